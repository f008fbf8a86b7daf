"""The errors and the length of a circuit as it is sent, with its twirls and its decoupling.

Runtime's client takes far longer to build that circuit than it takes to follow its rules here:

- Gate twirling gathers the two-qubit gates into layers, each as early as possible, and puts two
  SX pulses on every qubit of a layer in place of the one-qubit gates before it.
- Measurement twirling does the same with the measurements.
- Gates run as late as possible, and a wait that has room for two X pulses gets them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from a2c.hardware.circuit import measurement_map
from a2c.hardware.device import TWO_QUBIT_GATES, gate_error

Operation = tuple[str, tuple[int, ...]]  # a gate and its qubits

_LEAST_SURVIVAL = 1e-3  # of a state under one gate, which keeps a dead gate's rate finite


@dataclass(frozen=True, eq=False)
class Price:
    """A rate is the number of times that an error is expected in one shot."""

    errors_per_qubit: float  # the calibrated errors of gates and measurements, without idling
    duration: float | None  # seconds, if the device reports every gate's length
    single: np.ndarray  # [n, 3], the rates of X, Z and Y on each variable, idling included
    pairs: np.ndarray  # [k, 2], variables that share a gate
    joint: np.ndarray  # [k], the rate of each of the 15 Paulis on such a pair
    readout: np.ndarray  # [n], the chance that a variable is misread

    @property
    def noise(self) -> float:
        """All the errors that a variable meets in the forecast's model, on average."""
        on_pairs = 24 * self.joint.sum()  # 12 of the 15 Paulis strike each of the two
        return float(self.single.sum() + on_pairs + self.readout.sum()) / len(self.readout)


def price(circuit: QuantumCircuit, target: Target, twirl_gates: bool) -> Price:
    """Follow the variables backwards from their measurements, and charge each what it meets."""

    @cache
    def length(name: str, on: tuple[int, ...]) -> float:
        properties = None if name == "barrier" else target[name].get(on)
        return (properties and properties.duration) or 0.0

    measured = measurement_map(circuit)
    held = defaultdict(lambda: -1, {qubit: site for site, qubit in enumerate(measured)})
    clock: dict[int, float] = defaultdict(float)  # from a qubit's next operation to the end
    gates: Counter[tuple[str, tuple[int, ...], tuple[int, ...]]] = Counter()
    waits: dict[tuple[int, int], float] = defaultdict(float)
    for name, on in reversed(list(_as_sent(circuit, measured, twirl_gates))):
        end = max(clock[qubit] for qubit in on)
        for qubit in on:
            if name != "measure" and (wait := end - clock[qubit]):
                pulses = 2 * length("x", (qubit,))
                if wait > pulses + 1e-12:  # times are sums of floats
                    gates["x", (qubit,), (held[qubit],)] += 2
                    wait -= pulses
                waits[qubit, held[qubit]] += wait
            clock[qubit] = end + length(name, on)
        if name != "barrier":
            gates[name, on, tuple(held[qubit] for qubit in on)] += 1
        if name in TWO_QUBIT_GATES:
            # A coupling takes two of these gates and a swap three, so their parity tells which.
            held[on[0]], held[on[1]] = held[on[1]], held[on[0]]

    n, total = len(measured), 0.0
    single = np.zeros((n + 1, 3))  # the last row is for qubits that hold no variable
    joint: dict[tuple[int, ...], float] = defaultdict(float)
    for (name, on, sites), count in gates.items():
        error = gate_error(target, name, on)
        total += count * len(on) * error
        if name == "measure":
            continue
        # The reported error is an average infidelity, taken here as depolarising noise.
        rate = -count * np.log(max(1 - error / (1 - 0.5 ** len(on)), _LEAST_SURVIVAL))
        if len(on) == 2 and min(sites) >= 0:
            joint[tuple(sorted(sites))] += rate / 16
        else:
            single[max(sites)] += rate / 4
    t1, t2 = coherence_times(target)
    for (qubit, site), wait in waits.items():
        decay = wait / (4 * t1[qubit])
        single[site] += [decay, wait / (2 * t2[qubit]) - decay, decay]

    timed = all(length(name, on) for name, on, _ in gates)
    return Price(
        total / n,
        max(clock.values()) if timed else None,
        single[:n],
        np.array(list(joint), dtype=int).reshape(-1, 2),
        np.array(list(joint.values())),
        np.minimum([gate_error(target, "measure", (qubit,)) for qubit in measured], 0.5),
    )


def coherence_times(target: Target) -> tuple[list[float], list[float]]:
    """Each qubit's T1 and T2, infinite where they are not reported."""
    qubits = target.qubit_properties or [None] * target.num_qubits
    t1 = [(qubit and qubit.t1) or np.inf for qubit in qubits]
    t2 = [min((q and q.t2) or np.inf, 2 * t) for q, t in zip(qubits, t1, strict=True)]
    return t1, t2


def _as_sent(
    circuit: QuantumCircuit, measured: Sequence[int], twirl_gates: bool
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
    for qubit in pulses.keys() - set(measured):
        yield from pulses[qubit]
    readings: list[Operation] = [("measure", (qubit,)) for qubit in measured]
    for box in (*layers.values(), readings):
        qubits = tuple(qubit for _, on in box for qubit in on)
        barrier = ("barrier", qubits)
        yield from (barrier, *[("sx", (qubit,)) for qubit in qubits] * 2, barrier, *box, barrier)
