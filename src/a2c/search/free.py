"""Our extension: search all 2p angles, and keep those with the best evidence.

There are three steps. `candidates.py` gathers angles from each affordable source, the best judge
scores them beside the ramps, and one rule picks. A precise judge decides alone. A rougher one has
a bias that differs between schedules, so it overrules the least doubted candidate only by a gap
larger than its own error.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from a2c.problem.qubo import Ising
from a2c.ranges import PositiveCount
from a2c.schedule.angles import Angles
from a2c.search.candidates import Candidate, Search
from a2c.search.judges import Judge
from a2c.search.ramps import SemiclassicalGuide
from a2c.search.routes import find_routes
from a2c.search.subproblem import standardize
from a2c.simulate.choice import choose, is_classical, traits_of
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import Accuracy, Mean, Need, Simulator

OPTIMIZED = "optimized"
TWIN_SECONDS = 60.0  # the most for a twin that judges. A run trains the rivals' twins anyway
_STARTS = ("guided", "tuned")  # the rivals that a descent starts from, and that every judge scores
_QUICK_SECONDS = 0.1  # a judge as quick as this for one mean scores the other rivals too
# For an exact judge. The second allows 2^26 amplitudes, which fit in any machine's memory.
_EXACT_SECONDS, _EXACT_SECONDS_PER_LAYER = 30.0, 0.3
_AGAINST_LIMITS = 0.1  # of the span; 18 variables misjudged the infinite tree's angles by 0.07
_TWIN_BIAS = 0.02  # of the span; the twin has ranked smaller gaps wrongly
_TIE = 1e-9  # of the span, so that rounding decides nothing


@dataclass(frozen=True, eq=False)
class Optimized:
    """Free angles, with how they were found and judged."""

    angles: Angles
    searched_with: str
    judged_by: str | None
    objective: str  # what was really aimed at
    evaluations: int
    means: dict[str, Mean]  # the judge's ⟨H_C⟩, for "optimized" and each rival that it judged
    kept: str | None  # the rival whose angles these are, where the search did not beat it
    note: str


@dataclass(frozen=True)
class AutoGuide(SemiclassicalGuide):
    """`tuned` and `guided`, and then `optimized`.

    Each route takes at most `evaluations` of the objective with its gradient, a shallower circuit
    counting by its layers. None picks the number from the size.
    """

    objective: Literal["mean", "tail"] = "mean"
    evaluations: PositiveCount | None = None

    def optimize(
        self,
        ising: Ising,
        rivals: Mapping[str, Angles],
        floor: float,
        seed: int,
        twin: Simulator | None,
    ) -> Optimized:
        """Improve on `rivals`. `floor` is the reference optimum in units of H_C."""
        search = Search.of(ising, floor, self.objective == "tail", seed)
        starts = [name for name in _STARTS if name in rivals] or list(rivals)
        candidates = search.gather([rivals[name] for name in starts], self.evaluations)
        evaluations, tilt = sum(each.evaluations for each in candidates), candidates[0].tilt
        judge = _best_judge(search, candidates, twin)
        is_quick = judge and judge.seconds(candidates[0].angles.depth) <= _QUICK_SECONDS
        rivals = {name: rivals[name] for name in (*starts, *(rivals if is_quick else ()))}

        best, kept = _pick(candidates, rivals, judge) if judge else (candidates[0], None)
        angles = Angles(rivals[kept].gamma, rivals[kept].beta) if kept else best.angles
        note = _explain(best, kept, judge)
        if self.objective == "tail" and not tilt:
            note += " The tail cannot be simulated here, so the aim was the mean."
        return Optimized(
            angles,
            best.simulator,
            judge.name if judge else None,
            "tail" if tilt else "mean",
            evaluations,
            _means({**rivals, OPTIMIZED: angles}, judge),
            kept,
            note,
        )

    def descent_seconds(self, ising: Ising, depth: int) -> float:
        """Roughly how long `optimize` takes without its twins."""
        total = 0.0
        for route in find_routes(standardize(ising)[0], depth, self.evaluations, 0):
            total += route.seconds
            if route.accuracy <= Accuracy.CONVERGENT and len(route.problems) == 1:
                break  # it will most likely be confirmed
        return total


def _best_judge(
    search: Search, candidates: list[Candidate], twin: Simulator | None
) -> Judge | None:
    """An exact simulator, the least doubted route's own, the twin, or else classical spins."""
    leader, depth = candidates[0], candidates[0].angles.depth
    budget = min(_EXACT_SECONDS, _EXACT_SECONDS_PER_LAYER * (depth + 2))
    for simulator in choose(search.ising, Need.MEAN, budget, depth=depth):
        if traits_of(simulator).accuracy is Accuracy.EXACT:
            return Judge(simulator, search.ising, -search.span, search.seed)
    own = [candidate.judge for candidate in candidates if candidate.judge]
    if not own or not is_classical(own[0].simulator):
        return next(iter(own), None)
    twins = [twin] if twin and not leader.tilt else []
    for simulator in choose(search.ising, Need.MEAN, TWIN_SECONDS, depth=depth, among=twins):
        return Judge(simulator, search.ising, -search.span, search.seed)
    return own[0]


def _pick(
    candidates: list[Candidate], rivals: Mapping[str, Angles], judge: Judge
) -> tuple[Candidate, str | None]:
    """The best candidate, and the name of a rival that is better still, if there is one."""
    leader, tilt = candidates[0], candidates[0].tilt
    is_guess = leader.judge is not None and is_classical(leader.judge.simulator)
    is_twin = traits_of(judge.simulator).accuracy is Accuracy.LEARNED
    precise = judge.is_precise(leader.angles, tilt) and not is_twin

    bias = _TWIN_BIAS if is_twin else judge.measure(leader.angles, tilt).error / -judge.floor
    # Small likenesses undervalue a limit's angles, which were not made for their loops.
    bias += _AGAINST_LIMITS * leader.from_limit if judge.parts else 0.0

    def score(angles: Angles) -> float:
        """In spans, lower being better. The leader gains what could be the judge's bias."""
        value = judge.measure(angles, tilt).value / -judge.floor
        if angles is leader.angles and not precise:
            value -= bias
        return round(value / _TIE) if np.isfinite(value) else np.inf

    contenders = [each for each in candidates if precise or not each.superseded]
    best = min(contenders, key=lambda each: score(each.angles))
    rival = min(rivals, key=lambda name: score(rivals[name]))
    # Classical spins are all that speaks for a guess, so it needs the trust that the rival has.
    unconfirmed = is_guess and judge.trusts(rivals[rival]) and not judge.trusts(best.angles)
    return best, rival if unconfirmed or score(rivals[rival]) <= score(best.angles) else None


def _means(schedules: Mapping[str, Angles], judge: Judge | None) -> dict[str, Mean]:
    """Classical spins give none, since a run lists their estimates anyway."""
    if judge is None or is_classical(judge.simulator):
        return {}
    means = {name: judge.measure(angles) for name, angles in schedules.items()}
    if not judge.parts:
        return means
    doubt = f"It is scaled up from a part of {judge.parts[0].n} variables, to compare schedules."
    return {name: replace(mean, reasons=(*mean.reasons, doubt)) for name, mean in means.items()}


def _explain(best: Candidate, kept: str | None, judge: Judge | None) -> str:
    searched = f"All {2 * best.angles.depth} angles were searched with {best.origin}"
    if judge is None:
        return f"{searched}. No simulator reaches the full depth, so the choice rests on that."
    judging = simulator_name(judge.name)
    if kept:
        return (
            f"{searched} and judged by {judging}, which did not confirm a gain, so optimized has "
            f"the angles of {kept}."
        )
    if is_classical(judge.simulator):
        return f"{searched}. No other simulator is affordable, so nothing has checked them."
    if judge.is_precise(best.angles, best.tilt):
        return f"{searched} and judged by {judging}."
    return (
        f"{searched}. Nothing simulates this problem precisely, so the choice rests on that search "
        f"and on a rough check by {judging}."
    )
