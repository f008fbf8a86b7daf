"""A state vector's objective, and its gradient from one backward pass.

With F = ⟨ψ|W|ψ⟩ for a diagonal W, carry both |ψ⟩ and |λ⟩ = W|ψ⟩ back through the layers. Between a
layer's cost and its mixer, ∂F/∂γ = 2 Im⟨λ|H_C|ψ⟩ and ∂F/∂β = -2 Im⟨λ|ΣX|ψ⟩. Each layer is undone
instead of stored, so the memory does not grow with the depth.
"""

from collections.abc import Iterator

import numpy as np

from a2c.schedule.angles import Angles
from a2c.simulate.kernels import apply_layer, overlaps


def value(table: np.ndarray, angles: Angles, tilt: float) -> float:
    """The mean of `table`, or -log⟨exp(-tilt table)⟩ / tilt."""
    return _read_out(final_state(table, angles), table, tilt)[0]


def value_and_gradient(table: np.ndarray, angles: Angles, tilt: float) -> tuple[float, np.ndarray]:
    state = final_state(table, angles)
    objective, weights = _read_out(state, table, tilt)
    pull = weights * state
    del weights
    slopes = np.empty((2, angles.depth))
    for layer, by_gamma, by_beta in backward(state, pull, table, angles):
        slopes[:, layer] = by_gamma, by_beta
    return objective, slopes.ravel()


def backward(
    state: np.ndarray, pull: np.ndarray, table: np.ndarray, angles: Angles
) -> Iterator[tuple[int, float, float]]:
    """Each layer from the last, with ∂F/∂γ and ∂F/∂β. Both vectors move in place to its middle."""
    following = np.append(angles.gamma[1:], 0.0)
    for layer in reversed(range(angles.depth)):
        for vector in (state, pull):  # undo the following layer's cost, then this layer's mixer
            apply_layer(vector, table, -following[layer], -angles.beta[layer])
        by_cost, by_mixer = overlaps(pull, state, table)
        yield layer, 2 * by_cost, -2 * by_mixer


def final_state(table: np.ndarray, angles: Angles) -> np.ndarray:
    state = np.full(len(table), len(table) ** -0.5, dtype=complex)
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        apply_layer(state, table, gamma, beta)
    return state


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
