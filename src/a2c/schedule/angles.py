"""The 2p angles of a QAOA circuit, and its 2p cost and mixer segments."""

import numpy as np
from numpy.typing import ArrayLike

from a2c.errors import A2CError

MAX_DEPTH = 1000


class Angles:
    """Layer l applies exp(-iγ_l H_C) and then exp(iβ_l ΣX). An angle may have either sign."""

    def __init__(self, gamma: ArrayLike, beta: ArrayLike) -> None:
        self._gamma, self._beta = _as_angles("gamma", gamma), _as_angles("beta", beta)
        if len(self._gamma) != len(self._beta):
            raise A2CError(
                f"gamma has {len(self._gamma)} angles and beta has {len(self._beta)}. "
                "Give one of each for every layer."
            )

    @property
    def gamma(self) -> np.ndarray:
        return self._gamma

    @property
    def beta(self) -> np.ndarray:
        return self._beta

    @property
    def depth(self) -> int:
        return len(self.gamma)

    @property
    def vector(self) -> np.ndarray:
        """All γ and then all β, which is also the order of a gradient."""
        return np.concatenate([self.gamma, self.beta])

    @property
    def durations(self) -> np.ndarray:
        """Δt of the 2p segments: 2|γ| under ±H_C / 2, then 2|β| under ±H_M / 2, in each layer."""
        return 2 * np.abs(np.column_stack([self.gamma, self.beta])).ravel()

    @property
    def breaks(self) -> np.ndarray:
        """τ at the 2p + 1 segment boundaries: accumulated time over the total, T."""
        elapsed = np.concatenate([[0.0], np.cumsum(self.durations)])
        return elapsed / (elapsed[-1] or 1.0)

    def first(self, layers: int) -> "Angles":
        return Angles(self.gamma[:layers], self.beta[:layers])

    def segment_at(self, tau: np.ndarray) -> np.ndarray:
        """The segment that holds each τ. A boundary belongs to the segment that follows it."""
        return np.minimum(np.searchsorted(self.breaks, tau, side="right"), 2 * self.depth) - 1

    def __repr__(self) -> str:
        return f"Angles(gamma={self.gamma.tolist()}, beta={self.beta.tolist()})"


def _as_angles(name: str, values: ArrayLike) -> np.ndarray:
    try:
        given = np.atleast_1d(values)
        usable = given.dtype.kind in "iuf" and given.ndim == 1 and np.isfinite(given).all()
    except ValueError:  # rows of unequal length
        usable = False
    if not usable or not 1 <= len(given) <= MAX_DEPTH:
        raise A2CError(
            f"{name} is {values!r:.60}; use a list of 1 to {MAX_DEPTH} finite real numbers, "
            "one for each layer."
        )
    return given.astype(float)
