"""Spin glasses on the graphs of quantum devices and of public benchmarks."""

import networkx as nx
import numpy as np

from a2c.problem.objective import Objective, Terms


def glass(graph, seed=0, fields=0.0, signs=False):
    """Gaussian or ±1 couplings on a graph, with Gaussian fields of the given size."""
    rng = np.random.default_rng(seed)
    graph = nx.convert_node_labels_to_integers(graph)
    (i, j), sites = np.array(graph.edges).T, np.arange(len(graph))
    couplings = rng.normal(size=len(i))
    values = np.r_[np.sign(couplings) if signs else couplings, fields * rng.normal(size=len(sites))]
    return Objective.of_spins(sites, Terms(np.r_[i, sites], np.r_[j, sites], values), 0.0).problem()


def heavy_hex(rows, columns):
    """A honeycomb with one more site on each edge."""
    edges = nx.hexagonal_lattice_graph(rows, columns).edges
    return nx.Graph([(end, edge) for edge in edges for end in edge])


def chimera(size):
    """A square of cells, each a complete bipartite graph of 4 + 4 sites."""
    graph = nx.Graph()
    for row, column, k in np.ndindex(size, size, 4):
        graph.add_edges_from(((row, column, 0, k), (row, column, 1, m)) for m in range(4))
        if row:
            graph.add_edge((row - 1, column, 0, k), (row, column, 0, k))
        if column:
            graph.add_edge((row, column - 1, 1, k), (row, column, 1, k))
    return graph


def torus(*sides):
    return nx.grid_graph(sides, periodic=True)
