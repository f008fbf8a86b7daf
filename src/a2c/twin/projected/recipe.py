"""The recipe of `model=transformer`: its settings, its size limits and its module."""

from dataclasses import dataclass
from math import ceil

from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.twin.duration import Price
from a2c.twin.projected.module import TransformerTwin
from a2c.twin.projected.settings import TransformerSettings
from a2c.twin.projected.wave import SLICE_TOKENS

_STEP_PASSES = 25  # a Gauss–Newton step's rough cost for each row, in forward passes


@dataclass(frozen=True)
class TransformerRecipe(TransformerSettings):
    def check(self, ising: Ising, schedule: Angles) -> None:
        n, targets = ising.n, self.targets(ising.n)
        weights = self.width * (self.blocks * (4 * self.width + 2 * self.hidden + 16) + n)
        weights += 2 * self.width**2
        rows, copies = 2 * min(self.batch, targets), int(self.substeps(schedule).sum()) + 1
        token = self.blocks * (10 * self.width + 2 * self.hidden + 2 * self.heads * n)
        require_memory(
            12 * weights * (copies + rows)  # with the checkpoint's copy, and the Jacobian's parts
            + 32 * rows**2
            + 12 * max(SLICE_TOKENS, n) * token
            + (16 * n + 128) * (targets + self.samples)
            + 24 * self.samples * 2**self.qubits
            + 32 * n**2,
            f"The transformer on {n} variables",
            "Lower model.batch, model.samples or model.width, raise model.max_angle, "
            "or use model=compact.",
        )

    def price(self, ising: Ising, depth: int) -> Price:
        """At the default deltas. Larger angles take more substeps."""
        n, targets = ising.n, self.targets(ising.n)
        fits = int(self.substeps(Schedule.linear(depth, 0.6, 0.3)).sum()) * ceil(n / self.qubits)
        passes = fits * (targets + self.steps * _STEP_PASSES * min(self.batch, targets))
        return Price.of_transformer(n, depth, self.width, self.blocks, self.hidden, passes)

    def build(self, ising: Ising, schedule: Angles, seed: int) -> TransformerTwin:
        return TransformerTwin(self, ising, schedule, seed)
