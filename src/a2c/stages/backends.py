"""The options of the `backend` group, and the simulators that each stands for.

A backend is a simulator, a choice among simulators, or a `Backend` that runs circuits itself.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Protocol, Self, runtime_checkable

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.distribution import Distribution, Evidence
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.progress import progress
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.choice import choose, require_support, seconds, traits_of
from a2c.simulate.protocol import Need, Sampler

Schedules = Mapping[str, Angles]

_SECOND_OPINION = 45.0  # seconds, the most for another simulator to try an outcome that is in doubt


class Backend(Protocol):
    """Finds the outcomes of all schedules at once. `folder` is the run's hardware folder.

    One that takes more than the standard ansatz says so in `traits`, as a simulator does.
    """

    def check(self, problem: Problem, ising: Ising, ramp: Schedule) -> None: ...

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Mapping[str, Distribution]: ...


@runtime_checkable
class CircuitBackend(Backend, Protocol):
    """A backend that may run only some schedules, and so wants to know the best beforehand."""

    evidence: ClassVar[Evidence]

    def choose(self, available: Sequence[str]) -> list[str]: ...

    def including(self, best: Sequence[str]) -> Self: ...


@runtime_checkable
class ModelBackend(Backend, Protocol):
    """A backend that wants the user's model too. `run` gives only its QUBO."""

    def for_model(self, model: Model) -> Self: ...


@dataclass(frozen=True)
class Auto:
    """For each schedule, the first simulator that applies and whose outcome is trusted."""


@dataclass(frozen=True)
class Twin:
    """The twin, with the run's own `model` and `trainer`."""


@dataclass(frozen=True)
class NoBackend:
    """Finds no outcomes."""


@dataclass(frozen=True)
class Statevector:
    """The setting for the simulator `StateVector`, as a `Backend` that a user's own can extend."""

    def check(self, problem: Problem, ising: Ising, ramp: Schedule) -> None:
        statevector.require_fit(ising)

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Mapping[str, Distribution]:
        return {name: statevector.distribution(problem, ising, s) for name, s in schedules.items()}


BackendSetting = Auto | Twin | NoBackend | Sampler | Backend


def resolve(backend: Twin | NoBackend | Sampler | Backend, twin: Sampler) -> "Simulation | Backend":
    """What finds the outcomes under any setting but `Auto`."""
    if isinstance(backend, Twin):
        return Simulation((twin,), insist=True)
    if isinstance(backend, NoBackend):
        return Simulation(())
    if type(backend) is Statevector:
        backend = statevector.StateVector()
    return Simulation((backend,), insist=True) if isinstance(backend, Sampler) else backend


@dataclass(frozen=True)
class Simulation:
    """The simulators that may find outcomes. With `insist`, one is used however slow it is."""

    simulators: tuple[Sampler, ...]
    insist: bool = False
    # Outcomes by their angles, where several calls on one problem share them.
    known: dict[bytes, Distribution | None] | None = None

    def chosen(self, ising: Ising, depth: int) -> list[Sampler]:
        """Those that apply by the problem's size, in the order in which they are tried."""
        if self.insist:
            return list(self.simulators)
        return choose(ising, Need.OUTCOME, depth=depth, among=self.simulators)

    def check(self, problem: Problem, ising: Ising, ramp: Angles) -> None:
        """Where none applies, the last one says why."""
        if self.simulators and (self.insist or not any(self._fitting(ising, ramp))):
            ansatz, last = Ansatz.of(ising), self.simulators[-1]
            if not (self.insist or ansatz.features <= traits_of(last).features):
                raise A2CError(
                    f"No simulator finds the outcomes of {ansatz.n} qubits with "
                    f"{ansatz.departures}. Use a smaller or sparser problem, or a device."
                )
            require_support(last, ising)
            last.check(ising, ramp)

    def outcomes(
        self, problem: Problem, ising: Ising, schedules: Schedules, reference: Reference, seed: int
    ) -> dict[str, Distribution]:
        """Schedules with the same angles, as at p=1 or with cem=none, are simulated once."""
        by_angles = {} if self.known is None else self.known
        for angles in progress(schedules.values(), "simulating schedules"):
            if (key := angles.vector.tobytes()) not in by_angles:
                by_angles[key] = self._best(problem, ising, angles, reference, seed)
        found = {name: by_angles[angles.vector.tobytes()] for name, angles in schedules.items()}
        return {name: outcome for name, outcome in found.items() if outcome is not None}

    def _best(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution | None:
        """The first trusted outcome, or else the one that claims the smallest error."""
        doubted: list[Distribution] = []
        for simulator in self._fitting(ising, angles):
            if doubted and seconds(simulator, ising, angles.depth, Need.OUTCOME) > _SECOND_OPINION:
                continue
            outcome = simulator.distribution(problem, ising, angles, reference, seed)
            if outcome.trusted:
                return outcome
            doubted.append(outcome)
        return min(doubted, key=_claimed_error, default=None)

    def _fitting(self, ising: Ising, angles: Angles) -> Iterator[Sampler]:
        """The chosen simulators that this machine can run now."""
        for simulator in self.chosen(ising, angles.depth):
            try:
                require_support(simulator, ising)
                simulator.check(ising, angles)
            except A2CError:
                if self.insist:
                    raise
            else:
                yield simulator


def _claimed_error(outcome: Distribution) -> float:
    return math.inf if outcome.mean_error is None else outcome.mean_error
