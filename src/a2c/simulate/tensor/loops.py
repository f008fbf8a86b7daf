"""What belief propagation misses: the first order of the loop series.

Each short loop is contracted exactly, with messages on the legs that leave it. The ratio of that
to Bethe's estimate corrects the norm, and its change with the tilt corrects the objective.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from a2c.simulate.tensor.cycles import find_loops
from a2c.simulate.tensor.gradient import tilted_pair
from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.layout import layout_of
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State
from a2c.simulate.tensor.threads import each
from a2c.simulate.tensor.transfer import loop_terms

_USUAL_BOND = 8  # at 4, terms were off by a factor of two
# A bond of 6 takes a third of the time. It serves if what it cuts off, times the couplings, is
# below this share of the span and half of what is negligible.
_SMALL_BOND, _SMALL_LOSS = 6, 2e-4
_LARGER_BONDS = (16, 12, 8)
_SECONDS = 2.0  # counted, for each 150 nodes: what may be spent on the larger bonds
_ENOUGH_LOOPS = 8  # to judge the size of weaker ones by
_MESSAGE_TOLERANCE = 3e-3  # of the tilt; an error in the messages changes a term only in proportion
_LONE_ERROR = 0.1  # share of a lone loop's term that may be wrong
_SHARED_ERROR = 1.5  # the same, over the share that other loops have of its edges
_UNCANCELLED = 0.4  # share of the doubts that is counted even if their signs cancel
# A loop of an exact state leaves the norm as it is. One that changes its logarithm by x had its
# term wrong by up to this many times x times its couplings, on rings and on heavy-hex.
_ERROR_PER_NORM = 0.75


@dataclass(frozen=True)
class Correction:
    value: float  # to add to the objective
    error: float
    norm_error: float  # of the logarithm of the state's norm


def correction(states: list[State], depth: int, tilt: float, negligible: float) -> Correction:
    """From one state at rising bonds. Loops that are `negligible` together are left out.

    A loop of more than 2p + 1 edges cannot change the mean, so none is looked at. A tilt reaches
    a little farther.
    """
    graph, longest = states[0].layout.graph, 2 * depth + 1 + 4 * (tilt > 0)
    groups, complete = find_loops(graph, longest)
    room, measure = _SECONDS * max(1, len(graph.states) / 150), _measurer(states, tilt)
    measured, terms, error, norm_error = list[np.ndarray](), list[np.ndarray](), 0.0, 0.0
    loss = states[-1].beyond(_SMALL_BOND) @ graph.strengths
    first = _SMALL_BOND if loss < min(_SMALL_LOSS * graph.span, negligible / 2) else _USUAL_BOND
    usual = partial(measure, min(first, states[-1].bond))
    for done, every in enumerate(groups, 1):
        loops, term, norms, left_out = _strongest_first(graph, usual, every, negligible / 4)
        scale = _ERROR_PER_NORM * np.sqrt(np.mean(graph.strengths[loops // 2] ** 2, axis=1))
        noise = _together(scale * norms)
        for bond in _LARGER_BONDS if noise + _LONE_ERROR * _together(term) > negligible else ():
            seconds = 5e-10 * loops.size * bond**6 + 10 * layout_of(graph, bond).seconds(4)
            if first < bond <= states[-1].bond and seconds <= room / 2:
                rough, (term, norms), room = term, measure(bond, loops), room - seconds
                noise = max(noise / 2, _together(scale * norms), _together(term - rough))
                break
        measured.append(loops)
        terms.append(term)
        error = math.hypot(error, noise, left_out)
        norm_error = math.hypot(norm_error, _together(norms))
        # Enough loops of one length show how much each of the longer ones can add at most.
        rest = (np.abs(term).sum() + left_out) / len(every) * sum(map(len, groups[done:]))
        if len(every) >= _ENOUGH_LOOPS and 0 < rest < negligible:
            error, complete = error + rest, True
            break
    error += overlap_error(graph, measured, terms)
    if groups and not complete:
        error += _longer_loops(terms, longest - groups[-1].shape[1])
    if error > graph.span / 4:  # the series has diverged, and Bethe's value is the better guess
        return Correction(0.0, float(min(error, graph.span)), norm_error)
    return Correction(float(sum(map(np.sum, terms))), float(error), norm_error)


def _strongest_first(
    graph: Graph,
    measure: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    loops: np.ndarray,
    negligible: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Measure loops of one length in growing blocks, by the product of their couplings.

    Gives those measured, their two terms, and a bound for the weaker ones that were left out.
    """
    order = np.argsort(-np.log(graph.strengths[loops // 2] + 1e-300).sum(axis=1), kind="stable")
    blocks, done, left_out = [], 0, np.inf
    while done < len(loops) and left_out > negligible:
        block = order[done : done + max(done // 2, _ENOUGH_LOOPS)]
        block.sort()  # neighbours share transfer matrices
        blocks.append(measure(loops[block]))
        done += len(block)
        sizes = np.abs(blocks[-1][0]) + graph.strengths.mean() * np.abs(blocks[-1][1])
        left_out = float(sizes.mean() * (len(loops) - done))
    terms, norms = np.hstack(blocks)
    return loops[order[:done]], terms, norms, left_out


def _measurer(
    states: list[State], tilt: float
) -> Callable[[int, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """A function of a bond and loops, which gives their terms in the objective and in the norm."""
    graph = states[0].layout.graph

    @cache
    def prepared(bond: int) -> tuple[list[Callable[[np.ndarray], np.ndarray]], float]:
        # Narrowing the best state beats evolving at a small bond, but leaves a hub's tensor large.
        room = max(3 * layout_of(graph, bond).entries(), states[0].size)
        narrowed = [state.narrowed(bond) for state in states]
        best = [state for state in narrowed if state.size <= room][-1]
        runs, width, _ = tilted_pair(best, tilt, _MESSAGE_TOLERANCE)
        return [loop_terms(Sites.of(run)) for run in runs], width

    def measure(bond: int, loops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        functions, width = prepared(max(bond, states[0].bond))
        low, high = each(operator.call, functions, [loops] * 2, share=bond >= _USUAL_BOND)
        return (low - high) / width, low if tilt else (low + high) / 2

    return measure


def _together(errors: np.ndarray) -> float:
    """Errors of one sign add up, and those of random signs add in quadrature."""
    return float(max(abs(errors.sum()), np.linalg.norm(errors)))


def overlap_error(graph: Graph, groups: Sequence[np.ndarray], terms: list[np.ndarray]) -> float:
    """The series leaves out loops that act together.

    So a term is in doubt as far as other loops' terms weigh on its edges. On the dodecahedron,
    where two equal loops share every edge, the part left out is nearly as large as the terms.
    Doubts of opposite sign, as of odd and even loops in MaxCut, cancel in part.
    """
    load, doubts = np.full(len(graph.ends), 1e-300), []
    for loops, term in zip(groups, terms, strict=True):
        np.add.at(load, loops // 2, np.abs(term)[:, None])
    for loops, term in zip(groups, terms, strict=True):
        shared = np.mean(1 - np.abs(term)[:, None] / load[loops // 2], axis=1)
        doubts.append(term * np.clip(_SHARED_ERROR * shared, _LONE_ERROR, 1))
    scatter = math.hypot(*map(_together, doubts))
    return float(abs(sum(map(np.sum, doubts))) + _UNCANCELLED * scatter)


def _longer_loops(terms: list[np.ndarray], lengths: int) -> float:
    """Half the last length's sum, and the mean of the last two continued as a geometric series."""
    sizes = [_together(term) for term in terms]
    last, before = np.mean(sizes[-2:]), np.mean(sizes[-4:-2] or [0.0])
    ratio = np.sqrt(np.minimum(last / (before + 1e-300), 1.0))
    drift = abs(np.mean([term.sum() for term in terms[-2:]]))
    return float(sizes[-1] + drift * np.sum(ratio ** np.arange(1, lengths + 1))) / 2
