"""Random feasible strings, descent within the constraints, and errors on the user's objective."""

import math
from dataclasses import replace
from itertools import combinations, permutations

import dimod
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support.models import assignment, independent_set, knapsack, portfolio

from a2c.analysis.outcomes import judge, random_figures, score
from a2c.problem.constraints.convert import from_model
from a2c.problem.constraints.guessing import random_guessing
from a2c.problem.constraints.moves import descend_feasibly
from a2c.problem.constraints.penalty import PenaltyForm
from a2c.problem.distribution import Distribution


def test_rare_feasible_strings_are_listed_exactly():
    model = assignment(6, 0)
    table = model.objective.linear.reshape(6, 6)
    costs = np.array([table[range(6), jobs].sum() for jobs in permutations(range(6))])
    assert random_figures(model, costs.min()) == pytest.approx(
        {
            "random_mean": costs.mean(),
            "random_feasible": 720 / 2**36,
            "random_optimum": np.mean(costs == costs.min()),
            "random_optimum_is_bound": False,
        }
    )


def test_many_feasible_strings_are_sampled_evenly():
    model = portfolio(100, 8, 0)
    objective, found = model.objective, random_guessing(model)
    mean = objective.linear.sum() * 8 / 100 + objective.quadratic.sum() * 8 * 7 / (100 * 99)
    assert found.mean == pytest.approx(mean, abs=0.1 * found.std)
    assert found.feasible * 2**100 == pytest.approx(math.comb(100, 8), rel=0.2)


def test_descent_exchanges_jobs_until_no_exchange_helps():
    model = assignment(5, 1)
    table = model.objective.linear.reshape(5, 5)
    ends = descend_feasibly(model, random_guessing(model).strings)
    assert model.feasible(ends).all()
    assert model.cost(ends).min() == table[linear_sum_assignment(table)].sum()
    for jobs in ends.reshape(-1, 5, 5).argmax(axis=2):
        for a, b in combinations(range(5), 2):
            assert table[a, jobs[a]] + table[b, jobs[b]] <= table[a, jobs[b]] + table[b, jobs[a]]


@pytest.mark.parametrize("model", [portfolio(24, 5, 0), knapsack(24, 0), independent_set(24, 0)])
def test_random_strings_after_descent_are_feasible_and_better_than_before(model):
    guessing = random_guessing(model)
    shots = Distribution.from_samples(model.objective, guessing.strings[:1], np.r_[200], "hardware")
    baseline = score(model, shots, guessing.costs.min()).descent["random"]
    assert baseline.shots == 200 and baseline.mean < guessing.mean - 1.5 * guessing.std


def predicted(model, bits, error):
    form = PenaltyForm.of(model)
    qubo = form.qubo(form.safe_weights())
    whole = Distribution.from_samples(qubo, bits, np.ones(len(bits)), "model-predicted")
    return judge(model, {"linear": replace(whole, mean_error=error * whole.std)}, 0.0)


def test_a_model_s_error_leaves_out_the_penalties():
    model, bits = assignment(3, 0), np.random.default_rng(0).integers(2, size=(4000, 9))
    outcome = predicted(model, bits, 0.2).outcomes["linear"]
    assert outcome.mean_error == pytest.approx(0.2 * model.cost(bits[model.feasible(bits)]).std())
    flat = replace(model, objective=replace(model.objective, linear=np.zeros(9)))
    outcome = predicted(flat, bits, 0.2).outcomes["linear"]
    assert outcome.mean_error == 0 < outcome.quality.error


def test_a_handful_of_feasible_samples_is_not_trusted_and_a_way_out_is_named():
    bits = np.r_[np.zeros((999, 9), int), [np.eye(3, dtype=int).ravel()]]
    found = predicted(assignment(3, 0), bits, 0.2)
    assert not found.outcomes["linear"].trusted and "ansatz=xy" in found.verdict.notes[-1]


def test_an_integer_takes_the_bounds_that_its_constraints_imply():
    k, m, cqm = dimod.Integer("k"), dimod.Integer("m"), dimod.CQM()
    cqm.set_objective(-k - m)
    cqm.add_constraint(m - 2 * k <= 1)
    cqm.add_constraint(3 * k + 2 * dimod.Spin("s") <= 9)
    ranges = {v.name: sum(v.steps) for v in from_model(cqm).variables}
    assert (ranges["k"], ranges["m"]) == (3, 7)
