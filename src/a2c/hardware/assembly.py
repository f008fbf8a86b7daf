"""One route as a circuit of any depth, in CZ gates or in fractional ones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from a2c.hardware.circuit import ansatz
from a2c.hardware.device import (
    DEAD,
    ErrorMap,
    Gates,
    gate_error,
)
from a2c.hardware.fractional import Folded, fold
from a2c.hardware.pricing import Price
from a2c.hardware.routing.line import narrow_order
from a2c.hardware.routing.route import Route
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

PROBE_LIMIT = 50_000  # gates


@dataclass(frozen=True, eq=False)
class Compiled:
    """A measured circuit whose bit i is variable i.

    With CZ gates the template has the parameters `beta` and `gamma`. With fractional ones it is
    the circuit at zero angles, and only the schedules that were compiled with it can be bound.
    """

    template: QuantumCircuit
    layout: tuple[int, ...]  # the qubit on which each variable starts
    method: str
    depth: int
    probe: QuantumCircuit  # what the decoder test runs: the template, cut short if it is huge
    probe_layers: int
    folded: Folded | None = None
    seed: int | None = None
    price: Price | None = None
    candidates: Mapping[str, float | None] = field(default_factory=dict)  # errors by routing
    gate_sets: Mapping[str, float] = field(default_factory=dict)  # the forecast's noise for each

    @property
    def gates(self) -> Gates:
        return "fractional" if self.folded else "cz"

    @property
    def duration(self) -> float | None:
        return self.price.duration if self.price else None

    @property
    def errors_per_qubit(self) -> float | None:
        return self.price.errors_per_qubit if self.price else None

    def bind(self, schedule: Angles) -> QuantumCircuit:
        if self.folded:
            return self.folded.circuit(schedule)
        # Qiskit orders parameters by name, then by index.
        return self.template.assign_parameters(np.concatenate([schedule.beta, schedule.gamma]))


def compile_ideal(ising: Ising, depth: int) -> Compiled:
    """For a simulator: no routing, but coupled variables sit close for matrix product states."""
    layout = tuple(np.argsort(narrow_order(ising)).tolist())
    template = QuantumCircuit(ising.n, ising.n).compose(_logical(ising, depth), layout)
    return Compiled(template, layout, "none", depth, template, depth)


def gate_census(circuit: QuantumCircuit) -> Counter[tuple[str, tuple[int, ...]]]:
    """How often each gate acts on each set of qubits."""
    index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    census = Counter((step.name, step.qubits) for step in circuit.data)
    return Counter(
        {(name, tuple(map(index.__getitem__, on))): n for (name, on), n in census.items()}
    )


def _logical(ising: Ising, depth: int) -> QuantumCircuit:
    return ansatz(
        ising, ParameterVector("gamma", depth).params, ParameterVector("beta", depth).params
    )


def compile_plain(ising: Ising, depth: int, target: Target, seed: int) -> Compiled | None:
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
    return Compiled(template, tuple(layout), "plain", depth, template, depth)


def assemble_cz(
    route: Route, method: str, ising: Ising, depth: int, target: Target, seed: int
) -> Compiled:
    """Optimise the layer and its reverse at level 3, then alternate them `depth` times."""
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
    count = _probe_layers(template, depth)
    probe = template if count == depth else assemble(count)
    return Compiled(template, route.start, method, depth, probe, count)


def assemble_fractional(
    route: Route,
    method: str,
    ising: Ising,
    schedules: Sequence[Angles],
    errors: ErrorMap,
    target: Target,
) -> Compiled:
    """The schedules are folded together with zero angles, at which the decoder is tested."""
    zero = Angles(*np.zeros((2, schedules[0].depth)))
    folded = fold(route, ising, [zero, *schedules], errors, target)
    probe = template = folded.circuit(zero)
    if (count := _probe_layers(template, zero.depth)) < zero.depth:
        zero = Angles(*np.zeros((2, count)))
        first = [Angles(each.gamma[:count], each.beta[:count]) for each in schedules]
        probe = fold(route, ising, [zero, *first], errors, target).circuit(zero)
    return Compiled(template, route.start, method, schedules[0].depth, probe, count, folded)


def _probe_layers(template: QuantumCircuit, depth: int) -> int:
    """Each further pair of layers puts every variable back where it was."""
    return depth if len(template) <= PROBE_LIMIT else 2 - depth % 2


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
