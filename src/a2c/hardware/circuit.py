"""The logical QAOA circuit, in which measured bit i is variable i.

Qiskit measures 1 where Z = -1, so z = 2b - 1 is the operator -Z. That turns the sign of the
fields and leaves the couplings alone.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

Angle: TypeAlias = float | ParameterExpression
Rotation = tuple[str, Angle, list[int]]  # gate, angle, variables

_QASM_HEADER = """OPENQASM 3.0;
include "stdgates.inc";
// Measured bit c[i] is variable i.
gate rzz(theta) a, b {
  cx a, b;
  rz(theta) b;
  cx a, b;
}"""


def rotations(ising: Ising, gammas: Sequence[Angle], betas: Sequence[Angle]) -> Iterator[Rotation]:
    """exp(-iγ H_C) and then exp(iβ ΣX) for each pair of angles: RZ(-2γh), RZZ(2γJ), RX(-2β)."""
    fields = [(site, field) for site, field in enumerate(ising.fields.tolist()) if field]
    couplings = list(zip(ising.pairs.tolist(), ising.couplings.tolist(), strict=True))
    for gamma, beta in zip(gammas, betas, strict=True):
        yield from (("rz", -2 * field * gamma, [site]) for site, field in fields)
        yield from (("rzz", 2 * coupling * gamma, pair) for pair, coupling in couplings)
        yield from (("rx", -2 * beta, [site]) for site in range(ising.n))


def ansatz(
    ising: Ising, gammas: Sequence[Angle], betas: Sequence[Angle], measure: bool = True
) -> QuantumCircuit:
    """The layers applied to |+⟩. Angles may be numbers or parameters."""
    circuit = QuantumCircuit(ising.n, ising.n) if measure else QuantumCircuit(ising.n)
    circuit.h(circuit.qubits)
    for gate, angle, sites in rotations(ising, gammas, betas):
        getattr(circuit, gate)(angle, *sites)
    if measure:
        circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


def logical_circuit(ising: Ising, schedule: Angles, measure: bool = True) -> QuantumCircuit:
    """The circuit of one schedule, with its angles bound."""
    return ansatz(ising, schedule.gamma.tolist(), schedule.beta.tolist(), measure)


def measurement_map(circuit: QuantumCircuit) -> list[int]:
    """The qubit that is read into each classical bit."""
    read = {step.clbits[0]: step.qubits[0] for step in circuit.get_instructions("measure")}
    return [circuit.find_bit(read[clbit]).index for clbit in circuit.clbits]


def to_qasm(ising: Ising, schedule: Angles) -> str:
    """The measured logical circuit as OpenQASM 3."""
    return "".join(qasm_lines(ising, schedule))


def qasm_lines(ising: Ising, schedule: Angles) -> Iterator[str]:
    """That text line by line, since a large dense problem's does not fit in memory.

    It is written directly, because `qiskit.qasm3.dumps` takes seconds for each schedule at N = 156.
    """
    yield from f"{_QASM_HEADER}\nbit[{ising.n}] c;\nqubit[{ising.n}] q;\n".splitlines(keepends=True)
    yield from (f"h q[{site}];\n" for site in range(ising.n))
    for gate, angle, sites in rotations(ising, schedule.gamma.tolist(), schedule.beta.tolist()):
        yield f"{gate}({angle!r}) {', '.join(f'q[{site}]' for site in sites)};\n"
    yield from (f"c[{site}] = measure q[{site}];\n" for site in range(ising.n))
