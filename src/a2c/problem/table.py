"""Connected components, and the energy of every string of one."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from a2c.problem.ansatz import Ansatz
from a2c.problem.products import Products
from a2c.problem.qubo import Ising

_BITS_AT_ONCE = 4  # of the Walsh transform, as one matrix product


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
    part = replace(
        ising,
        fields=ising.fields[sites],
        pairs=pairs[inside],
        couplings=ising.couplings[inside],
        constant=0.0,
    )
    if isinstance(part, Ansatz) and part.start is not None:
        part = replace(part, start=part.start[sites])
    if not ising.higher:
        return part
    members = ising.higher.members[:, sites]
    whole = np.diff(members.indptr) == ising.higher.orders
    return part.with_higher(Products(members[whole], ising.higher.weights[whole]))


def product_table(n: int, masks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ_t weights_t Π z_i over the bits i of masks_t, for all 2^n strings: a Walsh transform."""
    table = np.bincount(masks, weights, 2**n).astype(float, copy=False)
    for done in range(0, n, _BITS_AT_ONCE):  # each pass moves the lowest bits to the top
        index = np.arange(2 ** min(n - done, _BITS_AT_ONCE))
        signs = (-1.0) ** np.bitwise_count(index & ~index[:, None])
        table = (signs @ table.reshape(-1, len(index)).T).ravel()
    return table


def energy_table(ising: Ising) -> np.ndarray:
    """H_C of all 2^n strings, with bit i of the index being b_i. Pairs take only O(2^n)."""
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
    if higher := ising.higher:
        table += product_table(ising.n, higher.members @ 2 ** np.arange(ising.n), higher.weights)
    return table
