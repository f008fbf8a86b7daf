"""The objective at a rising bond until it settles, with the error of truncation and of loops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from a2c.memory import require_memory
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Mean
from a2c.simulate.tensor import loops
from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.gradient import tilted_pair
from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.layout import BONDS, Layout, layout_of
from a2c.simulate.tensor.state import State, final_state

FIRST_BOND = 4
# The mean's error over the discarded weight times the coupling. Chains, trees, bands and the
# infinite 3-regular tree gave 0.5 to 7, and up to 20 at the first bond.
_ERROR_PER_LOSS = 8.0
_BYTES_PER_ENTRY = 16 * 12  # complex numbers, in the states that are kept and their messages
_EXACT = 1e-5  # of the target: an error that no probability can feel


@dataclass(frozen=True)
class Limits:
    max_bond: int
    tolerance: float  # of the truncation error, as a share of the span
    seconds: float  # as `Layout.seconds` counts them
    spare_seconds: float = 0.0  # may be spent even after the target is met


@dataclass(frozen=True, eq=False)
class Estimate:
    mean: Mean
    states: list[State]  # by rising bond
    loops: loops.Correction


def estimate(graph: Graph, angles: Angles, tilt: float, limits: Limits) -> Estimate:
    """The error is nearly linear in the discarded weight, so the last two bonds extrapolate it."""
    states, values, losses = list[State](), list[float](), list[float]()
    target, shift, error, converged = limits.tolerance * (graph.span or 1.0), 0.0, np.inf, True

    layouts = rising_layouts(graph, angles.depth, limits, lambda: error / target)
    for layout in layouts:
        states.append(final_state(layout, angles))
        value, converged = bethe_objective(states[-1], tilt)
        values.append(value)
        losses.append(_loss(states[-1]))
        slope = 0.0
        if len(losses) > 1 and losses[-2] > 1.3 * losses[-1]:
            slope = (values[-1] - values[-2]) / (losses[-2] - losses[-1])
        shift = float(np.clip(slope, -_ERROR_PER_LOSS, _ERROR_PER_LOSS)) * losses[-1]
        error = max(_ERROR_PER_LOSS * (1 if len(losses) > 1 else 3), 2 * abs(slope)) * losses[-1]
    correction = loops.correction(states, angles.depth, tilt, target / 2)
    reasons = () if converged else ("Belief propagation did not converge on the final state.",)
    mean = Mean(values[-1] + shift + correction.value, error + correction.error, reasons)
    return Estimate(mean, states, correction)


def sufficient_layout(graph: Graph, depth: int, limits: Limits) -> Layout:
    """The bond that meets the limits at angles as strong as the best ones tend to be."""
    ramp, error = (np.arange(depth) + 0.5) / depth, np.inf
    field = np.sqrt(2) * graph.span / graph.ising.n or 1.0  # what a spin feels, roughly
    angles = Angles((0.25 + 0.65 * ramp) / field, 0.6 - 0.5 * ramp)
    target = limits.tolerance * (graph.span or 1.0)
    layouts = rising_layouts(graph, depth, limits, lambda: error / target)
    for layout in layouts:
        error = _ERROR_PER_LOSS * _loss(final_state(layout, angles))
    return layout


def bethe_objective(state: State, tilt: float) -> tuple[float, bool]:
    """The objective by belief propagation alone, and whether its messages converged."""
    if tilt:
        (low, high), width, converged = tilted_pair(state, tilt)
        return (low.log_norm()[0] - high.log_norm()[0]) / width, converged
    beliefs = Beliefs(state, state.layout.graph.energy)
    converged = converge([beliefs], 1e-4)
    return beliefs.mean(), converged


def rising_layouts(
    graph: Graph, depth: int, limits: Limits, shortfall: Callable[[], float]
) -> Iterator[Layout]:
    """Raise the bond while it is affordable and `shortfall`, the error over its target, exceeds 1.

    Far from the target, the bond is doubled.
    """
    bonds = [bond for bond in BONDS if FIRST_BOND <= bond < limits.max_bond] + [limits.max_bond]
    layout, spent = layout_of(graph, bonds.pop(0)), 0.0
    while True:
        require_room(layout)
        yield layout
        spent, missing = spent + layout.seconds(depth), shortfall()
        room = limits.seconds if missing > 1 else limits.spare_seconds * (missing > _EXACT)
        if spent >= room:
            return
        steps = (layout_of(graph, bond) for bond in bonds[: 1 if 1 < missing < 6 else 2])
        affordable = [step for step in steps if spent + step.seconds(depth) <= room]
        if not affordable:
            return
        layout, bonds = affordable[-1], bonds[len(affordable) :]


def require_room(layout: Layout, copies: float = 1) -> None:
    require_memory(
        _BYTES_PER_ENTRY * layout.entries() * copies,
        f"A tensor network of bond {layout.bonds.max(initial=1)}",
        "Lower backend.max_bond.",
    )


def _loss(state: State) -> float:
    return float(state.discarded.clip(0) @ state.layout.graph.strengths)
