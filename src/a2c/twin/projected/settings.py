"""Settings of `model=transformer`, and the sizes that follow from them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from a2c.errors import A2CError
from a2c.ranges import NonNegative, PositiveCount, check_ranges
from a2c.schedule.angles import Angles

_GAMMA_PER_BETA = 4  # a substep also takes in its part of the cost phase, which is easier to fit


@dataclass(frozen=True)
class TransformerSettings:
    """conf/model/transformer.yaml says what each setting does."""

    width: PositiveCount = 16
    blocks: PositiveCount = 2
    heads: PositiveCount = 2
    hidden: PositiveCount = 32
    qubits: Annotated[int, Field(ge=1, le=10)] = 5
    max_angle: Annotated[float, Field(ge=1e-3, allow_inf_nan=False)] = 0.05
    samples: PositiveCount = 8192
    batch: Annotated[int, Field(ge=2)] = 256
    steps: PositiveCount = 6
    tolerance: NonNegative = 1e-6

    def __post_init__(self) -> None:
        check_ranges(self, "model")
        if self.width % self.heads:
            raise A2CError(f"model.width is {self.width}; use a multiple of {self.heads} heads.")

    def substeps(self, schedule: Angles) -> np.ndarray:
        """How many each mixer takes."""
        angles = np.maximum(np.abs(schedule.beta), np.abs(schedule.gamma) / _GAMMA_PER_BETA)
        return np.ceil(angles / self.max_angle - 1e-9).clip(min=1).astype(int)

    def targets(self, n: int) -> int:
        """The most configurations that one fit has targets for."""
        return min(self.samples * 2**self.qubits, 2**n)
