"""A QAOA schedule as a warp of the linear ramp."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np

from a2c.errors import A2CError
from a2c.schedule.angles import MAX_DEPTH, Angles


@dataclass(frozen=True, eq=False)
class Schedule(Angles):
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
    def gamma(self) -> np.ndarray:
        return self.delta_gamma * self.nodes[1:]

    @property
    def beta(self) -> np.ndarray:
        return self.delta_beta * (1 - self.nodes[:-1])


def as_record(angles: Angles) -> dict[str, Any]:
    """What defines a schedule: a ramp's nodes and deltas, or else the angles themselves."""
    if isinstance(angles, Schedule):
        return asdict(angles)
    return {"gamma": angles.gamma, "beta": angles.beta}


def from_record(record: Mapping[str, Any]) -> Angles:
    """Undo `as_record`."""
    if "nodes" in record:
        return Schedule(np.array(record["nodes"]), record["delta_gamma"], record["delta_beta"])
    return Angles(record["gamma"], record["beta"])
