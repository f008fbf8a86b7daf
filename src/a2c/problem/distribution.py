"""What a backend returns for one schedule: a distribution over the objective."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from a2c.problem.qubo import Problem

Evidence = Literal["exact", "simulated", "model-predicted", "hardware"]


@dataclass(frozen=True, eq=False)
class Distribution:
    """Minimised costs with their probabilities, in any order and possibly repeated."""

    evidence: Evidence
    costs: np.ndarray
    probabilities: np.ndarray
    mean: float
    best_bits: np.ndarray  # [n], the lowest-cost string that has any weight
    shots: int | None = None  # None where the probabilities are not sampled
    trusted: bool = True
    reasons: tuple[str, ...] = ()  # why it is not trusted
    simulator: str | None = None  # None for counts from a device
    mean_error: float | None = None  # a model's estimate of the error of `mean`
    optimum_error: float | None = None  # the same for log P(optimum), where a model can tell
    strings: np.ndarray | None = None  # [k, n], one for each cost, where they were sampled
    feasible: float | None = None  # set where only a constrained model's feasible strings are held
    share_error: float | None = None  # a model's estimate of the error of log `feasible`

    @property
    def std(self) -> float:
        squares = self.probabilities @ (self.costs - self.mean) ** 2
        return float(np.sqrt(squares / (self.feasible or 1.0)))

    @classmethod
    def from_samples(
        cls, problem: Problem, bits: np.ndarray, counts: np.ndarray, evidence: Evidence
    ) -> Self:
        """Strings [k, n], column i being variable i, that were seen `counts` [k] > 0 times."""
        chunks = np.array_split(bits, 1 + bits.size // 2**24)  # bounds the float copies
        costs = np.concatenate([problem.cost(chunk) for chunk in chunks])
        shots = int(counts.sum())
        probabilities = counts / shots
        best = bits[np.argmin(costs)].astype(np.uint8)
        mean = float(probabilities @ costs)
        return cls(evidence, costs, probabilities, mean, best, shots, strings=bits)
