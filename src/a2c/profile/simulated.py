"""The hardness profile from a simulator that trains nothing."""

from dataclasses import dataclass, field
from typing import ClassVar

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.schedule.ramp import Schedule
from a2c.simulate.choice import offering, require_support
from a2c.simulate.protocol import Need, Profiler


@dataclass(frozen=True)
class DirectProfile:
    """A subclass says which simulator gives the deviations, and under what name."""

    trains: ClassVar[bool] = False
    hardness: Hardness = field(default_factory=Hardness)

    def source(self) -> tuple[str, Profiler]:
        raise A2CError("profile._target_ must name a kind of profile, such as SimulatedProfile.")

    def check(self, ising: Ising, ramp: Schedule) -> None:
        self.hardness.check(ramp)
        require_support(simulator := self.source()[1], ising)
        simulator.check(ising, ramp)

    def measure(self, ising: Ising, ramp: Schedule, seed: int, twin: object = None) -> Profile:
        name, simulator = self.source()
        found = simulator.deviations(ising, ramp, seed)
        moments = Moments.from_deviations(ramp, found.cost_std, found.mixer_std)
        density, trusted = self.hardness.density(ramp, moments), not found.reasons
        return Profile(name, ramp, moments, density, trusted, found.reasons, found.validation)


@dataclass(frozen=True)
class SimulatedProfile(DirectProfile):
    """From any simulator of the catalog, by its name."""

    simulator: str = "tensor"

    def source(self) -> tuple[str, Profiler]:
        known = {simulator.name: simulator for simulator in offering(Need.PROFILE)}
        if self.simulator not in known:
            raise A2CError(
                f"profile.simulator is {self.simulator!r}; use one of {', '.join(known)}."
            )
        return self.simulator, known[self.simulator]
