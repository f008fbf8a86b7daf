"""The objects that a run's settings describe, each built when it is first needed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol

from a2c.problem.qubo import Ising
from a2c.profile.hardness import Hardness, Profile
from a2c.run.config.instances import Source
from a2c.run.config.schema import Config, build, typed
from a2c.run.config.settings import Settings
from a2c.schedule.cem import CrossEntropy
from a2c.schedule.plan import PAPER, SCHEDULES
from a2c.schedule.ramp import Schedule


class ProfileSource(Protocol):
    """An option of the `profile` group. One that `trains` is given the twin of the linear ramp."""

    trains: bool
    hardness: Hardness

    def check(self, ising: Ising, ramp: Schedule) -> None: ...

    def measure(self, ising: Ising, ramp: Schedule, seed: int, twin: Any = None) -> Profile: ...


class Parts:
    """A run that trains nothing never builds `model` or `trainer`, and so never loads Lightning."""

    def __init__(self, settings: Settings) -> None:
        self.config = config = typed(Config, settings)
        self.seed = config.seed
        self.ramp = Schedule.linear(config.qaoa.p, config.qaoa.delta_gamma, config.qaoa.delta_beta)

    @cached_property
    def instance(self) -> Source:
        return build("instance", self.config.instance)

    @cached_property
    def model(self) -> Any:
        return build("model", self.config.model)

    @cached_property
    def trainer(self) -> Any:
        return build("trainer", self.config.trainer)

    @cached_property
    def profile(self) -> ProfileSource:
        return build("profile", self.config.profile)

    @cached_property
    def cem(self) -> CrossEntropy | None:
        return build("cem", self.config.cem) if self.config.cem else None

    @cached_property
    def guide(self) -> Any:
        return build("guide", self.config.guide) if self.config.guide else None

    @cached_property
    def backend(self) -> Any:
        return build("backend", self.config.backend)

    @property
    def schedule_names(self) -> list[str]:
        return list(SCHEDULES if self.guide else PAPER)

    def estimate(self, ising: Ising, schedules: Mapping[str, Schedule]) -> dict[str, float]:
        """The guide's mean of H_C for each schedule."""
        return {name: self.guide.mean(ising, s, self.seed) for name, s in schedules.items()}

    def check_training(self, ising: Ising) -> None:
        """Refuse a twin that cannot be trained here."""
        self.trainer.check()
        self.trainer.device_type()
        self.model.check(ising, self.ramp)
