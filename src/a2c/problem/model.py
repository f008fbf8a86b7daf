"""The user's model, written over the bits that encode its variables. A QUBO has no constraints."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.products import Products
from a2c.problem.qubo import Ising, Problem, Sense
from a2c.problem.table import energy_table

_TOLERANCE = 1e-11  # of the sum of a constraint's coefficients; files hold about twelve digits
MAX_TABULATED = 30  # bits


class Encoding(NamedTuple):
    """A user's variable as origin + Σ_k steps_k b[first + k]."""

    name: str
    origin: int
    first: int
    steps: tuple[int, ...]


def binary_steps(most: int) -> tuple[int, ...]:
    """1, 2, 4, ... and a remainder, whose subsets sum to just the numbers from 0 to `most`."""
    powers = [2**k for k in range(most.bit_length() - 1)]
    return (*powers, most - sum(powers)) if most else ()


@dataclass(frozen=True, eq=False)
class Model:
    """The best `objective` among the strings b with low ≤ rows · b ≤ high.

    The user's binary and spin variables come first, in their order, and integers' bits follow.
    Every method ignores further columns of a string, which are a circuit's slack bits.
    """

    objective: Problem
    variables: tuple[Encoding, ...]  # in the user's order
    labels: tuple[str, ...]  # [m], of the constraints
    rows: sparse.csr_array  # [m, n]
    low: np.ndarray  # [m], may be -inf
    high: np.ndarray  # [m], may be inf
    meaning: str = "the model's objective"  # completes "The objective is ..."

    @classmethod
    def of(cls, source: "Problem | Model") -> "Model":
        """A QUBO as a model in which every string is feasible. A model stays as it is."""
        if not isinstance(source, Problem):
            return source
        bits = tuple(Encoding(name, 0, k, (1,)) for k, name in enumerate(source.names))
        return cls(source, bits, (), row_matrix([], source.n), np.zeros(0), np.zeros(0))

    @cached_property
    def constrained(self) -> bool:
        """Whether it has constraints or integer variables, and so is more than its objective."""
        bits = tuple((name, 0, k, (1,)) for k, name in enumerate(self.objective.names))
        return bool(self.labels) or self.variables != bits

    @property
    def n(self) -> int:
        return self.objective.n

    @property
    def sense(self) -> Sense:
        return self.objective.sense

    @property
    def offset(self) -> float:
        return self.objective.reported(self.objective.offset)

    @cached_property
    def tolerance(self) -> np.ndarray:
        """How far rounding may carry each constraint beyond its bounds."""
        return _TOLERANCE * abs(self.rows).sum(axis=1)

    def with_sense(self, sense: Sense | None) -> Self:
        """The same model, with its objective minimised or maximised as told."""
        if sense is None or sense == self.sense:
            return self
        if sense not in ("min", "max"):
            raise A2CError(f"The sense is {sense!r}; use min or max.")
        old = self.objective
        new = Problem(-old.linear, old.pairs, -old.quadratic, 0.0 - old.offset, sense, old.names)
        return replace(self, objective=replace(new, higher=old.higher * -1))

    def shifted(self, offset: float) -> Self:
        """The same model, with `offset` added to the user's objective."""
        old = self.objective
        return replace(self, objective=replace(old, offset=old.offset + old.reported(offset)))

    def decode(self, bits: ArrayLike) -> dict[str, int]:
        """The value of each of the user's variables in one string."""
        b = np.asarray(bits, dtype=np.int64)
        return {
            name: origin + int(np.dot(steps, b[first : first + len(steps)]))
            for name, origin, first, steps in self.variables
        }

    def cost(self, bits: ArrayLike) -> np.ndarray:
        """The minimised objective of one string or of many [samples, n], without penalties."""
        return self.objective.cost(np.asarray(bits)[..., : self.n])

    def violations(self, bits: ArrayLike) -> np.ndarray:
        """How far each constraint is from holding, [m] or [samples, m]. It is 0 where it holds."""
        sums = np.asarray(bits)[..., : self.n].astype(float) @ self.rows.T
        excess = np.maximum(self.low - sums, sums - self.high)
        return np.where(excess > self.tolerance, excess, 0.0)

    def feasible(self, bits: ArrayLike) -> np.ndarray:
        """Whether all constraints hold, for one string or for many."""
        return np.asarray(~self.violations(bits).any(axis=-1))

    def links(self) -> np.ndarray:
        """Pairs of bits [k, 2] that join all those which share a term or a constraint."""
        entries = self.rows.tocoo()
        firsts = self.rows.indices[self.rows.indptr[entries.row]]
        return np.r_[self.objective.pairs, np.c_[firsts, entries.col]]

    def restricted(self, free: np.ndarray, others: np.ndarray | None = None) -> "Model":
        """The model of the rising bits `free`, with the rest as in the string `others`, or 0.

        A constraint is dropped if that leaves it no bit, or only one of several.
        """
        fixed = np.zeros(self.n) if others is None else others.astype(float)
        fixed[free] = 0
        old, couplings = self.objective, coupling_matrix(self.objective)[free]
        inner = sparse.triu(couplings[:, free], format="coo")
        objective = Problem(
            old.linear[free] + couplings @ fixed,
            np.c_[inner.row, inner.col].astype(np.int64),
            inner.data,
            0.0,
            old.sense,
            tuple(old.names[bit] for bit in free),
        )
        rows, used = self.rows[:, free], self.rows @ fixed
        kept = np.flatnonzero(np.diff(rows.indptr) >= np.diff(self.rows.indptr).clip(1, 2))
        return replace(
            Model.of(objective),
            labels=tuple(self.labels[k] for k in kept),
            rows=rows[kept],
            low=(self.low - used)[kept],
            high=(self.high - used)[kept],
        )

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the feasibility of all 2^n strings, with bit i of the index being b_i."""
        if self.n > MAX_TABULATED:
            raise A2CError(f"The 2^{self.n} strings are too many to list. Use samples of them.")
        require_memory(20 * 2**self.n, f"A table of {self.n} bits", "Use samples instead.")
        first = self.n // 2
        feasible = np.ones((2 ** (self.n - first), 2**first), dtype=bool)
        limits = (self.low - self.tolerance, self.high + self.tolerance)
        for row, low, high in zip(self.rows.toarray(), *limits, strict=True):
            # The later bits of most constraints have few distinct sums, so each is checked once.
            later, places = np.unique(_subset_sums(row[first:]), return_inverse=True)
            sums = later[:, None] + _subset_sums(row[:first])
            feasible &= ((low <= sums) & (sums <= high))[places]
        return cost_table(self.objective), feasible.ravel()

    def as_record(self) -> dict[str, Any]:
        """Plain values for JSON. An absent bound is None."""
        objective, rows, terms = self.objective, self.rows, dict(vars(self.objective))
        higher = terms.pop("higher")
        return {
            "meaning": self.meaning,
            "objective": {key: np.asarray(value).tolist() for key, value in terms.items()}
            | {"names": list(objective.names)}
            | ({"higher": higher.items()} if higher else {}),
            "variables": [v._asdict() | {"steps": list(v.steps)} for v in self.variables],
            "constraints": [
                {
                    "name": label,
                    "bits": rows.indices[rows.indptr[k] : rows.indptr[k + 1]].tolist(),
                    "coefficients": rows.data[rows.indptr[k] : rows.indptr[k + 1]].tolist(),
                    "low": float(self.low[k]) if np.isfinite(self.low[k]) else None,
                    "high": float(self.high[k]) if np.isfinite(self.high[k]) else None,
                }
                for k, label in enumerate(self.labels)
            ],
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Undo `as_record`."""
        saved, rows = record["objective"], record["constraints"]
        objective = Problem(
            np.array(saved["linear"], dtype=float),
            np.array(saved["pairs"], dtype=np.int64).reshape(-1, 2),
            np.array(saved["quadratic"], dtype=float),
            saved["offset"],
            saved["sense"],
            tuple(saved["names"]),
            Products.of(len(saved["names"]), saved.get("higher", [])),
        )
        return cls(
            objective,
            tuple(Encoding(**v | {"steps": tuple(v["steps"])}) for v in record["variables"]),
            tuple(row["name"] for row in rows),
            row_matrix(
                [dict(zip(r["bits"], r["coefficients"], strict=True)) for r in rows], objective.n
            ),
            np.array([-np.inf if row["low"] is None else row["low"] for row in rows]),
            np.array([np.inf if row["high"] is None else row["high"] for row in rows]),
            record["meaning"],
        )


Constrained = Model  # its released name


def row_matrix(rows: list[dict[int, float]], n: int) -> sparse.csr_array:
    """A matrix [rows, n] from each row's coefficients by column."""
    entries = [(k, bit, value) for k, row in enumerate(rows) for bit, value in row.items() if value]
    k, bits, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.csr_array((values, (k.astype(int), bits.astype(int))), shape=(len(rows), n))


def coupling_matrix(problem: Problem) -> sparse.csr_array:
    """Symmetric Q with a zero diagonal, so that the cost's gradient is linear + Q b."""
    return Ising(problem.linear, problem.pairs, problem.quadratic).matrix()


def cost_table(problem: Problem) -> np.ndarray:
    """The cost of all 2^n strings, also where every coefficient is zero."""
    if problem.higher:
        return problem.random_cost + energy_table(problem.ising("none"))
    table = energy_table(Ising(problem.linear * 0, problem.pairs, problem.quadratic / 4))
    table += problem.offset - table[0]
    table += _subset_sums(problem.linear + coupling_matrix(problem).sum(axis=1) / 2)
    return table


def _subset_sums(values: np.ndarray) -> np.ndarray:
    """values · b for all strings b."""
    sums = np.zeros(2 ** len(values))
    for k, value in enumerate(values):
        np.add(sums[: 2**k], value, out=sums[2**k : 2 ** (k + 1)])
    return sums
