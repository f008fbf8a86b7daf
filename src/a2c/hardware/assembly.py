"""One route as a circuit of any depth, in CZ gates or in fractional ones."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from a2c.hardware.circuit import all_gates, layer, opening, to_qiskit
from a2c.hardware.device import DEAD, ENTANGLING, ErrorMap, Gates, gate_error, restrict
from a2c.hardware.fractional import fold
from a2c.hardware.pricing import Price
from a2c.hardware.routing.line import narrow_order
from a2c.hardware.routing.route import Route
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

_SPREAD = Parameter("spread")  # of the Dicke states, which the decoder's test sets to 0


@dataclass(frozen=True, eq=False)
class Compiled:
    """A measured circuit whose bit i is variable i.

    With CZ gates the template has the parameters `beta` and `gamma`. With fractional ones it is
    the circuit at zero angles, and only the schedules that were compiled with it can be bound.
    """

    ising: Ising
    template: QuantumCircuit
    layout: tuple[int, ...]  # the qubit on which each variable starts
    depth: int
    first_layers: Callable[[int], QuantumCircuit] | None = None  # of a route's template
    folded: Callable[[Angles], QuantumCircuit] | None = None
    method: str = "none"
    seed: int | None = None
    price: Price | None = None
    candidates: Mapping[str, float | None] = field(default_factory=dict)  # errors by routing
    gate_sets: Mapping[str, float] = field(default_factory=dict)  # the forecast's noise for each
    unspread: QuantumCircuit | None = None  # the template with Dicke states that entangle nothing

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
            return self.folded(schedule)
        # Qiskit orders parameters by name, then by index.
        return self.template.assign_parameters(np.concatenate([schedule.beta, schedule.gamma]))


def compile_ideal(ising: Ising, depth: int) -> Compiled:
    """For a simulator: no routing, but coupled variables sit close for matrix product states."""
    layout = tuple(np.argsort(narrow_order(ising)).tolist())
    template = QuantumCircuit(ising.n, ising.n).compose(logical_template(ising, depth), layout)
    return _spread_out(ising, template, layout, depth)


def _spread_out(
    ising: Ising, circuit: QuantumCircuit, layout: Sequence[int], depth: int
) -> Compiled:
    """From a circuit that has `logical_template`'s parameters."""
    if _SPREAD not in circuit.parameters:
        return Compiled(ising, circuit, tuple(layout), depth)
    template, unspread = (circuit.assign_parameters({_SPREAD: value}) for value in (1.0, 0.0))
    return Compiled(ising, template, tuple(layout), depth, unspread=unspread)


def gate_census(circuit: QuantumCircuit) -> Counter[tuple[str, tuple[int, ...]]]:
    """How often each gate acts on each set of qubits."""
    index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    census = Counter((step.name, step.qubits) for step in circuit.data)
    return Counter(
        {(name, tuple(map(index.__getitem__, on))): n for (name, on), n in census.items()}
    )


def logical_template(ising: Ising, depth: int) -> QuantumCircuit:
    gammas, betas = ParameterVector("gamma", depth), ParameterVector("beta", depth)
    return to_qiskit(all_gates(ising, gammas, betas, spread=_SPREAD), ising.n, range(ising.n))


def compile_plain(ising: Ising, depth: int, target: Target, seed: int) -> Compiled | None:
    """Qiskit's level 3 on the whole circuit, with the live couplers alone, unless it fails."""
    live = restrict(target, set(target) - {*ENTANGLING})
    for name in sorted(set(target) & {*ENTANGLING}):
        working = {on: p for on, p in target[name].items() if gate_error(target, name, on) < DEAD}
        live.add_instruction(target.operation_from_name(name), working)
    manager = generate_preset_pass_manager(3, target=live, seed_transpiler=seed)
    try:
        template = manager.run(logical_template(ising, depth))
    except TranspilerError:
        return None
    layout = template.layout.initial_index_layout(filter_ancillas=True)
    return _spread_out(ising, template, layout, depth)


def assemble_cz(route: Route, ising: Ising, depth: int, target: Target, seed: int) -> Compiled:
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
    ways = [route, route.reversed()][:depth]
    layers = [manager.run(to_qiskit(layer(ising, gamma, beta, way, ()), width)) for way in ways]
    start = manager.run(to_qiskit(opening(ising, route.start), width))

    def first_layers(count: int) -> QuantumCircuit:
        circuit = QuantumCircuit(width, ising.n).compose(start)
        gammas, betas = ParameterVector("gamma", count), ParameterVector("beta", count)
        for k in range(count):
            bound = layers[k % 2].assign_parameters({gamma: gammas[k], beta: betas[k]})
            circuit.compose(bound, inplace=True, copy=False)
        circuit.measure(route.after(count), circuit.clbits)
        return Optimize1qGatesDecomposition(target=target)(circuit)  # where the layers meet

    return Compiled(ising, first_layers(depth), route.start, depth, first_layers)


def assemble_fractional(
    route: Route, ising: Ising, schedules: Sequence[Angles], errors: ErrorMap, target: Target
) -> Compiled:
    """The schedules are folded together with zero angles, at which the decoder is tested."""
    zero = Angles(*np.zeros((2, schedules[0].depth)))

    def first_layers(count: int) -> QuantumCircuit:
        short = [each.first(count) for each in (zero, *schedules)]
        return fold(route, ising, short, errors, target)(short[0])

    folded = fold(route, ising, [zero, *schedules], errors, target)
    return Compiled(ising, folded(zero), route.start, zero.depth, first_layers, folded)
