"""The schedules that our guide adds to the paper's, for a run and for a forecast alike."""

import math
from collections.abc import Callable
from contextlib import suppress

from a2c.analysis.quality import quality
from a2c.errors import A2CError
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.constraints.scoring import cost_spread, feasible_part
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.reference import Reference
from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.search import joint
from a2c.search.free import TWIN_SECONDS, Optimized
from a2c.simulate.choice import seconds
from a2c.simulate.feasible import FeasibleStateVector
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import Need, Simulator
from a2c.stages.backends import Schedules, Simulation
from a2c.stages.method import Method
from a2c.stages.posing import Posed

_DIGITS = 7  # compared, so that rounding breaks no tie


def search_angles(
    posed: Posed,
    method: Method,
    given: Schedules,
    reference: Reference,
    twin: Callable[[Schedules], Simulator] | None = None,
    simulation: Callable[[Schedules], Simulation] | None = None,
) -> tuple[dict[str, Angles], Optimized | None]:
    """`given`, then `tuned`, `guided` and `optimized` as far as the method's guide makes them.

    `reference` is the QUBO's. `twin` makes a judge for the schedules that it is given, and
    `simulation` makes one of feasible strings.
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
            found = _for_feasible_strings(posed, method, rivals, reference, simulation)
        else:
            judge = twin(rivals) if twin else None
            found = method.free_search.optimize(ising, rivals, floor, seed, judge)
    return rivals | {"optimized": found.angles}, found


def aims_at_feasible(posed: Posed) -> bool:
    """A large model with slack, a warm start or no constraint is searched for its mean."""
    model, ansatz = posed.model, posed.ansatz
    has_likeness = bool(model.labels) and ansatz.n == model.n and not ansatz.features
    return model.constrained and (has_likeness or joint.is_direct(model, ansatz))


def _for_feasible_strings(
    posed: Posed,
    method: Method,
    rivals: Schedules,
    reference: Reference,
    simulation: Callable[[Schedules], Simulation] | None,
) -> Optimized:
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
    entries, exact = {**rivals, "optimized": angles}, joint.is_exact(model, ansatz)
    note = "All angles were searched for good feasible strings"
    note += f"{'' if exact else ', on likenesses and then'} with {simulator_name(simulator)}."
    judge = simulation(rivals) if simulation else Simulation((FeasibleStateVector(model),))
    chosen, outcomes = judge.chosen(ansatz, angles.depth), {}
    if chosen and (exact or seconds(chosen[0], ansatz, angles.depth, Need.OUTCOME) <= TWIN_SECONDS):
        with suppress(A2CError):  # a twin that diverges must not cost the user the angles
            outcomes = judge.outcomes(posed.problem, ansatz, entries, reference, method.seed)
    if "optimized" not in outcomes:
        note += " No simulator compared them with the other schedules."
        return Optimized(angles, simulator, None, "feasible", evaluations, {}, None, note)
    parts = {name: feasible_part(model, outcome) for name, outcome in outcomes.items()}
    best, judged_by = _best_outcome(model, parts), str(outcomes["optimized"].simulator)
    kept = None if best == "optimized" else best
    if kept:
        note += (
            f" By {simulator_name(judged_by)} they did not beat {kept}, whose angles optimized has."
        )
    angles = Angles(entries[best].gamma, entries[best].beta)
    return Optimized(angles, simulator, judged_by, "feasible", evaluations, {}, kept, note)


def _best_outcome(model: Model, parts: dict[str, Distribution]) -> str:
    """As a verdict has it: P(optimum) where that is exact, and then the quality.

    A rival of `optimized` must be ahead by two standard errors of its samples.
    """
    lowest = min(part.costs.min(initial=math.inf) for part in parts.values())
    cutoff = lowest + 10.0**-_DIGITS * cost_spread(model.objective)

    def merit(name: str) -> tuple[float, ...]:
        part, is_rival = parts[name], name != "optimized"
        found = quality(model.objective, part, lowest)
        noise = 2 * found.std / math.sqrt(part.shots) if part.shots and is_rival else 0.0
        chance = part.probabilities[part.costs <= cutoff].sum() * (part.evidence == "exact")
        return *(float(f"{x:.{_DIGITS}g}") for x in (chance, found.value - noise)), not is_rival

    return max(parts, key=merit)
