"""The paper's random QUBOs, and its cutoff of distant couplings."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.objective import require_size
from a2c.problem.qubo import Problem


def generate(
    n: int,
    seed: int,
    density: float = 0.18,
    band: int | None = None,
    pairs: ArrayLike | None = None,
) -> Problem:
    """Q_ii ~ U[-11, -2], and Q_ij ~ U[1, 4] on each pair with probability `density`.

    `pairs` couples exactly those pairs instead. `band` keeps the couplings with |i - j| ≤ band.
    """
    require_size(n)
    if seed < 0:
        raise A2CError(f"instance.seed is {seed}; use a whole number of zero or more.")
    if not 0 <= density <= 1:
        raise A2CError(f"instance.density is {density}; use a number from 0 to 1.")
    rng = np.random.default_rng(seed)
    diagonal = rng.uniform(-11, -2, n)
    i, j = _random_pairs(n, density, rng) if pairs is None else _distinct_pairs(n, pairs)
    sites = np.arange(n)
    values = np.r_[diagonal, rng.uniform(1, 4, len(i))]
    problem = Problem.from_terms(n, np.r_[sites, i], np.r_[sites, j], values)
    return problem if band is None else cut_off(problem, band)


def cut_off(problem: Problem, k: int) -> Problem:
    """A different problem: the QUBO without its couplings of |i - j| > k."""
    if k < 1:
        raise A2CError(f"The cutoff or band is {k}; use a whole number of 1 or more.")
    if problem.higher:
        raise A2CError("instance.cutoff takes only pairs, and no longer terms. Leave it out.")
    near = problem.pairs[:, 1] - problem.pairs[:, 0] <= k
    return replace(problem, pairs=problem.pairs[near], quadratic=problem.quadratic[near])


def _random_pairs(n: int, density: float, rng: np.random.Generator) -> np.ndarray:
    require_memory(
        60 * density * n**2, f"A random problem of {n} variables", "Lower the size or the density."
    )
    partners = [i + 1 + np.flatnonzero(rng.random(n - 1 - i) < density) for i in range(n)]
    return np.stack([np.repeat(np.arange(n), list(map(len, partners))), np.concatenate(partners)])


def _distinct_pairs(n: int, pairs: ArrayLike) -> np.ndarray:
    ends = np.unique(np.sort(np.asarray(pairs, dtype=int).reshape(-1, 2), axis=1), axis=0).T
    if not np.all((ends[0] >= 0) & (ends[0] < ends[1]) & (ends[1] < n)):
        raise A2CError(f"Each coupled pair needs two different variables from 0 to {n - 1}.")
    return ends
