"""Classical minimisers of an Ising energy: exhaustive, heuristic, and branch and bound."""

from typing import Any

import numpy as np
from scipy import sparse

from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table, restrict

_CACHED_BITS = 16  # a table of this many variables stays in the cache
_SWEEPS = 2000
_ANNEALING_WORK = 1e9  # terms visited, over all sweeps of all reads
_MAX_TABU = 500  # variables; the tabu solver works on a dense matrix


def enumerate_minima(ising: Ising) -> tuple[np.ndarray, int]:
    """A best string, and how many tie with it, without ever holding all 2^n energies."""
    low = min(ising.n, _CACHED_BITS)
    half, high = low // 2, ising.n - low
    inner = energy_table(restrict(ising, np.arange(low))).reshape(-1, 2**half)
    outer = energy_table(restrict(ising, np.arange(low, ising.n))) if high else np.zeros(1)
    # Each string of the high spins adds a field to the low ones: a sum over their two halves.
    fields = _spins(high) @ ising.matrix().toarray()[low:, :low]
    by_column = fields[:, :half] @ _spins(half).T + outer[:, None]
    by_row = fields[:, half:] @ _spins(low - half).T
    scratch = np.empty_like(inner)

    def block(k: int) -> np.ndarray:
        return np.add(np.add(inner, by_row[k, :, None], out=scratch), by_column[k], out=scratch)

    minima = np.array([block(k).min() for k in range(2**high)])
    best = int(minima.argmin())
    index = best << low | int(block(best).argmin())
    tie = minima[best] + 1e-14 * (np.abs(ising.fields).sum() + np.abs(ising.couplings).sum())
    ties = [np.count_nonzero(block(int(k)) <= tie) for k in np.flatnonzero(minima <= tie)]
    return (index >> np.arange(ising.n) & 1).astype(np.uint8), int(np.sum(ties))


def search(ising: Ising, seed: int) -> np.ndarray:
    """The best string of simulated annealing, then tabu search. Effort is counted, never timed."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

    model = dimod.BQM.from_numpy_vectors(
        ising.fields, (*ising.pairs.T, ising.couplings), 0.0, dimod.SPIN
    )
    seed = int(np.random.default_rng(abs(seed)).integers(2**31 - 1))
    sweeps = _ANNEALING_WORK / (10 * ising.n + len(ising.pairs))
    reads = int(np.clip(sweeps / _SWEEPS, 1, 64))
    found = SimulatedAnnealingSampler().sample(
        model, num_reads=reads, num_sweeps=int(np.clip(sweeps, 100, _SWEEPS)), seed=seed
    )
    if ising.n <= _MAX_TABU:
        untimed: dict[str, Any] = {"timeout": None, "num_restarts": 2, "seed": seed}
        polished = TabuSampler().sample(model, initial_states=found.truncate(4), **untimed)
        found = dimod.concatenate([found, polished])
    best = found.first.sample
    return np.array([best[i] > 0 for i in range(ising.n)], dtype=np.uint8)


def branch_and_bound(ising: Ising, bits: np.ndarray, seconds: float) -> tuple[np.ndarray, float]:
    """The better of `bits` and HiGHS's string, and how much lower the minimum may still be."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, m = ising.n, len(ising.pairs)
    # H_C = H_C(0) + weights · (b, y), with y = b_i b_j. Only the side of y that binds is imposed:
    # y ≥ b_i + b_j - 1 where its weight is positive, and y ≤ b_i, b_j elsewhere.
    weights = np.r_[2 * (ising.fields - ising.matrix().sum(axis=1)), 4 * ising.couplings]
    variables = sparse.eye_array(n + m, format="csr")
    first, second, y = variables[ising.pairs[:, 0]], variables[ising.pairs[:, 1]], variables[n:]
    up = ising.couplings > 0
    rows = sparse.vstack([(first + second - y)[up], (y - first)[~up], (y - second)[~up]])
    magnify = 1e3  # HiGHS stops at an absolute gap of 1e-6
    result = milp(
        magnify * weights,
        constraints=LinearConstraint(rows, ub=np.arange(rows.shape[0]) < up.sum()),
        integrality=np.arange(n + m) < n,
        bounds=Bounds(0, 1),
        options={"time_limit": seconds, "mip_rel_gap": 0.0},
    )
    strings = np.array([bits] if result.x is None else [bits, result.x[:n] > 0.5], dtype=np.uint8)
    energies = ising.energy(2.0 * strings - 1) - ising.energy(-np.ones(n))
    bound = weights[weights < 0].sum()
    if result.get("mip_dual_bound") is not None:
        bound = max(bound, result.mip_dual_bound / magnify)
    gap = 0.0 if result.success else max(float(energies.min() - bound), 0.0)
    return strings[energies.argmin()], gap


def _spins(n: int) -> np.ndarray:
    """All 2^n configurations, in the order of `energy_table`."""
    return 2.0 * (np.arange(2**n)[:, None] >> np.arange(n) & 1) - 1
