"""Routes from Qiskit's layout and SABRE passes, kept away from the worst couplers."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, XGate
from qiskit.transpiler import (
    InstructionProperties,
    PassManager,
    StagedPassManager,
    Target,
    TranspilerError,
    generate_preset_pass_manager,
)
from qiskit.transpiler.passes import SabreLayout, SabreSwap
from qiskit.transpiler.preset_passmanagers import generate_embed_passmanager

from a2c.hardware import isolation
from a2c.hardware.device import DEAD, ErrorMap
from a2c.hardware.routing.route import Route, build_route, coupled_sites, edge_colours
from a2c.problem.qubo import Ising

# SABRE counts swaps and is blind to error rates. It is therefore run on several views of the
# device, each without the couplers whose error is above a multiple of the median.
ERROR_MULTIPLES = (1.5, 3.0, 10.0, 30.0, np.inf)
FULL_SEARCH = 400  # couplings; beyond them, level 3's 400 trials take minutes
_LONG_SEARCH = 1500  # couplings; beyond them, one routing takes seconds


def sabre_routes(ising: Ising, errors: ErrorMap, depth: int, seed: int) -> list[Route]:
    """A route for each view that holds the problem and each order of its couplings."""
    is_long = len(ising.pairs) > _LONG_SEARCH
    return isolation.call(_routes, ising, errors, depth, seed, is_long=is_long)


def _routes(ising: Ising, errors: ErrorMap, depth: int, seed: int) -> list[Route]:
    sites, routes = coupled_sites(ising), []
    if not sites:
        return [build_route(ising, {}, [], errors, depth)]
    pairs = np.searchsorted(sites, ising.pairs)
    in_rounds = pairs[np.argsort(edge_colours(pairs.tolist()), kind="stable")]
    layers = [_layer(len(sites), order) for order in (pairs, in_rounds)]
    median = np.median([errors.couplers[coupler] for coupler in errors.below(DEAD)] or [0.0])
    limits = [min(multiple * median, DEAD) if median else DEAD for multiple in ERROR_MULTIPLES]
    for limit in {len(errors.below(limit)): limit for limit in limits}.values():  # distinct views
        router = _router(_view(errors, limit, depth), len(ising.pairs), seed)
        for layer in layers:
            try:
                routed = router.run(layer)
            except TranspilerError:  # no connected part of this view is large enough
                break
            qubits = routed.layout.initial_index_layout(filter_ancillas=True)
            swaps = [
                (routed.find_bit(a).index, routed.find_bit(b).index)
                for a, b in (step.qubits for step in routed.get_instructions("swap"))
            ]
            placement = dict(zip(sites, qubits, strict=True))
            routes.append(build_route(ising, placement, swaps, errors, depth))
    return routes


def _router(view: Target, couplings: int, seed: int) -> StagedPassManager:
    """Level 3's layout and routing stages, with fewer trials on a layer that is very large."""
    preset = generate_preset_pass_manager(3, target=view, seed_transpiler=seed)
    layout, routing = preset.layout, preset.routing
    if couplings > FULL_SEARCH:
        search = SabreLayout(
            view, seed=seed, max_iterations=4, swap_trials=2, layout_trials=4, skip_routing=True
        )
        layout = PassManager(search) + generate_embed_passmanager(view)
        routing = PassManager(SabreSwap(view, "decay", seed=seed, trials=8))
    return StagedPassManager(["layout", "routing"], layout=layout, routing=routing)


def _layer(n: int, pairs: np.ndarray) -> QuantumCircuit:
    """A stand-in for a cost layer: X for holding a variable, CZ for a coupling."""
    circuit = QuantumCircuit(n)
    circuit.x(circuit.qubits)
    for i, j in pairs.tolist():
        circuit.cz(i, j)
    return circuit


def _view(errors: ErrorMap, limit: float, depth: int) -> Target:
    """The couplers under `limit`, with the stand-in gates priced for one layer."""

    def priced(error: float) -> InstructionProperties:
        return InstructionProperties(error=-np.expm1(-error))

    target = Target(num_qubits=errors.width)
    target.add_instruction(
        XGate(), {(q,): priced(errors.holding(q, depth) / depth) for q in errors.single}
    )
    couplers = [ends for a, b in errors.below(limit) for ends in ((a, b), (b, a))]
    target.add_instruction(CZGate(), {ends: priced(2 * errors.between(*ends)) for ends in couplers})
    return target
