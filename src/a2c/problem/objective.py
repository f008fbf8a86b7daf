"""An objective as its owner wrote it, and the usual ways to arrive at one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.model import Model
from a2c.problem.products import NO_PRODUCTS, Products
from a2c.problem.qubo import Problem, Sense

MAX_VARIABLES = 100_000
MAX_PRODUCTS = 2**22  # of spins, that products of three or more bits may expand into


def require_size(n: int) -> None:
    """Refuse a problem that has no variables, or too many."""
    if n < 1:
        raise A2CError(f"The problem has {n} variables; it needs at least one.")
    if n > MAX_VARIABLES:
        raise A2CError(
            f"The problem has {n:,} variables, and the limit is {MAX_VARIABLES:,}. "
            "Split it or use a smaller one."
        )


class Terms(NamedTuple):
    """Entries (i, j, value), counted from 0. One with i = j is linear."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, entries: Sequence[tuple[int, int, float]]) -> Self:
        rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
        return cls(rows.astype(np.int64), columns.astype(np.int64), values)

    @classmethod
    def of_matrix(cls, matrix: ArrayLike | sparse.sparray) -> Self:
        """The entries of a real square matrix, dense or sparse."""
        square = matrix if isinstance(matrix, sparse.sparray) else np.asarray(matrix)
        if square.ndim != 2 or square.shape[0] != square.shape[1]:
            raise A2CError(f"The array has shape {square.shape}, and a QUBO matrix is square.")
        if square.dtype.kind not in "biuf":
            raise A2CError(f"The array holds {square.dtype} values; a QUBO needs real numbers.")
        require_size(square.shape[0])
        entries = sparse.coo_array(square.astype(float))
        for k in np.flatnonzero(~np.isfinite(entries.data))[:1]:
            raise A2CError(
                f"The entry [{entries.row[k]}, {entries.col[k]}] is NaN or infinite. "
                "Give it a finite value."
            )
        return cls(entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data)

    @property
    def diagonal(self) -> np.ndarray:
        return self.rows == self.columns

    def where(self, kept: np.ndarray) -> Self:
        return type(self)(self.rows[kept], self.columns[kept], self.values[kept])

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))

    def mirrored(self) -> Self:
        """One triangle of a symmetric matrix stands for both: off-diagonals count twice."""
        return self._replace(values=np.where(self.diagonal, 1, 2) * self.values)


@dataclass(frozen=True, eq=False)
class Objective:
    """offset + shift + Σ value b_i b_j over named bits, with the sense that its source implies."""

    names: Sequence[object]
    terms: Terms
    meaning: str  # completes "The objective is ..."
    offset: float = 0.0
    sense: Sense = "min"
    shift: float = 0.0  # the further constant that comes of writing spins as bits
    higher: Products = NO_PRODUCTS  # further terms, as `Problem` holds them

    @classmethod
    def of_cut(cls, names: Sequence[object], edges: Terms) -> Self:
        """MaxCut: an edge adds w (b_i + b_j - 2 b_i b_j), so a loop adds nothing."""
        i, j, w = edges.where(~edges.diagonal)
        terms = Terms(np.r_[i, j, i], np.r_[i, j, j], np.r_[w, w, -2 * w])
        return cls(names, terms, "the weight of the cut (MaxCut)", sense="max")

    @classmethod
    def of_spins(cls, names: Sequence[object], ising: Terms, offset: float, up: int = 1) -> Self:
        """offset + Σ h s + Σ J s s, where s = +1 is the bit `up`: 1 in dimod and 0 in Qiskit."""
        k, _, h = ising.where(ising.diagonal)
        i, j, w = ising.where(~ising.diagonal)
        h = h if up else -h
        terms = Terms(np.r_[k, i, j, i], np.r_[k, i, j, j], np.r_[2 * h, -2 * w, -2 * w, 4 * w])
        meaning = f"the Ising energy, with spin +1 as bit {up}"
        return cls(names, terms, meaning, offset, shift=float(w.sum() - h.sum()))

    def with_products(self, terms: Sequence[tuple[Sequence[int], float]], up: int | None) -> Self:
        """With longer products too: of bits, or if `up` is given, of spins as in `of_spins`."""
        if up is None and sum(2 ** len({*sites}) for sites, _ in terms) > MAX_PRODUCTS:
            raise A2CError(
                f"A product of k bits takes 2^k gates, and these take over {MAX_PRODUCTS:,}. "
                "Shorten the longest terms, or write the problem over spins."
            )
        products = defaultdict[tuple[int, ...], float](float)
        for sites, value in terms:
            uses = Counter(sorted(sites))
            if up is None:  # b² = b = (1 + z) / 2
                for subset in (s for k in range(len(uses) + 1) for s in combinations(uses, k)):
                    products[subset] += value / 2 ** len(uses)
            else:  # s² = 1
                odd = tuple(site for site, count in uses.items() if count % 2)
                products[odd] += value * (2 * up - 1) ** len(odd)
        short = [(sites[0], sites[-1], w) for sites, w in products.items() if 0 < len(sites) < 3]
        long = sorted((sites, w) for sites, w in products.items() if len(sites) > 2 and w)
        low = self.of_spins(self.names, Terms.of(short), 0.0)
        shift, higher = self.shift + low.shift + products[()], Products.of(len(self.names), long)
        return replace(self, terms=self.terms.joined(low.terms), shift=shift, higher=higher)

    def scaled(self, scale: float, offset: float) -> Self:
        """scale · (offset + this)."""
        terms = self.terms._replace(values=scale * self.terms.values)
        offset, higher = scale * (offset + self.offset), self.higher * scale
        return replace(self, terms=terms, offset=offset, shift=scale * self.shift, higher=higher)

    def shifted(self, offset: float) -> Self:
        return self.scaled(1.0, offset)

    def with_sense(self, sense: Sense | None) -> Model:
        """The model, as `Model.with_sense` gives it."""
        return Model.of(self.problem(sense))

    def problem(self, sense: Sense | None = None) -> Problem:
        """The problem, in the source's own sense unless another is given."""
        require_size(len(self.names))
        names = [str(name) for name in self.names]
        name, uses = Counter(names).most_common(1)[0]
        if uses > 1:
            raise A2CError(f"{uses} variables are named {name!r}. Give each its own name.")
        offset, sense = self.offset + self.shift, sense or self.sense
        return Problem.from_terms(
            len(names), *self.terms, offset=offset, sense=sense, names=names, higher=self.higher
        )
