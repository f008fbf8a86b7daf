"""What belief propagation misses: the first order of the loop series.

Each short loop is contracted exactly, with messages on the legs that leave it. The ratio of that
to Bethe's estimate corrects the norm, and its change with the tilt corrects the objective.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from itertools import pairwise

import numpy as np

from a2c.simulate.tensor import contract
from a2c.simulate.tensor.gradient import tilted_pair
from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State
from a2c.simulate.tensor.threads import each

_PATHS_PER_NODE = 1000  # bounds the search's memory
_LOOPS, _LOOPS_PER_NODE = 300, 0.5  # no further length is begun after this many together
_USUAL_BOND = 8  # at 4, terms were off by a factor of two
_SECONDS = 0.5  # counted, for each 150 nodes: what a length may spend to use a larger bond
_LONE_ERROR = 0.15  # share of a lone loop's term that may be wrong


@dataclass(frozen=True)
class Correction:
    value: float  # to add to the objective
    error: float
    log_norm: float  # to add to that of the state, which only truncation moves from Bethe's


def correction(states: list[State], depth: int, tilt: float, negligible: float) -> Correction:
    """From the same state at rising bonds. Loops that are `negligible` together are left out.

    A loop of more than 2p + 1 edges cannot change the mean, so none is looked at.
    """
    graph, longest = states[0].layout.graph, 2 * depth + 1 + 2 * (tilt > 0)
    groups, complete = find_loops(graph, longest)

    @cache
    def pair(state: State) -> tuple[list[Callable[[np.ndarray], np.ndarray]], float]:
        runs, width, _ = tilted_pair(state, tilt)
        return [loop_terms(Sites.of(run)) for run in runs], width

    terms, log_norm, skipped = list[np.ndarray](), 0.0, 0.0
    for done, loops in enumerate(groups, 1):
        state = [state for state in states if _affordable(state, loops)][-1:] or states[:1]
        functions, width = pair(state[0])
        low, high = each(operator.call, functions, [loops] * 2, share=state[0].large)
        terms.append((low - high) / width)
        log_norm += np.sum(low if tilt else (low + high) / 2)
        # Enough loops of one length show how much each of the longer ones can add at most.
        rest = np.abs(terms[-1]).mean() * sum(map(len, groups[done:]))
        if len(loops) >= 10 and rest < negligible:
            skipped = rest
            break
    error = skipped + overlap_error(graph, groups[: len(terms)], terms)
    if groups and not complete:
        lengths = longest - groups[-1].shape[1]
        error += _longer_loops([np.abs(term).sum() for term in terms], lengths) * (not skipped)
    return Correction(float(sum(map(np.sum, terms))), float(error), float(log_norm))


def _affordable(state: State, loops: np.ndarray) -> bool:
    layout = state.layout
    bond = max(weights.shape[1] for weights in state.weights)
    seconds = 5e-10 * loops.size * bond**6 + 10 * layout.seconds(1 + bond.bit_length())
    return bond <= _USUAL_BOND or seconds <= _SECONDS * max(1, len(layout.legs) / 150)


def overlap_error(graph: Graph, groups: Sequence[np.ndarray], terms: list[np.ndarray]) -> float:
    """The series leaves out loops that act together.

    So a term is in doubt as far as other loops' terms weigh on its edges. On the dodecahedron,
    where two equal loops share every edge, the part left out is as large as the terms.
    """
    load, error = np.full(len(graph.ends), 1e-300), 0.0
    for loops, term in zip(groups, terms, strict=True):
        np.add.at(load, loops // 2, np.abs(term)[:, None])
    for loops, term in zip(groups, terms, strict=True):
        shared = np.mean(1 - np.abs(term)[:, None] / load[loops // 2], axis=1)
        error += np.abs(term) @ np.minimum(2 * shared, 1).clip(_LONE_ERROR)
    return error


def _longer_loops(sizes: list[float], lengths: int) -> float:
    """Continue the terms of the last lengths as a geometric series. Odd and even partly cancel."""
    last, before = np.mean(sizes[-2:]), np.mean(sizes[-4:-2] or [0.0])
    ratio = np.sqrt(np.minimum(last / (before + 1e-300), 1.0))
    return float(last * np.sum(ratio ** np.arange(1, lengths + 1)) / 2)


@lru_cache(maxsize=16)
def find_loops(graph: Graph, longest: int) -> tuple[list[np.ndarray], bool]:
    """Loops [count, length] of legs, by rising length, and whether that is all up to `longest`."""
    owner, nodes = graph.ends.ravel(), len(graph.states)
    target = graph.ends[:, ::-1].ravel()
    by_node, degree = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=nodes)
    starts = np.cumsum(degree) - degree
    paths = np.flatnonzero((owner < target) & _core(graph).repeat(2))[:, None]
    in_core, found = _core(graph), list[np.ndarray]()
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


def loop_terms(sites: Sites) -> Callable[[np.ndarray], np.ndarray]:
    """A function that gives log(exact / Bethe) for each of some loops.

    A Hermitian message X is held as the real matrix Re X + Im X, which makes the products real.
    """
    incoming = cache(sites.incoming)

    @lru_cache(maxsize=1024)
    def transfer(entry: int, exit: int) -> np.ndarray:
        """[state, ket and bra of `entry`, ket and bra of `exit`], scaled so that Bethe gives 1."""
        tensor, others = sites.arranged(sites.owner[exit], entry, exit)
        states, *_, a, b = tensor.shape
        ket = contract.partial_products(tensor[None], [incoming(leg) for leg in others])[-1]
        whole = ket.reshape(states, a * b, -1) @ tensor.reshape(states, -1, a * b).conj()
        whole = whole.reshape(states, a, b, a, b).swapaxes(2, 3)
        matrix = (whole.real + whole.imag.swapaxes(1, 2)).reshape(states, a * a, b * b)
        ahead = _real(incoming(exit).mT)
        passed = np.vdot(_real(incoming(entry))[:, None] @ matrix, ahead)
        return matrix * (np.vdot(_real(sites.sent[exit]), ahead) / passed)

    def step(product: np.ndarray, legs: tuple[int, int]) -> np.ndarray:
        """Cross an edge and a node. The product is [state, start, ket and bra]."""
        crossed = sites.link(legs[0] ^ 1) @ product.reshape(len(product), -1)
        return crossed.reshape(-1, *product.shape[1:]) @ transfer(legs[0] ^ 1, legs[1])

    def trace(loop: list[int]) -> float:
        message = sites.sent[loop[-1]]
        start = np.eye(message.size).reshape(message.size, len(message), -1).swapaxes(0, 1)
        return float(np.vdot(start, reduce(step, pairwise([loop[-1], *loop]), start)))

    # The floor matters only where the series has failed, and then shows in its error.
    return lambda loops: np.log(np.maximum([trace(loop) for loop in loops.tolist()], 1e-6))


def _real(message: np.ndarray) -> np.ndarray:
    return (message.real + message.imag).reshape(len(message), -1)


@lru_cache(maxsize=4)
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
