import json
from dataclasses import replace
from functools import reduce

import dimod
import numpy as np
import pytest
from support.models import all_strings, independent_set, knapsack, portfolio

from a2c.errors import A2CError
from a2c.problem.constraints.convert import from_model
from a2c.problem.model import cost_table
from a2c.problem.reference import find_reference
from a2c.schedule.angles import Angles
from a2c.search.feasible import gain_table, loss_and_gradients
from a2c.search.penalties import Penalties


def chance_of_optimum(model, chosen, angles=None):
    """By a simulation that shares nothing with the search's."""
    ising = chosen.problem.ising()
    strings, angles = all_strings(ising.n), angles or chosen.angles(ising)
    energies, state = ising.energy(2 * strings - 1), np.full(2**ising.n, 2 ** (-ising.n / 2))
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        turn = np.array([[np.cos(beta), 1j * np.sin(beta)], [1j * np.sin(beta), np.cos(beta)]])
        state = np.exp(-1j * gamma * energies) * state
        state = reduce(lambda v, _, t=turn: (v.reshape(-1, 2) @ t).T.ravel(), range(ising.n), state)
    costs = np.where(model.feasible(strings), model.cost(strings), np.inf)
    return np.sum(np.abs(state[costs <= costs.min() + 1e-9]) ** 2)


@pytest.mark.parametrize("seed", [20])
@pytest.mark.parametrize("make", [lambda s: knapsack(11, s), lambda s: portfolio(11, 4, s)])
def test_chosen_weights_find_the_optimum_often_and_need_no_slack(make, seed):
    model = make(seed)
    chosen = Penalties().apply(model, depth=8)
    assert chosen.problem.names == model.objective.names
    assert chance_of_optimum(model, chosen) >= 0.05


def test_gradients_agree_with_finite_differences():
    model, rng = knapsack(5, 0), np.random.default_rng(0)
    table, other = cost_table(model.objective) / 30, cost_table(portfolio(5, 2, 0).objective)
    gains, (x, dx) = gain_table(model, 5), rng.normal(size=(2, 6))

    def at(t):
        return loss_and_gradients(table + t * other, gains, Angles(*np.split(x + t * dx, 2)))

    _, by_angle, by_table = at(0)
    slope = (at(1e-6)[0] - at(-1e-6)[0]) / 2e-6
    assert by_angle @ dx + by_table @ other == pytest.approx(slope, rel=1e-5)


def test_the_choice_ignores_constant_scale_and_sense():
    model = portfolio(7, 3, 0)
    old = model.objective
    new = replace(
        old, linear=37 * old.linear, quadratic=37 * old.quadratic, offset=1e4, sense="max"
    )
    first, second = (Penalties().apply(m, depth=3) for m in (model, replace(model, objective=new)))
    assert np.array(second.weights) == pytest.approx(37 * np.array(first.weights), rel=1e-3)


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


def test_a_large_independent_set_gets_a_weight_that_holds_its_constraints():
    model = independent_set(60, 1)
    chosen = Penalties(evaluations=3).apply(model, depth=3)
    assert (chosen.chosen_by, chosen.evaluations) == ("tensor", 3)
    assert len(chosen.problem.pairs) == 90
    assert model.feasible(find_reference(chosen.problem).bits)


def test_a_large_dense_problem_gets_a_soft_square_that_centres_its_constraint():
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
        chosen = Penalties().apply(model, depth=4)
        raw = chosen.raw_angles or Penalties().angles(model, chosen.problem, 4)[0]
        angles = Angles(raw.gamma * chosen.problem.ising().scale, raw.beta)
        assert chance_of_optimum(model, chosen, angles) > 0.1  # by chance: 2/64, 1/16


@pytest.mark.parametrize("settings", [{"form": "slack"}, {"weight": -1.0}, {"slope": 1.0}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(A2CError, match=f"penalties.{next(iter(settings))}"):
        Penalties(**settings)
