"""Weighted products of spins, which is how a cost holds its terms of three or more variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

_FACTORS_AT_ONCE = 2**22  # bounds the memory of many strings' products


@dataclass(frozen=True, eq=False)
class Products:
    """Σ_t weights_t Π z_i, over the sites i in row t of `members`. No row is empty."""

    members: sparse.csr_array  # [terms, n], of ones
    weights: np.ndarray  # [terms]

    @classmethod
    def of(cls, n: int, terms: Sequence[tuple[Sequence[int], float]]) -> Self:
        sites = np.array([site for own, _ in terms for site in own], dtype=np.int64)
        starts = np.cumsum([0, *(len(own) for own, _ in terms)])
        members = sparse.csr_array((np.ones_like(sites), sites, starts), shape=(len(terms), n))
        return cls(members, np.array([weight for _, weight in terms], dtype=float))

    def items(self) -> list[tuple[list[int], float]]:
        """Undo `of`."""
        rows = np.split(self.members.indices, self.members.indptr[1:-1])
        return list(zip((row.tolist() for row in rows), self.weights.tolist(), strict=False))

    def __len__(self) -> int:
        return len(self.weights)

    def __mul__(self, factor: float | np.ndarray) -> Self:
        return replace(self, weights=self.weights * factor)

    @property
    def orders(self) -> np.ndarray:
        return np.diff(self.members.indptr)

    def values(self, z: np.ndarray) -> np.ndarray:
        """Each product [..., terms], without its weight, for any numbers z [..., n]."""
        return np.multiply.reduceat(z[..., self.members.indices], self.members.indptr[:-1], axis=-1)

    def energy(self, z: np.ndarray) -> np.ndarray:
        """The sum for one configuration [n] or for many [samples, n]."""
        rows = z.reshape(-1, z.shape[-1])
        chunks = np.array_split(rows, 1 + len(rows) * self.members.nnz // _FACTORS_AT_ONCE)
        return np.concatenate([self.values(c) @ self.weights for c in chunks]).reshape(z.shape[:-1])

    def at_sites(self, power: int) -> np.ndarray | float:
        """For each site, the sum of |weight|^power over the terms that hold it."""
        return np.abs(self.weights) ** power @ self.members if self else 0.0


NO_PRODUCTS = Products.of(0, [])
