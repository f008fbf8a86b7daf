"""The products of spins that the backbone holds on a sparse graph, and each site's view of them.

A site's region is itself and its nearest sites. A product is a term only if each of its sites has
the others in its region. So a site's field θ is a table over its region, and the Walsh-Hadamard
transform takes the terms' coefficients to that table, and a histogram to the terms' moments.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import networkx as nx
import numpy as np
import torch
from scipy.linalg import hadamard
from scipy.sparse.csgraph import dijkstra
from torch import Tensor

from a2c.problem.qubo import Ising
from a2c.twin.settings import has_fields

_REGION_TERMS = 128  # more unknowns than this in one fit add more noise than accuracy
_WEAKNESS = 0.5  # an edge's length is 1 + this times log(max |J| / |J|)
_FARTHEST = 8.0  # sites further apart than this share no term, unless they are coupled

Sites = Tensor | slice
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Regions:
    """In a mask or a table's index, bit k is set where spin `others[site, k]` is -1.

    A mask's highest bit is the site itself. Rows are padded to one length, with masks of 0.
    """

    terms: Tensor  # [count, longest], each term's sites, padded with -1, the shortest first
    others: Tensor  # [n, width]
    inside: Tensor  # [n, most], the numbers of the terms within each region
    masks: Tensor  # [n, most], those terms' sites; the last is always 0
    colours: Tensor  # [n]; sites of one colour share no term

    @classmethod
    def of(cls, ising: Ising, size: int) -> Self:
        """Regions of up to `size` sites, on a graph that `is_sparse`."""
        lengths = abs(ising.matrix()).tocsr()
        lengths.eliminate_zeros()
        strongest = lengths.data.max()
        lengths.data = 1 + _WEAKNESS * np.log(strongest / lengths.data)
        distances = dijkstra(lengths, limit=_FARTHEST)
        neighbours = np.split(lengths.indices, lengths.indptr[1:-1])
        members = [{site, *row.tolist()} for site, row in enumerate(neighbours)]
        near = np.argwhere(np.triu(np.isfinite(distances), 1))
        for one, other in near[np.argsort(distances[*near.T], kind="stable")].tolist():
            if len(members[one]) < size and len(members[other]) < size:
                members[one].add(other)
                members[other].add(one)
        even = not has_fields(ising.fields, ising.couplings)
        terms = sorted(_compact_terms(members, distances, even), key=len)
        return cls.of_terms(ising.n, _padded(terms, -1))

    @classmethod
    def of_terms(cls, n: int, terms: Tensor) -> Self:
        rows = [[site for site in row if site >= 0] for row in terms.tolist()]
        graph = nx.empty_graph(n)
        graph.add_edges_from(row for row in rows if len(row) == 2)
        others = [sorted(graph[site]) for site in range(n)]
        own = 2 ** max(map(len, others))
        bits = [{j: 2**k for k, j in enumerate(row)} | {i: own} for i, row in enumerate(others)]
        inside: list[dict[int, int]] = [{} for _ in range(n)]
        for number, row in enumerate(rows):
            for site in set.intersection(*(set(bits[each]) for each in row)):
                inside[site][number] = sum(bits[site][each] for each in row)
        colours = nx.greedy_color(graph, "smallest_last")
        return cls(
            terms,
            _padded(others, 0),
            _padded([[*each, 0] for each in inside], 0),
            _padded([[*each.values(), 0] for each in inside], 0),
            torch.tensor([colours[site] for site in range(n)]),
        )

    @property
    def orders(self) -> Tensor:
        return (self.terms >= 0).sum(1)

    @property
    def entries(self) -> int:
        """Of one site's table."""
        return 2 ** self.others.shape[1]

    def index(self, spins: Tensor) -> Tensor:
        """The place [n, batch] of each configuration in each site's table."""
        down = (spins < 0).T.contiguous().int()
        index = torch.zeros_like(down)
        for bit, column in enumerate(self.others.T):
            index.add_(down[column], alpha=2**bit)
        return index.long()

    def tables(self, coefficients: Tensor, sites: Sites = ALL) -> Tensor:
        """θ [2, sites, entries], for the coefficients [2, count] of all terms."""
        masks = self.masks[sites]
        own = coefficients[:, self.inside[sites]] * (masks >= self.entries)
        spread = own.new_zeros(2, len(masks), self.entries)
        return walsh(spread.scatter_add_(2, (masks % self.entries).expand_as(own), own))

    def sum_of_terms(self, coefficients: Tensor, spins: Tensor) -> Tensor:
        """Σ c_A Π z [2, batch], in which each of a term's sites counts its share."""
        shares = looked_up(self.tables(coefficients / self.orders), self.index(spins))
        return (shares * spins.T).sum(1)


def walsh(values: Tensor) -> Tensor:
    """The Walsh-Hadamard transform of the last axis, unnormalised, as two small matrix products."""
    size = values.shape[-1]
    rows = 2 ** (size.bit_length() // 2)
    left, right = _hadamard(rows, values.device), _hadamard(size // rows, values.device)
    return (left @ (values.reshape(-1, rows, size // rows) @ right)).view(values.shape)


def looked_up(tables: Tensor, index: Tensor) -> Tensor:
    """[2, sites, batch], from `Regions.tables` and `Regions.index`."""
    return tables.gather(2, index.expand(2, -1, -1))


def _compact_terms(
    members: list[set[int]], distances: np.ndarray, even: bool
) -> list[tuple[int, ...]]:
    """All singles and pairs, and the products with the shortest spanning trees that find room."""
    queue: list[tuple[float, tuple[int, ...]]] = [(0.0, (site,)) for site in range(len(members))]
    counts, seen, terms = np.zeros(len(members), int), set(), []
    while queue:
        length, term = heapq.heappop(queue)
        if term in seen:
            continue
        seen.add(term)
        holders = sorted(set.intersection(*(members[site] for site in term)))
        if len(term) > 2 and counts[holders].max() >= _REGION_TERMS:
            continue
        if not (even and len(term) % 2):
            terms.append(term)
            counts[holders] += 1
        for site in set(holders).difference(term):
            step = min(distances[site, each] for each in term)
            heapq.heappush(queue, (length + step, tuple(sorted((*term, site)))))
    return terms


def _padded(rows: Sequence[Sequence[int]], value: int) -> Tensor:
    longest = max(map(len, rows))
    return torch.tensor([[*row, *[value] * (longest - len(row))] for row in rows], dtype=torch.long)


@cache
def _hadamard(size: int, device: torch.device) -> Tensor:
    return torch.tensor(hadamard(size), dtype=torch.float32, device=device)
