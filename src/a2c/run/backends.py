"""The backends that run no circuit: the exact state vector and the twin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.run.config.parts import Parts
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector

Schedules = Mapping[str, Schedule]


class Backend(Protocol):
    """An option of the `backend` group. `folder` is the run's hardware folder."""

    def check(self, problem: Problem, ising: Ising, ramp: Schedule) -> None: ...

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Mapping[str, Distribution]: ...


@dataclass(frozen=True)
class Statevector:
    def check(self, problem: Problem, ising: Ising, ramp: Schedule) -> None:
        statevector.require_fit(ising)

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Mapping[str, Distribution]:
        return _each(schedules, lambda _, s: statevector.distribution(problem, ising, s))


@dataclass(frozen=True)
class Twin:
    """It has no settings of its own: `resolve` gives it the run's model and trainer."""


@dataclass(frozen=True)
class Auto:
    """`resolve` picks the state vector where it fits, and otherwise the twin."""


@dataclass(frozen=True)
class Predictor:
    """Samples a twin that has followed each schedule's own trajectory."""

    parts: Parts
    twin_of: Callable[[str, Schedule], Any]
    reference_cost: Callable[[], float]  # not known yet when `check` runs

    def check(self, problem: Problem, ising: Ising, ramp: Schedule) -> None:
        self.parts.check_training(ising)

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Mapping[str, Distribution]:
        from a2c.profile.learned import TwinProfile
        from a2c.profile.prediction import predict
        from a2c.profile.trust import Tolerances

        source = self.parts.profile
        tolerances = source.tolerances if isinstance(source, TwinProfile) else Tolerances()

        def predicted(name: str, schedule: Schedule) -> Distribution:
            twin = self.twin_of(name, schedule)
            return predict(problem, ising, twin, self.reference_cost(), seed, tolerances)

        return _each(schedules, predicted)


def resolve(backend: Backend | Twin | Auto, ising: Ising, predictor: Predictor) -> Backend:
    """The backend that a setting stands for on this problem."""
    if isinstance(backend, Auto):
        return Statevector() if statevector.fits(ising) else predictor
    return predictor if isinstance(backend, Twin) else backend


def _each(
    schedules: Schedules, evaluate: Callable[[str, Schedule], Distribution]
) -> dict[str, Distribution]:
    """Schedules with the same angles, as at p=1 or with cem=none, are evaluated once."""
    by_angles: dict[bytes, Distribution] = {}
    found = {}
    for name, schedule in schedules.items():
        angles = np.r_[schedule.gamma, schedule.beta].tobytes()
        if angles not in by_angles:
            by_angles[angles] = evaluate(name, schedule)
        found[name] = by_angles[angles]
    return found
