"""A QAOA schedule as a warp of the linear ramp, and its 2p cost and mixer segments."""

from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np

from a2c.errors import A2CError

MAX_DEPTH = 1000


@dataclass(frozen=True, eq=False)
class Schedule:
    """γ_l = Δγ s_l and β_l = Δβ (1 - s_{l-1}), for the normalised H_C and H_M = -ΣX."""

    nodes: np.ndarray  # [p + 1], rising strictly from 0 to 1
    delta_gamma: float
    delta_beta: float

    def __post_init__(self) -> None:
        for name in ("delta_gamma", "delta_beta"):
            if not 0 < getattr(self, name) < np.inf:
                raise A2CError(f"qaoa.{name} is {getattr(self, name)}; use a positive number.")
        s = self.nodes
        if len(s) < 2 or s[0] != 0 or s[-1] != 1 or not np.all(np.diff(s) > 0):
            raise A2CError("A schedule's nodes must rise strictly from 0 to 1.")

    @classmethod
    def linear(cls, depth: int, delta_gamma: float, delta_beta: float) -> Self:
        """The linear ramp, s_l = l / p."""
        if not isinstance(depth, Integral) or not 1 <= depth <= MAX_DEPTH:
            raise A2CError(f"qaoa.p is {depth}; use a whole number from 1 to {MAX_DEPTH}.")
        return cls(np.arange(depth + 1) / depth, delta_gamma, delta_beta)

    @property
    def depth(self) -> int:
        return len(self.nodes) - 1

    @property
    def gamma(self) -> np.ndarray:
        return self.delta_gamma * self.nodes[1:]

    @property
    def beta(self) -> np.ndarray:
        return self.delta_beta * (1 - self.nodes[:-1])

    @property
    def durations(self) -> np.ndarray:
        """Δt of the 2p segments: 2γ under H_C / 2, then 2β under H_M / 2, in each layer."""
        return 2 * np.column_stack([self.gamma, self.beta]).ravel()

    @property
    def breaks(self) -> np.ndarray:
        """τ at the 2p + 1 segment boundaries: accumulated time over the total, T."""
        elapsed = np.concatenate([[0.0], np.cumsum(self.durations)])
        return elapsed / elapsed[-1]

    def segment_at(self, tau: np.ndarray) -> np.ndarray:
        """The segment that holds each τ. A boundary belongs to the segment that follows it."""
        return np.minimum(np.searchsorted(self.breaks, tau, side="right"), 2 * self.depth) - 1
