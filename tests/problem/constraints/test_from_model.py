import json
from types import SimpleNamespace as Stub

import dimod
import numpy as np
import pytest
from support.models import all_strings, dimod_facts, facts, mixed

from a2c.errors import A2CError
from a2c.problem.constraints.convert import from_model
from a2c.problem.model import Model
from a2c.problem.objective import Objective


def test_a_dimod_model_keeps_its_values_and_puts_binary_variables_first():
    model = from_model(mixed())
    assert facts(model) == dimod_facts(mixed())
    assert model.objective.names[:3] == ("a", "b", "k@0")
    assert list(model.decode(np.zeros(model.n + 2))) == list(mixed().variables)


def test_tables_agree_with_single_strings():
    model = from_model(mixed())
    (costs, feasible), strings = model.tables(), all_strings(model.n)
    assert costs == pytest.approx(model.cost(strings))
    assert np.array_equal(feasible, model.feasible(strings))


def test_a_record_survives_json_and_a_change_of_sense_keeps_the_values():
    record = from_model(mixed()).with_sense("max").as_record()
    model = Model.from_record(json.loads(json.dumps(record, allow_nan=False)))
    assert (model.sense, facts(model), model.as_record()) == ("max", dimod_facts(mixed()), record)


def test_spins_without_constraints_are_a_plain_objective():
    cqm = dimod.CQM.from_bqm(dimod.BQM({"s": 1, "t": 0}, {"st": -2}, 4, "SPIN"))
    found = from_model(cqm)
    assert isinstance(found, Objective)
    assert found.problem().cost(all_strings(2)).tolist() == [1, 7, 5, 3]
    cqm.add_constraint([("s", 1), ("t", 1)], "==", 0)
    assert facts(from_model(cqm)) == dimod_facts(cqm)


@pytest.mark.parametrize("other", [np.eye(2), {"a": 1}, dimod.BQM("SPIN"), None, dimod.CQM])
def test_other_objects_are_passed_over(other):
    assert from_model(other) is None


A, B = dimod.Binaries("ab")


@pytest.mark.parametrize(
    ("constraint", "options", "words"),
    [
        (A * B <= 0, {}, "quadratic constraint 'c'"),
        (A + B <= 1, {"weight": 2.0}, "soft constraint 'c'"),
        (A + dimod.Real("r") <= 1, {}, "'r' .* continuous"),
        (A + dimod.Integer("k") >= 4, {}, "'k' is unbounded"),
        (A + B >= 3, {}, "no feasible point: the constraint 'c'"),
    ],
)
def test_what_would_change_the_answer_is_refused_by_name(constraint, options, words):
    cqm = dimod.CQM()
    cqm.set_objective(A - B)
    cqm.add_constraint(constraint, label="c", **options)
    with pytest.raises(A2CError, match=words):
        from_model(cqm)


def test_a_program_is_known_by_its_attributes():
    def table(entries):
        return Stub(to_dict=lambda: entries)

    variables = [
        Stub(name=name, vartype=Stub(name=kind), lowerbound=low, upperbound=high)
        for name, kind, low, high in [("k", "INTEGER", 1, 2), ("s", "SPIN", -1, 1)]
    ]
    objective = Stub(
        constant=1, linear=table({1: 3}), quadratic=table({(0, 0): 2}), sense=Stub(name="MAXIMIZE")
    )
    cap = Stub(name="cap", linear=table({0: 1, 1: 1}), sense=Stub(name="GE"), rhs=2)
    model = from_model(
        Stub(
            variables=variables,
            objective=objective,
            linear_constraints=[cap],
            quadratic_constraints=[],
        )
    )
    assert facts(model) == {(("k", 1), ("s", 1)): 6, (("k", 2), ("s", 1)): 12}
    assert (model.sense, model.decode([0, 0])) == ("max", {"k": 1, "s": 1})


@pytest.mark.parametrize(
    ("package", "kind"),
    [
        ("qiskit_optimization", "QuadraticProgram"),
        ("qiskit_addon_opt_mapper", "OptimizationProblem"),
    ],
)
def test_qiskits_models(package, kind):
    program = getattr(pytest.importorskip(package), kind)()
    program.integer_var(-2, 3, "k"), program.binary_var("a")
    program.integer_var(0, 2, "m"), program.binary_var("b")
    squares = {("k", "k"): 0.5, ("a", "k"): -3, ("b", "a"): 2, ("m", "k"): -1}
    program.maximize(7, {"m": -1.5}, squares)
    program.linear_constraint({"k": 1, "a": 2, "m": 1}, "<=", 4)
    program.linear_constraint({"a": 1, "b": 1}, "==", 1)
    program.linear_constraint({"k": 0.5, "b": -1}, ">=", -1.5)
    assert (from_model(program).sense, facts(from_model(program))) == ("max", dimod_facts(mixed()))
    if kind == "OptimizationProblem":
        program.minimize(higher_order={3: {("a", "b", "k"): 1}})
        with pytest.raises(A2CError, match="cubic"):
            from_model(program)
    program.quadratic_constraint({}, {("a", "b"): 1}, "<=", 0, "both")
    program.minimize(linear={"a": 1})
    with pytest.raises(A2CError, match="quadratic constraint 'both'"):
        from_model(program)


def test_docplex_models():
    model = pytest.importorskip("docplex.mp.model").Model()
    k, m = model.integer_var(-2, 3, "k"), model.integer_var(0, 2, "m")
    a, b = model.binary_var("a"), model.binary_var("b")
    model.maximize(0.5 * k * k - 3 * a * k + 2 * a * b - m * k - 1.5 * m + 7)
    model.add_range(-9, k + 2 * a + m + 1, 5)
    model.add(a == 1 - b)
    model.add_lazy_constraint(0.5 * k + 1.5 >= b)
    assert (from_model(model).sense, facts(from_model(model))) == ("max", dimod_facts(mixed()))
    changes = {
        "IndicatorConstraint": lambda c: c.add_indicator(
            c.get_var_by_name("a"), c.get_var_by_name("k") <= 1
        ),
        "SOS": lambda c: c.add_sos1([c.get_var_by_name("k"), c.get_var_by_name("m")]),
        "semi-integer": lambda c: c.semiinteger_var(2, 4, "s"),
        "several objectives": lambda c: c.minimize_static_lex(list(c.iter_variables())),
    }
    for words, change in changes.items():
        change(copy := model.copy())
        with pytest.raises(A2CError, match=words):
            from_model(copy)
