"""The options of the `backend` group, and the simulators that each stands for.

A backend is a simulator, a choice among simulators, or a `Backend` that runs circuits itself.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Protocol, Self, runtime_checkable

from a2c.errors import A2CError
from a2c.problem.distribution import Distribution, Evidence
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.progress import progress
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.catalog import SIMULATORS
from a2c.simulate.protocol import Sampler

Schedules = Mapping[str, Angles]

SAMPLERS = tuple(simulator for simulator in SIMULATORS if isinstance(simulator, Sampler))


class Backend(Protocol):
    """Finds the outcomes of all schedules at once. `folder` is the run's hardware folder."""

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
    """Exact probabilities. It is a `Backend` too, so that a user's own can build on it."""

    def check(self, problem: Problem, ising: Ising, ramp: Schedule) -> None:
        statevector.require_fit(ising)

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Mapping[str, Distribution]:
        return {name: statevector.distribution(problem, ising, s) for name, s in schedules.items()}


BackendSetting = Auto | Twin | NoBackend | Sampler | Backend


def resolve(backend: BackendSetting, twin: Sampler) -> "Simulation | Backend":
    """What finds the outcomes under a setting."""
    if isinstance(backend, Auto):
        return Simulation((*SAMPLERS, twin))
    if isinstance(backend, Twin):
        return Simulation((twin,), insist=True)
    if isinstance(backend, NoBackend):
        return Simulation(())
    if type(backend) is Statevector:
        backend = statevector.StateVector()
    return Simulation((backend,), insist=True) if isinstance(backend, Sampler) else backend


@dataclass(frozen=True)
class Simulation:
    """Simulators in order of preference. With `insist`, one is used however slow it is."""

    simulators: tuple[Sampler, ...]
    insist: bool = False

    def applies(self, ising: Ising, angles: Angles) -> bool:
        return any(self._usable(simulator, ising, angles) for simulator in self.simulators)

    def check(self, problem: Problem, ising: Ising, ramp: Angles) -> None:
        """Where none applies, the last one says why."""
        if self.simulators and not self.applies(ising, ramp):
            self.simulators[-1].check(ising, ramp)

    def outcomes(
        self, problem: Problem, ising: Ising, schedules: Schedules, reference: Reference, seed: int
    ) -> dict[str, Distribution]:
        """Schedules with the same angles, as at p=1 or with cem=none, are simulated once."""
        by_angles: dict[bytes, Distribution | None] = {}
        for angles in progress(schedules.values(), "simulating schedules"):
            if (key := angles.vector.tobytes()) not in by_angles:
                by_angles[key] = self._best(problem, ising, angles, reference, seed)
        found = {name: by_angles[angles.vector.tobytes()] for name, angles in schedules.items()}
        return {name: outcome for name, outcome in found.items() if outcome is not None}

    def _best(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution | None:
        """The first trusted outcome, or else the one that claims the smallest error."""
        doubted = []
        for simulator in self.simulators:
            if self.insist or self._usable(simulator, ising, angles):
                outcome = simulator.distribution(problem, ising, angles, reference, seed)
                if outcome.trusted:
                    return outcome
                doubted.append(outcome)
        return min(doubted, key=lambda outcome: outcome.mean_error or math.inf, default=None)

    def _usable(self, simulator: Sampler, ising: Ising, angles: Angles) -> bool:
        if not (self.insist or math.isfinite(simulator.cost(ising, angles.depth))):
            return False
        try:
            simulator.check(ising, angles)
        except A2CError:
            return False
        return True
