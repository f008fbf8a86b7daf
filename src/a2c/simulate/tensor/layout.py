"""The bond of each edge, and batches of nodes and of edges whose arrays have equal shapes."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from a2c.simulate.tensor.graph import Graph

BONDS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_BATCH_ENTRIES = 2**15  # so that a batch and its temporaries stay in the second-level cache

# One array for each leg of each batch, with the batch along its first axis.
PerLeg = Sequence[Sequence[np.ndarray]]


class Port(NamedTuple):
    """One leg of each member of a batch: rows of the pool of all legs of that kind."""

    kind: tuple[int, int, int]  # the node's states, the largest bond, its growth in a layer
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Batch:
    ids: np.ndarray
    states: int  # of each node, or of each edge's first node
    ports: tuple[Port, ...]


@dataclass(frozen=True, eq=False)
class Layout:
    graph: Graph
    bonds: np.ndarray  # [edges], the most that each may reach
    legs: list[list[int]]  # of each node, in the order of its tensor's axes
    nodes: list[Batch]
    edges: list[Batch]
    pools: dict[Hashable, int]  # legs of each kind

    def to_edges(self, arrays: PerLeg) -> list[list[np.ndarray]]:
        return self._regroup(arrays, self.nodes, self.edges)

    def to_nodes(self, arrays: PerLeg) -> list[list[np.ndarray]]:
        return self._regroup(arrays, self.edges, self.nodes)

    def entries(self) -> int:
        """Complex numbers in the tensors and in one set of messages."""
        tensors = sum(len(b.ids) * b.states * math.prod(_bonds(b)) for b in self.nodes)
        return tensors + sum(len(b.ids) * 2 * b.states * _bonds(b)[0] ** 2 for b in self.edges)

    def seconds(self, depth: int) -> float:
        """Rough time on one core for the layers and their measurement, from the shapes alone."""
        total = 0.0
        for layer in range(1, min(depth, 8) + 1):  # every bond is full by the eighth layer
            nodes = sum(_node_seconds(batch, layer) for batch in self.nodes)
            total += (step := nodes + sum(_edge_seconds(batch, layer) for batch in self.edges))
        return total + step * max(depth - 8, 0) + 3 * nodes

    def _regroup(
        self, arrays: PerLeg, sources: list[Batch], targets: list[Batch]
    ) -> list[list[np.ndarray]]:
        pools = {}
        for batch, legs in zip(sources, arrays, strict=True):
            for (kind, rows), array in zip(batch.ports, legs, strict=True):
                if kind not in pools:
                    pools[kind] = np.empty((self.pools[kind], *array.shape[1:]), array.dtype)
                pools[kind][rows] = array
        return [[pools[kind][rows] for kind, rows in batch.ports] for batch in targets]


@lru_cache(maxsize=32)
def layout_of(graph: Graph, bond: int) -> Layout:
    bonds, states = _edge_bonds(graph, bond), graph.states.tolist()
    pools: dict[Hashable, int] = defaultdict(int)
    kinds, rows = [], []
    for (first, second), limit in zip(graph.ends.tolist(), bonds, strict=True):
        for node in (first, second):
            kinds.append(kind := (states[node], limit, states[second]))
            rows.append(pools[kind])
            pools[kind] += 1
    row_of = np.array(rows, dtype=int)

    def batches(members: Iterable[tuple[int, list[int]]], on_edges: bool) -> list[Batch]:
        groups = defaultdict(list)
        for index, (size, own) in enumerate(members):
            groups[size, tuple(kinds[leg] for leg in own)].append([index, *own])
        found = []
        for (size, shape), group in groups.items():
            entries = size * math.prod(kind[1] for kind in shape) * (4 * size if on_edges else 1)
            full = len(group) * entries // _BATCH_ENTRIES
            parts = min(1 + (full | 1) if full else 1, len(group))  # even, to suit two threads
            for part in np.array_split(np.array(group), parts):
                ports = tuple(map(Port, shape, row_of[part.T[1:]]))
                found.append(Batch(part[:, 0], size, ports))
        return found

    legs = [sorted(own, key=kinds.__getitem__) for own in graph.legs]
    nodes = batches(zip(states, legs, strict=True), False)
    edges = batches(((kinds[leg][0], [leg, leg + 1]) for leg in range(0, len(kinds), 2)), True)
    return Layout(graph, np.array(bonds, dtype=int), legs, nodes, edges, dict(pools))


def _edge_bonds(graph: Graph, bond: int) -> list[int]:
    """`bond`, but less around a node of high degree, and never more than can be filled."""
    bonds, states = [bond] * len(graph.ends), graph.states.tolist()
    edges = [[leg // 2 for leg in legs] for legs in graph.legs]

    def drop_unfillable() -> None:
        waiting = set(range(len(edges)))
        while waiting:
            node = waiting.pop()
            size = states[node] * math.prod(bonds[edge] for edge in edges[node])
            for edge in edges[node]:
                if bonds[edge] ** 2 > size:
                    size //= bonds[edge]
                    bonds[edge], size = size, size**2
                    waiting.update(graph.ends[edge].tolist())

    drop_unfillable()
    room = 16 * bond**4  # a node of degree 4 keeps the whole bond, and a rare hub may cost more
    strength = graph.strengths.tolist()
    for own in sorted(edges, key=len, reverse=True):
        while own and math.prod(bonds[edge] for edge in own) > room:
            widest = max(own, key=lambda edge: (bonds[edge], -strength[edge]))
            if bonds[widest] <= 2:
                break
            bonds[widest] = max(lower for lower in BONDS if lower < bonds[widest])
    return bonds


def _bonds(batch: Batch, layer: int = 8) -> list[int]:
    return [min(bond, growth**layer) for (_, bond, growth), _ in batch.ports]


def _node_seconds(batch: Batch, layer: int) -> float:
    bonds = _bonds(batch, layer)
    entries = batch.states * math.prod(map(float, bonds))
    return sum(2e-5 + len(batch.ids) * (1e-6 + entries * (6e-9 + 4e-10 * b)) for b in bonds)


def _edge_seconds(batch: Batch, layer: int) -> float:
    order = batch.ports[1].kind[0] * _bonds(batch, layer - 1)[0]  # of the matrix to diagonalise
    return 1e-4 + len(batch.ids) * (3e-6 + 1.5e-7 * order**2 + 7e-10 * order**3)
