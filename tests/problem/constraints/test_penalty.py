import dimod
import numpy as np
import pytest
from support.models import all_strings, independent_set, knapsack, mixed

from a2c.errors import A2CError
from a2c.problem.constraints.convert import from_model
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights

ONES = Weights(np.zeros(1), np.ones(1))


def one_constraint(coefficients, relation, bound):
    cqm = dimod.CQM()
    cqm.set_objective(dimod.BQM(np.diag(np.arange(len(coefficients)) - 1.5), "BINARY"))
    cqm.add_constraint(enumerate(coefficients), relation, bound, label="c")
    return from_model(cqm)


@pytest.mark.parametrize(
    ("constraint", "kind", "couplings"),
    [
        (([1, 1], "<=", 1), "pairs", 1),
        (([1, -1], "<=", 0), "pairs", 1),
        (([1, 1], ">=", 1), "pairs", 1),
        (([0.3, 0.3, 0.3, 0.3], "<=", 0.5), "pairs", 6),
        (([1, 1, 1, -3], "<=", 0), "pairs", 3),
        (([2, 3, 4], "<=", 9), "none", 0),
        (([1, 1, 1], "==", 2), "equality", 3),
        (([1, 1, 1], "<=", 2), "unbalanced", 3),
    ],
)
def test_a_constraint_gets_the_lightest_penalty_and_no_slack(constraint, kind, couplings):
    form = PenaltyForm.of(one_constraint(*constraint))
    found = (form.kinds[0], len(form.penalty(ONES).pairs), form.qubits)
    assert found == (kind, couplings, len(constraint[0]))


def test_exact_penalties_vanish_on_just_the_feasible_strings():
    rng, strings, kinds = np.random.default_rng(0), all_strings(4), set()
    for _ in range(200):
        a = rng.choice([-7, -3, -2, -1, 1, 2, 3, 5], 4) / 10
        bound = float(a @ rng.integers(2, size=4))
        model = one_constraint(a, rng.choice(["<=", ">=", "=="]), bound)
        form = PenaltyForm.of(model)
        kinds.add(form.kinds[0])
        if form.kinds[0] != "unbalanced":
            penalties = form.penalty(ONES).cost(strings)
            assert penalties.min() > -1e-12
            assert np.array_equal(penalties < 1e-12, model.feasible(strings))
    assert kinds == {"none", "pairs", "equality", "unbalanced"}


@pytest.mark.parametrize("sense", ["min", "max"])
def test_unbalanced_penalization_is_the_published_formula(sense):
    model = one_constraint([2, 3, 2, 4], ">=", 5).with_sense(sense)
    strings = all_strings(4)
    problem = PenaltyForm.of(model).qubo(Weights(np.array([0.9]), np.array([0.2])))
    h = strings @ [2, 3, 2, 4] - 5
    assert problem.sense == sense
    assert problem.cost(strings) == pytest.approx(model.cost(strings) - 0.9 * h + 0.2 * h**2)


@pytest.mark.parametrize("model", [from_model(mixed()), knapsack(5, 0).with_sense("max")])
def test_the_textbook_form_keeps_feasible_costs_and_puts_all_others_above(model):
    form, strings = PenaltyForm.of(model, textbook=True), all_strings(model.n)
    costs = form.qubo(form.safe_weights()).cost(all_strings(form.qubits))
    lowest, feasible = costs.reshape(-1, len(strings)).min(axis=0), model.feasible(strings)
    assert form.names[: model.n] == model.objective.names
    assert lowest[feasible] == pytest.approx(model.cost(strings[feasible]), abs=1e-6)
    assert lowest[~feasible].min() > lowest[feasible].max()


def test_the_textbook_form_refuses_a_slack_without_a_step():
    with pytest.raises(A2CError, match="slack for 'c'"):
        PenaltyForm.of(one_constraint([np.pi, np.e, 1], "<=", 5), textbook=True)


def test_an_independent_set_keeps_its_graph():
    form = PenaltyForm.of(independent_set(100, 0))
    assert (form.qubits, len(form.qubo(form.safe_weights()).pairs)) == (100, 150)


def test_the_multiplier_absorbs_a_cost_that_all_feasible_strings_share():
    cqm = dimod.CQM()
    cqm.set_objective(dimod.BQM(np.diag(np.linspace(-11, -9, 20)), "BINARY"))
    cqm.add_constraint([(i, 1) for i in range(20)], "==", 10)
    family = WeightFamily.of(PenaltyForm.of(from_model(cqm)))
    assert family.base.linear == pytest.approx([10], abs=0.05)
