"""Descend a landscape in all 2p angles, and grow the depth by interpolation."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.fft import dct
from scipy.interpolate import make_interp_spline
from scipy.linalg import block_diag
from scipy.optimize import minimize

from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Landscape

# Good schedules are smooth, so a step in the k-th cosine mode is scaled by k^-0.75. That takes
# about half the evaluations that steps in single angles take.
_SMOOTHING = 0.75
_FIRST_STEP = 0.15  # radians, short enough to stay in the basin
_SETTLED = 1e-7  # the relative gain of a step at which a descent ends
_ONE_LAYER = Angles([0.3], [0.4])  # short of the first minimum, which lies near γ = 0.5, β = π/8
_MOST_WHILE_GROWING = 25  # evaluations at each smaller depth
_PLENTY = 45  # evaluations, enough for another descent to settle
# The best angles' shape settles as p^-a, with a = 0.75 on the infinite spin glass and about 2 on
# the tree of degree 3. Between them, a is taken to be linear in 1 / degree.
_EXPONENT, _EXPONENT_BY_DEGREE = 0.75, 3.75


class _Spent(Exception):
    """SciPy checks its own limit only between line searches."""


def lowest_seen(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    steps: np.ndarray,
    evaluations: int,
    title: str,
    **options: float,
) -> tuple[np.ndarray, float, int]:
    """L-BFGS along the columns of `steps`: the best place seen, its value and the evaluations."""
    best, lowest, used = start, np.inf, 0

    def evaluate(y: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, lowest, used
        if used >= evaluations:
            raise _Spent
        step.done, used = used, used + 1
        value, slope = function(x := start + steps @ y)
        if not np.isfinite([value, *slope]).all():  # a deep, chaotic estimate overflows
            raise _Spent
        if value < lowest:
            best, lowest = x, value
        return value, slope @ steps

    with suppress(_Spent), working(title, evaluations) as step:
        minimize(evaluate, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return best, lowest, used


def descend(landscape: Landscape, start: Angles, evaluations: int) -> tuple[Angles, float, int]:
    """The best angles seen, their value, and the evaluations used.

    γ should be in units in which a typical local field is 1, and the values of order 1.
    """
    modes = dct(np.eye(start.depth), norm="ortho") * np.arange(1, start.depth + 1) ** -_SMOOTHING
    best, lowest, used = lowest_seen(
        lambda x: landscape(Angles(*np.split(x, 2))),
        start.vector,
        _FIRST_STEP * block_diag(modes, modes),
        evaluations,
        f"descending at depth {start.depth}",
        maxcor=50,
        ftol=_SETTLED,
        gtol=1e-8,
    )
    return Angles(*np.split(best, 2)), lowest, used


def stretch(angles: Angles, depth: int) -> Angles:
    """The same curves of γ and β over more layers, each layer standing at its own midpoint."""
    old, new = ((np.arange(p) + 0.5) / p for p in (angles.depth, depth))
    if angles.depth == 1:  # one layer has no slope, so give it a ramp's
        return Angles(angles.gamma * (0.5 + new), angles.beta * (1.5 - new))
    return Angles(*(make_interp_spline(old, v, k=1)(new) for v in (angles.gamma, angles.beta)))


def strong_angles(depth: int) -> Angles:
    """A ramp that entangles about as much as the best angles do, where a local field is 1."""
    along = (np.arange(depth) + 0.5) / depth
    return Angles(0.3 + 0.6 * along, 0.65 - 0.5 * along)


def lengthen(angles: Angles, depth: int) -> Angles:
    """More layers in the middle. The first and the last few keep their angles, as the best do."""
    if depth == angles.depth:
        return angles
    along = np.linspace(0, 1, depth)
    places = np.arange(depth) + (angles.depth - depth) * along**2 * (3 - 2 * along)
    if angles.depth < 3 or np.any(np.diff(places) < 0):  # the middle is too short to take so many
        return stretch(angles, depth)
    layers = np.arange(angles.depth)
    return Angles(*(np.interp(places, layers, values) for values in (angles.gamma, angles.beta)))


def extrapolate(shallow: Angles, deeper: Angles, depth: int, degree: float = math.inf) -> Angles:
    """Continue the trend of the best angles at two depths, as θ_p = θ_∞ + c p^-a."""
    exponent = _EXPONENT + _EXPONENT_BY_DEGREE / degree
    first, second, last = (p**-exponent for p in (shallow.depth, deeper.depth, depth))
    earlier, later = (lengthen(angles, depth).vector for angles in (shallow, deeper))
    return Angles(*np.split(later + (later - earlier) * (last - second) / (second - first), 2))


def grow(
    landscape_at: Callable[[int], Landscape], rivals: Sequence[Angles], evaluations: int
) -> tuple[Angles, float, int]:
    """The best of several descents, as `descend` gives it. A shallow evaluation counts by layers.

    The first start is grown from one layer, doubling the depth and descending at each. The rivals
    are descended while evaluations are plentiful, and are otherwise only compared.
    """
    depth = rivals[0].depth
    grown, layers = _ONE_LAYER, 0
    each = min(evaluations // 5, _MOST_WHILE_GROWING)
    for shallow in sorted(
        {math.ceil(depth / 2**k) for k in range(depth.bit_length() + 1)} - {depth}
    ):
        grown, _, used = descend(landscape_at(shallow), stretch(grown, shallow), each)
        layers += used * shallow
    landscape, left = landscape_at(depth), evaluations - math.ceil(layers / depth)
    best, lowest = rivals[0], np.inf
    for index, start in enumerate([stretch(grown, depth), *rivals]):
        share = math.ceil(2 * left / 3) if index == 0 or left >= _PLENTY else min(left, 1)
        found, value, used = descend(landscape, start, share)
        left -= used
        if value < lowest - _SETTLED:
            best, lowest = found, value
    best, value, used = descend(landscape, best, left)
    return best, min(value, lowest), evaluations - left + used
