"""Matched compilation: one parameterised circuit is routed once, and every schedule binds it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from qiskit import QiskitError, QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from a2c.errors import A2CError
from a2c.hardware.circuit import ansatz
from a2c.hardware.device import DEAD, ErrorMap, gate_error
from a2c.hardware.routing.line import line_routes, narrow_order
from a2c.hardware.routing.route import Route
from a2c.hardware.routing.sabre import sabre_routes
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

Routing = Literal["auto", "line", "sabre"]

PLAIN_LIMIT = 1500  # couplings × layers up to which routing all layers at once is tried too
PROBE_LIMIT = 50_000  # gates
_BYTES_PER_STEP = 16_000  # a routed step is about 15 gates, held in several copies


@dataclass(frozen=True, eq=False)
class Compiled:
    """A measured circuit in the parameters `beta` and `gamma`, whose bit i is variable i."""

    template: QuantumCircuit
    layout: tuple[int, ...]  # the qubit on which each variable starts
    method: str
    probe: QuantumCircuit  # what the decoder test runs: the template, cut short if it is huge
    seed: int | None = None
    duration: float | None = None  # seconds
    errors_per_qubit: float | None = None
    candidates: Mapping[str, float | None] = field(default_factory=dict)

    def bind(self, schedule: Angles) -> QuantumCircuit:
        # Qiskit orders parameters by name, then by index.
        return self.template.assign_parameters(np.concatenate([schedule.beta, schedule.gamma]))


def compile_ideal(ising: Ising, depth: int) -> Compiled:
    """For a simulator: no routing, but coupled variables sit close for matrix product states."""
    layout = tuple(np.argsort(narrow_order(ising)).tolist())
    template = QuantumCircuit(ising.n, ising.n).compose(_logical(ising, depth), layout)
    return Compiled(template, layout, "none", template)


def compile_for(
    target: Target, ising: Ising, depth: int, seed: int, routing: str, sat_seconds: float
) -> Compiled:
    """Compile by each method that `routing` allows, and keep the least expected error."""
    errors = ErrorMap.of(target)
    searches = {
        "sabre": sabre_routes(ising, errors, depth, seed),
        "line": line_routes(ising, errors, depth, sat_seconds),
    }
    found: dict[str, Compiled | None] = {}
    for method in searches if routing == "auto" else [routing]:
        routes = searches[method]
        route = min(routes, key=lambda route: route.expected_errors(errors, depth), default=None)
        found[method] = _repeat(route, method, ising, depth, target, seed) if route else None
    if routing == "auto" and len(ising.pairs) * depth <= PLAIN_LIMIT:
        found["plain"] = _plain(ising, depth, target, seed)

    compiled = {method: result for method, result in found.items() if result}
    if not compiled:
        shape = "line" if routing == "line" else "connected set"
        way_out = "backend.routing=auto" if routing == "line" else "a larger backend.device"
        raise A2CError(
            f"Found no {shape} of live couplers on the device that holds the problem's "
            f"coupled variables. Use {way_out}, or a smaller problem."
        )
    scores = {m: errors_per_qubit(c.template, target, ising.n) for m, c in compiled.items()}
    best = min(scores, key=scores.__getitem__)
    candidates = {method: scores.get(method) for method in found}
    return replace(
        compiled[best],
        seed=seed,
        duration=_duration(compiled[best].template, target),
        errors_per_qubit=scores[best],
        candidates=candidates,
    )


def gate_census(circuit: QuantumCircuit) -> Counter[tuple[str, tuple[int, ...]]]:
    """How often each gate acts on each set of qubits."""
    index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    census = Counter((step.name, step.qubits) for step in circuit.data)
    return Counter(
        {(name, tuple(map(index.__getitem__, on))): n for (name, on), n in census.items()}
    )


def errors_per_qubit(circuit: QuantumCircuit, target: Target, n: int) -> float:
    """The errors that one of n variables expects in a shot. A two-qubit error strikes both."""
    census = gate_census(circuit)
    return sum(k * len(on) * gate_error(target, name, on) for (name, on), k in census.items()) / n


def _duration(circuit: QuantumCircuit, target: Target) -> float | None:
    try:
        return circuit.estimate_duration(target)
    except QiskitError:  # the device does not report every gate's length
        return None


def _logical(ising: Ising, depth: int) -> QuantumCircuit:
    return ansatz(
        ising, ParameterVector("gamma", depth).params, ParameterVector("beta", depth).params
    )


def _plain(ising: Ising, depth: int, target: Target, seed: int) -> Compiled | None:
    """Qiskit's level 3 on the whole circuit, unless it fails or strays onto a dead coupler."""
    manager = generate_preset_pass_manager(3, target=target, seed_transpiler=seed)
    try:
        template = manager.run(_logical(ising, depth))
    except TranspilerError:
        return None
    if any(
        len(on) == 2 and gate_error(target, name, on) >= DEAD for name, on in gate_census(template)
    ):
        return None
    layout = template.layout.initial_index_layout(filter_ancillas=True)
    return Compiled(template, tuple(layout), "plain", template)


def _repeat(
    route: Route, method: str, ising: Ising, depth: int, target: Target, seed: int
) -> Compiled:
    """Optimise the layer and its reverse at level 3, then alternate them `depth` times."""
    require_memory(
        _BYTES_PER_STEP * len(route.steps) * depth,
        "The routed circuit",
        "Lower qaoa.p, or drop distant couplings with instance.cutoff.",
    )
    width = target.num_qubits
    manager = generate_preset_pass_manager(
        3,
        target=target,
        seed_transpiler=seed,
        initial_layout=list(range(width)),
        routing_method="none",
    )
    gamma, beta = Parameter("layer_gamma"), Parameter("layer_beta")
    ways = [route, route.reversed()]
    layers = [manager.run(_layer(way, ising, gamma, beta, width)) for way in ways[:depth]]
    opening = QuantumCircuit(width)
    opening.h(route.start)

    def assemble(count: int) -> QuantumCircuit:
        circuit = QuantumCircuit(width, ising.n).compose(manager.run(opening))
        gammas, betas = ParameterVector("gamma", count), ParameterVector("beta", count)
        for k in range(count):
            layer = layers[k % 2].assign_parameters({gamma: gammas[k], beta: betas[k]})
            circuit.compose(layer, inplace=True, copy=False)
        circuit.measure(ways[count % 2].start, circuit.clbits)
        return Optimize1qGatesDecomposition(target=target)(circuit)  # where the layers meet

    template = assemble(depth)
    # Each further pair of layers puts every variable back where it was.
    probe = template if len(template) <= PROBE_LIMIT else assemble(2 - depth % 2)
    return Compiled(template, route.start, method, probe)


def _layer(
    route: Route, ising: Ising, gamma: Parameter, beta: Parameter, width: int
) -> QuantumCircuit:
    """Fields, routed couplings and the mixer, on the device's qubits."""
    circuit = QuantumCircuit(width)
    for qubit, strength in zip(route.start, ising.fields.tolist(), strict=True):
        if strength:
            circuit.rz(-2 * strength * gamma, qubit)
    for a, b, term, swap in route.steps:
        # RZZ is CX RZ CX and a swap is three CX. Together they lose the two CX in the middle,
        # which Qiskit does not find while the angle is a parameter.
        circuit.cx(a, b)
        if term is not None:
            circuit.rz(2 * float(ising.couplings[term]) * gamma, b)
        if swap:
            circuit.cx(b, a)
        circuit.cx(a, b)
    circuit.rx(-2 * beta, route.end)
    return circuit
