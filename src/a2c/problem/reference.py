"""The optimum that success is measured against: proven, searched for, or supplied."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from a2c.errors import A2CError
from a2c.problem.qubo import Ising, Problem
from a2c.problem.solvers.cycles import cutting_planes
from a2c.problem.solvers.elimination import eliminate, find_order
from a2c.problem.solvers.enumeration import enumerate_minima
from a2c.problem.solvers.highs import branch_and_bound
from a2c.problem.solvers.restarts import AGREEING, search, usual_work
from a2c.problem.table import components, restrict
from a2c.progress import working

log = logging.getLogger(__name__)

MAX_ENUMERATED = 28  # variables in one component
_ENUMERATION_BUDGET = 2**30  # strings in all components together
_ELIMINATION_BUDGET = 2**28  # table entries in all components together; each keeps half a byte
_SECONDS_PER_TERM = 1.5e-9  # that annealing visits
_ROUNDING = 1e-6  # relative, of a supplied optimum
OUT_OF_BUDGET = "search to its budget's end"
_LATTICE_DEGREE = 4  # on average; beyond it, cycles bound the minimum poorly and slowly
# Unasked, HiGHS gets only problems that it often proves. Its nodes are counted, so a run repeats.
_SHORT_RUN_COUPLINGS, _SHORT_RUN_DEGREE, _SHORT_RUN_NODES = 600, 10, 50


@dataclass(frozen=True, eq=False)
class Reference:
    """The lowest known cost. Unless it is certified, a sample may still beat it."""

    cost: float
    bits: np.ndarray | None  # None for a supplied value that no search reached
    certified: bool
    method: str
    degeneracy: int | None = None  # optimal strings, where all were enumerated
    bound: float | None = None  # no cost is lower


@working("finding the reference optimum")
def find_reference(
    problem: Problem, seed: int = 0, known: float | None = None, certify_seconds: float = 0.0
) -> Reference:
    """Solve the small and the narrow components exactly, and search the rest.

    `known` is a value in the user's sense. HiGHS gets `certify_seconds` to prove a searched result
    or bound it; without that, the result depends on the seed alone.
    """
    check_request(known, certify_seconds)
    ising = problem.ising()
    bits, degeneracy, rest = _enumerate_components(ising)
    wide = _eliminate_components(ising, bits, rest)
    cost = float(problem.cost(bits))
    if not rest:
        found = Reference(cost, bits, True, "enumeration", degeneracy, cost)
    elif not wide:
        found = Reference(cost, bits, True, "variable elimination", bound=cost)
    else:
        found = _search_components(problem, bits, wide, seed, certify_seconds)
    return reconcile(problem, found, known)


def search_seconds(ising: Ising, certify_seconds: float) -> float:
    """Roughly how long `find_reference` takes. The exact methods' budgets are a few seconds."""
    if max(map(len, components(ising.n, ising.links))) <= MAX_ENUMERATED:
        return 0.0
    return _SECONDS_PER_TERM * usual_work(ising) + certify_seconds


def check_request(known: float | None, certify_seconds: float) -> None:
    if not 0 <= certify_seconds < math.inf:
        raise A2CError(f"certify_seconds is {certify_seconds}; use a time of zero or more.")
    if known is not None and not math.isfinite(known):
        raise A2CError(f"The known optimum is {known}; give a finite value, or none.")


def _enumerate_components(ising: Ising) -> tuple[np.ndarray, int, list[np.ndarray]]:
    """The best bits of the small components, how many strings tie there, and the others."""
    bits = (ising.fields < 0).astype(np.uint8)  # right for every uncoupled site
    degeneracy, budget, rest = 1, _ENUMERATION_BUDGET, []
    for sites in sorted(components(ising.n, ising.links), key=len):
        if len(sites) == 1:
            degeneracy *= 2 if ising.fields[sites[0]] == 0 else 1
        elif len(sites) <= MAX_ENUMERATED and 2 ** len(sites) <= budget:
            budget -= max(2 ** len(sites), 2**18)  # the smallest are all overhead
            bits[sites], ties = enumerate_minima(restrict(ising, sites))
            degeneracy *= ties
        else:
            rest.append(sites)
    return bits, degeneracy, rest


def _eliminate_components(
    ising: Ising, bits: np.ndarray, parts: list[np.ndarray]
) -> list[np.ndarray]:
    """Write the best bits of the components of small treewidth, and return the others."""
    budget, wide = _ELIMINATION_BUDGET, []
    for sites in parts:
        part = restrict(ising, sites)
        order = find_order(part)
        if order is None or order.entries > budget:
            wide.append(sites)
        else:
            budget -= order.entries
            bits[sites] = eliminate(part, order)
    return wide


def _search_components(
    problem: Problem, bits: np.ndarray, parts: list[np.ndarray], seed: int, seconds: float
) -> Reference:
    """Try cutting planes on a lattice, then search, then let HiGHS branch. Both take only pairs."""
    ising, sites = problem.ising(), np.sort(np.concatenate(parts))
    part = restrict(ising, sites)
    degree, rounding = 2 * len(part.pairs) / part.n, 1e-11 * np.abs(part.couplings).sum()
    strings, bound, method = list[np.ndarray](), -math.inf, "HiGHS"

    def keep_best(found: np.ndarray) -> float:
        """Note a string, and return how much lower the minimum may still be."""
        strings.append(found)
        energies = part.energy(2.0 * np.array(strings) - 1)
        bits[sites] = strings[energies.argmin()]
        return gap if (gap := float(energies.min() - bound)) > rounding else 0.0

    gap = math.inf
    if degree <= _LATTICE_DEGREE and not part.higher:
        found, bound = cutting_planes(part)
        gap = keep_best(found)
    if gap:
        found, agreed = search(part, seed)
        gap = keep_best(found)
        method = f"search until {AGREEING} restarts agreed" if agreed else OUT_OF_BUDGET
    is_sparse = len(part.pairs) <= _SHORT_RUN_COUPLINGS and degree <= _SHORT_RUN_DEGREE
    if part.higher and seconds:
        log.warning("HiGHS takes only pairs, so certify_seconds cannot prove this optimum.")
    if gap and (seconds or is_sparse) and not part.higher:
        limits = {"time_limit": seconds} if seconds else {"node_limit": _SHORT_RUN_NODES}
        bits[sites], left = branch_and_bound(part, bits[sites], limits)
        bound = max(bound, float(part.energy(2.0 * bits[sites] - 1)) - left)
        gap = keep_best(bits[sites])
    cost = float(problem.cost(bits))
    if gap == math.inf:
        return Reference(cost, bits, False, method)
    method = f"{method}, and HiGHS without a proof" if gap else "HiGHS"
    return Reference(cost, bits, not gap, method, bound=cost - ising.scale * gap)


def reconcile(problem: Problem, found: Reference, supplied: float | None) -> Reference:
    """Keep the better of a found and a supplied optimum, unless the supplied one is impossible."""
    if supplied is None:
        return found
    known, value = problem.reported(supplied), problem.reported(found.cost)
    # Published values are rounded. A large constant must not pass a real gain off as rounding.
    rounding = _ROUNDING * abs(problem.random_cost - found.cost)
    if found.certified or known > found.cost:
        rounding = max(rounding, _ROUNDING * abs(known))
    if abs(known - found.cost) <= rounding:
        return found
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
