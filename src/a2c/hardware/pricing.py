"""The errors and the length of a circuit as it is sent, with its twirls and its decoupling.

Runtime's client takes far longer to build that circuit than it takes to follow its rules here:

- Gate twirling gathers the two-qubit gates into layers, each as early as possible, and puts two
  SX pulses on every qubit of a layer in place of the one-qubit gates before it.
- Measurement twirling does the same with the measurements.
- Gates run as late as possible, and a wait that has room for two X pulses gets them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from a2c.hardware.circuit import measurement_map
from a2c.hardware.device import ENTANGLING, gate_error, is_plain

Operation = tuple[str, tuple[int, ...]]  # a gate and its qubits

_LEAST_SURVIVAL = 1e-3  # of a state under one gate, which keeps a dead gate's rate finite


class Stretch(NamedTuple):
    """A qubit's errors from one of its two-qubit gates, or from the start, up to the next.

    A rate is the number of times that an error is expected in one shot.
    """

    site: int  # the variable that the qubit holds, or -1
    partner: int  # the variable on the gate's other qubit, or -1
    joint: float  # the rate of each of the gate's 15 Paulis
    flip: float  # of X on this qubit, and also of Y
    phase: float  # of Z
    damping: float  # the decay to |0⟩ that no twirl evens out; a quarter of it is in `flip`


@dataclass(frozen=True, eq=False)
class Price:
    errors_per_qubit: float  # the calibrated errors of gates and measurements, without idling
    duration: float | None  # seconds, if the device reports every gate's length
    stretches: Mapping[int, Sequence[Stretch]]  # of each qubit in use, in order of time
    readout: np.ndarray  # [n], the chance that a variable is misread

    @property
    def noise(self) -> float:
        """All the errors that a variable meets in the forecast's model, on average."""
        held = (s for own in self.stretches.values() for s in own if s.site >= 0)
        # Twelve of a gate's Paulis strike a given one of its qubits.
        total = sum(-math.expm1(-12 * s.joint - 2 * s.flip - s.phase) for s in held)
        return float(total + self.readout.sum()) / len(self.readout)


def price(circuit: QuantumCircuit, target: Target, twirl_gates: bool) -> Price:
    """Follow the variables backwards from their measurements, and charge each what it meets."""
    t1, t2 = coherence_times(target)
    plain = is_plain(target)
    twirl_gates = twirl_gates and not plain

    @cache
    def calibrated(name: str, on: tuple[int, ...]) -> tuple[float, float, float]:
        """A gate's length, its error, and the rate of each Pauli that relaxation leaves over."""
        properties = None if name == "barrier" else target[name].get(on)
        if not properties:
            return 0.0, 0.0, 0.0
        length, error, states = properties.duration or 0.0, properties.error or 0.0, 2 ** len(on)
        # The reported error is an average infidelity.
        rate = -math.log(max(1 - error * states / (states - 1), _LEAST_SURVIVAL)) / states**2
        relaxation = sum(length / (4 * t1[q]) + length / (2 * t2[q]) for q in on)
        return length, error, max(rate - relaxation / (states**2 - 1), 0.0)

    measured = measurement_map(circuit)
    held = defaultdict(lambda: -1, {qubit: site for site, qubit in enumerate(measured)})
    clock: dict[int, float] = defaultdict(float)  # from a qubit's next operation to the end
    exposed: dict[int, float] = defaultdict(float)  # seconds in its present stretch
    pulsed: dict[int, float] = defaultdict(float)  # the rate of each Pauli from pulses in it
    stretches: dict[int, list[Stretch]] = defaultdict(list)

    def close(qubit: int, partner: int, joint: float, length: float) -> None:
        seconds, pulses = exposed.pop(qubit, 0.0), pulsed.pop(qubit, 0.0)
        decay, dephasing = seconds / (4 * t1[qubit]), seconds / (2 * t2[qubit])
        damping = 0.0 if twirl_gates else length / t1[qubit]
        rates = joint, pulses + decay, pulses + dephasing - decay, damping
        stretches[qubit].append(Stretch(held[qubit], partner, *rates))

    total, timed = 0.0, True
    for name, on in reversed(list(_as_sent(circuit, measured, twirl_gates, plain))):
        length, error, rate = calibrated(name, on)
        end = max(clock[qubit] for qubit in on)
        total, timed = total + len(on) * error, timed and (length > 0 or name == "barrier")
        for qubit in on:
            wait, clock[qubit] = end - clock[qubit], end + length
            if name != "measure":
                exposed[qubit] += wait + length
                pulse, pulse_error, pulse_rate = calibrated("x", (qubit,))
                if wait > 2 * pulse + 1e-12 and not plain:  # times are sums of floats
                    total += 2 * pulse_error
                    pulsed[qubit] += 2 * pulse_rate
        if name in ENTANGLING:
            a, b = on
            close(a, held[b], rate, length)
            close(b, held[a], rate, length)
            if name != "rzz":  # a coupling takes two gates and a swap three, so parity tells which
                held[a], held[b] = held[b], held[a]
        elif name not in ("measure", "barrier"):
            pulsed[on[0]] += rate
    for qubit in clock:
        close(qubit, -1, 0.0, 0.0)
    return Price(
        total / len(measured),
        max(clock.values()) if timed else None,
        {qubit: own[::-1] for qubit, own in sorted(stretches.items())},
        np.minimum([gate_error(target, "measure", (qubit,)) for qubit in measured], 0.5),
    )


def coherence_times(target: Target) -> tuple[list[float], list[float]]:
    """Each qubit's T1 and T2, infinite where they are not reported."""
    qubits = target.qubit_properties or [None] * target.num_qubits
    t1 = [(qubit and qubit.t1) or np.inf for qubit in qubits]
    t2 = [min((q and q.t2) or np.inf, 2 * t) for q, t in zip(qubits, t1, strict=True)]
    return t1, t2


def _as_sent(
    circuit: QuantumCircuit, measured: Sequence[int], twirl_gates: bool, plain: bool
) -> Iterator[Operation]:
    """The operations after twirling, without RZ, which takes no time and makes no error."""
    index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    layers: dict[int, list[Operation]] = defaultdict(list)
    reached: Counter[int] = Counter()  # the number of layers that each qubit has behind it
    pulses: dict[int, list[Operation]] = defaultdict(list)  # since a qubit's last two-qubit gate
    for step in circuit.data:
        if step.name in ("rz", "measure"):
            continue
        on = tuple(index[qubit] for qubit in step.qubits)
        if len(on) == 1:
            if not twirl_gates:
                pulses[on[0]].append((step.name, on))
        elif twirl_gates:
            layer = max(reached[qubit] for qubit in on)
            layers[layer].append((step.name, on))
            reached[on[0]] = reached[on[1]] = layer + 1
        else:
            yield from (*pulses.pop(on[0], ()), *pulses.pop(on[1], ()), (step.name, on))
    for qubit in pulses.keys() - set(() if plain else measured):
        yield from pulses[qubit]
    readings: list[Operation] = [("measure", (qubit,)) for qubit in measured]
    for box in (*layers.values(), readings):
        qubits = tuple(qubit for _, on in box for qubit in on)
        barrier = ("barrier", qubits)
        twirl = [] if plain else [("sx", (qubit,)) for qubit in qubits] * 2
        yield from (barrier, *twirl, barrier, *box, barrier)
