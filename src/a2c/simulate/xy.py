"""QAOA layers with XY mixers, on the strings that they keep.

The state is a tensor with an axis for each group and for each other qubit. Either kind of gate,
exp(iβ(XX + YY)/2) or exp(iβX), turns pairs of an axis's slices into each other by the angle β.
"""

import math
from collections.abc import Iterator

import numpy as np
from numba import njit, prange

from a2c.schedule.angles import Angles
from a2c.simulate.adjoint import Layers


class XYLayers(Layers):
    """`axes` gives each one's length, and its pairs of slices in the order of the gates."""

    def __init__(self, table: np.ndarray, axes: list[tuple[int, np.ndarray]]) -> None:
        super().__init__(table)
        lengths = [length for length, _ in axes]
        self.gates = [
            ((math.prod(lengths[:k]), length, -1), pairs) for k, (length, pairs) in enumerate(axes)
        ]

    def advance(self, state: np.ndarray, gamma: float, beta: float) -> None:
        _turn(state, self.table, gamma)
        for shape, pairs in self.gates:
            _mix(state.reshape(shape), pairs, beta)

    def mixer_variance(self, state: np.ndarray) -> float:
        """Of Σ(XX + YY)/2 over the rings, plus ΣX over the other qubits."""
        image = np.zeros_like(state)
        for shape, pairs in self.gates:
            own, given = (vector.reshape(shape).swapaxes(0, 1) for vector in (image, state))
            for sources, targets in (pairs.T, pairs.T[::-1]):
                np.add.at(own, targets, given[sources])
        return float(np.linalg.norm(image - np.vdot(state, image) * state) ** 2)

    def backward(
        self, state: np.ndarray, pull: np.ndarray, angles: Angles
    ) -> Iterator[tuple[int, float, float]]:
        for layer in reversed(range(angles.depth)):
            by_mixer = sum(
                _unmix(state.reshape(shape), pull.reshape(shape), pairs, angles.beta[layer]).sum()
                for shape, pairs in self.gates
            )
            yield layer, 2 * np.vdot(pull, self.table * state).imag, -2 * by_mixer
            for vector in (state, pull) if layer else ():
                _turn(vector, self.table, -angles.gamma[layer])


@njit(cache=True, parallel=True)
def _turn(state: np.ndarray, table: np.ndarray, gamma: float) -> None:
    for i in prange(len(state)):
        state[i] *= complex(np.cos(gamma * table[i]), -np.sin(gamma * table[i]))


@njit(cache=True, parallel=True)
def _mix(state: np.ndarray, pairs: np.ndarray, beta: float) -> None:
    cos, sin = np.cos(beta), 1j * np.sin(beta)
    for row in prange(len(state)):
        for k in range(len(pairs)):
            a, b = pairs[k, 0], pairs[k, 1]
            for i in range(state.shape[2]):
                u, v = state[row, a, i], state[row, b, i]
                state[row, a, i], state[row, b, i] = cos * u + sin * v, cos * v + sin * u


@njit(cache=True, parallel=True)
def _unmix(state: np.ndarray, pull: np.ndarray, pairs: np.ndarray, beta: float) -> np.ndarray:
    """Undo `_mix` on both. For each row, give the sum of Im⟨pull|generator|state⟩ at the gates."""
    cos, sin, sums = np.cos(beta), -1j * np.sin(beta), np.empty(len(state))
    for row in prange(len(state)):
        total = 0.0
        for k in range(len(pairs) - 1, -1, -1):
            a, b = pairs[k, 0], pairs[k, 1]
            for i in range(state.shape[2]):
                u, v, x, y = state[row, a, i], state[row, b, i], pull[row, a, i], pull[row, b, i]
                total += (x.conjugate() * v + y.conjugate() * u).imag
                state[row, a, i], state[row, b, i] = cos * u + sin * v, cos * v + sin * u
                pull[row, a, i], pull[row, b, i] = cos * x + sin * y, cos * y + sin * x
        sums[row] = total
    return sums
