"""Routes from a swap network on a line of qubits, with the placement chosen by a SAT solver.

The placement problem is that of Matsuo, Yamashita and Egger: put the variables on the line so
that every coupled pair has met after as few swap layers as possible.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from threading import Timer

import numpy as np
from pysat.card import CardEnc
from pysat.solvers import Glucose4
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing import SwapStrategy
from scipy.sparse.csgraph import reverse_cuthill_mckee

from a2c.hardware.device import DEAD, ErrorMap
from a2c.hardware.routing.route import Route, build_route, coupled_sites
from a2c.problem.qubo import Ising

BEAM = 2000  # paths kept while a line grows
CONFLICTS = 10_000  # for each question to the solver; unlike a time limit, this is repeatable


def narrow_order(ising: Ising) -> np.ndarray:
    """The variables in an order that keeps coupled ones close: as given, or Cuthill-McKee's."""
    orders = [np.arange(ising.n), reverse_cuthill_mckee(ising.matrix(), symmetric_mode=True)]
    return min(orders, key=lambda order: np.abs(np.diff(np.argsort(order)[ising.pairs])).sum())


def line_routes(ising: Ising, errors: ErrorMap, depth: int, seconds: float) -> Iterator[Route]:
    """Routes along the best line, or none if no line of live couplers is long enough."""
    sites = coupled_sites(ising)
    if not sites:
        yield build_route(ising, {}, [], errors, depth)
        return
    # The share of a full network's gates that is certain to be needed, for pricing the line.
    line = best_line(errors, len(sites), depth, gates=3 * len(ising.pairs) / len(sites))
    if line is None:
        return
    strategy = SwapStrategy.from_line(list(range(len(sites))))
    distance = strategy.distance_matrix
    pairs = np.searchsorted(sites, ising.pairs)
    narrow = np.argsort(np.argsort(np.argsort(narrow_order(ising))[sites]))
    for slots in (narrow, *sat_placements(pairs, distance, narrow, seconds)):
        layers = _swap_layers(pairs, distance, slots)
        for qubits in (line, line[::-1]):
            placement = {site: qubits[slot] for site, slot in zip(sites, slots, strict=True)}
            swaps = [
                (qubits[a], qubits[b]) for k in range(layers) for a, b in strategy.swap_layer(k)
            ]
            yield build_route(ising, placement, swaps, errors, depth)


def best_line(errors: ErrorMap, length: int, depth: int, gates: float) -> list[int] | None:
    """A beam search for the path of least error, with `gates` on each coupler in each layer."""
    onward = defaultdict(list)
    for a, b in errors.below(DEAD):
        for here, there in ((a, b), (b, a)):
            price = depth * gates * errors.between(a, b) + errors.holding(there, depth)
            onward[here].append((there, price))
    # A path is its price, the set of its qubits as a bit mask, and the qubits in order.
    paths: list[tuple[float, int, tuple[int, ...]]]
    paths = [(errors.holding(q, depth), 1 << q, (q,)) for q in errors.single]
    for _ in range(length - 1):
        grown = [
            (total + price, used | 1 << qubit, (*path, qubit))
            for total, used, path in paths
            for qubit, price in onward[path[-1]]
            if not used >> qubit & 1
        ]
        paths = sorted(grown)[:BEAM]
    return list(min(paths)[2]) if paths else None


def sat_placements(
    pairs: np.ndarray, distance: np.ndarray, start: np.ndarray, seconds: float
) -> Iterator[np.ndarray]:
    """Slots for the variables that need ever fewer swap layers than `start`, by bisection.

    `distance[a, b]` is the number of layers after which the contents of slots a and b have met.
    """
    deadline = time.monotonic() + seconds
    # A variable meets two others at first, and at most one more for each layer.
    low, high = max(np.bincount(pairs.ravel()).max() - 2, 0), _swap_layers(pairs, distance, start)
    while low < high and time.monotonic() < deadline:
        layers = (low + high) // 2
        slots = _solve(pairs, distance <= layers, deadline)
        if slots is None:
            low = layers + 1
        else:
            high = _swap_layers(pairs, distance, slots)
            yield slots


def _swap_layers(pairs: np.ndarray, distance: np.ndarray, slots: np.ndarray) -> int:
    return int(distance[slots[pairs[:, 0]], slots[pairs[:, 1]]].max())


def _solve(pairs: np.ndarray, meets: np.ndarray, deadline: float) -> np.ndarray | None:
    """A slot for each variable such that all pairs meet, or None if none is found in time."""
    n = len(meets)
    sits = np.arange(1, n * n + 1).reshape(n, n)  # the literal "variable v is in slot s"
    partners = [np.flatnonzero(row) for row in meets & ~np.eye(n, dtype=bool)]
    with Glucose4() as solver:
        for choices in (*sits, *sits.T):
            top = max(solver.nof_vars(), n * n)
            solver.append_formula(CardEnc.equals(choices.tolist(), top_id=top).clauses)
        for u, v in pairs:
            if time.monotonic() > deadline:
                return None
            for slot, near in enumerate(partners):
                solver.add_clause([-int(sits[u, slot]), *sits[v, near].tolist()])
        solver.conf_budget(CONFLICTS)
        alarm = Timer(deadline - time.monotonic(), solver.interrupt)
        alarm.start()
        try:
            solved = solver.solve_limited(expect_interrupt=True)
        finally:
            alarm.cancel()
            alarm.join()
        return np.reshape(solver.get_model()[: n * n], (n, n)).argmax(axis=1) if solved else None
