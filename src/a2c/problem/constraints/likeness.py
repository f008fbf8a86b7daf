"""A small model of the same kind as a large one: some of its bits, with the others fixed."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from a2c.problem.model import Model


def likeness(model: Model, solution: np.ndarray, size: int, rng: np.random.Generator) -> Model:
    """At most `size` bits near a random one. The others are as in the feasible `solution`.

    A zero in a one-hot constraint can change only if that constraint's one can, so it joins
    together with the last such one. An assignment thus gives a smaller, square assignment.
    """
    held, n = (model.rows != 0).astype(float), model.n
    couplings = sparse.coo_array((abs(model.objective.quadratic), model.objective.pairs.T), (n, n))
    graph = sparse.block_array([[2.0 * (couplings > 0), held.T], [held, None]], format="csr")
    distances = dijkstra(graph, directed=False, indices=rng.integers(n))[:n]
    turns = np.argsort(np.lexsort((rng.random(n), distances)))

    counts = np.diff(model.rows.indptr)
    is_one_hot = (abs(model.rows - held).sum(axis=1) == 0) & (model.high == 1)
    one_hot = held[is_one_hot & (held @ solution == 1) & ((counts > 2) | (model.low == 1))].tocoo()
    waited = np.full(n, -1)
    np.maximum.at(waited, one_hot.col, (one_hot @ (turns * solution))[one_hot.row].astype(int))
    turns = np.where(waited >= 0, waited, turns)

    order = np.lexsort((1 - solution, turns))
    whole_turns = np.flatnonzero(np.diff(turns[order], append=n)[:size]) + 1
    count = max(whole_turns[2 * whole_turns > size], default=size)
    return model.restricted(np.sort(order[:count]), solution)
