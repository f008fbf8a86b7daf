"""The schedules that our guide adds to the paper's, for a run and for a forecast alike."""

from collections.abc import Callable

import numpy as np

from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.reference import Reference
from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.search import joint
from a2c.search.feasible import ExactChance
from a2c.search.free import Optimized
from a2c.simulate.names import simulator_name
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
    ising, seed, rivals = posed.ansatz, method.seed, dict(given)
    floor = posed.floor(reference)
    if not ising.groups:  # classical spins cannot follow XY mixers
        with working("searching for tuned and guided"):
            ramps = method.guide.search(ising, method.ramp, floor, seed)
        rivals |= {"tuned": ramps.tuned, "guided": ramps.guided}
    if method.free_search is None:
        return rivals, None
    with working("searching for optimized"):
        if aims_at_feasible(posed):
            found = _for_feasible_strings(posed, method, rivals)
        else:
            judge = twin(rivals) if twin else None
            found = method.free_search.optimize(ising, rivals, floor, seed, judge)
    return rivals | {"optimized": found.angles}, found


def aims_at_feasible(posed: Posed) -> bool:
    """A large model with slack, a warm start or no constraint is searched for its mean."""
    model, ansatz = posed.model, posed.ansatz
    has_likeness = bool(model.labels) and ansatz.n == model.n and not ansatz.features
    return model.constrained and (has_likeness or joint.is_direct(model, ansatz))


def _for_feasible_strings(posed: Posed, method: Method, rivals: Schedules) -> Optimized:
    """Weights that were searched came with their angles. Fixed ones get theirs here."""
    assert posed.penalties
    model, ansatz, settings = posed.model, posed.ansatz, method.penalties
    form = PenaltyForm.of(model, settings.form == "textbook", bool(ansatz.groups))
    fixed = WeightFamily(form, Weights.from_record(posed.penalties))
    if angles := posed.joint_angles:
        evaluations, simulator = posed.penalties["evaluations"], posed.penalties["chosen_by"]
    else:
        found = joint.search(fixed, ansatz, method.ramp.depth, settings.evaluations, method.seed)
        angles = Angles(found.angles.gamma * ansatz.scale, found.angles.beta)
        evaluations, simulator = found.evaluations, found.simulator
    note = "All angles were searched for good feasible strings"
    if not joint.is_exact(model, ansatz):
        note += (
            f", on likenesses and then with {simulator_name(simulator)}. Nothing exact judged them."
        )
        return Optimized(angles, simulator, None, "feasible", evaluations, {}, None, note)
    chance, entries = (
        ExactChance(fixed, ansatz, factor=1 / ansatz.scale),
        {"optimized": angles, **rivals},
    )
    losses = {name: chance.loss(np.r_[a.vector, fixed.start(1.0)]) for name, a in entries.items()}
    best = min(losses, key=lambda name: np.float32(losses[name]))  # the first wins a tie
    kept = None if best == "optimized" else best
    note += " with the state vector"
    note += f", and did not beat {kept}, whose angles optimized has." if kept else "."
    angles, exact = Angles(entries[best].gamma, entries[best].beta), StateVector.name
    return Optimized(angles, exact, exact, "feasible", evaluations, {}, kept, note)
