"""The best feasible string of a model."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm
from a2c.problem.model import Model, coupling_matrix
from a2c.problem.qubo import Problem
from a2c.problem.reference import OUT_OF_BUDGET, Reference, check_request, find_reference, reconcile
from a2c.problem.solvers.highs import linearize, scaling
from a2c.problem.solvers.restarts import search
from a2c.progress import working

MAX_ENUMERATED = 22  # bits
_NODE_WORK = 2e6  # nodes times nonzeros; nodes are counted so that a run repeats
_MAX_PRODUCTS = 600  # in an objective that HiGHS gets whole, unasked
_STRENGTHS = (1.0, 3.0, 10.0, 50.0)  # of the penalties in the search for feasible strings
_FREED_BITS, _ROUNDS = 14, 300  # of the final improvement


def find_optimum(
    model: Model, seed: int = 0, known: float | None = None, certify_seconds: float = 0.0
) -> Reference:
    """Enumerate a small model and give a larger one to HiGHS. Without a proof, search as well.

    The arguments are those of `find_reference`. The bits are the model's own, without slack.
    """
    if not model.constrained:
        return find_reference(model.objective, seed, known, certify_seconds)
    check_request(known, certify_seconds)
    if model.n <= MAX_ENUMERATED:
        found = _enumerate(model)
        if found is None:
            raise _infeasible()
    else:
        found = _solve(model, seed, certify_seconds)
    return reconcile(model.objective, found, known)


find_constrained_reference = find_optimum  # its released name


def _infeasible() -> A2CError:
    return A2CError(
        "The model has no feasible point: its constraints contradict each other. "
        "Check their signs and bounds."
    )


def _enumerate(model: Model) -> Reference | None:
    costs, feasible = model.tables()
    if not feasible.any():
        return None
    costs[~feasible] = np.inf
    bits = (costs.argmin() >> np.arange(model.n) & 1).astype(np.uint8)
    objective, cost = model.objective, float(model.cost(bits))
    rounding = 1e-14 * np.abs(np.r_[objective.linear, objective.quadratic, objective.offset]).sum()
    return Reference(
        cost, bits, True, "enumeration", int(np.sum(costs <= costs.min() + rounding)), cost
    )


@lru_cache(maxsize=1)  # the search for penalties asks again
@working("finding the best feasible string")
def _solve(model: Model, seed: int, seconds: float) -> Reference:
    objective = model.objective
    whole = seconds > 0 or len(objective.pairs) <= _MAX_PRODUCTS
    if not whole:  # HiGHS then only finds a feasible string, or proves that there is none
        objective = replace(objective, pairs=objective.pairs[:0], quadratic=objective.quadratic[:0])
    bits, bound, proven = _highs(model, objective, seconds)
    if bits is not None and whole and proven:
        cost = float(model.cost(bits))
        return Reference(cost, bits, True, "HiGHS", bound=cost)
    form, rng = PenaltyForm.of(model), np.random.default_rng(abs(seed))
    family, starts = WeightFamily.of(form), [] if bits is None else [bits]
    for strength in _STRENGTHS:
        ising = form.qubo(family.weights(family.start(strength))).ising()
        starts.append(search(ising, seed, share=0.1)[0])
    strings = [found for start in starts if model.feasible(found := _improve(model, start, rng))]
    if not strings:
        raise A2CError(
            "No feasible point of the model was found, and none may exist. Check its constraints, "
            "or give HiGHS more time with instance.certify_seconds."
        )
    bits = strings[int(model.cost(strings).argmin())]
    cost, method = float(model.cost(bits)), f"{OUT_OF_BUDGET}, and HiGHS without a proof"
    return Reference(cost, bits, False, method, bound=min(bound, cost) if whole else None)


def _highs(
    model: Model, objective: Problem, seconds: float
) -> tuple[np.ndarray | None, float, bool]:
    """A feasible string if it found one, a bound on the cost, and whether the two meet."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, weights = model.n, np.r_[objective.linear, objective.quadratic]
    products, upper = linearize(n, objective.pairs, objective.quadratic > 0)
    unit, unseen = scaling(weights)
    scaled = [scaling(row) for row in np.split(model.rows.data, model.rows.indptr[1:-1])]
    sizes, unseen_in_rows = np.array(scaled)[: len(model.low)].T
    rows = sparse.diags_array(1 / sizes) @ model.rows @ sparse.eye_array(n, len(weights))
    nodes = math.ceil(_NODE_WORK / (rows.nnz + products.nnz + n))
    result = milp(
        weights / unit,
        constraints=[
            LinearConstraint(rows, model.low / sizes, model.high / sizes),
            LinearConstraint(products, ub=upper),
        ],
        integrality=np.arange(len(weights)) < n,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0.0}
        | ({"time_limit": seconds} if seconds else {"node_limit": nodes}),
    )
    sound = not unseen_in_rows.any()
    if result.status == 2 and sound:
        raise _infeasible()
    bound = weights[weights < 0].sum()
    if result.get("mip_dual_bound") is not None and sound:
        bound = max(bound, unit * result.mip_dual_bound - unseen)
    bits = None if result.x is None else (result.x[:n] > 0.5).astype(np.uint8)
    usable = bits is not None and model.feasible(bits)
    proven = result.success and sound and not unseen
    return bits if usable else None, float(bound + objective.offset), bool(proven)


def _improve(model: Model, bits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Repeatedly enumerate a few bits with the others fixed. Half are ones, to allow swaps."""
    objective, bits = model.objective, bits.copy()
    couplings = coupling_matrix(objective)
    for _ in range(_ROUNDS):
        chances = 1 / np.bincount(bits, minlength=2)[bits]
        free = np.sort(rng.choice(model.n, _FREED_BITS, replace=False, p=chances / chances.sum()))
        fixed = bits.astype(float)
        fixed[free] = 0
        inner = sparse.triu(couplings[free][:, free], format="coo")
        linear = objective.linear + couplings @ fixed
        part = replace(
            objective, linear=linear[free], pairs=np.c_[inner.row, inner.col], quadratic=inner.data
        )
        rows, used = model.rows[:, free], model.rows @ fixed
        touched = np.diff(rows.indptr) > 0
        low, high = model.low - model.tolerance - used, model.high + model.tolerance - used
        small = replace(
            model, objective=part, rows=rows[touched], low=low[touched], high=high[touched]
        )
        if found := _enumerate(small):
            bits[free] = found.bits
    return bits
