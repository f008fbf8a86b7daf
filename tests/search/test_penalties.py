import json
from dataclasses import replace
from functools import reduce

import dimod
import numpy as np
import pytest
from support.models import (
    all_strings,
    assignment,
    independent_set,
    knapsack,
    portfolio,
    side_by_side,
)

from a2c import design
from a2c.errors import A2CError
from a2c.problem.constraints import multipliers
from a2c.problem.constraints.convert import from_model
from a2c.problem.constraints.likeness import likeness
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.convert import as_model
from a2c.problem.reference import find_reference
from a2c.search import joint
from a2c.search.feasible import ExactChance
from a2c.search.penalties import Penalties
from a2c.simulate.feasible import FeasibleStateVector


def chance_of_optimum(model, chosen):
    """By a simulation that shares nothing with the search's."""
    ising = chosen.problem.ising()
    strings, angles = all_strings(ising.n), chosen.angles(ising)
    energies, state = ising.energy(2 * strings - 1), np.full(2**ising.n, 2 ** (-ising.n / 2))
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        turn = np.array([[np.cos(beta), 1j * np.sin(beta)], [1j * np.sin(beta), np.cos(beta)]])
        state = np.exp(-1j * gamma * energies) * state
        state = reduce(lambda v, _, t=turn: (v.reshape(-1, 2) @ t).T.ravel(), range(ising.n), state)
    costs = np.where(model.feasible(strings), model.cost(strings), np.inf)
    return np.sum(np.abs(state[costs <= costs.min() + 1e-9]) ** 2)


@pytest.fixture
def small_likenesses(monkeypatch):
    for name, size in {
        "_DIRECT_AMPLITUDES": 0,
        "_SMALL_LIKENESS": 8,
        "_LARGE_LIKENESS": 10,
    }.items():
        monkeypatch.setattr(joint, name, size)


@pytest.mark.parametrize("seed", [20])
@pytest.mark.parametrize("make", [lambda s: knapsack(11, s), lambda s: portfolio(11, 4, s)])
def test_chosen_weights_find_the_optimum_often_and_need_no_slack(make, seed):
    model = make(seed)
    chosen = Penalties(evaluations=200).apply(model, depth=8)
    assert chosen.problem.names == model.objective.names
    assert chance_of_optimum(model, chosen) >= 0.05


@pytest.mark.parametrize("xy", [False, True])
def test_gradients_agree_with_finite_differences(xy):
    model = side_by_side(assignment(3, 0), knapsack(5, 0), portfolio(5, 2, 0))
    family = WeightFamily.of(PenaltyForm.of(model, xy=xy), by_parts=True)
    chance = ExactChance(family, family.ansatz(), factor=0.02)
    x, dx = np.random.default_rng(0).normal(size=(2, 6 + 18))
    slope = (chance.loss(x + 1e-6 * dx) - chance.loss(x - 1e-6 * dx)) / 2e-6
    assert chance.gradient(x)[1] @ dx == pytest.approx(slope, rel=1e-5)


def test_independent_copies_keep_the_chance_that_each_has_alone():
    part = knapsack(9, 0)
    alone = chance_of_optimum(part, Penalties(evaluations=200).apply(part, depth=2))
    four = side_by_side(*[part] * 4)
    chosen = Penalties(evaluations=200).apply(four, depth=2)
    angles = chosen.angles(ising := chosen.problem.ising())
    found = FeasibleStateVector(four).distribution(chosen.problem, ising, angles, None, 0)
    chance = found.probabilities[found.costs == found.costs.min()].sum()
    assert chance == pytest.approx(alone**4, rel=0.05)


def test_parts_with_unlike_costs_keep_the_chance_that_each_has_alone():
    first, second = assignment(3, 7), knapsack(6, 7)
    dear = replace(
        second, objective=replace(second.objective, linear=100 * second.objective.linear)
    )
    spare = as_model(dimod.BQM({0: 0.01}, {}, 0, "BINARY"), None)
    penalties, whole = Penalties(evaluations=300), side_by_side(first, dear, spare)
    alone = [chance_of_optimum(part, penalties.apply(part, 3)) for part in (first, dear)]
    chosen = penalties.apply(whole, 3)
    assert chance_of_optimum(whole, chosen) > 0.8 * np.prod(alone)
    again = chosen.form.qubo(Weights.from_record(json.loads(json.dumps(chosen.as_record()))))
    assert np.array_equal(again.coefficients, chosen.problem.coefficients)


@pytest.mark.parametrize("direct", [True, False])
def test_a_plain_weight_wins_where_the_multipliers_mislead(monkeypatch, request, direct):
    def misleading(*given):
        found, centres, units = real(*given)
        return found + 1e4, centres, units

    real, model = multipliers._mean_field, portfolio(11, 4, 3)
    monkeypatch.setattr(multipliers, "_mean_field", misleading)
    if not direct:
        request.getfixturevalue("small_likenesses")
    chosen = Penalties(evaluations=60).apply(model, 2)
    assert not chosen.weights.linear.any()
    assert chance_of_optimum(model, chosen) > 10 / 2**11


def test_a_likeness_of_an_assignment_is_a_smaller_assignment():
    model = assignment(6, 0)
    small = likeness(model, np.eye(6, dtype=np.uint8).ravel(), 18, np.random.default_rng(0))
    assert small.n == 16 and small.tables()[1].sum() == 24


@pytest.mark.parametrize(("exact", "kept"), [(2**25, 0.85), (0, 0.5)])
def test_a_search_through_likenesses_comes_near_a_direct_one(monkeypatch, request, exact, kept):
    model = independent_set(14, 0, hubs=True)
    direct = chance_of_optimum(model, Penalties(evaluations=200).apply(model, depth=2))
    request.getfixturevalue("small_likenesses")
    monkeypatch.setattr(joint, "_EXACT_AMPLITUDES", exact)
    assert chance_of_optimum(model, Penalties(evaluations=40).apply(model, 2)) > kept * direct


def test_estimates_alone_serve_where_no_feasible_string_is_at_hand(monkeypatch, small_likenesses):
    def refuse(*given):
        raise A2CError("No feasible point of the model was found.")

    monkeypatch.setattr(joint, "find_optimum", refuse)
    model = portfolio(10, 3, 0)
    assert chance_of_optimum(model, Penalties(evaluations=40).apply(model, 3)) > 10 / 2**10


def test_the_choice_ignores_constant_scale_and_sense():
    model = portfolio(7, 3, 0)
    old = model.objective
    new = replace(
        old, linear=37 * old.linear, quadratic=37 * old.quadratic, offset=1e4, sense="max"
    )
    first, second = (Penalties().apply(m, depth=3) for m in (model, replace(model, objective=new)))
    assert np.array(second.weights[:2]) == pytest.approx(37 * np.array(first.weights[:2]), rel=1e-3)


def test_fixed_weights_are_used_and_reported():
    model, strings = knapsack(8, 0), all_strings(8)
    chosen = Penalties(weight=0.5, slope=2.0, evaluations=5).apply(model, depth=2)
    v = strings @ model.rows.toarray()[0] - model.high[0]
    assert chosen.problem.cost(strings) == pytest.approx(model.cost(strings) + 2 * v + v**2 / 2)
    record = json.loads(json.dumps(chosen.as_record()))
    assert record["constraints"] == [
        {"name": "weight", "penalty": "unbalanced", "linear": 2.0, "quadratic": 0.5}
    ]
    assert "8 qubits, 0 of them for slack" in record["note"]


def test_the_textbook_form_counts_its_slack():
    model = knapsack(4, 0)
    record = Penalties("textbook", evaluations=5).apply(model, depth=2).as_record()
    assert record["slack_qubits"] == int(model.high[0]).bit_length() == record["qubits"] - 4


def test_a_large_independent_set_gets_a_weight_that_holds_its_constraints(small_likenesses):
    model = independent_set(60, 1)
    chosen = Penalties(evaluations=3).apply(model, depth=3)
    assert chosen.chosen_by == "tensor"
    assert len(chosen.problem.pairs) == 90
    assert model.feasible(find_reference(chosen.problem).bits)


def test_a_large_dense_problem_gets_a_soft_square_that_centres_its_constraint(small_likenesses):
    model = portfolio(40, 12, 0)
    chosen = Penalties(evaluations=3).apply(model, depth=3)
    assert chosen.chosen_by == "semiclassical"
    assert abs(int(find_reference(chosen.problem).bits.sum()) - 12) <= 1
    assert chosen.weights.quadratic < chosen.form.safe_weights().quadratic / 100


def test_a_model_without_an_objective_or_without_constraints_is_solved():
    cqm = dimod.CQM()
    cqm.add_variables("BINARY", range(6))
    cqm.add_constraint(enumerate([3, 5, 7, 11, 13, 17]), "==", 31)
    free = dimod.CQM()
    k = dimod.Integer("k", upper_bound=15)
    free.set_objective((k - 6) ** 2)
    for model in map(from_model, (cqm, free)):
        outcome = design(model, p=4, profile="exact", cem="none").outcomes["optimized"]
        assert outcome["success"]["1.00"]["probability"] > 0.1  # by chance: 2/64, 1/16


@pytest.mark.parametrize("settings", [{"form": "slack"}, {"weight": -1.0}, {"slope": 1.0}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(A2CError, match=f"penalties.{next(iter(settings))}"):
        Penalties(**settings)
