"""A heuristic minimum: independent restarts, made stronger until they agree.

Good strings differ by whole clusters of spins, which single flips rarely turn. So several strings
are merged by annealing those clusters as single spins (Houdayer and Martin, "Renormalization for
discrete optimization"). A restart of level 0 merges annealed strings, and one of level k merges
restarts of level k - 1. Effort is counted, never timed.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from a2c.problem.qubo import Ising
from a2c.progress import working

RESTARTS, AGREEING = 5, 4  # of each level; a value that so many reach ends the search
BUDGET = 1e10  # terms visited, over all sweeps
_READS, _SWEEPS = 12, 400  # of one annealing call
_COMBINED = 3  # the best reads of a merge; each may be right in another part of a large graph
_MAX_TABU = 500  # variables; the tabu solver works on a dense matrix
_TABU_DEGREE = 12  # tabu search crosses the barriers of penalty terms, which make a graph dense
_GRID = 2.0**-36  # coefficients are rounded to this, so that a rescaled problem takes the same path


def search(ising: Ising, seed: int, share: float = 1.0) -> tuple[np.ndarray, bool]:
    """The best string found within a `share` of the budget, and whether restarts agreed on it."""
    step = _GRID * np.abs(ising.coefficients).max()
    ising = ising.mapped(lambda values: np.round(values / step))
    rng = np.random.default_rng(abs(seed))
    sweep_work, sweeps, affordable = _effort(ising, share)
    tie = np.sqrt(sweep_work)  # the rounding to the grid, summed over all terms

    def restart(level: int) -> np.ndarray:
        if level:
            lower = [restart(level - 1) for _ in range(RESTARTS)]
            return _merge(ising, np.array(lower), sweeps, rng)
        merged = _merge(ising, _anneal(ising, sweeps, rng), sweeps, rng)
        restarts.done += 1
        return merged

    with working("annealing until restarts agree", affordable) as restarts:
        level, found = 0, [restart(0)]
        while (len(found) + 1) * RESTARTS**level <= affordable:
            found.append(restart(level))
            energies = ising.energy(found)
            if np.sum(energies <= energies.min() + tie) >= AGREEING:
                return (found[energies.argmin()] > 0).astype(np.uint8), True
            if len(found) == RESTARTS:
                level, found = level + 1, [_merge(ising, np.array(found), sweeps, rng)]
        return (_merge(ising, np.array(found), sweeps, rng) > 0).astype(np.uint8), False


def usual_work(ising: Ising) -> int:
    """The terms that a search visits if its restarts agree at level 1."""
    sweep_work, sweeps, affordable = _effort(ising)
    return sweep_work * sweeps * _READS * min(affordable, AGREEING * RESTARTS)


def _effort(ising: Ising, share: float = 1.0) -> tuple[int, int, int]:
    """The terms that a sweep visits, the sweeps of each read, and the most restarts of level 0."""
    sweep_work = 10 * ising.n + len(ising.pairs)  # a spin's update costs about ten terms
    sweep_work += ising.higher.members.nnz
    sweeps = int(np.clip(share * BUDGET / (RESTARTS * _READS * sweep_work), 30, _SWEEPS))
    return sweep_work, sweeps, int(max(share * BUDGET // (_READS * sweeps * sweep_work), 1))


def annealed_spins(ising: Ising, seed: int, tabu: bool = False, **options: Any) -> np.ndarray:
    """Spins [reads, n] from D-Wave's annealer with its `options`, and from tabu search if asked."""
    if ising.higher:
        from a2c.problem.solvers.flips import swept

        rng = np.random.default_rng(seed)
        spins = rng.choice([-1.0, 1.0], (options["num_reads"], ising.n))
        return swept(ising, spins, np.geomspace(*_temperatures(ising), options["num_sweeps"]), rng)

    import dimod
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

    model = dimod.BQM.from_numpy_vectors(
        ising.fields, (*ising.pairs.T, ising.couplings), 0.0, dimod.SPIN
    )
    found = SimulatedAnnealingSampler().sample(model, seed=seed, **options)
    if tabu:
        untimed: dict[str, Any] = {"timeout": None, "num_restarts": 0, "seed": seed}
        polished = TabuSampler().sample(model, initial_states=found.truncate(2), **untimed)
        found = dimod.concatenate([found, polished])
    return found.record.sample[:, np.argsort(list(found.variables))].astype(float)


def _temperatures(ising: Ising) -> tuple[float, float]:
    """From the strongest spin's typical field down to where most single terms are frozen."""
    sizes = np.abs(ising.coefficients)
    squares = ising.fields**2 + ising.matrix().power(2).sum(axis=1) + ising.higher.at_sites(2)
    return np.sqrt(squares).max(), np.quantile(sizes[sizes > 0], 0.25) / 4


def _anneal(ising: Ising, sweeps: int, rng: np.random.Generator) -> np.ndarray:
    if not ising.coefficients.any():
        return np.ones((1, ising.n))
    hot, cold = _temperatures(ising)
    seed, betas = int(rng.integers(2**31 - 1)), (1 / hot, 1 / cold)
    tabu = ising.n <= _MAX_TABU and 2 * len(ising.pairs) >= _TABU_DEGREE * ising.n
    return annealed_spins(ising, seed, tabu, num_reads=_READS, num_sweeps=sweeps, beta_range=betas)


def _merge(ising: Ising, strings: np.ndarray, sweeps: int, rng: np.random.Generator) -> np.ndarray:
    """Spins at least as good as each of `strings`, keeping the relations that they all share."""
    best = strings[ising.energy(strings).argmin()]
    if ising.higher:  # their clusters would not be single spins of a quadratic problem
        return best
    i, j = ising.pairs.T
    _, pattern = np.unique(strings * strings[0], axis=1, return_inverse=True)
    count, cluster = _clusters(ising, pattern[i] == pattern[j])
    members = sparse.csr_array((best, (np.arange(ising.n), cluster)))
    between = sparse.triu(members.T @ ising.matrix() @ members, k=1, format="coo")
    coarse = Ising(ising.fields @ members, np.c_[between.row, between.col], between.data)
    annealed = _anneal(coarse, sweeps, rng)
    turned = np.ones(count)
    for other in annealed[np.argsort(coarse.energy(annealed), kind="stable")[:_COMBINED]]:
        turned = _combine(coarse, _combine(coarse, turned, other), -other)
    return best * turned[cluster]


def _combine(ising: Ising, spins: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Take from `other` each connected group of differing spins that lowers the energy."""
    differs = spins != other
    count, group = _clusters(ising, differs[ising.pairs].all(axis=1))
    gain = differs * spins * (ising.fields + ising.matrix() @ (spins * ~differs))
    return np.where(np.bincount(group, gain, count)[group] > 0, other, spins)


def _clusters(ising: Ising, joined: np.ndarray) -> tuple[int, np.ndarray]:
    """The number of components that the couplings marked in `joined` form, and each site's."""
    pairs = ising.pairs[joined]
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(ising.n, ising.n))
    return connected_components(graph, directed=False)
