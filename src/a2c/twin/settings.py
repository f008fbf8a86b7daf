"""Settings of the default twin: `model=compact`, `backbone` and `large`."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from a2c.errors import A2CError
from a2c.ranges import Count, Positive, PositiveCount, check_ranges


@dataclass(frozen=True)
class TwinSettings:
    """conf/model/compact.yaml says what each setting does."""

    samples: Annotated[int, Field(ge=8)] = 2048
    substeps: PositiveCount = 1
    neighbours: Count = 12
    modes: Count = 4
    retries: Count = 2
    blocks: Count = 1
    width: PositiveCount = 16
    heads: PositiveCount = 2
    hidden: PositiveCount = 24
    taps: PositiveCount = 480
    tokens: PositiveCount = 150_000
    reach: Count = 24
    steps: Count = 4
    learning_rate: Positive = 1e-3
    head: Count = 128
    head_steps: Count = 400
    region: Annotated[int, Field(ge=0, le=16)] = 12

    def __post_init__(self) -> None:
        check_ranges(self, "model")
        if self.width % self.heads:
            raise A2CError(f"model.width is {self.width}; use a multiple of model.heads.")
