"""The products of spins that the backbone holds on a sparse graph, and each site's view of them.

A site's region is itself and its nearest sites. A product is a term only if each of its sites has
the others in its region. So a site's field θ is a table over its region, and the Walsh-Hadamard
transform takes the terms' coefficients to that table, and a histogram to the terms' moments.
"""

import heapq
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.linalg import hadamard
from scipy.sparse.csgraph import dijkstra

from a2c.problem.qubo import Ising
from a2c.twin.settings import has_fields, is_sparse

_REGION_TERMS = 128  # more unknowns than this in one fit add more noise than accuracy
_WEAKNESS = 0.5  # an edge's length is 1 + this times log(max |J| / |J|)
_FARTHEST = 8.0  # sites further apart than this share no term, unless they are coupled


@dataclass(frozen=True, eq=False)
class Region:
    """In a mask or a table's index, bit k is set where spin `others[k]` is -1. The site is last."""

    others: np.ndarray
    terms: np.ndarray  # the numbers of all terms within the region; the site's own come first
    masks: np.ndarray  # their sites
    own_masks: np.ndarray  # the other sites of the terms that hold the site

    def index(self, down: np.ndarray) -> np.ndarray:
        """Each chain's place in a table, given `down` [n, chains], which is 1 where z is -1."""
        return (_powers(len(self.others)) @ down[self.others]).astype(np.intp)

    def table(self, coefficients: np.ndarray) -> np.ndarray:
        """θ [2, 2^others], for the coefficients [2, terms] of all terms."""
        spread = np.zeros((2, 2 ** len(self.others)), np.float32)
        spread[:, self.own_masks] = coefficients[:, self.terms[: len(self.own_masks)]]
        return walsh(spread)


class Regions:
    """`terms` [count, longest] lists each term's sites, padded with -1, the shortest first."""

    def __init__(self, n: int, terms: np.ndarray) -> None:
        self.terms, self.orders = terms, (terms >= 0).sum(1)
        self.singles, self.pairs = terms[self.orders == 1, 0], terms[self.orders == 2, :2].T
        members = [{site} for site in range(n)]
        for one, other in self.pairs.T.tolist():
            members[one].add(other)
            members[other].add(one)
        inside: list[dict[int, list[int]]] = [{} for _ in range(n)]
        for number, (row, order) in enumerate(zip(terms.tolist(), self.orders, strict=True)):
            for site in set.intersection(*(members[each] for each in row[:order])):
                inside[site][number] = row[:order]
        self.sites = [_region(site, members[site], inside[site]) for site in range(n)]

    @classmethod
    def of(cls, ising: Ising, size: int) -> Self | None:
        """Regions of up to `size` sites, or None if the graph is not sparse."""
        if not is_sparse(ising, size):
            return None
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
        return cls(ising.n, np.array([t + (-1,) * (len(terms[-1]) - len(t)) for t in terms]))


def walsh(values: np.ndarray) -> np.ndarray:
    """The Walsh-Hadamard transform of each row, unnormalised, as two small matrix products."""
    size = values.shape[1]
    rows = 2 ** (size.bit_length() // 2)
    square = values.reshape(-1, rows, size // rows)
    return (_hadamard(rows) @ square @ _hadamard(size // rows)).reshape(values.shape)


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


def _region(site: int, members: set[int], terms: dict[int, list[int]]) -> Region:
    others = sorted(members - {site})
    bits = {each: 1 << k for k, each in enumerate([*others, site])}
    numbers = sorted(terms, key=lambda number: site not in terms[number])
    masks = np.array([sum(bits[each] for each in terms[number]) for number in numbers], int)
    own = masks[masks >= bits[site]] - bits[site]
    return Region(np.array(others, int), np.array(numbers, int), masks, own)


@cache
def _hadamard(size: int) -> np.ndarray:
    return hadamard(size).astype(np.float32)


@cache
def _powers(count: int) -> np.ndarray:
    return 2 ** np.arange(count, dtype=np.float32)
