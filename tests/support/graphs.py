"""Ising problems on graphs."""

import networkx as nx
import numpy as np

from a2c.problem.qubo import Ising


def on_graph(graph, seed=None):
    """Unweighted MaxCut, or with a seed Gaussian couplings and fields."""
    graph = nx.convert_node_labels_to_integers(graph)
    pairs = np.array(sorted(map(sorted, graph.edges)), dtype=int).reshape(-1, 2)
    if seed is None:
        return Ising(np.zeros(len(graph)), pairs, np.ones(len(pairs)))
    rng = np.random.default_rng(seed)
    return Ising(rng.normal(size=len(graph)), pairs, rng.normal(size=len(pairs)))


def regular(degree, n, seed=0):
    return on_graph(nx.random_regular_graph(degree, n, seed))
