"""A simulator that scores angles at its full accuracy, on the problem or on likenesses of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from a2c.problem.qubo import Ising
from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.simulate.choice import choose, is_classical
from a2c.simulate.protocol import Mean, Need
from a2c.simulate.semiclassical import final_mean

# Errors, as shares of the span.
PRECISE = 0.01  # a judge as good as this decides alone
_LARGEST_ERROR = 0.1
_BELOW_FLOOR = 0.01  # the reference optimum may itself be a little too high
_SIZE_ERROR = 0.4  # over a likeness's variables: how far it can misjudge a gap between schedules


@dataclass(frozen=True, eq=False)
class Judge:
    """`floor` is the reference optimum, in the units of `ising` like every mean here.

    With `parts`, which are in units of `unit`, their mean is scaled up to the whole problem.
    Classical spins then run on both, and add what the parts lack.
    """

    simulator: Any
    ising: Ising
    floor: float
    seed: int
    parts: tuple[Ising, ...] = ()
    unit: float = 1.0
    _known: dict[tuple[bytes, float], Mean] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return "likeness" if self.parts else self.simulator.name

    def seconds(self, depth: int) -> float:
        return sum(self.simulator.cost(problem, depth) for problem in self.parts or [self.ising])

    @working("judging angles")
    def measure(self, angles: Angles, tilt: float = 0.0) -> Mean:
        """The objective of the whole problem, which without a tilt is its mean."""
        key = (angles.vector.tobytes(), tilt)
        if key not in self._known:
            self._known[key] = (
                self._scaled_up(angles, tilt) if self.parts else self._ask(self.ising, angles, tilt)
            )
        return self._known[key]

    def error(self, angles: Angles, tilt: float = 0.0) -> float:
        """As a share of the span. It is infinite for a value that no state can have."""
        found = self.measure(angles, tilt)
        possible = self.parts or found.value >= (1 + _BELOW_FLOOR) * self.floor - found.error
        return found.error / -self.floor if possible and np.isfinite(found.value) else np.inf

    def trusts(self, angles: Angles, tilt: float = 0.0) -> bool:
        return self.error(angles, tilt) <= _LARGEST_ERROR and not self.measure(angles, tilt).reasons

    def is_precise(self, angles: Angles, tilt: float = 0.0) -> bool:
        return self.trusts(angles, tilt) and self.error(angles, tilt) <= PRECISE

    def _ask(self, problem: Ising, angles: Angles, tilt: float) -> Mean:
        if tilt or is_classical(self.simulator):  # that one's objective guards against its faults
            return self.simulator.objective(problem, angles, tilt, self.seed)
        return self.simulator.mean(problem, angles, self.seed)

    def _scaled_up(self, angles: Angles, tilt: float) -> Mean:
        on_parts = Angles(angles.gamma * self.unit, angles.beta)
        factor = self.unit * self.ising.n / sum(part.n for part in self.parts)
        found = [self._ask(part, on_parts, tilt * self.unit) for part in self.parts]
        value = factor * sum(mean.value for mean in found)
        if any(map(is_classical, choose(self.ising, Need.MEAN, depth=angles.depth))):
            value += final_mean(self.ising, angles, self.seed)
            value -= factor * sum(final_mean(part, on_parts, self.seed) for part in self.parts)
        error = factor * sum(mean.error for mean in found)
        error += _SIZE_ERROR / self.parts[0].n * -self.floor
        return Mean(value, error, found[0].reasons)
