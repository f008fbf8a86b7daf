"""Matched compilation: one parameterised circuit is routed once, and every schedule binds it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from a2c.errors import A2CError
from a2c.hardware.circuit import ansatz
from a2c.hardware.device import (
    DEAD,
    STANDARD,
    ErrorMap,
    Gates,
    gate_error,
    has_fractional,
    restrict,
)
from a2c.hardware.fractional import Folded, fold
from a2c.hardware.pricing import Price, price
from a2c.hardware.routing.line import line_routes, narrow_order
from a2c.hardware.routing.route import Route
from a2c.hardware.routing.sabre import sabre_routes
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

Routing = Literal["auto", "line", "sabre"]

ROUTING_SEED, SAT_SECONDS = 88, 10.0  # the defaults
PLAIN_LIMIT = 1500  # couplings × layers up to which routing all layers at once is tried too
PROBE_LIMIT = 50_000  # gates
COMPARE_LIMIT = 20_000  # routed steps; beyond them CZ is not priced beside fractional gates
SMALL = 14  # variables up to which a compiled circuit is simulated with its noise
_SPARE_QUBIT = 0.02  # of the errors, which is well within a calibration's own scatter
_BYTES_PER_STEP = 16_000  # a routed step is about 15 gates, held in several copies


class NoRoute(A2CError):
    """The device's live couplers cannot hold the problem."""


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


def compile_for(
    target: Target,
    ising: Ising,
    depth: int,
    seed: int,
    routing: str,
    sat_seconds: float,
    gates: Gates = "cz",
    schedules: Sequence[Angles] = (),
) -> Compiled:
    """Compile by each method that `routing` allows. Fractional gates need the `schedules`."""
    require_gates(target, gates)
    errors = ErrorMap.of(target)
    searches = {
        "sabre": sabre_routes(ising, errors, depth, seed),
        "line": line_routes(ising, errors, depth, sat_seconds),
    }
    routes = {name: list(found) for name, found in searches.items() if routing in ("auto", name)}
    if gates != "cz" and errors.rzz and _worth_moving(routes.get("sabre", []), errors):
        routes["sabre"] += sabre_routes(ising, errors.for_rzz(), depth, seed)
    plain = routing == "auto" and len(ising.pairs) * depth <= PLAIN_LIMIT
    return compile_routes(target, ising, depth, seed, routes, gates, schedules, plain)


def _worth_moving(routes: Sequence[Route], errors: ErrorMap) -> bool:
    """Whether a layer needs no swap, and leaves room to be placed by the errors of RZZ."""
    return any(
        len(route.start) < errors.width / 2 and not any(step.swap for step in route.steps)
        for route in routes
    )


def require_gates(target: Target, gates: Gates) -> None:
    if gates == "fractional" and not has_fractional(target):
        raise A2CError("This device has no fractional gates. Use backend.gates=auto or cz.")


def compile_routes(
    target: Target,
    ising: Ising,
    depth: int,
    seed: int,
    routes: Mapping[str, Sequence[Route]],
    gates: Gates,
    schedules: Sequence[Angles],
    plain: bool = False,
) -> Compiled:
    """Keep the route with the least expected error, in the gates with the least noise."""
    targets = {"cz": restrict(target, STANDARD)} if gates != "fractional" else {}
    if gates != "cz" and has_fractional(target):
        targets["fractional"] = target
        if any(len(found[0].steps) * depth > COMPARE_LIMIT for found in routes.values() if found):
            targets.pop("cz", None)

    best, noise = {}, {}
    for kind, view in targets.items():
        errors = ErrorMap.of(view)
        found: dict[str, Compiled | None] = dict.fromkeys(routes)
        for method in filter(routes.get, routes):
            route = min(routes[method], key=lambda route: _rank(route, errors, depth))
            require_memory(
                _BYTES_PER_STEP * len(route.steps) * depth,
                "The routed circuit",
                "Lower qaoa.p, or drop distant couplings with instance.cutoff.",
            )
            if kind == "cz":
                found[method] = _repeat(route, method, ising, depth, view, seed)
            else:
                found[method] = _fractional(route, method, ising, schedules, errors, view)
        if plain and kind == "cz":
            found["plain"] = _plain(ising, depth, view, seed)
        compiled = {method: result for method, result in found.items() if result}
        if prices := {m: price(c.template, view, kind == "cz") for m, c in compiled.items()}:
            scores = {method: priced.errors_per_qubit for method, priced in prices.items()}
            method = min(scores, key=scores.__getitem__)
            candidates = {method: scores.get(method) for method in found}
            best[kind] = replace(compiled[method], price=prices[method], candidates=candidates)
            noise[kind] = prices[method].noise
    if not best:
        line = list(routes) == ["line"]
        way_out = "backend.routing=auto" if line else "a larger backend.device"
        raise NoRoute(
            f"Found no {'line' if line else 'connected set'} of live couplers on the device that "
            f"holds the problem's coupled variables. Use {way_out}, or a smaller problem."
        )
    return replace(best[min(noise, key=noise.__getitem__)], seed=seed, gate_sets=noise)


def _rank(route: Route, errors: ErrorMap, depth: int) -> float:
    """Each spare qubit doubles the work of a noisy simulation, so a small route must earn it."""
    spare = {qubit for step in route.steps for qubit in step[:2]} - set(route.start)
    surcharge = _SPARE_QUBIT * len(spare) * (len(route.start) <= SMALL)
    return route.expected_errors(errors, depth) * (1 + surcharge)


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
    return Compiled(template, tuple(layout), "plain", depth, template, depth)


def _repeat(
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


def _fractional(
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
