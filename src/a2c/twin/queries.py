"""Evaluate a trained twin on many configurations at one τ, in batches and in NumPy's types."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from a2c.twin.segments import SegmentModule


@dataclass(frozen=True)
class Snapshot:
    """The twin at τ. `segment` says which Hamiltonian acts, and so which side of a boundary."""

    twin: SegmentModule
    tau: float
    segment: int
    batch: int = 1024
    flip_chunk: int = 4

    def log_psi(self, spins: np.ndarray) -> np.ndarray:
        return self._batched(self.twin.log_psi, spins).astype(complex)

    def score(self, spins: np.ndarray) -> np.ndarray:
        return self._batched(self.twin.score, spins).astype(complex)

    def saturated(self, spins: np.ndarray) -> np.ndarray:
        return self._batched(self.twin.saturated, spins)

    def flip_ratios(self, spins: np.ndarray) -> np.ndarray:
        # One batch holds the neighbours too.
        query = partial(self.twin.flip_ratios, chunk=self.flip_chunk)
        return self._batched(query, spins, self.flip_chunk).astype(complex)

    def local_energy(self, spins: np.ndarray) -> np.ndarray:
        """H_k ψ / ψ, under the segment's own Hamiltonian."""
        half = 0.5 * self.twin.direction(self.segment)
        if self.segment % 2:
            return -half * self.flip_ratios(spins).sum(axis=1)
        return half * self.twin.ising.energy(spins).astype(complex)

    def state(self) -> np.ndarray:
        """The whole normalised state, with bit i of the index being b_i."""
        logs = self.log_psi(basis(self.twin.ising.n))
        state = np.exp(logs - logs.real.max())
        return state / np.linalg.norm(state)

    @torch.no_grad()
    def _batched(
        self, query: Callable[[Tensor, float, int], Tensor], spins: np.ndarray, each: int = 1
    ) -> np.ndarray:
        step = max(self.batch // each, 1)
        pieces = (self.twin.as_spins(spins[k : k + step]) for k in range(0, len(spins), step))
        return torch.cat(
            [query(z, float(self.tau), int(self.segment)).cpu() for z in pieces]
        ).numpy()


def basis(n: int) -> np.ndarray:
    """All configurations [2^n, n] of ±1, with bit i of the row number being b_i."""
    rows = np.arange(2**n, dtype="<u8").view(np.uint8).reshape(-1, 8)
    return 2 * np.unpackbits(rows, axis=1, count=n, bitorder="little").view(np.int8) - 1
