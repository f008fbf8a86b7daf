"""The hardness profile from the semiclassical estimate."""

from dataclasses import dataclass, field
from typing import ClassVar

from a2c.problem.qubo import Ising
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.schedule.ramp import Schedule
from a2c.simulate.semiclassical import SAMPLES, estimate, require_samples


@dataclass(frozen=True)
class SemiclassicalProfile:
    """Quick at any size. Its errors are unlike the twin's, so it makes a second opinion."""

    trains: ClassVar[bool] = False
    hardness: Hardness = field(default_factory=Hardness)
    samples: int = SAMPLES

    def __post_init__(self) -> None:
        require_samples(self.samples, "profile.samples")

    def check(self, ising: Ising, ramp: Schedule) -> None:
        self.hardness.check(ramp)

    def measure(self, ising: Ising, ramp: Schedule, seed: int, twin: object = None) -> Profile:
        found = estimate(ising, ramp, seed, self.samples)
        moments = Moments.from_deviations(ramp, found.cost_std, found.mixer_std)
        return Profile("semiclassical", ramp, moments, self.hardness.density(ramp, moments))
