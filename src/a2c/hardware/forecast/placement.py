"""The circuit that a forecast prices: the one that a run would send, or one on dead couplers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import rustworkx as rx
from qiskit.transpiler import InstructionProperties, Target

from a2c.hardware.assembly import Compiled, gate_census
from a2c.hardware.compiler import ROUTING_SEED, SAT_SECONDS, NoRoute, compile_for, compile_routes
from a2c.hardware.device import (
    DEAD,
    FRACTIONAL,
    STANDARD,
    Coupler,
    ErrorMap,
    Gates,
    gate_error,
    restrict,
)
from a2c.hardware.routing.parities import wiring
from a2c.hardware.routing.route import build_route, coupled_sites
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

_WORST = 0.1  # the share of live gates whose mean error a dead one is given
_SEARCH_STEPS = 1_000_000  # for placements that need no swap
_PLACEMENTS = 20  # of those, from which the best is taken


def place(
    target: Target, ising: Ising, schedules: Sequence[Angles], gates: Gates
) -> tuple[Compiled, list[str]]:
    """The circuit, and what it assumes.

    Dead couplers are used only if they spare every swap, or if nothing else is possible.
    """
    errors, depth = ErrorMap.of(target), schedules[0].depth
    live = errors.below(DEAD)
    direct, wires = [], wiring(ising)
    routable = len(live) == len(errors.couplers) or Ansatz.of(ising).groups
    if not routable and next(_placements(wires, live), None) is None:
        direct = list(islice(_placements(wires, list(errors.couplers)), _PLACEMENTS))
    settings = ROUTING_SEED, "auto", SAT_SECONDS, gates, schedules
    if not direct:
        with suppress(NoRoute):
            return compile_for(target, ising, depth, *settings), []
    mended = _revived(target, errors)
    if direct:
        routes = [build_route(wires, each, [], ErrorMap.of(mended), depth) for each in direct]
        found = {"direct": routes}
        compiled = compile_routes(mended, ising, depth, ROUTING_SEED, found, gates, schedules)
    else:
        compiled = compile_for(mended, ising, depth, *settings)
    return compiled, [_assumption(compiled, mended, errors)]


def _placements(ising: Ising, couplers: list[Coupler]) -> Iterator[dict[int, int]]:
    """Qubits for the coupled variables such that every coupling lies on a coupler."""
    sites = coupled_sites(ising)
    if {*map(tuple, ising.pairs.tolist())} <= {*couplers}:
        yield {site: site for site in sites}
    device, problem = rx.PyGraph(), rx.PyGraph()
    device.extend_from_edge_list(couplers)
    problem.extend_from_edge_list([*map(tuple, np.searchsorted(sites, ising.pairs).tolist())])
    if rx.is_bipartite(device) and not rx.is_bipartite(problem):
        return  # the search would take seconds to give up on an odd loop
    for found in rx.vf2_mapping(
        device, problem, subgraph=True, induced=False, id_order=False, call_limit=_SEARCH_STEPS
    ):
        yield {sites[node]: qubit for qubit, node in found.items()}


def _revived(target: Target, errors: ErrorMap) -> Target:
    """The device with working gates for its dead ones. An RZZ that is dead alone stays so."""
    mended = restrict(target, (*STANDARD, *FRACTIONAL))
    for name in set(mended) - {"rz", "delay", "measure"}:
        reported = {on: gate_error(target, name, on) for on in target[name]}
        live = sorted(error for error in reported.values() if error < DEAD) or [0.0]
        assumed = float(np.mean(live[int((1 - _WORST) * len(live)) :]))
        for on, error in reported.items():
            if error >= DEAD and errors.couplers.get((min(on), max(on)), DEAD) >= DEAD:
                properties = InstructionProperties(target[name][on].duration, assumed)
                mended.update_instruction_properties(name, on, properties)
    return mended


def _assumption(compiled: Compiled, mended: Target, errors: ErrorMap) -> str:
    assumed = {
        (min(on), max(on)): gate_error(mended, name, on)
        for name, on in gate_census(compiled.template)
        if errors.couplers.get((min(on), max(on)), 0.0) >= DEAD
    }
    listed = ", ".join(f"{a}-{b}" for a, b in sorted(assumed))
    return (
        f"The problem needs couplers that the snapshot calls dead: {listed}. Their gates are "
        f"assumed to work with an error of up to {max(assumed.values(), default=0):.2g}, the mean "
        "of the worst tenth of the live ones, and dead qubits likewise. A run would avoid those "
        "that are dead on its day, with more swaps, or refuse."
    )
