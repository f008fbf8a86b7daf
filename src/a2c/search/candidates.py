"""Follow the affordable routes, and gather their angles with how far each can be doubted.

A search ends at the first route whose own simulator confirms its result precisely. Where none can,
the problem lies between two that can be solved: small likenesses, which have too many short loops,
and an infinite limit, which has none. Its best angles are then taken to lie between theirs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.search.descent import descend, extrapolate, grow, lengthen, strong_angles
from a2c.search.judges import PRECISE, Judge
from a2c.search.routes import Route, Stage, find_routes, likenesses
from a2c.search.subproblem import likeness_share, neighbour_room, rounded, standardize
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import Accuracy, Landscape

TAIL_TILT = 100.0  # over the span, so a string 1% of the span above another counts 1/e as much
# The error at strong angles beyond which a route is not followed, as a share of the span. A descent
# exploits truncation error, so it must be small. A limit is of use even where it is rough.
_TOLERANCES = {Accuracy.CONVERGENT: 0.02, Accuracy.APPROXIMATE: 0.5, Accuracy.LIMIT: 0.5}
# These simulate a problem without loops, which has its own optimum.
_IDEALISED = (Accuracy.APPROXIMATE, Accuracy.LIMIT)
_CLASSICAL_DOUBT = 0.1  # of the span; about how hopeful classical spins are at their best angles
_MISLEADING = 0.005  # of the span, between a landscape and its own simulator at full accuracy
_NEARLY_INFINITE = 200  # variables, from which likenesses hardly move a precise limit's angles
_CLOSE_LIMIT = 0.1  # of the span, the doubt up to which a limit describes a dense problem
_SAME_BASIN = 0.2  # radians, the root mean square distance of angles that may be averaged


@dataclass(frozen=True, eq=False)
class Candidate:
    angles: Angles
    simulator: str
    origin: str  # completes "The angles were searched with ..."
    doubt: float  # of the value for which they were chosen, as a share of the span
    judge: Judge | None  # the route's own simulator, if it reaches the circuit's depth
    tilt: float
    evaluations: int = 0
    from_limit: float = 0.0  # the share of the angles that comes from an infinite limit
    superseded: bool = False  # by an average, which only a precise judge may overrule


@dataclass(frozen=True, eq=False)
class Search:
    """Descents run on `whole`, which is H_C / unit. `span` is that of H_C itself."""

    ising: Ising
    whole: Ising
    unit: float
    span: float
    tail: bool
    seed: int

    @classmethod
    def of(cls, ising: Ising, floor: float, tail: bool, seed: int) -> Self:
        # No span is below the largest coefficient, whatever optimum a user has supplied.
        span = max(-floor, np.abs(ising.coefficients).max())
        return cls(ising, *standardize(ising), span, tail, seed)

    def gather(self, starts: list[Angles], evaluations: int | None) -> list[Candidate]:
        """The least doubted first. `starts` are the best angles so far, the very best first."""
        found: list[Candidate] = []
        limit = None
        for route in find_routes(self.whole, starts[0].depth, evaluations, self.seed):
            if any(each.tilt for each in found) and not route.simulator.tilts:
                continue  # angles for the mean are no rival to angles for the tail
            judge = self._judge_of(route)
            probe = self._for_ising(strong_angles(route.depth))
            if route.accuracy in _TOLERANCES and judge.error(probe) > _TOLERANCES[route.accuracy]:
                continue
            found.append(candidate := self._follow(route, judge, starts))
            if candidate.doubt <= PRECISE and (candidate.judge or self.whole.n >= _NEARLY_INFINITE):
                break
            if route.accuracy in _IDEALISED:
                limit = candidate
            elif route.accuracy is Accuracy.EXACT and limit and not candidate.tilt:
                found = self._with_average(found, candidate, limit, route.problems)
        aimed = [each for each in found if each.tilt] or found
        return sorted(aimed, key=lambda each: each.doubt)

    def _judge_of(self, route: Route) -> Judge:
        """Where the route saw only parts, its judge sees others."""
        judge = Judge(route.simulator, self.ising, -self.span, self.seed)
        if route.problems[0] is self.whole:
            return judge
        rng = np.random.default_rng([self.seed, 1])
        parts = likenesses(self.whole, route.problems[0].n, len(route.problems), rng)
        return replace(judge, parts=parts, unit=self.unit)

    def _follow(self, route: Route, judge: Judge, starts: list[Angles]) -> Candidate:
        tilt = TAIL_TILT / self.span if self.tail and route.simulator.tilts else 0.0
        depth, (first, *later) = starts[0].depth, route.stages

        def landscape_at(layers: int, stage: Stage = first) -> Landscape:
            return self._landscape(route, stage, layers, bool(tilt))

        rivals = [Angles(rounded(s.gamma * self.unit), rounded(s.beta)) for s in starts]
        rivals = rivals if first.depth == depth else [strong_angles(first.depth)]
        grown, claimed, used = grow(landscape_at, rivals, first.evaluations)
        found = grown
        for stage in later:
            start = lengthen(found, stage.depth)
            found, claimed, more = descend(
                landscape_at(stage.depth, stage), start, stage.evaluations
            )
            used += more
        doubt = self._doubt(route, judge, self._for_ising(found), tilt, claimed)
        if route.depth < depth:
            degree = 2 * len(self.whole.links) / self.whole.n
            found = extrapolate(grown, found, depth, degree or 1.0)
        return Candidate(
            self._for_ising(found),
            route.simulator.name,
            self._describe(route, depth),
            doubt,
            judge if route.depth == depth else None,
            tilt,
            used,
            from_limit=float(route.accuracy in _IDEALISED),
        )

    def _doubt(
        self, route: Route, judge: Judge, found: Angles, tilt: float, claimed: float
    ) -> float:
        """The judge's error, and what a descent gained only from its landscape's errors."""
        if route.accuracy is Accuracy.CLASSICAL:
            return _CLASSICAL_DOUBT
        if judge.parts or route.accuracy in _IDEALISED:  # its error holds that difference already
            return judge.error(found, tilt)
        unreal = judge.measure(found, tilt).value / self.span - claimed
        return judge.error(found, tilt) + (PRECISE + unreal if unreal > _MISLEADING else 0.0)

    def _with_average(
        self, found: list[Candidate], small: Candidate, limit: Candidate, parts: tuple[Ising, ...]
    ) -> list[Candidate]:
        """The candidates, with the weighted mean of `small` and `limit` if they share a basin."""
        units = np.repeat([self.unit, 1], small.angles.depth)
        apart = units * (small.angles.vector - limit.angles.vector)
        if np.sqrt(np.mean(apart**2)) > _SAME_BASIN:
            return found
        if (share := likeness_share(self.whole, parts)) == 1:
            return [small, *(each for each in found if each not in (small, limit))]
        if limit.doubt <= _CLOSE_LIMIT and neighbour_room(self.whole) > parts[0].n:
            share /= 2  # such likenesses are rescaled, and overlap so much that they err alike
        vector = share * small.angles.vector + (1 - share) * limit.angles.vector
        average = replace(
            small,
            angles=Angles(*np.split(vector, 2)),
            origin=f"{small.origin} ({share:.0%}) and {limit.origin} ({1 - share:.0%})",
            doubt=min(small.doubt, limit.doubt),
            evaluations=0,
            from_limit=1 - share,
        )
        return [average, *(replace(c, superseded=c in (small, limit)) for c in found)]

    def _landscape(self, route: Route, stage: Stage, depth: int, tail: bool) -> Landscape:
        """In spans. No state lies below the optimum, so such a value counts as a miss."""
        tilt = TAIL_TILT / self._standard_span if tail else 0.0
        landscapes = [route.simulator.landscape(p, depth, tilt, self.seed) for p in stage.problems]
        span = self._standard_span * sum(problem.n for problem in stage.problems) / self.whole.n
        bounded = stage.problems[0] is self.whole and route.accuracy not in _IDEALISED

        def evaluate(angles: Angles) -> tuple[float, np.ndarray]:
            values, slopes = zip(*(landscape(angles) for landscape in landscapes), strict=True)
            value, slope = sum(values) / span, np.sum(slopes, axis=0) / span
            return (-2 - value, -slope) if bounded and value < -1 else (value, slope)

        return evaluate

    @cached_property
    def _standard_span(self) -> float:
        """Rounded, so that a scaled or shifted problem gets the very same search."""
        return float(np.float32(self.span / self.unit))

    def _for_ising(self, angles: Angles) -> Angles:
        return Angles(angles.gamma / self.unit, angles.beta)

    def _describe(self, route: Route, depth: int) -> str:
        words = simulator_name(route.simulator.name)
        parts = [stage.problems for stage in route.stages if stage.problems[0] is not self.whole]
        if parts:
            count, size = len(parts[-1]), parts[-1][0].n
            words += f" on {'a part' if count == 1 else f'{count} likenesses'} of {size} variables"
        return words + (f" extrapolated from {route.depth} layers" if route.depth < depth else "")
