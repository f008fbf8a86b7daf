"""A bound on the minimum from frustrated cycles, which on planar lattices is the minimum itself.

With y_e = 1 for a term at its higher value, H_C = Σ |J_e| (2 y_e - 1), a field being a coupling to
one more spin, the hub. A cycle with an odd number of positive couplings needs Σ y_e ≥ 1. HiGHS
solves this linear program, and violated cycles are added until none is left (Barahona, Grötschel,
Jünger and Reinelt's cutting planes).
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from a2c.problem.qubo import Ising
from a2c.problem.solvers.highs import scaling
from a2c.progress import working

_ROUNDS = 150
_WORK = 3e9  # simplex iterations times the size of the basis, over all rounds
_PATH_WORK = 3e9  # nodes handled by the searches for paths, over all rounds
_HOPS = (1 / 16, 1 / 48, 1 / 150, 1e-6)  # added to each edge's length, to keep searches local
_ENOUGH = 0.05  # cycles for each suspect edge; with fewer, the search goes farther
_VIOLATION = 1e-3


@working("bounding it with cutting planes")
def cutting_planes(ising: Ising) -> tuple[np.ndarray, float]:
    """A string, and a bound below which H_C does not go. Effort is counted, never timed."""
    from highspy import Highs

    graph = _SignedGraph(ising)
    m, highs, work = len(graph.sizes), Highs(), 0.0
    highs.silent()
    highs.addVars(m, np.zeros(m), np.full(m, np.inf))
    unit, unseen = scaling(graph.sizes)
    highs.changeColsCost(m, np.arange(m), graph.sizes / unit)
    y, bound = np.zeros(m), 0.0
    for _ in range(_ROUNDS):
        cycles = graph.violated(y)
        if not cycles or graph.work > _PATH_WORK:
            break
        edges, starts = np.concatenate(cycles), np.cumsum([0, *map(len, cycles[:-1])])
        ones = np.ones(len(cycles))
        highs.addRows(
            len(ones), ones, np.inf * ones, len(edges), starts, edges, np.ones(len(edges))
        )
        # Values other than 0, 1/2 and 1 come from a part of the basis whose factors are dense.
        size = highs.getNumNz() + np.sum(np.abs(2 * y - np.round(2 * y)) > _VIOLATION) ** 2
        highs.setOptionValue("simplex_iteration_limit", int(max(_WORK - work, 0) / size))
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            break
        work += highs.getInfo().simplex_iteration_count * size
        y, bound = np.array(highs.getSolution().col_value).clip(0), highs.getObjectiveValue()
    bits = graph.round(y)
    return (bits[:-1] == bits[-1]).astype(np.uint8), 2 * (unit * bound - unseen) - graph.sizes.sum()


class _SignedGraph:
    """Each site has two copies, and a positive coupling crosses between them.

    A frustrated cycle is then a path from one copy of a site to the other.
    """

    def __init__(self, ising: Ising) -> None:
        sites = np.flatnonzero(ising.fields)
        values = np.r_[ising.couplings, ising.fields[sites]]
        self.i, self.j = np.r_[ising.pairs, np.c_[sites, np.full(len(sites), ising.n)]].T
        self.n, self.hub, self.sizes, self.crosses = ising.n + 1, ising.n, abs(values), values > 0
        self.edge = {
            pair: e for e, pair in enumerate(zip(self.i.tolist(), self.j.tolist(), strict=True))
        }
        self.work = 0

    def round(self, y: np.ndarray) -> np.ndarray:
        """The bits that satisfy a spanning tree of the least y, and then the strongest terms."""
        lengths = 1 + y - 1e-6 * self.sizes / self.sizes.max()
        tree = minimum_spanning_tree(
            sparse.csr_array((lengths, (self.i, self.j)), (self.n, self.n))
        )
        kept = tree[self.i, self.j] + tree[self.j, self.i] > 0
        labels = connected_components(self._doubled(lengths, kept))[1]
        return labels[: self.n] < labels[self.n :]

    def violated(self, y: np.ndarray) -> list[np.ndarray]:
        """Frustrated cycles with Σ y < 1, as their edges. Each has one that `round` leaves high."""
        bits, plain = self.round(y), self.j != self.hub
        high = ((bits[self.i] != bits[self.j]) != self.crosses) & (y < 1 - _VIOLATION)
        cycles = set[tuple[int, ...]]()
        for hop in _HOPS:
            whole, inner = self._doubled(y + hop, y < 1), self._doubled(y + hop, (y < 1) & plain)
            cycles.update(self._cycles(whole, self.hub, self.i[high].tolist()))
            for e in np.flatnonzero(high & plain):
                if self.work <= _PATH_WORK:
                    cycles.update(self._cycles(inner, self.i[e], [self.j[e]]))
            if len(cycles) > _ENOUGH * high.sum():
                break
        return [np.array(cycle) for cycle in sorted(cycles)]

    def _cycles(
        self, doubled: sparse.csr_array, source: int, turns: list[int]
    ) -> Iterator[tuple[int, ...]]:
        """For each of `turns`, the edges of the paths from `source` to both of its copies."""
        distances, before = dijkstra(doubled, indices=source, return_predecessors=True, limit=1.0)
        self.work += self.n + 20 * int(np.sum(before >= 0))  # a node reached costs more
        for turn in turns:
            if distances[turn] + distances[turn + self.n] < 1 - _VIOLATION:
                edges = set[int]()
                for node in (turn, turn + self.n):
                    while node != source:
                        a, b = node % self.n, (node := int(before[node])) % self.n
                        edges ^= {self.edge[min(a, b), max(a, b)]}
                yield tuple(sorted(edges))

    def _doubled(self, lengths: np.ndarray, kept: np.ndarray) -> sparse.csr_array:
        i, j, shift = self.i[kept], self.j[kept], self.n * self.crosses[kept]
        ends = (
            np.r_[i, i + self.n].astype(np.int32),
            np.r_[j + shift, j + self.n - shift].astype(np.int32),
        )
        upper = sparse.csr_array((np.tile(lengths[kept], 2), ends), (2 * self.n, 2 * self.n))
        return upper + upper.T
