"""Threaded kernels on a state vector, blocked so that a layer crosses memory twice.

The first crossing applies the cost phase and mixes the low qubits, one cache-sized block at a
time. The second gathers rows that lie far apart into a tile, and mixes the high qubits there.
"""

import numpy as np
from numba import njit, prange
from scipy.linalg.blas import daxpy

from a2c.simulate.butterfly import butterfly

LINE_QUBITS = 9  # 8 kB, for the first-level cache
BLOCK_QUBITS = 14  # 256 kB, for the second
TILE_QUBITS = 10  # so that a tile's rows are at least 256 bytes long
_STEP = 2 * np.pi / 512  # within half of it, three terms of a sine's series give 16 digits
_PHASES = np.exp(-1j * _STEP * np.arange(512))


def apply_layer(
    state: np.ndarray,
    table: np.ndarray,
    gamma: float,
    beta: float | np.ndarray,
    higher: bool = False,
) -> None:
    """state ← exp(i Σ β_i X_i) exp(-iγ table) state, with one β for all qubits or one for each.

    Unless `higher` is set, the table must be that of a quadratic cost.
    """
    n = len(state).bit_length() - 1
    cos, tan = np.empty((2, n + 2))  # `_mix` reads three at a time
    cos[:n], tan[:n] = np.cos(beta), np.tan(beta)
    first_line = np.exp(-1j * gamma * table[: 1 << LINE_QUBITS])
    _sweep_blocks(state, table, first_line, float(gamma), cos, tan, min(n, BLOCK_QUBITS), higher)
    for low in range(BLOCK_QUBITS, n, TILE_QUBITS):
        _sweep_tiles(state, cos, tan, low, min(n - low, TILE_QUBITS))


@njit(cache=True, fastmath={"contract"})
def _turn(
    line: np.ndarray,
    costs: np.ndarray,
    first_costs: np.ndarray,
    first_line: np.ndarray,
    gamma: float,
    phases: np.ndarray,
) -> None:
    """Multiply a line by exp(-iγ costs), with one sine for each qubit and not for each amplitude.

    The cost is quadratic, so a line's costs differ from the first line's by a linear function of
    the line's bits. That difference's phases are a product, built by doubling in `phases`.
    """
    shift = costs[0] - first_costs[0]
    phases[0] = complex(np.cos(gamma * shift), -np.sin(gamma * shift))
    size = 1
    while size < len(line):
        angle = gamma * (costs[size] - first_costs[size] - shift)
        factor, upper = complex(np.cos(angle), -np.sin(angle)), phases[size:]
        for i in range(size):
            upper[i] = phases[i] * factor
        size *= 2
    for i in range(len(line)):
        line[i] *= first_line[i] * phases[i]


@njit(cache=True, fastmath={"contract"})
def _turn_each(line: np.ndarray, costs: np.ndarray, gamma: float) -> None:
    """The same for any costs: the nearest tabulated phase, times a short series for the rest."""
    for i in range(len(line)):
        steps = costs[i] * (gamma / _STEP)
        x = (np.rint(steps) - steps) * _STEP
        cos, sin = 1 + x * x * (x * x * (1 / 24) - 1 / 2), 1 + x * x * (x * x * (1 / 120) - 1 / 6)
        line[i] *= _PHASES[np.uintp(int(np.rint(steps)) & (len(_PHASES) - 1))] * complex(
            cos, x * sin
        )


@njit(cache=True)
def _mix(state: np.ndarray, cos: np.ndarray, tan: np.ndarray, low: int, high: int) -> None:
    """Rotate qubits low to high - 1, three at a time while three are left."""
    size = len(state)
    while low < high:
        stride, count = 1 << low, min(high - low, 3)
        scale, tans = cos[low : low + count].prod(), (tan[low], tan[low + 1], tan[low + 2])
        for base in range(0, size, stride << count):
            if low == 0:  # partners are neighbours, so a vector holds one amplitude
                if count == 3:
                    butterfly(state, base, 1, scale, tans, 3, 1)
                elif count == 2:
                    butterfly(state, base, 1, scale, tans, 2, 1)
                else:
                    butterfly(state, base, 1, scale, tans, 1, 1)
            elif count == 3:
                for start in range(base, base + stride, 2):
                    butterfly(state, start, stride, scale, tans, 3, 2)
            elif count == 2:
                for start in range(base, base + stride, 2):
                    butterfly(state, start, stride, scale, tans, 2, 2)
            else:
                for start in range(base, base + stride, 2):
                    butterfly(state, start, stride, scale, tans, 1, 2)
        low += count


@njit(cache=True, parallel=True)
def _sweep_blocks(
    state: np.ndarray,
    table: np.ndarray,
    first_line: np.ndarray,
    gamma: float,
    cos: np.ndarray,
    tan: np.ndarray,
    qubits: int,
    higher: bool,
) -> None:
    lowest, inner = min(qubits, 0), min(qubits, LINE_QUBITS)  # a literal 0 would compile _mix twice
    for block in prange(len(state) >> qubits):
        first, last = block << qubits, (block + 1) << qubits
        phases = np.empty_like(first_line)
        for start in range(first, last, 1 << inner):
            line = state[start : start + (1 << inner)]
            if higher:
                _turn_each(line, table[start:], gamma)
            else:
                _turn(line, table[start:], table, first_line, gamma, phases)
            _mix(line, cos, tan, lowest, inner)
        _mix(state[first:last], cos, tan, inner, qubits)


@njit(cache=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Slice assignment would check for overlap and divide for each element."""
    for i in range(len(source)):
        target[i] = source[i]


@njit(cache=True, parallel=True)
def _sweep_tiles(
    state: np.ndarray, cos: np.ndarray, tan: np.ndarray, low: int, qubits: int
) -> None:
    """Rows a power of two apart would evict each other from the cache, hence the copy."""
    narrow = BLOCK_QUBITS - qubits
    width, across = 1 << narrow, low - narrow
    for index in prange(len(state) >> BLOCK_QUBITS):
        tile = np.empty(1 << BLOCK_QUBITS, np.complex128)
        above, column = divmod(np.intp(index), 1 << across)
        corner = (above << (low + qubits)) + column * width
        for row in range(1 << qubits):
            start = corner + (row << low)
            _copy(state[start : start + width], tile[row * width :])
        _mix(tile, cos[across:], tan[across:], narrow, BLOCK_QUBITS)
        for row in range(1 << qubits):
            _copy(tile[row * width : (row + 1) * width], state[corner + (row << low) :])


def mixer_deviation(state: np.ndarray) -> float:
    """The standard deviation of ΣX, as |(ΣX - mean) state|, which stays accurate near zero."""
    parts = state.view(float)
    flipped = _sum_of_flips(parts, min(len(parts), 2 << LINE_QUBITS))
    return float(np.linalg.norm(daxpy(parts, flipped, a=-(parts @ flipped))))


@njit(cache=True)
def _add(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += source[i]


@njit(cache=True, parallel=True)
def _sum_of_flips(parts: np.ndarray, length: int) -> np.ndarray:
    """ΣX on interleaved real and imaginary parts, gathered for one line of `length` at a time."""
    flipped = np.empty(len(parts))
    for index in prange(len(parts) // length):
        start = np.intp(index) * length
        own, total = parts[start : start + length], flipped[start : start + length]
        near = min(length, 32)  # shorter runs are not worth a vector loop
        for i in range(length):
            partners, stride = 0.0, 2
            while stride < near:
                partners += own[np.uintp(i ^ stride)]
                stride *= 2
            total[i] = partners
        stride = near
        while stride < len(parts):
            run = min(stride, length)
            for offset in range(0, length, run):
                _add(parts[(start + offset) ^ stride :], total[offset : offset + run])
            stride *= 2
    return flipped


def overlaps(left: np.ndarray, right: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Im⟨left|table|right⟩ and Im⟨left|ΣX|right⟩, the same for any number of threads."""
    length = min(len(table), 1 << LINE_QUBITS)
    sums = np.empty((2, len(table) // length))
    _overlap_lines(left.view(float), right.view(float), table, length, sums)
    return sums.sum(axis=1)


@njit(cache=True, parallel=True, fastmath={"contract", "reassoc"})
def _overlap_lines(
    left: np.ndarray, right: np.ndarray, table: np.ndarray, length: int, sums: np.ndarray
) -> None:
    """Im(l* r) is the real dot product of i l and r. Unsigned indices let the loops vectorise."""
    for line in prange(sums.shape[1]):
        start, size = 2 * np.intp(line) * length, 2 * length
        bra, ket, costs, turned = left[start:], right[start:], table[start // 2 :], np.empty(size)
        by_cost = by_mixer = 0.0
        for i in range(length):
            turned[2 * i], turned[2 * i + 1] = -bra[2 * i + 1], bra[2 * i]
            by_cost += costs[i] * (bra[2 * i] * ket[2 * i + 1] - bra[2 * i + 1] * ket[2 * i])
        stride = 2
        if size >= 32:  # the four lowest qubits' runs are too short for loops of their own
            stride = 32
            for i in range(size):
                near = ket[np.uintp(i ^ 2)] + ket[np.uintp(i ^ 4)]
                by_mixer += turned[i] * (near + ket[np.uintp(i ^ 8)] + ket[np.uintp(i ^ 16)])
        while stride < len(right):
            run = min(stride, size)
            for offset in range(0, size, run):
                partner = (start + offset) ^ stride
                for i in range(run):
                    by_mixer += turned[np.uintp(offset + i)] * right[np.uintp(partner + i)]
            stride *= 2
        sums[0, line], sums[1, line] = by_cost, by_mixer
