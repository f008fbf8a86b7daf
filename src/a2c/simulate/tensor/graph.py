"""The network's graph. A node is one variable, or a few where that turns a band into a chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import networkx as nx
import numpy as np

from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.problem.table import components


@dataclass(frozen=True, eq=False)
class Tables:
    """A diagonal operator, as a sum over nodes and edges. Bit k of an index is member k."""

    nodes: np.ndarray  # [nodes, states]
    edges: np.ndarray  # [edges, states, states]


@dataclass(frozen=True, eq=False)
class Graph:
    ising: Ising
    node_of: np.ndarray  # [n]
    place: np.ndarray  # [n], each variable's position in its node
    ends: np.ndarray  # [edges, 2], the larger node first. End k of edge e is leg 2e + k
    edge_of: np.ndarray  # for each of `ising.products()`, or -1 inside a node

    @classmethod
    def from_clusters(cls, ising: Ising, labels: np.ndarray) -> Self:
        _, node_of, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        rank = np.argsort(np.argsort(-sizes, kind="stable"))
        node_of = rank[node_of]
        order = np.argsort(node_of, kind="stable")
        place = np.empty(ising.n, dtype=int)
        place[order] = np.arange(ising.n) - np.searchsorted(node_of[order], node_of[order])
        members = ising.products().members  # each must lie within two nodes
        nodes, starts = node_of[members.indices], members.indptr[:-1]
        pairs = np.c_[np.minimum.reduceat(nodes, starts), np.maximum.reduceat(nodes, starts)]
        between = pairs[:, 0] != pairs[:, 1]
        edge_of = np.full(len(pairs), -1)
        ends, edge_of[between] = np.unique(pairs[between], axis=0, return_inverse=True)
        return cls(ising, node_of, place, ends, edge_of)

    @classmethod
    def of_couplings(cls, ising: Ising) -> Self:
        """A node for each variable and an edge for each coupling, even where pairs repeat."""
        sites = np.arange(ising.n)
        return cls(ising, sites, 0 * sites, ising.pairs, np.arange(len(ising.pairs)))

    @cached_property
    def states(self) -> np.ndarray:
        """The physical dimension of each node."""
        return 2 ** np.bincount(self.node_of)

    @cached_property
    def legs(self) -> list[list[int]]:
        """The legs of each node. Leg l meets leg l ^ 1."""
        legs: list[list[int]] = [[] for _ in self.states]
        for leg, node in enumerate(self.ends.ravel().tolist()):
            legs[node].append(leg)
        return legs

    @cached_property
    def spins(self) -> np.ndarray:
        """[states, members]: the spins that each index of the largest node stands for."""
        return 2.0 * (np.arange(self.states[0])[:, None] >> np.arange(self.place.max() + 1) & 1) - 1

    @cached_property
    def members(self) -> np.ndarray:
        """[nodes, places], the variables of each node. Places beyond its size hold 0."""
        members = np.zeros((len(self.states), self.spins.shape[1]), dtype=int)
        members[self.node_of, self.place] = np.arange(self.ising.n)
        return members

    @cached_property
    def frames(self) -> np.ndarray | None:
        """[n, 2, 2], the rotations that turn |+⟩ into a warm start, and X into its mixer."""
        if (start := Ansatz.of(self.ising).start) is None:
            return None
        half = np.arcsin(2 * start - 1) / 2
        return np.array([[np.cos(half), np.sin(half)], [-np.sin(half), np.cos(half)]]).T

    @cached_property
    def span(self) -> float:
        """A guess at the distance from the random mean of H_C to its minimum, good to about 30%."""
        ising = self.ising
        squares = np.bincount(ising.pairs.ravel(), np.repeat(ising.couplings**2, 2), ising.n)
        higher = (ising.higher * ising.higher.orders**-0.5).at_sites(2)
        return float(np.sqrt(ising.fields**2 + squares / 2 + higher).sum())

    @cached_property
    def unit(self) -> float:
        """The largest coefficient, which sets the size of a small angle or tilt."""
        return float(np.abs(self.ising.coefficients).max()) or 1.0

    @cached_property
    def strengths(self) -> np.ndarray:
        """The largest coupling on each edge."""
        strengths, between = np.zeros(len(self.ends)), self.edge_of >= 0
        np.maximum.at(
            strengths, self.edge_of[between], np.abs(self.ising.products().weights[between])
        )
        return strengths

    @cached_property
    def tour(self) -> list[tuple[int, int | None, bool]]:
        """A depth-first walk: a node, the leg to its parent, and whether it is entered or left.

        A node's largest branch comes last, so that few messages wait at any time.
        """
        owner, whole = self.ends.ravel().tolist(), nx.empty_graph(len(self.states), nx.DiGraph)
        whole.add_edges_from((owner[leg ^ 1], v, {"leg": leg}) for leg, v in enumerate(owner))
        tree, size = nx.dfs_tree(whole), dict[int, int]()
        for node in nx.dfs_postorder_nodes(tree):
            size[node] = 1 + sum(size[child] for child in tree[node])
        steps = nx.dfs_labeled_edges(
            tree, sort_neighbors=lambda nodes: sorted(nodes, key=size.__getitem__)
        )
        return [
            (node, None if parent == node else whole[parent][node]["leg"], kind == "forward")
            for parent, node, kind in steps
        ]

    @cached_property
    def is_forest(self) -> bool:
        return len(self.ends) == len(self.states) - len(components(len(self.states), self.ends))

    @cached_property
    def energy(self) -> Tables:
        """H_C."""
        tables = self.field_tables(self.ising.fields)
        (node, left, right), inside = self._coupled(), self.edge_of < 0
        terms = self.ising.products().weights[:, None] * left
        np.add.at(tables.nodes, node[inside], (terms * right)[inside])
        np.add.at(tables.edges, self.edge_of[~inside], (terms[..., None] * right[:, None])[~inside])
        return tables

    def field_tables(self, fields: np.ndarray) -> Tables:
        """Σ fields_i z_i."""
        width = len(self.spins)
        nodes = np.zeros((len(self.states), width))
        np.add.at(nodes, self.node_of, fields[:, None] * self.spins.T[self.place])
        return Tables(nodes, np.zeros((len(self.ends), width, width)))

    def correlations(self, marginals: Tables) -> tuple[np.ndarray, np.ndarray]:
        """⟨z_i⟩ and each product's mean, from the probabilities of nodes' and edges' states."""
        (node, left, right), between = self._coupled(), self.edge_of >= 0
        pairs = np.sum(marginals.nodes[node] * left * right, axis=1)
        pairs[between] = np.einsum(
            "cst,cs,ct->c", marginals.edges[self.edge_of[between]], left[between], right[between]
        )
        return (marginals.nodes @ self.spins)[self.node_of, self.place], pairs

    def indices(self, bits: np.ndarray) -> np.ndarray:
        """Strings [count, n] as the state of each node, [nodes, count]."""
        indices = np.zeros((len(self.states), len(bits)), dtype=np.uint8)
        np.add.at(indices, self.node_of, (bits << self.place).T.astype(np.uint8))
        return indices

    def bits(self, indices: np.ndarray) -> np.ndarray:
        """Undo `indices`."""
        return indices[self.node_of].T >> self.place.astype(np.uint8) & 1

    def _coupled(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each product's first node, and its factor in every state of that node and the other."""
        terms = self.ising.products()
        sites, starts = terms.members.indices, terms.members.indptr[:-1]
        first = np.minimum.reduceat(self.node_of[sites], starts)
        is_first = (self.node_of[sites] == first.repeat(terms.orders))[:, None]
        spins = self.spins.T[self.place[sites]]
        left, right = np.where(is_first, spins, 1), np.where(is_first, 1, spins)
        return first, np.multiply.reduceat(left, starts), np.multiply.reduceat(right, starts)
