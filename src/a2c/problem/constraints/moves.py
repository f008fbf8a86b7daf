"""Descent by moves that keep a model's constraints.

A move flips one bit, and then those that mend the most of what it broke. So it is a swap under a
budget, and an exchange of two jobs in an assignment.
"""

import numpy as np
from numba import njit
from scipy import sparse

from a2c.problem.model import Model, coupling_matrix

_LONGEST_MOVE = 4  # flips, as many as an exchange of two jobs has

_Sparse = tuple[np.ndarray, np.ndarray, np.ndarray]  # indptr, indices and data
_State = tuple[np.ndarray, np.ndarray, np.ndarray]  # bits, the cost's gradient, constraints' sums


def descend_feasibly(model: Model, bits: np.ndarray) -> np.ndarray:
    """Feasible strings [k, n] after every move that lowers the cost, for as long as one does."""
    objective, bits = model.objective, bits.astype(np.uint8)
    sizes = abs(model.rows).max(axis=1).toarray() if model.labels else np.ones(0)
    rows = sparse.csr_array(sparse.diags_array(1 / sizes) @ model.rows)
    limits = np.array([model.low - model.tolerance, model.high + model.tolerance]) / sizes
    matrices = coupling_matrix(objective), rows, rows.tocsc()
    couplings, by_row, by_bit = (
        (m.indptr.astype(int), m.indices.astype(int), m.data) for m in matrices
    )
    rounding = 1e-13 * np.abs(np.r_[objective.linear, objective.quadratic]).sum()
    for string in bits:
        state = string, objective.linear + matrices[0] @ string, rows @ string
        _descend(state, limits, couplings, by_row, by_bit, rounding)
    return bits


@njit(cache=True)
def _descend(
    state: _State,
    limits: np.ndarray,
    couplings: _Sparse,
    by_row: _Sparse,
    by_bit: _Sparse,
    rounding: float,
) -> None:
    """Try the move that starts at each bit in turn, until none helps."""
    first, unmoved, n = 0, 0, len(state[0])
    while unmoved < n:
        move = [first]
        change = _flip(state, first, couplings, by_bit)
        for _ in range(_LONGEST_MOVE - 1):
            bit = _mending_bit(move, state, limits, by_row, by_bit)
            if bit < 0:
                break
            move.append(bit)
            change += _flip(state, bit, couplings, by_bit)
        if change < -rounding and _broken_row(move, state[2], limits, by_bit) < 0:
            unmoved = 0
        else:
            unmoved += 1
            for bit in move:
                _flip(state, bit, couplings, by_bit)
        first = (first + 1) % n


@njit(cache=True)
def _mending_bit(
    move: list[int], state: _State, limits: np.ndarray, by_row: _Sparse, by_bit: _Sparse
) -> int:
    """Of those that help a broken constraint, the best for all constraints and then the cost."""
    bits, pulls, sums = state
    row = _broken_row(move, sums, limits, by_bit)
    best, chosen = (np.inf, np.inf), -1
    if row < 0:
        return chosen
    for entry in range(by_row[0][row], by_row[0][row + 1]):
        bit = by_row[1][entry]
        sign, harm = 1.0 - 2.0 * bits[bit], 0.0
        if _harm(sums, limits, row, sign * by_row[2][entry]) < 0 and bit not in move:
            for own in range(by_bit[0][bit], by_bit[0][bit + 1]):
                harm += _harm(sums, limits, by_bit[1][own], sign * by_bit[2][own])
            rank = np.rint(1e6 * harm), sign * pulls[bit]
            if rank < best:
                best, chosen = rank, bit
    return chosen


@njit(cache=True)
def _flip(state: _State, bit: int, couplings: _Sparse, by_bit: _Sparse) -> float:
    """It gives the change of the cost."""
    bits, pulls, sums = state
    sign, bits[bit] = 1.0 - 2.0 * bits[bit], 1 - bits[bit]
    for totals, (starts, places, values) in ((pulls, couplings), (sums, by_bit)):
        for entry in range(starts[bit], starts[bit + 1]):
            totals[places[entry]] += sign * values[entry]
    return sign * pulls[bit]


@njit(cache=True)
def _broken_row(move: list[int], sums: np.ndarray, limits: np.ndarray, by_bit: _Sparse) -> int:
    for bit in move:
        for row in by_bit[1][by_bit[0][bit] : by_bit[0][bit + 1]]:
            if not limits[0, row] <= sums[row] <= limits[1, row]:
                return row
    return -1


@njit(cache=True)
def _harm(sums: np.ndarray, limits: np.ndarray, row: int, shift: float) -> float:
    """How much further a constraint is from holding once its sum is shifted."""
    below, above = limits[0, row] - sums[row], sums[row] - limits[1, row]
    return max(below - shift, above + shift, 0.0) - max(below, above, 0.0)
