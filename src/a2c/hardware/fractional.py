"""Circuits with a native RZZ and RX, in which several schedules share one list of gates.

RZZ takes only angles from 0 to π/2. Up to a phase RZZ(θ + π) = Z⊗Z RZZ(θ), and X on one qubit
turns the sign of θ. Each qubit therefore carries the one-qubit gates that it is still owed. They
pass through an RZZ for free while they only flip the bit or turn its phase, and otherwise become
one RZ and one RX pulse. A pulse that one schedule needs is in all, if only with the angle zero.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.transpiler import Target

from a2c.hardware.circuit import Angle, all_gates, to_qiskit
from a2c.hardware.device import ErrorMap
from a2c.hardware.routing.route import Route
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

_I, _X, _Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
_H = (_X + _Z) / np.sqrt(2)
_AXES = {"rx": _X, "ry": 1j * _X @ _Z, "rz": _Z}
_ZERO = 1e-12  # an amplitude or an angle that is only rounding


def fold(
    route: Route, ising: Ising, schedules: Sequence[Angles], errors: ErrorMap, target: Target
) -> Callable[[Angles], QuantumCircuit]:
    """The circuit of each of `schedules`. Swaps, and couplings where RZZ is worse, are of CZ."""
    gammas = np.transpose([schedule.gamma for schedule in schedules])
    betas = np.transpose([schedule.beta for schedule in schedules])
    writer = _Writer(target, len(schedules))
    for gate in all_gates(ising, gammas, betas, route, errors.rzz):
        writer.write(*gate)
    measured = route.after(len(gammas))
    for qubit in measured:
        writer.settle(qubit)

    def circuit(schedule: Angles) -> QuantumCircuit:
        row = [known.vector.tolist() for known in schedules].index(schedule.vector.tolist())
        gates = (
            (name, tuple(float(angle[row]) for angle in angles), qubits)
            for name, angles, qubits in writer.gates
        )
        return to_qiskit(gates, target.num_qubits, measured)

    return circuit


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
        self.gates: list[tuple[str, tuple[np.ndarray, ...], tuple[int, ...]]] = []
        self.owed = defaultdict[int, np.ndarray](lambda: np.tile(_I + 0j, (rows, 1, 1)))
        self.target = target

    def write(self, name: str, angles: Sequence[Angle], qubits: tuple[int, ...]) -> None:
        """One of the builder's gates."""
        if name == "cx":
            self.cx(*qubits)
        elif name == "rzz":
            self.rzz(qubits[0], qubits[1], np.asarray(angles[0]))
        else:
            self.owe(qubits[0], _H if name == "h" else _turn(_AXES[name], angles[0]))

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
            ("rz", (np.angle(cosine) - np.angle(sine),), (qubit,)),
            ("rx", (2 * np.arctan2(np.abs(sine), np.abs(cosine)),), (qubit,)),
        ]
        self.owed[qubit] = frame @ _turn(_Z, np.angle(cosine) + np.angle(sine))

    def cx(self, control: int, other: int) -> None:
        self.owe(other, _H)
        self.settle(control)
        self.settle(other)
        self._couple("cz", control, other)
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

    def _couple(self, name: str, a: int, b: int, *angles: np.ndarray) -> None:
        self.gates.append((name, angles, (a, b) if (a, b) in self.target[name] else (b, a)))


def _turn(pauli: np.ndarray, angles: Angle) -> np.ndarray:
    half = np.reshape(angles, (-1, 1, 1)) / 2
    return np.cos(half) * _I - 1j * np.sin(half) * pauli


def _where(rows: np.ndarray, pauli: np.ndarray) -> np.ndarray:
    return np.where(rows[:, None, None], pauli, _I)
