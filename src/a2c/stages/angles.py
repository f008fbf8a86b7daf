"""The schedules that our guide adds to the paper's, for a run and for a forecast alike."""

from collections.abc import Callable

from a2c.problem.reference import Reference
from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.search.feasible import best_for_feasible
from a2c.search.free import Optimized
from a2c.search.penalties import MAX_JOINT
from a2c.simulate.protocol import Simulator
from a2c.simulate.statevector import StateVector
from a2c.stages.backends import Schedules
from a2c.stages.method import Method
from a2c.stages.posing import Posed


def search_angles(
    posed: Posed,
    method: Method,
    given: Schedules,
    reference: Reference,
    twin: Callable[[Schedules], Simulator] | None = None,
) -> tuple[dict[str, Angles], Optimized | None]:
    """`given`, then `tuned`, `guided` and `optimized` as far as the method's guide makes them.

    `reference` is the QUBO's. `twin` makes a judge for the schedules that it is given.
    """
    if method.guide is None:
        return dict(given), None
    ising, seed = posed.ansatz, method.seed
    floor = (reference.cost - ising.constant) / ising.scale
    with working("searching for tuned and guided"):
        ramps = method.guide.search(ising, method.ramp, floor, seed)
    rivals = {**given, "tuned": ramps.tuned, "guided": ramps.guided}
    if method.free_search is None:
        return rivals, None
    with working("searching for optimized"):
        if posed.model.constrained and ising.n <= MAX_JOINT:
            found = _for_feasible_strings(posed, method, rivals)
        else:
            judge = twin(rivals) if twin else None
            found = method.free_search.optimize(ising, rivals, floor, seed, judge)
    return rivals | {"optimized": found.angles}, found


def _for_feasible_strings(posed: Posed, method: Method, rivals: Schedules) -> Optimized:
    """Weights that were searched came with their angles. Fixed ones get theirs here."""
    if posed.joint_angles and posed.penalties:
        found, evaluations = posed.joint_angles, posed.penalties["evaluations"]
    else:
        raw, evaluations = method.penalties.angles(posed.model, posed.problem, method.ramp.depth)
        found = Angles(raw.gamma * posed.ansatz.scale, raw.beta)
    entries = {"optimized": found, **rivals}
    best = best_for_feasible(posed.model, posed.ansatz, entries)
    note = "All angles were searched with the state vector, for good feasible strings"
    kept = None if best == "optimized" else best
    note += f", and did not beat {kept}, whose angles optimized has." if kept else "."
    angles, exact = Angles(entries[best].gamma, entries[best].beta), StateVector.name
    return Optimized(angles, exact, exact, "feasible", evaluations, {}, kept, note)
