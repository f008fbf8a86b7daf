"""The short loops of a graph, found for all starting nodes at once."""

from functools import lru_cache

import numpy as np

from a2c.simulate.tensor.graph import Graph

_PATHS_PER_NODE = 1000  # bounds the search's memory
_LOOPS, _LOOPS_PER_NODE = 300, 0.5  # no further length is begun after this many together


@lru_cache(maxsize=16)
def find_loops(graph: Graph, longest: int) -> tuple[list[np.ndarray], bool]:
    """Loops [count, length] of legs, by rising length, and whether that is all up to `longest`."""
    owner, nodes = graph.ends.ravel(), len(graph.states)
    target = graph.ends[:, ::-1].ravel()
    by_node, degree = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=nodes)
    starts = np.cumsum(degree) - degree
    in_core, found = _core(graph), list[np.ndarray]()
    paths = np.flatnonzero((owner < target) & in_core.repeat(2))[:, None]
    while len(paths) and paths.shape[1] < longest:  # a path starts at its lowest node
        last = target[paths[:, -1]]
        crowded = sum(map(len, found)) > _LOOPS + _LOOPS_PER_NODE * nodes
        if crowded or degree[last].sum() * paths.shape[1] > _PATHS_PER_NODE * (nodes + 1000):
            return found, False
        rows = np.repeat(np.arange(len(paths)), degree[last])
        legs = by_node[starts[last[rows]] + np.arange(len(rows)) - np.searchsorted(rows, rows)]
        paths, step = np.column_stack([paths[rows], legs]), target[legs]
        visited = owner[paths]
        closed = paths[(step == visited[:, 0]) & (visited[:, 1] < visited[:, -1])]
        if len(closed):
            found.append(closed)
        fresh = (step > visited[:, 0]) & (step[:, None] != visited).all(axis=1)
        paths = paths[fresh & in_core[legs // 2]]
    return found, True


def _core(graph: Graph) -> np.ndarray:
    """Which edges are left once every branch that ends in leaves is removed."""
    kept, degree = np.ones(len(graph.ends), dtype=bool), [len(legs) for legs in graph.legs]
    leaves = [node for node, count in enumerate(degree) if count == 1]
    while leaves:
        for leg in graph.legs[leaves.pop()]:
            if kept[leg // 2]:
                kept[leg // 2], other = False, graph.ends.flat[leg ^ 1]
                degree[other] -= 1
                if degree[other] == 1:
                    leaves.append(other)
    return kept
