"""The objective with its gradient in the angles, from one forward and one backward pass."""

import numpy as np

from a2c.schedule.angles import Angles
from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.layout import Layout
from a2c.simulate.tensor.state import Layer, State

SMALL_TILT = 0.01  # over the largest coefficient; the mean is then off by about 1e-5 of the span
# A zero angle adds no Schmidt value, so the derivative would miss the one that is about to appear.
_SMALLEST_ANGLE = 1e-3


def tilted_pair(
    state: State, tilt: float, tolerance: float = 3e-4
) -> tuple[list[Beliefs], float, bool]:
    """Two runs and a divisor: the objective is the difference of their log norms over it.

    The mean is the limit of a small tilt to either side. Also says whether both converged.
    """
    graph = state.layout.graph
    small = SMALL_TILT / graph.unit
    low, high = (0.0, tilt) if tilt > 2 * small else (tilt / 2 - small, tilt / 2 + small)
    runs = [Beliefs(state, graph.energy, low), Beliefs(state, graph.energy, high)]
    return runs, high - low, converge(runs, tolerance * min((high - low) * graph.unit, 0.1))


def value_and_gradient(layout: Layout, angles: Angles, tilt: float) -> tuple[float, np.ndarray]:
    least = np.repeat([_SMALLEST_ANGLE / layout.graph.unit, _SMALLEST_ANGLE], angles.depth)
    vector = np.where(np.abs(angles.vector) < least, least, angles.vector)
    state, layers = State.initial(layout), []
    for gamma, beta in vector.reshape(2, -1).T:
        layers.append(Layer(state, gamma, beta, reversible=True))
        state = layers[-1].after
    runs, width, _ = tilted_pair(state, tilt)
    (low, low_bars), (high, high_bars) = (run.log_norm() for run in runs)
    tensors = [(one - other) / width for one, other in zip(low_bars, high_bars, strict=True)]
    messages = [[np.zeros((len(t), bond, bond), complex) for bond in t.shape[2:]] for t in tensors]
    gradient = np.empty((2, angles.depth))
    while layers:
        tensors, messages, *slopes = layers.pop().backward(tensors, messages)
        gradient[:, len(layers)] = slopes
    return (low - high) / width + gradient.ravel() @ (angles.vector - vector), gradient.ravel()
