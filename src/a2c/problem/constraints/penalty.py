"""Constraints as penalty terms of a QUBO.

A constraint is turned so that it reads v = a·b - bound ≤ 0, or v = 0, and then adds

    none         nothing, as it cannot be violated
    mixer        nothing, as an XY mixer keeps it
    pairs        quadratic × the number of forbidden pairs of bits, where no more is forbidden
    equality     linear v + quadratic v²
    unbalanced   the same, for an inequality (Montañez-Barrera et al., "Unbalanced penalization")
    slack        quadratic (v + slack)², with the slack in further bits

Only the textbook form has slack. In the other, the QUBO's own minimum need not be feasible.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.ansatz import Group
from a2c.problem.model import Model, binary_steps, row_matrix
from a2c.problem.objective import require_size
from a2c.problem.qubo import Ising, Problem
from a2c.problem.text.fault import quote

_DECIMALS = 6  # of coefficients that still have a common step
_BYTES_PER_TERM = 120

# Entries (i, j, value) of a penalty. The bit -1 stands for the number 1.
_Entries = list[tuple[int, int, float]]


class Weights(NamedTuple):
    """Each constraint's two weights [m], in the units of the user's objective.

    `factors` [n] multiply the objective, and are equal within each independent part of the model.
    That moves no optimum, and lets parts with unlike costs share their angles.
    """

    linear: np.ndarray
    quadratic: np.ndarray
    factors: np.ndarray | None = None

    @classmethod
    def from_record(cls, penalties: Mapping[str, Any]) -> "Weights":
        """From `penalties` in result.json."""
        rows, factors = penalties["constraints"], penalties.get("objective_factors")
        linear, quadratic = (np.array([row[key] for row in rows]) for key in cls._fields[:2])
        return cls(linear, quadratic, np.array(factors) if factors else None)


@dataclass(frozen=True, eq=False)
class PenaltyForm:
    """How each of a model's constraints is penalised, whatever the weights."""

    model: Model
    kinds: np.ndarray  # [m]
    rows: sparse.csr_array  # [m, qubits], with v = rows · b - bounds; empty for none and pairs
    bounds: np.ndarray  # [m]
    widths: np.ndarray  # [m], how far v may fall below 0
    steps: np.ndarray  # [m], the spacing of v's values, or 0 where they have none
    pairs: np.ndarray  # [entries, 4]: constraint, i, j, value
    names: tuple[str, ...]  # of the qubits
    groups: tuple[Group, ...] = ()  # those of the kind `mixer`

    @classmethod
    def of(cls, model: Model, textbook: bool = False, xy: bool = False) -> Self:
        groups = disjoint_groups(model) if xy else {}
        names, kinds, rows, numbers = list(model.objective.names), [], [], []
        pairs: list[tuple[int, int, int, float]] = []
        for k, label in enumerate(model.labels):
            span = slice(*model.rows.indptr[k : k + 2])
            bits, a = model.rows.indices[span], model.rows.data[span]
            a, bound, width, step = _turned(a, model.low[k], model.high[k], model.tolerance[k])
            kind = "equality" if width <= model.tolerance[k] else "unbalanced"
            row = dict(zip(bits.tolist(), a.tolist(), strict=True))
            if k in groups:
                kind = "mixer"
            elif bound == math.inf:
                kind, row, bound = "none", {}, 0.0
            elif textbook and kind != "equality":
                most = _slack_range(label, min(width, bound - a[a < 0].sum()), step)
                for place, size in enumerate(binary_steps(most)):
                    row[len(names)] = size * step
                    names.append(f"{label}@slack{k}.{place}")
                kind = "slack"
            elif not textbook:
                upper = _forbidden(bits, a, bound + model.tolerance[k])
                lower = _forbidden(bits, -a, width - bound + model.tolerance[k])
                if upper is not None and lower is not None:
                    kind, row, bound = "pairs", {}, 0.0
                    pairs += [(k, *entry) for entry in upper + lower]
            kinds.append(kind)
            rows.append(row)
            numbers.append((bound, width, step))
        require_size(len(names))
        _require_terms(sum(len(row) ** 2 for row in rows))
        bounds, widths, steps = np.reshape(numbers, (-1, 3)).T
        matrix, entries = row_matrix(rows, len(names)), np.reshape(pairs, (-1, 4))
        arrays = np.array(kinds, str), matrix, bounds, widths, steps, entries
        return cls(model, *arrays, tuple(names), tuple(groups.values()))

    @property
    def qubits(self) -> int:
        return len(self.names)

    @property
    def penalised(self) -> np.ndarray:
        """Which constraints need a weight."""
        return ~np.isin(self.kinds, ["none", "mixer"])

    @property
    def sizes(self) -> np.ndarray:
        """Each row's root mean square coefficient, and 1 for none and pairs."""
        counts = np.diff(self.rows.indptr)
        return np.sqrt((self.rows.power(2).sum(axis=1) + (counts == 0)) / np.maximum(counts, 1))

    def safe_weights(self) -> Weights:
        """The textbook's: the least violation costs more than the objective's whole range."""
        terms = np.abs(np.r_[self.model.objective.linear, self.model.objective.quadratic])
        above = terms.sum() + terms[terms > 0].min() if terms.any() else 1.0
        least = np.where(self.steps > 0, self.steps, self.sizes * 10.0**-_DECIMALS)
        least[self.kinds == "pairs"] = 1.0
        return Weights(np.zeros(len(least)), self.penalised * above / least**2)

    def plain_weights(self, weight: float, slope: float | None = None) -> Weights:
        """One weight for all. Without a slope, an inequality's term is 0 at and just within it."""
        slopes = weight * self.steps if slope is None else slope
        return Weights(1.0 * slopes * (self.kinds == "unbalanced"), 1.0 * weight * self.penalised)

    def qubo(self, weights: Weights) -> Problem:
        """The objective plus the penalties, in the user's sense."""
        return self._problem(weights, 1.0)

    def penalty(self, weights: Weights) -> Problem:
        """The penalties alone."""
        return self._problem(weights, 0.0)

    def _problem(self, weights: Weights, share: float) -> Problem:
        objective, (linear, quadratic, factors) = self.model.objective, weights
        shares = share * (np.ones(objective.n) if factors is None else factors)
        squares = (self.rows.T @ sparse.diags_array(quadratic) @ self.rows).tocoo()
        k, i, j = self.pairs[:, :3].T.astype(int)
        forbidden, sites = quadratic[k] * self.pairs[:, 3], np.arange(self.qubits)
        parts = [
            (*objective.pairs.T, shares[objective.pairs[:, 0]] * objective.quadratic),
            (sites[: objective.n], sites[: objective.n], shares * objective.linear),
            (squares.row, squares.col, squares.data),
            (sites, sites, (linear - 2 * quadratic * self.bounds) @ self.rows),
            (i[i >= 0], j[i >= 0], forbidden[i >= 0]),
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        offset = share * objective.offset + forbidden[i < 0].sum()
        offset += (quadratic * self.bounds - linear) @ self.bounds
        sign = objective.reported(1.0)
        return Problem.from_terms(
            self.qubits,
            rows,
            columns,
            sign * values,
            offset=sign * offset,
            sense=objective.sense,
            names=self.names,
        )


def unscaled(problem: Problem) -> Ising:
    """The Ising form, also of an objective or a penalty with no terms."""
    if problem.linear.any() or problem.quadratic.any():
        return problem.ising("none")
    return Ising(problem.linear, problem.pairs, problem.quadratic)


def disjoint_groups(model: Model) -> dict[int, Group]:
    """Constraints that fix how many of some bits are 1, by their index. No two share a bit.

    Those that leave the fewest strings for each bit are taken first.
    """
    found = {}
    for k in range(len(model.labels)):
        span = slice(*model.rows.indptr[k : k + 2])
        bits, a = model.rows.indices[span], model.rows.data[span]
        _, bound, width, _ = _turned(a, model.low[k], model.high[k], model.tolerance[k])
        if not width and np.all(a == a[0]) and 0 < (ones := round(bound / a[0])) < len(a):
            found[k] = Group(tuple(sorted(bits.tolist())), ones)
    chosen, taken = {}, set[int]()
    for k, group in sorted(found.items(), key=lambda item: _entropy_per_bit(item[1])):
        if taken.isdisjoint(group.sites):
            chosen[k] = group
            taken.update(group.sites)
    return chosen


def _entropy_per_bit(group: Group) -> float:
    return math.log(math.comb(len(group.sites), group.ones)) / len(group.sites)


def _turned(
    a: np.ndarray, low: float, high: float, tolerance: float
) -> tuple[np.ndarray, float, float, float]:
    """As bound - width ≤ a·b ≤ bound, with the step. A side that always holds is infinite."""
    step, least, most = _common_step(a), a[a < 0].sum(), a[a > 0].sum()
    if step:  # no sum lies between the steps
        low = step * np.ceil((low - tolerance) / step)
        high = step * np.floor((high + tolerance) / step)
    if high - low <= tolerance:
        return a, high, 0.0, step
    low = -math.inf if low <= least + tolerance else low
    if high >= most - tolerance:
        return -a, -low, math.inf, step
    return a, high, high - low, step


def _common_step(a: np.ndarray) -> float:
    """The largest number of which all of `a` are whole multiples, or 0."""
    for unit in (np.abs(a).min(), *(10.0**-digits for digits in range(_DECIMALS + 1))):
        multiples = a / unit
        if np.abs(multiples).max() < 2**40:
            whole = np.round(multiples)
            if np.all(np.abs(multiples - whole) <= 1e-14 * np.abs(whole)):
                return float(unit * np.gcd.reduce(whole.astype(np.int64)))
    return 0.0


def _slack_range(label: str, room: float, step: float) -> int:
    if not step:
        raise A2CError(
            f"The textbook form needs a slack for {quote(label)}, whose coefficients have more "
            f"than {_DECIMALS} decimals. Round them, or use penalties.form=auto."
        )
    return max(round(room / step), 0)


def _forbidden(bits: np.ndarray, a: np.ndarray, bound: float) -> _Entries | None:
    """The count of single bits and pairs that break a·b ≤ bound, if no larger set is needed to.

    A bit of negative coefficient counts when it is 0, which makes every coefficient positive.
    """
    order = np.argsort(-np.abs(a), kind="stable")
    sizes, room = np.abs(a[order]), bound - a[a < 0].sum()
    alone = int(np.sum(sizes > room))
    # Item k fits with those from partner[k] on, and these smaller ones all fit with each other.
    partner = np.maximum(np.searchsorted(-sizes, sizes - room), np.arange(len(a)) + 1)
    tails = np.r_[np.cumsum(sizes[::-1])[::-1], 0.0]
    if np.any((sizes + tails[partner])[alone:] > room):
        return None
    _require_terms(4 * (partner - np.arange(len(a)))[alone:].sum())
    factors = [
        [(bit, 1.0)] if value > 0 else [(bit, -1.0), (-1, 1.0)]
        for bit, value in zip(bits[order].tolist(), a[order], strict=True)
    ]
    entries = [(bit, bit, value) for factor in factors[:alone] for bit, value in factor]
    for k in range(alone, len(a)):
        entries += [
            (i if i >= 0 else j, j if j >= 0 else i, first * second)
            for other in factors[k + 1 : partner[k]]
            for i, first in factors[k]
            for j, second in other
        ]
    return entries


def _require_terms(count: float) -> None:
    way_out = "A constraint couples all of its variables, so use fewer in each."
    require_memory(_BYTES_PER_TERM * count, "The QUBO with its penalties", way_out)
