"""Connected components, and the energy of every string of one."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from a2c.problem.qubo import Ising


def components(n: int, pairs: np.ndarray) -> list[np.ndarray]:
    """The rising sites of each connected component, in order of their first sites."""
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n, n))
    _, labels = connected_components(graph, directed=False)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def restrict(ising: Ising, sites: np.ndarray) -> Ising:
    """The terms that lie within `sites`, with sites[k] as variable k. The constant is dropped."""
    position = np.full(ising.n, -1)
    position[sites] = np.arange(len(sites))
    pairs = np.sort(position[ising.pairs], axis=1)
    inside = pairs[:, 0] >= 0
    return replace(
        ising,
        fields=ising.fields[sites],
        pairs=pairs[inside],
        couplings=ising.couplings[inside],
        constant=0.0,
    )


def energy_table(ising: Ising) -> np.ndarray:
    """H_C of all 2^n strings, with bit i of the index being b_i. Built in place, in O(2^n)."""
    couplings = ising.matrix().toarray()
    table = np.zeros(2**ising.n)
    for k in range(ising.n):
        down, up = table[: 2**k], table[2**k : 2 ** (k + 1)]
        # `up` first holds the field on spin k, for each string of the spins before it.
        up[0] = ising.fields[k] - couplings[k, :k].sum()
        for j in range(k):
            np.add(up[: 2**j], 2 * couplings[k, j], out=up[2**j : 2 ** (j + 1)])
        down -= up
        up *= 2
        up += down
    return table
