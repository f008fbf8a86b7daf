"""A state vector's objective, and its gradient from one backward pass.

With F = ⟨ψ|W|ψ⟩ for a diagonal W, carry both |ψ⟩ and |λ⟩ = W|ψ⟩ back through the layers. Between a
layer's cost and its mixer, ∂F/∂γ = 2 Im⟨λ|H_C|ψ⟩ and ∂F/∂β = -2 Im⟨λ|ΣX|ψ⟩. Each layer is undone
instead of stored, so the memory does not grow with the depth.

A warm start is T|0…0⟩ with T = exp(i Σ θ_i X_i) and sin² θ_i = c_i, and its mixer T exp(iβ ΣZ) T†.
So its layer is two of the usual kind. These states lack a factor of -i for each 1 in a string,
which changes no probability.
"""

from collections.abc import Iterator

import numpy as np

from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.kernels import apply_layer, mixer_deviation, overlaps


class Layers:
    """The layers of a cost's `table`. Without an `ansatz`, they are the standard ones."""

    def __init__(self, table: np.ndarray, ansatz: Ising | None = None) -> None:
        self.table, self.higher = table, bool(ansatz and ansatz.higher)
        start = Ansatz.of(ansatz).start if ansatz else None
        self.thetas = None if start is None else np.arcsin(np.sqrt(start))
        if start is not None:
            self.z_total = len(start) - 2.0 * np.bitwise_count(np.arange(len(table)))

    def start(self) -> np.ndarray:
        if self.thetas is None:
            return np.full(len(self.table), len(self.table) ** -0.5, dtype=complex)
        state = np.eye(1, len(self.table), dtype=complex)[0]
        apply_layer(state, self.z_total, 0.0, self.thetas)
        return state

    def advance(self, state: np.ndarray, gamma: float, beta: float) -> None:
        """One layer, in place."""
        if self.thetas is None:
            apply_layer(state, self.table, gamma, beta, self.higher)
        else:
            apply_layer(state, self.table, gamma, -self.thetas, self.higher)
            apply_layer(state, self.z_total, -beta, self.thetas)

    def final_state(self, angles: Angles) -> np.ndarray:
        state = self.start()
        for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
            self.advance(state, gamma, beta)
        return state

    def mixer_variance(self, state: np.ndarray) -> float:
        if self.thetas is None:
            return mixer_deviation(state) ** 2
        apply_layer(state, self.z_total, 0.0, -self.thetas)
        weights = np.abs(state) ** 2
        apply_layer(state, self.z_total, 0.0, self.thetas)
        return weights @ (self.z_total - weights @ self.z_total) ** 2

    def backward(
        self, state: np.ndarray, pull: np.ndarray, angles: Angles
    ) -> Iterator[tuple[int, float, float]]:
        """Each layer from the last, with ∂F/∂γ and ∂F/∂β. Both vectors move to its middle."""
        following = np.append(angles.gamma[1:], 0.0)
        for layer, beta in reversed(list(enumerate(angles.beta))):
            turns = beta if self.thetas is None else self.thetas
            for vector in (state, pull):  # undo the following layer's cost, then this one's turns
                apply_layer(vector, self.table, -following[layer], -turns, self.higher)
            if self.thetas is None:
                by_cost, by_mixer = overlaps(pull, state, self.table)
            else:
                by_mixer = overlaps(pull, state, self.z_total)[0]
                for vector in (state, pull):
                    apply_layer(vector, self.z_total, beta, self.thetas)
                by_cost = overlaps(pull, state, self.table)[0]
            yield layer, 2 * by_cost, -2 * by_mixer


def value(layers: Layers, angles: Angles, tilt: float) -> float:
    """The mean of the table, or -log⟨exp(-tilt table)⟩ / tilt."""
    return _read_out(layers.final_state(angles), layers.table, tilt)[0]


def value_and_gradient(layers: Layers, angles: Angles, tilt: float) -> tuple[float, np.ndarray]:
    state = layers.final_state(angles)
    objective, weights = _read_out(state, layers.table, tilt)
    pull = weights * state
    del weights
    slopes = np.empty((2, angles.depth))
    for layer, by_gamma, by_beta in layers.backward(state, pull, angles):
        slopes[:, layer] = by_gamma, by_beta
    return objective, slopes.ravel()


def _read_out(state: np.ndarray, table: np.ndarray, tilt: float) -> tuple[float, np.ndarray]:
    """The objective, and its derivative in each string's probability."""
    parts = state.view(float).reshape(-1, 2)
    probabilities = np.einsum("ij,ij->i", parts, parts)
    if not tilt:
        return float(np.einsum("i,i", probabilities, table)), table
    lowest = table.min()  # keeps every exponential at 1 or below
    weights = table - lowest
    weights *= -tilt
    np.exp(weights, out=weights)
    total = max(float(np.einsum("i,i", probabilities, weights)), np.finfo(float).tiny)
    weights /= -tilt * total
    return float(lowest - np.log(total) / tilt), weights
