"""The hardness profile from the semiclassical estimate."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from a2c.profile.simulated import DirectProfile
from a2c.ranges import check_ranges
from a2c.simulate.protocol import Profiler
from a2c.simulate.semiclassical import SAMPLES, Semiclassical


@dataclass(frozen=True)
class SemiclassicalProfile(DirectProfile):
    """Quick at any size. Its errors are unlike the twin's, so it makes a second opinion."""

    samples: Annotated[int, Field(ge=16)] = SAMPLES

    def __post_init__(self) -> None:
        check_ranges(self, "profile")

    def source(self) -> tuple[str, Profiler]:
        return "semiclassical", Semiclassical(self.samples)
