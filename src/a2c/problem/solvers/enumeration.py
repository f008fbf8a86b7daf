"""The minimum by trying every string."""

import numpy as np

from a2c.problem.products import NO_PRODUCTS
from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table, product_table, restrict

_CACHED_BITS = 16  # a table of this many variables stays in the cache


def enumerate_minima(ising: Ising) -> tuple[np.ndarray, int]:
    """A best string, and how many tie with it, without ever holding all 2^n energies."""
    higher, rounding = ising.higher, 1e-14 * np.abs(ising.coefficients).sum()
    ising, low = ising.with_higher(NO_PRODUCTS), min(ising.n, _CACHED_BITS)
    half, high = low // 2, ising.n - low
    inner = energy_table(restrict(ising, np.arange(low))).reshape(-1, 2**half)
    outer = energy_table(restrict(ising, np.arange(low, ising.n))) if high else np.zeros(1)
    # Each string of the high spins adds a field to the low ones: a sum over their two halves.
    fields = _spins(high) @ ising.matrix().toarray()[low:, :low]
    by_column = fields[:, :half] @ _spins(half).T + outer[:, None]
    by_row = fields[:, half:] @ _spins(low - half).T
    scratch = np.empty_like(inner)

    def block(k: int) -> np.ndarray:
        np.add(np.add(inner, by_row[k, :, None], out=scratch), by_column[k], out=scratch)
        if not higher:
            return scratch
        above, below = np.divmod(higher.members @ 2 ** np.arange(ising.n), 2**low)
        weights = higher.weights * (-1.0) ** np.bitwise_count(above & ~k)
        return scratch + product_table(low, below, weights).reshape(inner.shape)

    minima = np.array([block(k).min() for k in range(2**high)])
    best = int(minima.argmin())
    index = best << low | int(block(best).argmin())
    tie = minima[best] + rounding
    ties = [np.count_nonzero(block(int(k)) <= tie) for k in np.flatnonzero(minima <= tie)]
    return (index >> np.arange(ising.n) & 1).astype(np.uint8), int(np.sum(ties))


def _spins(n: int) -> np.ndarray:
    """All 2^n configurations, in the order of `energy_table`."""
    return 2.0 * (np.arange(2**n)[:, None] >> np.arange(n) & 1) - 1
