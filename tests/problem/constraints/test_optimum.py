from itertools import combinations

import dimod
import numpy as np
import pytest
from support.models import dimod_facts, knapsack, mixed, portfolio

from a2c.errors import A2CError
from a2c.problem.constraints import optimum
from a2c.problem.constraints.convert import from_model
from a2c.problem.constraints.optimum import find_constrained_reference


@pytest.mark.parametrize(("limit", "method"), [(22, "enumeration"), (0, "HiGHS")])
@pytest.mark.parametrize(("sense", "best"), [("min", min), ("max", max)])
def test_the_optimum_is_dimods(monkeypatch, limit, method, sense, best):
    monkeypatch.setattr(optimum, "MAX_ENUMERATED", limit)
    model = from_model(mixed()).with_sense(sense)
    found = find_constrained_reference(model)
    assert model.objective.reported(found.cost) == best(dimod_facts(mixed()).values())
    assert (found.method, found.certified, model.feasible(found.bits)) == (method, True, True)


def test_a_large_knapsack_agrees_with_dynamic_programming():
    model = knapsack(80, 0)
    best = np.zeros(int(model.high[0]) + 1)
    for weight, cost in zip(model.rows.data.astype(int), model.objective.linear, strict=True):
        best[weight:] = np.minimum(best[weight:], best[:-weight] + cost)
    found = find_constrained_reference(model)
    assert (found.cost, found.certified) == (best[-1], True)


def test_a_search_finds_the_optimum_of_a_dense_objective(monkeypatch):
    monkeypatch.setattr(optimum, "_ROUNDS", 30)
    model = portfolio(40, 3, 0)
    strings = np.eye(40)[list(combinations(range(40), 3))].sum(axis=1)
    found = find_constrained_reference(model)
    assert (found.cost, found.certified) == (pytest.approx(model.cost(strings).min()), False)


@pytest.mark.parametrize("n", [4, 30])
def test_contradictory_constraints_are_an_error(n):
    cqm = dimod.CQM()
    cqm.set_objective(dimod.BQM(np.eye(n), "BINARY"))
    cqm.add_constraint([(i, 2) for i in range(n)], "==", 3)
    with pytest.raises(A2CError, match="no feasible point"):
        find_constrained_reference(from_model(cqm))


def test_many_integers_without_constraints():
    cqm = dimod.CQM()
    integers = [dimod.Integer(k, lower_bound=-3, upper_bound=12) for k in range(7)]
    cqm.set_objective(dimod.quicksum((x - k) ** 2 for k, x in enumerate(integers)))
    model = from_model(cqm)
    assert model.decode(find_constrained_reference(model).bits) == {str(k): k for k in range(7)}


@pytest.mark.parametrize("seed", range(3))
def test_a_cost_that_dwarfs_the_others_leaves_the_optimum_right_and_unproven(seed):
    values, weights = np.random.default_rng(seed).integers(1, 30, (2, 30))
    best = np.zeros(151)  # the most value within each weight
    for value, weight in zip(values, weights, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    model, bits = dimod.CQM(), list(dimod.Binaries(range(30)))
    model.set_objective(1e10 * dimod.Binary("dear") - np.dot(values, bits))
    model.add_constraint(np.dot(weights, bits) <= 150)
    found = optimum.find_optimum(from_model(model))
    assert (found.cost, found.certified) == (-best[-1], False) and found.bound <= found.cost
