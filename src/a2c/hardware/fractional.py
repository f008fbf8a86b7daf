"""Circuits with a native RZZ and RX, in which several schedules share one list of gates.

RZZ takes only angles from 0 to π/2. Up to a phase RZZ(θ + π) = Z⊗Z RZZ(θ), and X on one qubit
turns the sign of θ. Each qubit therefore carries the one-qubit gates that it is still owed. They
pass through an RZZ for free while they only flip the bit or turn its phase, and otherwise become
one RZ and one RX pulse. A pulse that one schedule needs is in all, if only with the angle zero.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.transpiler import Target

from a2c.hardware.device import ErrorMap
from a2c.hardware.routing.route import Route
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

_I, _X, _Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
_H = (_X + _Z) / np.sqrt(2)
_ZERO = 1e-12  # an amplitude or an angle that is only rounding


@dataclass(frozen=True, eq=False)
class Folded:
    """Gates with their qubits, and with an angle for each schedule where they take one."""

    gates: list[tuple[str, tuple[int, ...], np.ndarray | None]]
    schedules: Sequence[Angles]
    measured: Sequence[int]
    width: int

    def circuit(self, schedule: Angles) -> QuantumCircuit:
        """The circuit of one of the schedules that were folded together."""
        row = [known.vector.tolist() for known in self.schedules].index(schedule.vector.tolist())
        circuit = QuantumCircuit(self.width, len(self.measured))
        for name, on, angles in self.gates:
            getattr(circuit, name)(*(() if angles is None else [float(angles[row])]), *on)
        circuit.measure(self.measured, circuit.clbits)
        return circuit


def fold(
    route: Route, ising: Ising, schedules: Sequence[Angles], errors: ErrorMap, target: Target
) -> Folded:
    """The routed layers. Swaps, and couplings where RZZ is the worse gate, are made of CZ."""
    gammas = np.transpose([schedule.gamma for schedule in schedules])
    betas = np.transpose([schedule.beta for schedule in schedules])
    ways, writer = [route, route.reversed()], _Writer(target, len(schedules))
    for qubit in route.start:
        writer.owe(qubit, _H)
    for layer, (gamma, beta) in enumerate(zip(gammas, betas, strict=True)):
        way, after = ways[layer % 2], ways[1 - layer % 2].start
        for qubit, strength in zip(way.start, ising.fields, strict=True):
            writer.owe(qubit, _turn(_Z, -2 * strength * gamma))
        for a, b, term, swap in way.steps:
            angle = 2 * gamma * (0.0 if term is None else ising.couplings[term])
            if not swap and (min(a, b), max(a, b)) in errors.rzz:
                writer.rzz(a, b, angle)
                continue
            writer.cx(a, b)
            writer.owe(b, _turn(_Z, angle))
            if swap:
                writer.cx(b, a)
            writer.cx(a, b)
        mixer = _turn(_X, -2 * beta)
        for qubit in after:
            writer.owe(qubit, mixer)
    for qubit in after:
        writer.settle(qubit)
    return Folded(writer.gates, schedules, after, target.num_qubits)


def parameterised(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same gates with a parameter for every angle, in the order of `angles_of`."""
    angles = iter(ParameterVector("angle", len(angles_of(circuit))))
    template = circuit.copy_empty_like()
    for step in circuit.data:
        getattr(template, step.name)(
            *(next(angles) for _ in step.params), *step.qubits, *step.clbits
        )
    return template


def angles_of(circuit: QuantumCircuit) -> list[float]:
    return [angle for step in circuit.data for angle in step.params]


class _Writer:
    """Writes native gates, and keeps what each qubit is owed as matrices [schedules, 2, 2]."""

    def __init__(self, target: Target, rows: int) -> None:
        self.gates: list[tuple[str, tuple[int, ...], np.ndarray | None]] = []
        self.owed = defaultdict[int, np.ndarray](lambda: np.tile(_I + 0j, (rows, 1, 1)))
        self.target = target

    def owe(self, qubit: int, gate: np.ndarray) -> None:
        self.owed[qubit] = gate @ self.owed[qubit]

    def settle(self, qubit: int, flips: np.ndarray | None = None) -> None:
        """Pulse the qubit until it is owed only an RZ, and then an X in the rows of `flips`."""
        frame = _I if flips is None else _where(flips, _X)
        gate = frame @ self.owed[qubit]
        if np.abs(gate[:, 1, 0]).max() < _ZERO:
            return
        # With determinant 1, RZ(a) RX(θ) RZ(b) has the lower row -i sin(θ/2) exp(i(a - b)/2)
        # and cos(θ/2) exp(i(a + b)/2).
        sine, cosine = gate[:, 1].T * [[1j], [1]] / np.sqrt(np.linalg.det(gate))
        self.gates += [
            ("rz", (qubit,), np.angle(cosine) - np.angle(sine)),
            ("rx", (qubit,), 2 * np.arctan2(np.abs(sine), np.abs(cosine))),
        ]
        self.owed[qubit] = frame @ _turn(_Z, np.angle(cosine) + np.angle(sine))

    def cx(self, control: int, other: int) -> None:
        self.owe(other, _H)
        self.settle(control)
        self.settle(other)
        self._couple("cz", control, other, None)
        self.owe(other, _H)

    def rzz(self, a: int, b: int, angle: np.ndarray) -> None:
        turns = np.round(angle / np.pi)
        rest = angle - turns * np.pi
        if self._flips(a) is None:  # the qubit that needs a pulse anyway takes the sign
            a, b = b, a
        if (flipped := self._flips(a)) is None:
            self.settle(a)
            flipped = np.zeros(len(angle), dtype=bool)
        wanted, present = (rest < 0) ^ flipped, self._flips(b)
        self.settle(b, wanted if present is None else np.where(abs(rest) < _ZERO, present, wanted))
        self._couple("rzz", a, b, np.minimum(np.abs(rest), np.pi / 2))
        for qubit in (a, b):
            self.owe(qubit, _where(turns % 2 == 1, _Z))

    def _flips(self, qubit: int) -> np.ndarray | None:
        """The rows in which the qubit is owed a bit flip, or None if any is owed more than that."""
        sizes = np.abs(self.owed[qubit][:, 0])
        return sizes[:, 1] > 0.5 if sizes.min(axis=1).max() < _ZERO else None

    def _couple(self, name: str, a: int, b: int, angles: np.ndarray | None) -> None:
        self.gates.append((name, (a, b) if (a, b) in self.target[name] else (b, a), angles))


def _turn(pauli: np.ndarray, angles: np.ndarray) -> np.ndarray:
    half = angles[:, None, None] / 2
    return np.cos(half) * _I - 1j * np.sin(half) * pauli


def _where(rows: np.ndarray, pauli: np.ndarray) -> np.ndarray:
    return np.where(rows[:, None, None], pauli, _I)
