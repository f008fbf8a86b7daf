"""The hardness profile from a simulator that trains nothing."""

import logging
from dataclasses import dataclass, field, replace
from typing import ClassVar

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.schedule.ramp import Schedule
from a2c.simulate.choice import choose, offering, require_support
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import Need, Profiler

log = logging.getLogger(__name__)

_STAND_IN_SECONDS = 60.0  # about what the twin's profile would have taken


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


@dataclass(frozen=True)
class StandInProfile(SimulatedProfile):
    """From another simulator, where the twin cannot follow the ansatz or would take too long."""

    @classmethod
    def best(cls, ansatz: Ansatz, depth: int, hardness: Hardness) -> "StandInProfile":
        able = choose(ansatz, Need.PROFILE, depth=depth)
        if not able:
            raise A2CError(
                f"No simulator takes {ansatz.departures} on these {ansatz.n} qubits, so there is "
                "no hardness profile. Use ansatz=standard, or a smaller problem."
            )
        quick = choose(ansatz, Need.PROFILE, _STAND_IN_SECONDS, depth=depth)
        return cls(hardness, (quick or able)[0].name)

    def source(self) -> tuple[str, Profiler]:
        name, simulator = super().source()
        return "exact" if name == "statevector" else name, simulator

    def measure(self, ising: Ising, ramp: Schedule, seed: int, twin: object = None) -> Profile:
        ansatz, cause = Ansatz.of(ising), "would take longer than profile.patience"
        cause = f"cannot follow {ansatz.departures}" if ansatz.features else cause
        note = f"The twin {cause}, so the profile is from {simulator_name(self.simulator)}."
        log.info("%s", note)
        profile = super().measure(ising, ramp, seed)
        return replace(profile, validation={**profile.validation, "note": note})
