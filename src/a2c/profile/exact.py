"""The hardness profile from the exact state vector."""

from dataclasses import dataclass, field
from typing import ClassVar

from a2c.problem.qubo import Ising
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.schedule.ramp import Schedule
from a2c.simulate.statevector import deviations, require_fit


@dataclass(frozen=True)
class ExactProfile:
    """For problems whose connected components each fit in memory."""

    trains: ClassVar[bool] = False
    hardness: Hardness = field(default_factory=Hardness)

    def check(self, ising: Ising, ramp: Schedule) -> None:
        self.hardness.check(ramp)
        require_fit(ising)

    def measure(self, ising: Ising, ramp: Schedule, seed: int, twin: object = None) -> Profile:
        moments = Moments.from_deviations(ramp, *deviations(ising, ramp))
        return Profile("exact", ramp, moments, self.hardness.density(ramp, moments))
