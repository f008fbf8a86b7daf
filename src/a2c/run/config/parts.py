"""The objects that a run's settings describe, each built when it is first needed."""

from functools import cached_property
from typing import Any

from a2c.options import stable_name
from a2c.run.config.instances import Source
from a2c.run.config.schema import Config, build, typed
from a2c.run.config.settings import Settings
from a2c.schedule.ramp import Schedule
from a2c.search.penalties import Penalties
from a2c.stages.method import Method, ProfileSource

__all__ = ["Parts", "ProfileSource"]  # the first release had the protocol here

_TWIN_PROFILE = "a2c.options.TwinProfile"


class Parts(Method):
    """The method of a run, with its instance and its other settings."""

    def __init__(self, settings: Settings) -> None:
        self.config = config = typed(Config, settings)
        ramp = Schedule.linear(config.qaoa.p, config.qaoa.delta_gamma, config.qaoa.delta_beta)
        super().__init__(ramp, config.seed, self._group)
        self.angles = config.angles

    @cached_property
    def instance(self) -> Source:
        return self._group("instance")

    def _group(self, name: str) -> Any:
        values = getattr(self.config, name)
        if name == "penalties":
            return typed(Penalties, values, "penalties.")
        if (
            name == "profile"
            and values
            and stable_name(str(values.get("_target_"))) == _TWIN_PROFILE
        ):
            values = {"patience": None} | values  # formats 1 and 2 always trained the twin
        return None if values is None else build(name, values)
