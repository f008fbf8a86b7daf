"""Who judges a search's angles: the most accurate simulator that is affordable and reliable."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.search.routes import CLASSICAL, QUANTUM, largest_part
from a2c.search.subproblem import standardize
from a2c.simulate.protocol import Differentiable, Mean, Simulator

# The most for one mean, by each simulator's `cost`. A run trains the twins of the rivals anyway.
_WHOLE_SECONDS, _PART_SECONDS, _TWIN_SECONDS = 30.0, 2.0, 60.0
_BELOW_FLOOR = 0.01  # of the span; the reference optimum may itself be a little too high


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
        return bool(possible and np.isfinite(found.value) and not found.reasons)


class Panel:
    """The judges of one problem. Each is tried on `probe`, angles as strong as a search's."""

    def __init__(
        self, ising: Ising, probe: Angles, floor: float, seed: int, twin: Simulator | None
    ) -> None:
        self.ising, self.probe, self.floor, self.seed = ising, probe, floor, seed
        self.twin = None if twin is None else Judge(twin, ising, floor, seed)
        self._on_whole = {
            simulator.name: Judge(simulator, ising, floor, seed)
            for simulator in QUANTUM
            if simulator.cost(ising, probe.depth) <= _WHOLE_SECONDS
        }

    def own_judge(self, simulator: Differentiable) -> Judge | None:
        """A search's simulator at its full accuracy: on the whole, or else on a part of its own."""
        if simulator is CLASSICAL:
            return None
        if simulator.name in self._on_whole:
            return self._on_whole[simulator.name]
        (standard, unit), rng = standardize(self.ising), np.random.default_rng([self.seed, 1])
        part = largest_part(simulator, standard, self.probe.depth, _PART_SECONDS, rng)
        if part is None:
            return None
        part = Ising(unit * part.fields, part.pairs, unit * part.couplings)
        return Judge(simulator, part, self.floor, self.seed, self.ising.n / part.n)

    def judges(self, own: Judge | None) -> Iterator[Judge]:
        """The best first. The twin never overrules a simulator that holds the whole problem."""
        yield from (judge for judge in self._on_whole.values() if judge.trusts(self.probe))
        if own is None:
            yield from filter(None, [self.twin])
        elif own.factor:
            twin = self.twin
            if twin and twin.cost(self.probe.depth) <= _TWIN_SECONDS and twin.trusts(self.probe):
                yield twin
            yield own
