"""Our extension: search all 2p angles with the best simulator that applies.

Each route pairs a simulator with as much of the problem as it can afford. The first route that has
a judge is searched, and its angles are kept if the judge ranks them above the rivals'. A search
is followed by one on the next route if it was misled: its simulator, at full accuracy, does not
bear out the value that it found, or the angles of a part gain nothing on the whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from a2c.problem.qubo import Ising
from a2c.ranges import PositiveCount
from a2c.schedule.angles import Angles
from a2c.search.descent import descend, grow
from a2c.search.judges import Judge, Panel
from a2c.search.ramps import SemiclassicalGuide
from a2c.search.routes import Route, find_routes
from a2c.search.subproblem import rounded, standardize
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import Differentiable, Landscape, Mean, Simulator

TAIL_TILT = 100.0  # over the span, so a string 1% of the span above another counts 1/e as much
_OURS = ("guided", "tuned")
_MOST_SEARCHES = 2
_QUICK_SECONDS = 0.1  # a judge as quick as this for one mean also ranks the paper's schedules
_MISLEADING = 0.005  # of the span, between a landscape and its own simulator at full accuracy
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

    A search takes at most `evaluations` of the objective with its gradient, a shallower circuit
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
        guided, (whole, unit) = rivals["guided"], standardize(ising)
        # No span is below the largest coefficient, whatever optimum a user has supplied.
        span = max(-floor, np.abs(np.concatenate([ising.fields, ising.couplings])).max())
        search = _Search(whole, unit, float(np.float32(span / unit)), seed)
        panel, searches, spent = Panel(ising, guided, -span, seed, twin), 0, 0
        note = "No affordable simulator can check free angles, so optimized has those of guided."
        result = Optimized(_copy(guided), "semiclassical", None, "mean", 0, {}, "guided", note)
        for route, own in panel.reliable(find_routes(whole, guided.depth, self.evaluations, seed)):
            if not result.kept and (own is None or route.problem is not whole):
                break  # a gain is not traded for a rougher simulator's
            first = next(panel.judges(own), None)
            if first is None:
                continue
            tail = self.objective == "tail" and route.simulator.tilts and first.tilts
            found, claimed, used = search.follow(route, [rivals[name] for name in _OURS], tail)
            searches, spent, tilt = searches + 1, spent + used, tail * TAIL_TILT / span
            able = (judge for judge in panel.judges(own) if judge.tilts or not tail)
            judge = next((judge for judge in able if judge.trusts(found, tilt)), first)
            ranked = _rank(found, rivals, route, judge, tilt, whole.n)
            if result.kept or _improves(ranked, result, judge, tilt):
                result = ranked
            if own is None or searches == _MOST_SEARCHES:
                break
            if route.problem is not whole:
                misled = ranked.kept is not None
            else:
                misled = own.measure(found, tilt).value / span - claimed > _MISLEADING
            if own.trusts(found, tilt) and not misled:
                break
        note = result.note
        if result.objective != self.objective:
            note = f"{note[:-1]}; the tail cannot be simulated here, so the aim was the mean."
        return replace(result, evaluations=spent, note=note)


@dataclass(frozen=True, eq=False)
class _Search:
    """Descents on H_C / unit, whose span is `span`."""

    whole: Ising
    unit: float
    span: float
    seed: int

    def follow(self, route: Route, starts: list[Angles], tail: bool) -> tuple[Angles, float, int]:
        """The best angles for H_C itself, their value in spans, and the evaluations used."""
        simulator, tilt = route.simulator, tail * TAIL_TILT / self.span
        found, value, used = grow(
            lambda depth: self._landscape(simulator, route.problem, depth, tilt),
            [Angles(rounded(start.gamma * self.unit), rounded(start.beta)) for start in starts],
            route.evaluations,
        )
        if route.polishing:
            landscape = self._landscape(simulator, self.whole, found.depth, tilt)
            found, value, more = descend(landscape, found, route.polishing)
            used += more
        return Angles(found.gamma / self.unit, found.beta), value, used

    def _landscape(
        self, simulator: Differentiable, problem: Ising, depth: int, tilt: float
    ) -> Landscape:
        """In spans. No state lies below the optimum, so such a value counts as a miss."""
        landscape = simulator.landscape(problem, depth, tilt, self.seed)
        span = self.span * problem.n / self.whole.n

        def evaluate(angles: Angles) -> tuple[float, np.ndarray]:
            value, slope = landscape(angles)
            if problem is self.whole and value < -span:
                return -2 - value / span, -slope / span
            return value / span, slope / span

        return evaluate


def _rank(
    found: Angles, rivals: Mapping[str, Angles], route: Route, judge: Judge, tilt: float, n: int
) -> Optimized:
    """Keep `found` only if it beats each rival, and is trusted where the best of them is."""
    others = rivals if judge.cost(found.depth) <= _QUICK_SECONDS else ()
    judged = {name: rivals[name] for name in (*_OURS, *others)}

    def score(angles: Angles) -> float:
        value = judge.measure(angles, tilt).value
        return round(value / -judge.floor / _TIE) if np.isfinite(value) else np.inf

    leader = min(judged, key=lambda name: score(judged[name]))
    credible = judge.trusts(found, tilt) or not judge.trusts(judged[leader], tilt)
    kept = None if credible and score(found) < score(judged[leader]) else leader
    angles = found if kept is None else _copy(judged[kept])
    means = {name: judge.measure(entry) for name, entry in (judged | {"optimized": angles}).items()}
    if judge.factor:
        doubt = f"It is scaled up from a part of {judge.problem.n} variables, to compare schedules."
        means = {
            name: replace(mean, reasons=(*mean.reasons, doubt)) for name, mean in means.items()
        }
    searcher, judging = route.simulator.name, judge.simulator.name
    note = (
        f"All {2 * found.depth} angles were searched with {_title(searcher, route.problem.n, n)} "
        f"and judged by {_title(judging, judge.problem.n, n)}"
    )
    if kept:
        note += f", which did not confirm a gain, so optimized has the angles of {kept}"
    return Optimized(
        angles, searcher, judging, "tail" if tilt else "mean", 0, means, kept, f"{note}."
    )


def _improves(later: Optimized, earlier: Optimized, judge: Judge, tilt: float) -> bool:
    if later.kept or later.objective != earlier.objective:
        return False
    return judge.measure(later.angles, tilt).value < judge.measure(earlier.angles, tilt).value


def _title(name: str, size: int, n: int) -> str:
    return simulator_name(name) + (f" on a part of {size} variables" if size < n else "")


def _copy(angles: Angles) -> Angles:
    """The angles alone, without a ramp's nodes."""
    return Angles(angles.gamma, angles.beta)
