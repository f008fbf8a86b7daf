"""The standard deviations of a hardness profile. A variance is how fast a tilt moves the mean."""

import numpy as np

from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Deviations
from a2c.simulate.tensor import loops
from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.estimate import Limits, rising_layouts
from a2c.simulate.tensor.gradient import SMALL_TILT
from a2c.simulate.tensor.graph import Graph, Tables
from a2c.simulate.tensor.layout import Layout
from a2c.simulate.tensor.state import State, layer_states

_HADAMARD = np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2)
_WORK = 5  # the time of a profile over that of a mean
_SETTLED = 0.005  # the RMS relative change between two bonds at which to stop
_MAX_CHANGE = 0.05  # beyond this, equalized nodes move by about 0.005
_MAX_LOOP_EFFECT = 0.03  # of the span, on the final mean; the variances have no loop correction


def deviations(graph: Graph, angles: Angles, limits: Limits) -> Deviations:
    found, states, change = list[np.ndarray](), list[State](), np.inf
    limits = Limits(limits.max_bond, _SETTLED, limits.seconds / _WORK)
    layouts = rising_layouts(graph, angles.depth, limits, lambda: change / _SETTLED)
    for layout in layouts:
        values, state, converged = _at_bond(layout, angles)
        found.append(values)
        states.append(state)
        change = 10 * float(state.discarded.clip(0).sum()) / graph.ising.n
        if len(found) > 1 and change > _SETTLED / 100:
            relative = (values - found[-2]) / (values.mean(axis=1, keepdims=True) + 1e-9)
            change = max(change, float(np.sqrt(np.mean(relative**2))))
        elif len(found) == 1:
            change *= 10  # with no second bond to compare, allow for more
    correction = loops.correction(states, angles.depth, 0.0, _MAX_LOOP_EFFECT / 10 * graph.span)
    loop_effect = (abs(correction.value) + correction.error) / (graph.span or 1.0)
    bond = state.bond
    faults = {
        f"The deviations may still be {change:.0%} off at bond {bond}.": change > _MAX_CHANGE,
        f"Short loops move the mean by up to {loop_effect:.0%} of the span, and the variances "
        "are not corrected for them.": loop_effect > _MAX_LOOP_EFFECT,
        "Belief propagation did not converge in every layer.": not converged,
    }
    validation = {"bond": bond, "truncation_error": change, "loop_effect": loop_effect}
    return Deviations(values[0], values[1], tuple(filter(faults.get, faults)), validation)


def _at_bond(layout: Layout, angles: Angles) -> tuple[np.ndarray, State, bool]:
    """[2, p] deviations, the final state, and whether all messages converged."""
    graph, state, results = layout.graph, State.initial(layout), []
    x_total = graph.field_tables(np.ones(graph.ising.n))
    to_axes = _HADAMARD if graph.frames is None else _HADAMARD @ graph.frames.mT
    for after in layer_states(layout, angles):  # each segment conserves its own variance
        results.append(_variance(state, graph.energy, SMALL_TILT / graph.unit))
        results.append(_variance(after.rotated(to_axes), x_total, SMALL_TILT))
        state = after
    variances, converged = np.array(results).T
    return np.sqrt(variances.clip(0)).reshape(-1, 2).T, state, bool(converged.all())


def _variance(state: State, tables: Tables, tilt: float) -> tuple[float, bool]:
    low, high = runs = [Beliefs(state, tables, -tilt), Beliefs(state, tables, tilt)]
    converged = converge(runs, 1e-3 * SMALL_TILT)
    return (low.mean() - high.mean()) / (2 * tilt), converged
