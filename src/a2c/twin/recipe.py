"""The recipe of the default twin: its settings, its size limits and its module."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.settings import TwinSettings

if TYPE_CHECKING:
    from a2c.twin.module import Twin

MAX_VARIABLES = 4096


@dataclass(frozen=True)
class TwinRecipe(TwinSettings):
    def check(self, ising: Ising, schedule: Angles) -> None:
        n = ising.n
        if n > MAX_VARIABLES:
            raise A2CError(
                f"The twin takes up to {MAX_VARIABLES} variables, and the problem has {n}. "
                "Use profile=semiclassical stop_after=schedule."
            )
        # Bytes for every layer and its checkpoint, for the heads, and for one fit.
        kept = (schedule.depth + 1) * (72 * n**2 + 8 * n * self.samples)
        unknowns = self.taps + n + (n**2 // 2 if n <= self.reach else 0)
        fit = 32 * unknowns**2 + self.samples * (32 * unknowns + 400 * n)
        require_memory(
            kept + 300 * n**2 + fit,
            "The twin",
            "Lower model.samples, model.taps, model.reach or qaoa.p.",
        )

    def build(self, ising: Ising, schedule: Angles, seed: int) -> "Twin":
        from a2c.twin.module import Twin

        return Twin(self, ising, schedule, seed)
