"""Which variables share a node, so that a band becomes a chain and a hub loses legs."""

from functools import lru_cache
from itertools import combinations

import networkx as nx
import numpy as np

from a2c.problem.qubo import Ising
from a2c.problem.table import components
from a2c.simulate.tensor.cycles import find_loops
from a2c.simulate.tensor.graph import Graph

MAX_CLUSTER = 4  # variables in a node; each one more makes a truncation up to 8 times as dear
LONG_LOOP = 9  # from this length on, correcting for a loop is cheaper than merging it away
_MANY_LEAVES = 6  # a hub with this many has them merged, which lowers its degree
_ROOTS = 4  # tried at each end of a component


@lru_cache(maxsize=4)
def graph_of(ising: Ising) -> Graph:
    """Each narrow component with short loops becomes a tree of clusters."""
    if ising.higher and (labels := term_clusters(ising)) is not None:
        return Graph.from_clusters(ising, labels)
    labels = np.arange(ising.n)
    plain, degrees = (
        Graph.from_clusters(ising, labels),
        np.bincount(ising.pairs.ravel(), None, ising.n),
    )
    groups, complete = find_loops(plain, LONG_LOOP - 1)
    if complete and not groups and degrees.max() < _MANY_LEAVES:
        return plain
    whole = nx.Graph(ising.pairs.tolist())
    for hub in (site for site, degree in whole.degree if degree >= _MANY_LEAVES):
        leaves = np.array([site for site in whole[hub] if whole.degree[site] == 1])
        if len(leaves) >= _MANY_LEAVES:
            labels[leaves] = leaves[np.arange(len(leaves)) // MAX_CLUSTER * MAX_CLUSTER]
    looped = np.zeros(ising.n, dtype=bool)
    for loops in groups:
        looped[plain.ends.ravel()[loops]] = True
    for sites in components(ising.n, ising.pairs):
        if looped[sites].any() if complete else degrees[sites].sum() >= 2 * len(sites):
            for cluster in _narrowest(whole, int(sites[0])) or ():
                labels[list(cluster)] = min(cluster)
    return Graph.from_clusters(ising, labels)


@lru_cache(maxsize=4)
def term_clusters(ising: Ising) -> np.ndarray | None:
    """Labels under which every higher term lies within two nodes, or None if a node gets too large.

    On heavy-hex the middle of a cubic term joins one of its ends, so the term needs no new bond.
    """
    joined, coupled = nx.utils.UnionFind(range(ising.n)), {*map(tuple, ising.pairs.tolist())}

    def size(pair: tuple[int, ...]) -> int:
        return sum(joined.weights[joined[site]] for site in pair)

    for sites, _ in ising.higher.items():
        while len({joined[site] for site in sites}) > 2:
            apart = ((a, b) for a, b in combinations(sorted(sites), 2) if joined[a] != joined[b])
            pair = min(apart, key=lambda ends: (ends not in coupled, size(ends)))
            if size(pair) > MAX_CLUSTER:
                return None
            joined.union(*pair)
    return np.array([joined[site] for site in range(ising.n)])


def _narrowest(graph: nx.Graph, start: int) -> list[set[int]] | None:
    """The best layering from a few roots at the far ends of a component, if any is narrow."""
    roots = [start]
    for _ in range(2):
        distance = nx.single_source_shortest_path_length(graph, roots[-1])
        roots += sorted(distance, key=lambda v: (distance[v], -graph.degree[v]))[-_ROOTS:]
    found = filter(None, (_layering(graph, root) for root in roots))
    return min(found, key=lambda clusters: sum(8 ** len(c) for c in clusters), default=None)


def _layering(graph: nx.Graph, root: int) -> list[set[int]] | None:
    """Variables equally far from the root share a cluster if a path joins them farther out.

    These clusters always form a tree (Chepoi and Dragan's layering partition).
    """
    joined, seen, clusters = nx.utils.UnionFind(), set[int](), list[set[int]]()
    for layer in reversed(list(nx.bfs_layers(graph, root))):
        seen.update(layer)
        for site in layer:
            joined.union(site, *seen.intersection(graph[site]))
        parts = nx.utils.groups({site: joined[site] for site in layer}).values()
        if max(map(len, parts)) > MAX_CLUSTER:
            return None
        clusters += parts
    return clusters
