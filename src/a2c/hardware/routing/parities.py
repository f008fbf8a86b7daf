"""Higher terms as CX gates that gather a term's parity on one of its qubits, the centre.

Undone in the same order, the gates of a path a–c–b leave ac, acb, cb and c on the centre in turn.
So a cubic term and the two couplings under it take the four CX that those couplings would alone
(Pelofske, Bärtschi and Eidenbenz).
"""

from functools import lru_cache

import numpy as np
import rustworkx as rx

from a2c.problem.qubo import Ising

_OPEN_ROUNDS = 8  # the latest ones, which a term may join; more would only cost time


@lru_cache(maxsize=4)
def parity_gates(ising: Ising) -> list[tuple[int, int, int | None]]:
    """Each CX's control and target, and which of `ising.products()` the target then holds."""
    if not ising.higher:
        return []
    left = {frozenset(sites): term for term, (sites, _) in enumerate(ising.products().items())}
    # In one round no centre is part of another term, so all its gates commute.
    rounds: list[tuple[dict[int, set[int]], set[int]]] = []  # the terms by centre, and all sites
    for sites, _ in ising.higher.items():
        centre = max(sites, key=lambda own: sum(frozenset({own, k}) in left for k in sites))
        fits = (r for r in rounds[-_OPEN_ROUNDS:] if centre not in r[1] and not r[0].keys() & sites)
        if (chosen := next(fits, None)) is None:
            rounds.append(chosen := ({}, set()))
        chosen[0][centre] = {*sites}
        chosen[1].update(sites)
    gates = []
    for terms, _ in rounds:
        spokes = [(site, c) for c, sites in terms.items() for site in sorted(sites - {c})]
        graph, held = rx.PyGraph(), {centre: {centre} for centre in terms}
        graph.extend_from_edge_list(spokes)
        colours = rx.graph_bipartite_edge_color(graph)  # gates of one colour run at the same time
        for site, centre in 2 * [spokes[k] for k in sorted(colours, key=colours.__getitem__)]:
            held[centre] ^= {site}
            gates.append((site, centre, left.pop(frozenset(held[centre]), None)))
    return gates


def wiring(ising: Ising) -> Ising:
    """For a router: the couplings, and then the other pairs that the higher terms need."""
    if not ising.higher:
        return ising
    needed = [*ising.pairs.tolist(), *(sorted(gate[:2]) for gate in parity_gates(ising))]
    pairs = np.array([*dict.fromkeys(map(tuple, needed))])
    return Ising(ising.fields, pairs, np.ones(len(pairs)))
