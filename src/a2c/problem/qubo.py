"""A QUBO with any terms of higher order, and the Hamiltonian that circuits and simulators use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.products import NO_PRODUCTS, Products

Sense = Literal["min", "max"]


@dataclass(frozen=True, eq=False)
class Ising:
    """H_C = Σ h_i z_i + Σ J_ij z_i z_j with z = 2b - 1, so that C(b) = constant + scale H_C."""

    fields: np.ndarray  # [n]
    pairs: np.ndarray  # [m, 2], i < j
    couplings: np.ndarray  # [m]
    scale: float = 1.0
    constant: float = 0.0
    higher = NO_PRODUCTS  # a field of `Polynomial` alone, since checkpoints hold the fields here

    @property
    def n(self) -> int:
        return len(self.fields)

    @property
    def coefficients(self) -> np.ndarray:
        return np.concatenate([self.fields, self.couplings, self.higher.weights])

    @property
    def links(self) -> np.ndarray:
        """The pairs [k, 2] of sites that share a term of any order."""
        if not self.higher:
            return self.pairs
        members = self.products().members
        return np.column_stack(sparse.triu(members.T @ members, k=1).nonzero())

    def products(self) -> Products:
        """The couplings, and then the higher terms."""
        sites, starts = self.pairs.ravel(), 2 * np.arange(len(self.pairs) + 1)
        members = sparse.csr_array((np.ones_like(sites), sites, starts), (len(self.pairs), self.n))
        members = sparse.vstack([members, self.higher.members]) if self.higher else members
        return Products(members, self.coefficients[self.n :])

    def with_higher(self, higher: Products) -> Self:
        """With `higher` in place of its own higher terms, if it has any."""
        return replace(self, higher=higher) if self.higher else self  # type: ignore[call-arg]

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With the same change to every coefficient."""
        changed = replace(self, fields=change(self.fields), couplings=change(self.couplings))
        return changed.with_higher(replace(self.higher, weights=change(self.higher.weights)))

    def matrix(self) -> sparse.csr_array:
        """Symmetric J with a zero diagonal: H_C = h·z + z·Jz / 2."""
        upper = sparse.csr_array((self.couplings, tuple(self.pairs.T)), shape=(self.n, self.n))
        return upper + upper.T

    def energy(self, spins: ArrayLike) -> np.ndarray:
        """H_C of one configuration [n] or of many [samples, n]."""
        z = np.asarray(spins, dtype=float)
        energy = z @ self.fields + 0.5 * np.sum((z @ self.matrix()) * z, axis=-1)
        return energy + self.higher.energy(z) if self.higher else energy


@dataclass(frozen=True, eq=False)
class Polynomial(Ising):
    """H_C with products of three or more spins too."""

    higher: Products = NO_PRODUCTS


@dataclass(frozen=True, eq=False)
class Problem:
    """C(b) = offset + Σ linear_i b_i + Σ quadratic_ij b_i b_j + higher(2b - 1), to be minimised.

    A maximisation is stored negated, and `reported` turns a cost back into the user's sense.
    """

    linear: np.ndarray  # [n]
    pairs: np.ndarray  # [m, 2], i < j, sorted and distinct
    quadratic: np.ndarray  # [m], none zero
    offset: float
    sense: Sense
    names: tuple[str, ...]
    higher: Products = NO_PRODUCTS  # of three or more spins, so their mean is 0

    @classmethod
    def from_terms(
        cls,
        n: int,
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
        *,
        offset: float = 0.0,
        sense: Sense = "min",
        names: Sequence[str] | None = None,
        higher: Products = NO_PRODUCTS,
    ) -> Self:
        """The objective offset + Σ_k values_k b[rows_k] b[columns_k], in the user's sense."""
        if n < 1:
            raise A2CError("The problem has no variables; it needs at least one.")
        if sense not in ("min", "max"):
            raise A2CError(f"The sense is {sense!r}; use min or max.")
        sign = 1.0 if sense == "min" else -1.0
        i, j = np.asarray(rows, dtype=np.int64), np.asarray(columns, dtype=np.int64)
        terms = sign * np.asarray(values, dtype=float)
        # Variances square the coefficients, so the bound leaves room below the largest float.
        if not np.all(np.abs(np.r_[terms, offset, higher.weights]) < 1e100):
            raise A2CError("A coefficient is NaN, infinite or above 1e100. Mend or rescale it.")
        single = i == j
        keys = (np.minimum(i, j) * n + np.maximum(i, j))[~single]
        distinct, slot = np.unique(keys, return_inverse=True)
        quadratic = np.bincount(slot, terms[~single], len(distinct)).astype(float)
        kept = quadratic != 0
        return cls(
            linear=np.bincount(i[single], terms[single], n).astype(float),
            pairs=np.column_stack(np.divmod(distinct[kept], n)),
            quadratic=quadratic[kept],
            offset=sign * float(offset) + 0.0,
            sense=sense,
            names=tuple(map(str, range(n) if names is None else names)),
            higher=higher * sign,
        )

    @property
    def n(self) -> int:
        return len(self.linear)

    @property
    def coefficients(self) -> np.ndarray:
        """By how much each term can change the cost."""
        return np.concatenate([self.linear, self.quadratic, 2 * self.higher.weights])

    @property
    def random_cost(self) -> float:
        """The mean cost of uniformly random strings."""
        return float(self.offset + self.linear.sum() / 2 + (self.quadratic / 4).sum())

    def cost(self, bits: ArrayLike) -> np.ndarray:
        """The minimised objective of one string [n] or of many [samples, n]."""
        b = np.asarray(bits, dtype=float)
        upper = sparse.csr_array((self.quadratic, tuple(self.pairs.T)), shape=(self.n, self.n))
        cost = self.offset + b @ self.linear + np.sum((b @ upper) * b, axis=-1)
        return cost + self.higher.energy(2 * b - 1) if self.higher else cost

    def reported(self, cost: float) -> float:
        """A minimised cost in the user's sense. Applied twice, it gives the cost back."""
        return float(cost if self.sense == "min" else -cost) + 0.0

    def ising(self, normalize: str = "max") -> Ising:
        """Substitute b = (1 + z) / 2, then divide by the largest coefficient.

        `normalize` takes that from all terms (`max`), from all but the fields (`couplings`), or is
        `none`.
        """
        couplings = self.quadratic / 4
        fields = self.linear / 2 + np.bincount(self.pairs.ravel(), np.repeat(couplings, 2), self.n)
        largest_field = np.abs(fields).max()
        largest_coupling = np.abs(np.r_[couplings, self.higher.weights]).max(initial=0.0)
        scales = {
            "max": max(largest_field, largest_coupling),
            "couplings": largest_coupling or largest_field,
            "none": 1.0,
        }
        if normalize not in scales:
            raise A2CError(f"qaoa.normalize is {normalize!r}; use max, couplings or none.")
        if scales["max"] == 0:
            raise A2CError(
                "Every coefficient of the problem is zero, so every string is optimal and "
                "there is nothing to schedule. Check the file or the matrix."
            )
        scale = float(scales[normalize])
        terms = fields, self.pairs, couplings, scale, self.random_cost
        ising = Polynomial(*terms, self.higher) if self.higher else Ising(*terms)
        return ising.mapped(lambda values: values / scale)
