"""The one builder of QAOA circuits. Measured bit i is variable i.

`opening` and `layer` give an ansatz's gates, and every circuit is made of them: the logical one,
its OpenQASM, and those for a device. Qiskit measures 1 where Z = -1, so z = 2b - 1 is the operator
-Z. That turns the sign of the fields and leaves the couplings alone.
"""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import cycle
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression

from a2c.hardware.device import Coupler
from a2c.hardware.routing.parities import parity_gates
from a2c.hardware.routing.route import Route, Step
from a2c.problem.ansatz import Ansatz, Feature
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

Angle: TypeAlias = float | ParameterExpression | np.ndarray  # an array has one for each schedule
Gate: TypeAlias = tuple[str, tuple[Angle, ...], tuple[int, ...]]  # Qiskit's name, angles, qubits

FEATURES = frozenset(Feature)  # that the builder knows, beyond the standard ansatz

_QASM_HEADER = """OPENQASM 3.0;
include "stdgates.inc";
// Measured bit c[i] is variable i.
gate rzz(theta) a, b {
  cx a, b;
  rz(theta) b;
  cx a, b;
}"""


def opening(ising: Ising, qubits: Sequence[int], spread: Angle = 1.0) -> Iterator[Gate]:
    """The starting state, with variable i on qubits[i].

    `spread` multiplies the angles of the Dicke states. At 0 their gates entangle nothing.
    """
    yield from (("h", (), (qubit,)) for qubit in _ungrouped(ising, qubits))
    yield from _tilts(ising, qubits, 1)
    for sites, ones in Ansatz.of(ising).groups:
        yield from _dicke([qubits[site] for site in sites], ones, spread)


def layer(
    ising: Ising, gamma: Angle, beta: Angle, route: Route, rzz: Container[Coupler] | None
) -> Iterator[Gate]:
    """exp(-iγ H_C) as RZ(-2γh) and RZZ(2γJ), and then the mixer as RX(-2β).

    Only the couplers in `rzz` have that gate, and the others use CX. None means that all have it.
    With higher terms, `route` must be one of `wiring(ising)` that has no swap. XY gates
    ignore the couplers, and are left for Qiskit to route.
    """
    for qubit, field in zip(route.start, ising.fields.tolist(), strict=True):
        if field:
            yield "rz", (-2 * field * gamma,), (qubit,)
    couplings, left = ising.coefficients[ising.n :].tolist(), {None, *range(len(ising.pairs))}
    orders = ising.products().orders.tolist()
    for control, target, term in parity_gates(ising):
        yield "cx", (), (route.start[control], route.start[target])
        if term is not None:
            left.discard(term)
            yield (
                "rz",
                (2 * (-1) ** orders[term] * couplings[term] * gamma,),
                (route.start[target],),
            )
    for a, b, term, swap in (step for step in route.steps if step.term in left):
        angles = () if term is None else (2 * couplings[term] * gamma,)
        if not swap and (rzz is None or (min(a, b), max(a, b)) in rzz):
            yield "rzz", angles, (a, b)
            continue
        # RZZ is CX RZ CX and a swap is three CX. Together they lose the two CX in the middle,
        # which Qiskit does not find while the angle is a parameter.
        yield "cx", (), (a, b)
        if angles:
            yield "rz", angles, (b,)
        if swap:
            yield "cx", (), (b, a)
        yield "cx", (), (a, b)
    yield from _tilts(ising, route.end, -1)
    yield from (("rx", (-2 * beta,), (qubit,)) for qubit in _ungrouped(ising, route.end))
    yield from _tilts(ising, route.end, 1)
    for i, j in (pair for group in Ansatz.of(ising).groups for pair in group.ring):
        yield from _exchange(route.end[i], route.end[j], beta)


def _ungrouped(ising: Ising, qubits: Sequence[int]) -> list[int]:
    grouped = {site for group in Ansatz.of(ising).groups for site in group.sites}
    return [qubit for site, qubit in enumerate(qubits) if site not in grouped]


def _exchange(a: int, b: int, beta: Angle) -> Iterator[Gate]:
    """exp(iβ(XX + YY)/2). RX(π/2) turns YY into ZZ, and CX then leaves one X and one Z."""
    yield from (("rx", (math.pi / 2,), (qubit,)) for qubit in (a, b))
    yield from (
        ("cx", (), (a, b)),
        ("rx", (-beta,), (a,)),
        ("rz", (-beta,), (b,)),
        ("cx", (), (a, b)),
    )
    yield from (("rx", (-math.pi / 2,), (qubit,)) for qubit in (a, b))


def _dicke(qubits: list[int], ones: int, spread: Angle) -> Iterator[Gate]:
    """Bärtschi and Eidenbenz's circuit, in which the ones start at the end and move forward.

    If j of the first m qubits are 1, the last of these stays 1 with the chance j/m.
    """
    yield from (("x", (), (qubit,)) for qubit in qubits[-ones:])
    for m in range(len(qubits), 1, -1):
        for j in range(1, min(ones, m - 1) + 1):
            last, target = qubits[m - 1], qubits[m - 1 - j]
            controls = [last] * 2 if j == 1 else [last, qubits[m - j]] * 2
            angle = 2 * math.acos(math.sqrt(j / m)) / len(controls) * spread
            yield "cx", (), (target, last)
            for step, control in enumerate(controls):  # RY, if the controls are all 1
                yield from (
                    ("ry", ((-1) ** step * angle,), (target,)),
                    ("cx", (), (control, target)),
                )
            yield "cx", (), (target, last)


def _tilts(ising: Ising, qubits: Sequence[int], sign: int) -> Iterator[Gate]:
    """RY(arcsin(2c - 1)) turns |+⟩ into a warm start's state, and X into its mixer's axis."""
    if (start := Ansatz.of(ising).start) is not None:
        for qubit, angle in zip(qubits, np.arcsin(2 * start - 1).tolist(), strict=True):
            yield "ry", (sign * angle,), (qubit,)


def all_gates(
    ising: Ising,
    gammas: Iterable[Angle],
    betas: Iterable[Angle],
    route: Route | None = None,
    rzz: Container[Coupler] | None = None,
    spread: Angle = 1.0,
) -> Iterator[Gate]:
    """The start and every layer. Without a `route`, variable i stays on qubit i."""
    if route:
        ways = [route, route.reversed()]
    else:
        steps = (Step(i, j, term, False) for term, (i, j) in enumerate(ising.pairs.tolist()))
        ways = [Route(tuple(range(ising.n)), tuple(steps))]
    yield from opening(ising, ways[0].start, spread)
    for gamma, beta, way in zip(gammas, betas, cycle(ways)):
        yield from layer(ising, gamma, beta, way, rzz)


def to_qiskit(gates: Iterable[Gate], width: int, measured: Sequence[int] = ()) -> QuantumCircuit:
    """The gates on `width` qubits. Qubit measured[i] is then read into bit i."""
    circuit = QuantumCircuit(width, len(measured)) if measured else QuantumCircuit(width)
    for name, angles, qubits in gates:
        getattr(circuit, name)(*angles, *qubits)
    circuit.measure(measured, circuit.clbits)
    return circuit


def logical_circuit(ising: Ising, schedule: Angles, measure: bool = True) -> QuantumCircuit:
    """The circuit of one schedule, with its angles bound."""
    gates = all_gates(ising, schedule.gamma.tolist(), schedule.beta.tolist())
    return to_qiskit(gates, ising.n, range(ising.n) if measure else ())


def qasm_lines(ising: Ising, schedule: Angles) -> Iterator[str]:
    """The measured logical circuit as OpenQASM 3, by lines, as a large one does not fit in memory.

    It is written directly, because `qiskit.qasm3.dumps` takes seconds for each schedule at N = 156.
    """
    yield from f"{_QASM_HEADER}\nbit[{ising.n}] c;\nqubit[{ising.n}] q;\n".splitlines(keepends=True)
    for name, angles, sites in all_gates(ising, schedule.gamma.tolist(), schedule.beta.tolist()):
        gate = f"{name}({angles[0]!r})" if angles else name
        yield f"{gate} {', '.join(f'q[{site}]' for site in sites)};\n"
    yield from (f"c[{site}] = measure q[{site}];\n" for site in range(ising.n))


def measurement_map(circuit: QuantumCircuit) -> list[int]:
    """The qubit that is read into each classical bit."""
    read = {step.clbits[0]: step.qubits[0] for step in circuit.get_instructions("measure")}
    return [circuit.find_bit(read[clbit]).index for clbit in circuit.clbits]
