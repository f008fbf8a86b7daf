"""Settings of the default twin: `model=compact`, `backbone` and `large`."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.module import Twin

MAX_VARIABLES = 4096
_LEAST = {"samples": 8, "substeps": 1, "width": 1, "heads": 1, "hidden": 1, "taps": 1, "tokens": 1}
_COUNTS = ("neighbours", "modes", "retries", "blocks", "reach", "steps", "head", "head_steps")


@dataclass(frozen=True)
class TwinRecipe:
    """conf/model/compact.yaml says what each setting does."""

    samples: int = 2048
    substeps: int = 1
    neighbours: int = 12
    modes: int = 4
    retries: int = 2
    blocks: int = 1
    width: int = 16
    heads: int = 2
    hidden: int = 24
    taps: int = 480
    tokens: int = 150_000
    reach: int = 24
    steps: int = 4
    learning_rate: float = 1e-3
    head: int = 128
    head_steps: int = 400

    def __post_init__(self) -> None:
        for name, least in (_LEAST | dict.fromkeys(_COUNTS, 0)).items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < least:
                raise A2CError(f"model.{name} is {value}; use a whole number of {least} or more.")
        if self.width % self.heads:
            raise A2CError(f"model.width is {self.width}; use a multiple of model.heads.")
        if not 0 < self.learning_rate < np.inf:
            raise A2CError(f"model.learning_rate is {self.learning_rate}; use a positive number.")

    def check(self, ising: Ising, schedule: Angles) -> None:
        n = ising.n
        if n > MAX_VARIABLES:
            raise A2CError(
                f"The twin takes up to {MAX_VARIABLES} variables, and the problem has {n}. "
                "Use profile=semiclassical stop_after=schedule."
            )
        kept = (schedule.depth + 1) * (32 * n**2 + 8 * n * self.samples)  # with its checkpoint
        unknowns = self.taps + n + (n**2 // 2 if n <= self.reach else 0)
        rows = self.tokens // n + 128
        lesson = 48 * unknowns**2 + 16 * rows * (unknowns + n * (64 + self.hidden) + 256)
        require_memory(
            kept + 300 * n * self.samples + (lesson if self.blocks or n <= self.reach else 0),
            "The twin",
            "Lower model.samples, model.tokens, model.taps, model.reach or qaoa.p.",
        )

    def build(self, ising: Ising, schedule: Angles, seed: int) -> Twin:
        return Twin(self, ising, schedule, seed)
