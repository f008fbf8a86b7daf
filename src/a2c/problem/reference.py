"""The optimum that success is measured against: enumerated, searched for, or supplied."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from a2c.errors import A2CError
from a2c.problem.qubo import Ising, Problem
from a2c.problem.solvers import branch_and_bound, enumerate_minima, search
from a2c.problem.table import components, restrict

log = logging.getLogger(__name__)

MAX_ENUMERATED = 28  # variables in one component
_ENUMERATION_BUDGET = 2**30  # strings in all components together


@dataclass(frozen=True, eq=False)
class Reference:
    """The lowest known cost. Unless it is certified, a sample may still beat it."""

    cost: float
    bits: np.ndarray | None  # None for a supplied value that no search reached
    certified: bool
    method: str
    degeneracy: int | None = None  # optimal strings, where all were enumerated
    bound: float | None = None  # no cost is lower


def find_reference(
    problem: Problem, seed: int = 0, known: float | None = None, certify_seconds: float = 0.0
) -> Reference:
    """Enumerate the small components and search the rest.

    `known` is a value in the user's sense. HiGHS gets `certify_seconds` to prove the result or
    bound it; without that, the result depends on the seed alone.
    """
    if not 0 <= certify_seconds < math.inf:
        raise A2CError(f"certify_seconds is {certify_seconds}; use a time of zero or more.")
    if known is not None and not math.isfinite(known):
        raise A2CError(f"The known optimum is {known}; give a finite value, or none.")
    ising = problem.ising()
    bits, degeneracy, rest = _enumerate_components(ising)
    if len(rest) == 0:
        cost = float(problem.cost(bits))
        found = Reference(cost, bits, True, "enumeration", degeneracy, cost)
    else:
        bits[rest] = search(restrict(ising, rest), seed)
        found = Reference(float(problem.cost(bits)), bits, False, "annealing and tabu search")
        if certify_seconds > 0:
            found = _certify(problem, ising, bits, rest, certify_seconds)
    return found if known is None else _reconcile(problem, found, problem.reported(known))


def _enumerate_components(ising: Ising) -> tuple[np.ndarray, int, np.ndarray]:
    """The best bits of the small components, how many strings tie there, and the other sites."""
    bits = (ising.fields < 0).astype(np.uint8)  # right for every uncoupled site
    degeneracy, budget, rest = 1, _ENUMERATION_BUDGET, list[int]()
    for sites in sorted(components(ising.n, ising.pairs), key=len):
        if len(sites) == 1:
            degeneracy *= 2 if ising.fields[sites[0]] == 0 else 1
        elif len(sites) <= MAX_ENUMERATED and 2 ** len(sites) <= budget:
            budget -= max(2 ** len(sites), 2**18)  # the smallest are all overhead
            bits[sites], ties = enumerate_minima(restrict(ising, sites))
            degeneracy *= ties
        else:
            rest.extend(sites)
    return bits, degeneracy, np.array(sorted(rest), dtype=int)


def _certify(
    problem: Problem, ising: Ising, bits: np.ndarray, rest: np.ndarray, seconds: float
) -> Reference:
    bits[rest], gap = branch_and_bound(restrict(ising, rest), bits[rest], seconds)
    cost = float(problem.cost(bits))
    method = "annealing, tabu search and HiGHS"
    return Reference(cost, bits, gap == 0, method, bound=cost - ising.scale * gap)


def _reconcile(problem: Problem, found: Reference, known: float) -> Reference:
    """Keep the better of a found and a supplied cost, unless the supplied one is impossible."""
    if math.isclose(known, found.cost, rel_tol=1e-6, abs_tol=1e-12):  # published values are rounded
        return found
    supplied, value = problem.reported(known), problem.reported(found.cost)
    if known > found.cost:
        log.warning(
            "The supplied optimum %.10g is beaten by %.10g, found by %s, which is used instead.",
            *(supplied, value, found.method),
        )
        return found
    if found.bound is not None and known < found.bound:
        raise A2CError(
            f"The supplied optimum {supplied:.10g} cannot be reached: by {found.method}, no string "
            f"is better than {problem.reported(found.bound):.10g}. Check the value, "
            "instance.sense and instance.format."
        )
    return replace(found, cost=known, bits=None, method="supplied")
