"""One-flip descent: the cheapest classical repair of a sampled string."""

import numpy as np

from a2c.problem.qubo import Problem

_BITS_AT_ONCE = 2**22  # bounds the solver's copies
_MOST_SWEEPS = 1000  # a descent ends after a few


def descend(problem: Problem, bits: np.ndarray) -> np.ndarray:
    """Each string [k, n] after flipping the best single bit for as long as that lowers the cost.

    With higher terms, the bits are tried in turn instead.
    """
    if problem.higher:
        from a2c.problem.solvers.flips import swept

        cold, unused = np.zeros(_MOST_SWEEPS), np.random.default_rng(0)
        return (swept(problem.ising(), 2.0 * bits - 1, cold, unused) > 0).astype(np.uint8)
    import dimod
    from dwave.samplers import SteepestDescentSolver

    quadratic = (*problem.pairs.T, problem.quadratic)
    model = dimod.BQM.from_numpy_vectors(problem.linear, quadratic, 0.0, dimod.BINARY)
    descended = []
    for chunk in np.array_split(bits.astype(np.int8), 1 + bits.size // _BITS_AT_ONCE):
        found = SteepestDescentSolver().sample(
            model, initial_states=(chunk, range(problem.n)), large_sparse_opt=problem.n > 1000
        )
        descended.append(found.record.sample[:, np.argsort(list(found.variables))])
    return np.concatenate(descended).astype(np.uint8)
