"""Who judges a search's angles: the most accurate simulator that is affordable and reliable."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar, cast

import numpy as np

from a2c.problem.qubo import Ising
from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.search.routes import Route, largest_part
from a2c.search.subproblem import standardize
from a2c.simulate.choice import choose, is_classical, traits_of
from a2c.simulate.protocol import Accuracy, Differentiable, Mean, Need, Simulator

# The most for one mean, by each simulator's `cost`. A run trains the twins of the rivals anyway.
_EXACT_SECONDS, _WHOLE_SECONDS, _PART_SECONDS, _TWIN_SECONDS = 30.0, 6.0, 2.0, 60.0
# Errors as shares of the span: one that ends the look for a better simulator, and the most allowed.
_SMALL_ERROR, _LARGEST_ERROR = 0.01, 0.1
_BELOW_FLOOR = 0.01  # of the span; the reference optimum may itself be a little too high

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Judge:
    """A simulator on the whole problem, or on a part that stands for `factor` times its energy."""

    simulator: Simulator
    problem: Ising
    floor: float
    seed: int
    factor: float | None = None
    _known: dict[tuple[bytes, float], Mean] = field(default_factory=dict)

    @property
    def tilts(self) -> bool:
        return getattr(self.simulator, "tilts", False)

    def cost(self, depth: int) -> float:
        return self.simulator.cost(self.problem, depth)

    @working("judging angles")
    def measure(self, angles: Angles, tilt: float = 0.0) -> Mean:
        """The objective of the whole problem, which without a tilt is its mean."""
        key = (angles.vector.tobytes(), tilt)
        if key not in self._known:
            if tilt:
                tilting = cast(Differentiable, self.simulator)
                found = tilting.objective(self.problem, angles, tilt, self.seed)
            else:
                found = self.simulator.mean(self.problem, angles, self.seed)
            if self.factor:
                found = replace(
                    found, value=self.factor * found.value, error=self.factor * found.error
                )
            self._known[key] = found
        return self._known[key]

    def trusts(self, angles: Angles, tilt: float = 0.0) -> bool:
        found = self.measure(angles, tilt)
        possible = self.factor or found.value >= (1 + _BELOW_FLOOR) * self.floor
        precise = np.isfinite(found.value) and found.error <= -_LARGEST_ERROR * self.floor
        return bool(possible and precise and not found.reasons)


class Panel:
    """The judges of one problem. Each is tried on `probe`, angles as strong as a search's."""

    def __init__(
        self, ising: Ising, probe: Angles, floor: float, seed: int, twin: Simulator | None
    ) -> None:
        self.ising, self.probe, self.floor, self.seed = ising, probe, floor, seed
        self._twin = twin and Judge(twin, ising, floor, seed)
        self._on_whole = {
            simulator.name: Judge(simulator, ising, floor, seed)
            for simulator in choose(ising, Need.MEAN, _EXACT_SECONDS, depth=probe.depth)
            if not is_classical(simulator)
            and (
                traits_of(simulator).accuracy is Accuracy.EXACT
                or simulator.cost(ising, probe.depth) <= _WHOLE_SECONDS
            )
        }

    def reliable(self, routes: Iterable[Route]) -> Iterator[tuple[Route, Judge | None]]:
        """The routes worth following, best first, each with its own simulator as a judge."""

        def error(route: Route) -> float:
            covers = route.problem.n == self.ising.n or route.polishing
            own = self._on_whole.get(route.simulator.name)
            return self._error(own) if own and covers else np.inf

        for route in _by_error(routes, error):
            if is_classical(route.simulator):
                yield route, None
                continue
            own = self._on_whole.get(route.simulator.name) or self._on_part(route.simulator)
            if own and own.trusts(self.probe):
                yield route, own

    def judges(self, own: Judge | None) -> Iterator[Judge]:
        """The best first. The twin never overrules a simulator that holds the whole problem."""
        ranked = _by_error(self._on_whole.values(), self._error)
        if own is None:  # the estimate's gains are small, so only a precise judge can see them
            yield from (judge for judge in ranked if self._error(judge) <= _SMALL_ERROR)
            yield from self._twins()
            return
        yield from (judge for judge in ranked if judge.trusts(self.probe))
        if own.factor:
            yield from (twin for twin in self._twins() if twin.trusts(self.probe))
            yield own

    def _twins(self) -> list[Judge]:
        """The twin, if there is one and it is affordable."""
        twin = self._twin
        return [twin] if twin and twin.cost(self.probe.depth) <= _TWIN_SECONDS else []

    def _error(self, judge: Judge) -> float:
        return judge.measure(self.probe).error / -self.floor if judge.trusts(self.probe) else np.inf

    def _on_part(self, simulator: Differentiable) -> Judge | None:
        """Another part than the search saw."""
        (standard, unit), rng = standardize(self.ising), np.random.default_rng([self.seed, 1])
        price = partial(simulator.cost, depth=self.probe.depth)
        part = largest_part(standard, price, _PART_SECONDS, rng)
        if part is None:
            return None
        part = Ising(unit * part.fields, part.pairs, unit * part.couplings)
        return Judge(simulator, part, self.floor, self.seed, self.ising.n / part.n)


def _by_error(items: Iterable[T], error: Callable[[T], float]) -> Iterator[T]:
    """Those of a small error as they come, which spares measuring the rest, and then the others."""
    others = []
    for item in items:
        if error(item) <= _SMALL_ERROR:
            yield item
        else:
            others.append(item)
    yield from sorted(others, key=error)
