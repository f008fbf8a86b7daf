"""State vector trajectories of a small compiled circuit, with each error at its own gate.

Decay to |0⟩ at the rate γ is drawn like a Pauli: √2 |0⟩⟨1| strikes at the rate γ/2, and
exp(γZ/4) acts in between. A trajectory's squared norm is then its weight.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from a2c.hardware.circuit import measurement_map
from a2c.hardware.forecast.noise import X, Y, Z, strikes
from a2c.hardware.pricing import Price, Stretch

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_DECAY = np.array([[0, np.sqrt(2)], [0, 0]])
_ERRORS = {  # on one qubit and on two
    1: list(_PAULIS),
    2: [np.kron(first, second) for first in _PAULIS for second in _PAULIS]
    + [np.kron(np.eye(2), _DECAY), np.kron(_DECAY, np.eye(2))],
}
_SOURCES = len(_ERRORS[2])
_MOST_DECAYS = 4.0  # in a circuit; more would leave few trajectories any weight, so are Paulis
_BATCH = 2**16  # amplitudes that are advanced together, which fit in the cache
_MOST_ERRORS = 1.0  # at one gate; its qubits are then random, and more would only cost time


@dataclass(eq=False)
class _Block:
    """Gates that follow one another on the same qubits, the first being the matrix's high bit."""

    qubits: tuple[int, ...]
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class _State:
    """Trajectories [2, ..., 2, batch]. Qubits stay on the axes where the last gate left them."""

    amplitudes: np.ndarray
    axes: list[int]

    def after(self, block: _Block, errors: Sequence[tuple[int, np.ndarray]] = ()) -> "_State":
        axes = [*block.qubits, *(qubit for qubit in self.axes if qubit not in block.qubits)]
        moved = self.amplitudes.transpose(*map(self.axes.index, axes), -1)
        flat = (block.matrix @ moved.reshape(len(block.matrix), -1)).reshape(
            len(block.matrix), -1, moved.shape[-1]
        )
        for column, error in errors:
            flat[:, :, column] = error @ flat[:, :, column]
        return _State(flat.reshape(moved.shape), axes)


class NoisyGates:
    """A circuit as blocks of gates, and the places in them at which errors strike.

    `scale` multiplies the rate of every error.
    """

    def __init__(self, circuit: QuantumCircuit, price: Price, scale: float) -> None:
        self.measured, self.qubits = measurement_map(circuit), list(price.stretches)
        self.blocks: list[_Block] = []
        self.places: list[tuple[int, np.ndarray]] = []  # a block, and its matrix up to there
        stretches = {qubit: iter(own) for qubit, own in price.stretches.items()}
        owed = defaultdict[int, np.ndarray](lambda: np.eye(2))
        latest: dict[int, int] = {}  # each qubit's last block
        damping = scale * sum(s.damping for own in price.stretches.values() for s in own)
        share, rates = min(1.0, _MOST_DECAYS / (damping or 1.0)), []

        def add(on: tuple[int, ...], matrix: np.ndarray) -> None:
            if len({latest.get(qubit, -1 - qubit) for qubit in on}) > 1 or len(on) == 1:
                latest.update(dict.fromkeys(on, len(self.blocks)))
                self.blocks.append(_Block(on, np.eye(len(matrix))))
            block = self.blocks[latest[on[0]]]
            if block.qubits != on:
                matrix = matrix[np.ix_(*[[0, 2, 1, 3]] * 2)]
            own = scale * _rates([next(stretches[qubit], None) for qubit in block.qubits], share)
            rates.append(own := own / max(1.0, own.sum() / _MOST_ERRORS))
            if len(on) == 2:
                matrix = np.exp(own[-2:] @ [[1, -1, 1, -1], [1, 1, -1, -1]] / 2)[:, None] * matrix
            block.matrix = matrix @ block.matrix
            self.places.append((latest[on[0]], block.matrix))

        for qubit in self.qubits:
            add((qubit,), np.eye(2))
        for step in circuit.data:
            on = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if len(on) == 2:  # Qiskit's matrices have the first qubit as the low bit
                add(on[::-1], step.matrix @ np.kron(owed[on[1]], owed[on[0]]))
                del owed[on[0]], owed[on[1]]
            elif step.name != "measure":
                owed[on[0]] = step.matrix @ owed[on[0]]
        for qubit in self.measured:
            add((qubit,), owed[qubit])
        for block in self.blocks:
            block.matrix = block.matrix.astype(np.complex64)
        self.rates = np.array(rates)  # [places, sources]

    def probabilities(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Of each measured string, bit i of the index being variable i."""
        errors: list[list[tuple[int, np.ndarray]]] = [[] for _ in range(count)]
        for row, source in zip(*strikes(self.rates.ravel(), count, rng), strict=True):
            index, so_far = self.places[source // _SOURCES]
            block = self.blocks[index]
            rest = block.matrix @ np.linalg.inv(so_far)  # moves the error to the end of its block
            error = rest @ _ERRORS[len(block.qubits)][source % _SOURCES] @ np.linalg.inv(rest)
            errors[row].append((index, error.astype(np.complex64)))

        # Up to its first error a trajectory is the ideal one, which is therefore run only once.
        struck = sorted(filter(None, errors), key=lambda own: min(index for index, _ in own))
        start = np.eye(2 ** len(self.qubits), 1, dtype=np.complex64)
        ideal, done = _State(start.reshape(*[2] * len(self.qubits), 1), self.qubits), 0
        total = np.zeros(2 ** len(self.measured))
        for k in range(0, len(struck), size := max(_BATCH >> len(self.qubits), 8)):
            batch, by_block = struck[k : k + size], defaultdict(list)
            for column, own in enumerate(batch):
                for index, error in own:
                    by_block[index].append((column, error))
            for block in self.blocks[done : (done := min(by_block))]:
                ideal = ideal.after(block)
            state = _State(ideal.amplitudes.repeat(len(batch), axis=-1), ideal.axes)
            for index in range(done, len(self.blocks)):
                state = state.after(self.blocks[index], by_block[index])
            total += self._summed(state)
        for block in self.blocks[done:]:
            ideal = ideal.after(block)
        total += (count - len(struck)) * self._summed(ideal)
        return total / total.sum()

    def _summed(self, state: _State) -> np.ndarray:
        axes = [state.axes.index(qubit) for qubit in reversed(self.measured)]
        weights = np.moveaxis(np.abs(state.amplitudes) ** 2, axes, range(len(axes)))
        return weights.reshape(2 ** len(axes), -1).sum(axis=1, dtype=float)


def _rates(stretches: Sequence[Stretch | None], share: float) -> np.ndarray:
    """The rate of each of `_ERRORS`, with this share of the damping drawn as decay."""
    rates = np.zeros(_SOURCES)
    for place, stretch in enumerate(reversed(stretches)):
        if stretch:
            decay = share * stretch.damping
            flip = max(stretch.flip - decay / 4, 0.0)
            rates[1:16] += stretch.joint / 2  # both of a gate's qubits report it
            rates[np.array([X, Y, Z]) << 2 * place] += flip, flip, stretch.phase
            rates[16 + place] = decay / 2
    return rates
