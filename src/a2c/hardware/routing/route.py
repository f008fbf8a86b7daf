"""One cost layer on a device, built from a placement and a sequence of swaps.

The couplings commute, so each may be applied whenever its two variables sit on a coupler. A
router therefore supplies only the swaps. Played backwards, the same layer applies every coupling
again and undoes the permutation, so one routed layer serves any depth.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import rustworkx as rx

from a2c.hardware.device import DEAD, Coupler, ErrorMap
from a2c.problem.qubo import Ising


class Step(NamedTuple):
    """On qubits a and b: the coupling with index `term`, a swap, or both at once."""

    a: int
    b: int
    term: int | None
    swap: bool


@dataclass(frozen=True)
class Route:
    start: tuple[int, ...]  # the qubit of each variable before the steps
    steps: tuple[Step, ...]

    @cached_property
    def end(self) -> tuple[int, ...]:
        """The qubit of each variable after the steps."""
        held: dict[int, int | None] = {qubit: site for site, qubit in enumerate(self.start)}
        for a, b, _, swap in self.steps:
            if swap:
                held[a], held[b] = held.get(b), held.get(a)
        where = {site: qubit for qubit, site in held.items()}
        return tuple(where[site] for site in range(len(self.start)))

    def after(self, layers: int) -> tuple[int, ...]:
        """The qubit of each variable after so many layers. Every second one plays backwards."""
        return self.end if layers % 2 else self.start

    def reversed(self) -> "Route":
        return Route(self.end, self.steps[::-1])

    def expected_errors(self, errors: ErrorMap, depth: int) -> float:
        """A quick estimate for ranking. A swap takes three gates, with a coupling or without."""
        layer = sum(
            3 * errors.between(a, b) if swap else errors.coupling(a, b)
            for a, b, _, swap in self.steps
        )
        return depth * layer + sum(errors.holding(qubit, depth) for qubit in self.start)


def coupled_sites(ising: Ising) -> list[int]:
    """The variables that need routing."""
    return sorted(set(ising.pairs.ravel().tolist()))


def build_route(
    ising: Ising,
    placement: Mapping[int, int],
    swaps: Sequence[Coupler],
    errors: ErrorMap,
    depth: int,
) -> Route:
    """Apply every coupling at its cheapest moment, with only the swaps that lead to one.

    `placement` gives the qubit of each coupled variable. The others take the best qubits left.
    """
    swaps = _needed_swaps(ising, placement, swaps, errors)
    best: dict[int, tuple[float, int, Step]] = {}
    for time, step in _meetings(ising, placement, swaps, errors):
        assert step.term is not None
        price = 0.0 if step.swap else errors.between(step.a, step.b)
        if step.term not in best or price < best[step.term][0]:
            best[step.term] = (price, time, step)
    if len(best) != len(ising.pairs):
        raise RuntimeError("The swaps do not bring every coupled pair together.")

    before: dict[int, list[Step]] = defaultdict(list)
    moves = [Step(a, b, None, True) for a, b in swaps]
    for _, time, step in best.values():
        if step.swap:
            moves[time] = step
        else:
            before[time].append(step)
    colour = dict(zip(errors.couplers, edge_colours(errors.couplers), strict=True))
    steps = []
    for time in range(len(moves) + 1):
        steps += sorted(before[time], key=lambda step: colour[min(step[:2]), max(step[:2])])
        steps += moves[time : time + 1]

    placement, steps = _absorb_opening_swaps(placement, steps)
    free = set(errors.single) - set(placement.values())
    spare = iter(sorted(free, key=lambda qubit: (errors.holding(qubit, depth), qubit)))
    start = tuple(placement[site] if site in placement else next(spare) for site in range(ising.n))
    return Route(start, tuple(steps))


def _meetings(
    ising: Ising, placement: Mapping[int, int], swaps: Sequence[Coupler], errors: ErrorMap
) -> Iterator[tuple[int, Step]]:
    """Each chance to apply a coupling, with the number of swaps made before it."""
    terms = {(i, j): term for term, (i, j) in enumerate(ising.pairs.tolist())}
    held = defaultdict(lambda: -1, {qubit: site for site, qubit in placement.items()})
    live = errors.below(DEAD)
    touching = defaultdict(list)
    for coupler in live:
        for qubit in coupler:
            touching[qubit].append(coupler)

    def chances(time: int, couplers: Sequence[Coupler], swap: bool) -> Iterator[tuple[int, Step]]:
        for a, b in couplers:
            term = terms.get((min(held[a], held[b]), max(held[a], held[b])))
            if term is not None:
                yield time, Step(a, b, term, swap)

    yield from chances(0, live, False)
    for time, (a, b) in enumerate(swaps):
        yield from chances(time, [(a, b)], True)
        held[a], held[b] = held[b], held[a]
        yield from chances(time + 1, touching[a] + touching[b], False)


def _needed_swaps(
    ising: Ising, placement: Mapping[int, int], swaps: Sequence[Coupler], errors: ErrorMap
) -> list[Coupler]:
    """The swaps that carry a variable towards the first meeting of one of its pairs."""
    first: dict[int | None, tuple[int, Step]] = {}
    for time, step in _meetings(ising, placement, swaps, errors):
        first.setdefault(step.term, (time, step))
    meeting: dict[int, set[int]] = defaultdict(set)
    for time, step in first.values():
        meeting[time] |= {step.a, step.b}
    awaited: set[int] = set()  # qubits whose present content is still to be used
    kept = []
    for time in reversed(range(len(swaps))):
        awaited |= meeting[time + 1]
        a, b = swaps[time]
        if a in awaited or b in awaited:
            kept.append((a, b))
            if (a in awaited) != (b in awaited):
                awaited ^= {a, b}
    return kept[::-1]


def _absorb_opening_swaps(
    placement: Mapping[int, int], steps: Sequence[Step]
) -> tuple[dict[int, int], list[Step]]:
    """A swap of two qubits that nothing has touched yet is only another placement."""
    held = defaultdict(lambda: -1, {qubit: site for site, qubit in placement.items()})
    touched: set[int] = set()
    kept = []
    for step in steps:
        if step.swap and touched.isdisjoint(step[:2]):
            held[step.a], held[step.b] = held[step.b], held[step.a]
            step = step._replace(swap=False)
            if step.term is None:
                continue
        touched.update(step[:2])
        kept.append(step)
    return {site: qubit for qubit, site in held.items() if site >= 0}, kept


def edge_colours(edges: Iterable[Sequence[int]]) -> list[int]:
    """Edges of one colour share no end, so their gates can run at the same time."""
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(a, b) for a, b in edges])
    return [colour for _, colour in sorted(rx.graph_greedy_edge_color(graph).items())]
