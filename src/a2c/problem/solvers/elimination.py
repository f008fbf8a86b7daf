"""The exact minimum on a graph of small treewidth, by eliminating one variable after another.

Minimising over a variable leaves a table over its w neighbours, which thereby become neighbours of
each other. That costs 2^w, so the order matters (Dechter, "Bucket elimination").
"""

import heapq
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from a2c.problem.qubo import Ising

MAX_WIDTH = 23  # neighbours of an eliminated variable; its table then takes 134 MB

_Graph = list[set[int]]


class Order(NamedTuple):
    sites: list[int]
    entries: int  # in all tables together


def find_order(ising: Ising) -> Order | None:
    """The cheaper of two greedy orders, or None if both are too wide."""
    if len(links := ising.links) > MAX_WIDTH * ising.n:
        return None
    ising = Ising(ising.fields, links, np.ones(len(links)))  # only its graph matters
    place = np.argsort(reverse_cuthill_mckee(ising.matrix(), symmetric_mode=True)).tolist()

    def fill(graph: _Graph, site: int) -> int:
        """Twice the number of new edges. This suits irregular graphs."""
        return sum(len(graph[site] - graph[other]) - 1 for other in graph[site])

    def sweep(graph: _Graph, site: int) -> int:
        """Chains first, then from one end to the other. This suits lattices and bands."""
        return place[site] if len(graph[site]) > 2 else -1

    orders = [order for score in (fill, sweep) if (order := _greedy_order(ising, score))]
    return min(orders, key=lambda order: order.entries, default=None)


def eliminate(ising: Ising, order: Order) -> np.ndarray:
    """A best string."""
    position = np.argsort(order.sites)
    spin = np.array([-1.0, 1.0])
    # A table has one axis for each of its variables, and waits in the bucket of the first to go.
    buckets = [[([k], ising.fields[site] * spin)] for k, site in enumerate(order.sites)]
    for sites, weight in ising.products().items():
        scope = sorted(position[sites].tolist())
        buckets[scope[0]].append((scope, weight * reduce(np.multiply.outer, [spin] * len(scope))))
    choices = []
    for bucket in buckets:
        scope = sorted({k for variables, _ in bucket for k in variables})
        total = np.zeros(())
        for variables, table in sorted(bucket, key=lambda entry: len(entry[0])):
            total = total + table.reshape([2 if k in variables else 1 for k in scope])
        bucket.clear()
        choices.append((scope[1:], total[1] < total[0]))
        if len(scope) > 1:
            buckets[scope[1]].append((scope[1:], np.minimum(total[0], total[1])))
    bits = np.zeros(ising.n, dtype=np.uint8)
    for k, (later, choice) in reversed(list(enumerate(choices))):
        bits[k] = choice[tuple(bits[later])]
    return bits[position]


def _greedy_order(ising: Ising, score: Callable[[_Graph, int], int]) -> Order | None:
    """Always eliminate the variable of lowest score, among those with few enough neighbours."""
    graph: _Graph = [set() for _ in range(ising.n)]
    for i, j in ising.pairs.tolist():
        graph[i].add(j)
        graph[j].add(i)
    queue = [(score(graph, k), k) for k in range(ising.n) if len(graph[k]) <= MAX_WIDTH]
    heapq.heapify(queue)
    widths: dict[int, int] = {}
    while queue:
        queued, site = heapq.heappop(queue)
        if site in widths or len(graph[site]) > MAX_WIDTH or score(graph, site) > queued:
            continue  # it was queued again when its neighbours changed
        widths[site] = len(graph[site])
        for other in graph[site]:
            graph[other] |= graph[site]
            graph[other] -= {site, other}
        for other in graph[site]:
            if len(graph[other]) <= MAX_WIDTH:
                heapq.heappush(queue, (score(graph, other), other))
    if len(widths) < ising.n:
        return None
    return Order(list(widths), sum(2 ** (width + 1) for width in widths.values()))
