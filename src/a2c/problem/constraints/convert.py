"""Models of other packages. Each package is known by its objects, and never imported."""

from collections.abc import Hashable
from typing import Any

from a2c.problem.constraints.assemble import (
    Constraint,
    Polynomial,
    Variable,
    assemble,
    unsupported,
)
from a2c.problem.model import Model
from a2c.problem.objective import Objective
from a2c.problem.qubo import Sense
from a2c.problem.text.fault import quote

_RELATIONS = {"le": "<", "ge": ">", "eq": "="}
_DOCPLEX_KINDS = {
    "B": "binary",
    "I": "integer",
    "C": "continuous",
    "S": "semi-continuous",
    "N": "semi-integer",
}


def from_model(model: Any) -> Objective | Model | None:
    """Read a ConstrainedQuadraticModel, QuadraticProgram, OptimizationProblem or docplex Model.

    Anything else gives None.
    """
    if _has(model, "constraints", "objective", "vartype", "lower_bound"):
        return _of_dimod(model)
    if _has(model, "linear_constraints", "quadratic_constraints", "objective", "variables"):
        return _of_qiskit(model)
    if _has(model, "iter_variables", "iter_constraints", "is_maximized"):
        return _of_docplex(model)
    return None


def _has(model: Any, *names: str) -> bool:
    return not isinstance(model, type) and all(hasattr(model, name) for name in names)


def _of_dimod(model: Any) -> Objective | Model:
    def terms(expression: Any) -> Polynomial:
        yield expression.offset, ()
        yield from ((value, (key,)) for key, value in expression.iter_linear())
        yield from ((value, keys) for *keys, value in expression.iter_quadratic())

    variables = {}
    for key in model.variables:
        kind = model.vartype(key).name.lower().replace("real", "continuous")
        bounds = float(model.lower_bound(key)), float(model.upper_bound(key))
        variables[key] = Variable(str(key), kind, *bounds)
    constraints = []
    for label, given in model.constraints.items():
        if given.lhs.is_soft():
            raise unsupported(f"the soft constraint {quote(label)}")
        relation = _RELATIONS[given.sense.name.lower()]
        constraints.append(Constraint.of(str(label), terms(given.lhs), relation, float(given.rhs)))
    return assemble(variables, terms(model.objective), constraints, "min")


def _of_qiskit(model: Any) -> Objective | Model:
    """qiskit-optimization's model, or opt-mapper's, which adds spins and higher orders."""

    def terms(owner: Any) -> Polynomial:
        yield getattr(owner, "constant", 0.0), ()
        yield from ((value, (key,)) for key, value in owner.linear.to_dict().items())
        products = [owner.quadratic] if hasattr(owner, "quadratic") else []
        for expression in [*products, *getattr(owner, "higher_order", {}).values()]:
            yield from ((value, keys) for keys, value in expression.to_dict().items())

    variables: dict[Hashable, Variable] = {
        key: Variable(v.name, v.vartype.name.lower(), v.lowerbound, v.upperbound)
        for key, v in enumerate(model.variables)
    }
    higher = getattr(model, "higher_order_constraints", [])
    constraints = [
        Constraint.of(given.name, terms(given), _RELATIONS[given.sense.name.lower()], given.rhs)
        for given in [*model.linear_constraints, *model.quadratic_constraints, *higher]
    ]
    sense: Sense = "max" if model.objective.sense.name == "MAXIMIZE" else "min"
    return assemble(variables, terms(model.objective), constraints, sense, spin_up=0)


def _of_docplex(model: Any) -> Objective | Model:
    def terms(expression: Any, sign: int = 1) -> Polynomial:
        yield sign * expression.get_constant(), ()
        yield from ((sign * value, (v.index,)) for v, value in expression.iter_terms())
        if expression.is_quad_expr():
            for u, v, value in expression.iter_quad_triplets():
                yield sign * value, (u.index, v.index)

    if model.has_multi_objective():
        raise unsupported("several objectives")
    if model.number_of_sos:
        raise unsupported("SOS constraints")
    constraints = []
    pools = (
        model.iter_constraints(),
        model.iter_lazy_constraints(),
        model.iter_user_cut_constraints(),
    )
    for k, given in enumerate((given for pool in pools for given in pool), 1):
        name, kind = given.name or f"c{k}", type(given).__name__
        if kind == "RangeConstraint":
            constraints.append(Constraint(name, terms(given.expr), given.lb, given.ub))
        elif kind in ("LinearConstraint", "QuadraticConstraint"):
            difference = [*terms(given.left_expr), *terms(given.right_expr, -1)]
            relation = _RELATIONS[given.sense.name.lower()]
            constraints.append(Constraint.of(name, difference, relation, 0.0))
        else:
            raise unsupported(f"the {kind} {quote(name)}")
    variables: dict[Hashable, Variable] = {
        v.index: Variable(v.name or v.lp_name, _DOCPLEX_KINDS[v.vartype.cplex_typecode], v.lb, v.ub)
        for v in model.iter_variables()
    }
    sense: Sense = "max" if model.is_maximized() else "min"
    return assemble(variables, terms(model.objective_expr), constraints, sense)
