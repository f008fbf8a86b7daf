"""Tree messages as a simulator: any degree at a small depth, with an estimate of the loops' effect.

The messages are exact while no loop has 2p + 1 couplings or fewer. They cannot tell a graph from
one that covers it, in which each site has many copies and the loops are opened. Classical spins can
run on both, and the difference between their two means estimates what the loops add.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.ansatz import Ansatz, Feature, require_features
from a2c.problem.qubo import Ising
from a2c.problem.table import components
from a2c.schedule.angles import Angles
from a2c.simulate.factors import factor_cover, factor_mean, factor_seconds, factors_of
from a2c.simulate.merging import merged
from a2c.simulate.messages import MessagePassing
from a2c.simulate.protocol import (
    MEANS_PER_GRADIENT,
    Accuracy,
    Landscape,
    Mean,
    Need,
    Traits,
    by_differences,
)
from a2c.simulate.semiclassical import estimate

MAX_DEPTH = 12
_QUICK_ENTRIES = 2**24  # 3 GB with a gradient
_BYTES_PER_ENTRY, _SECONDS_PER_ENTRY = 200, 7e-8
_PRODUCT_ORDER = 1024  # of a message whose matrix products take as long as all else
_COPIES = 16  # of each site in the cover, which keeps one short loop in 16
_LOOP_SPINS = 2**20  # leaves a noise of about 0.1% of the mean
_SECONDS_PER_SPIN, _SECONDS_PER_NEIGHBOUR = 8e-9, 4e-10  # in one layer, for both graphs
# On graphs of 18 variables, the loops' true effect was 1 to 3 times the classical one.
_LOOP_MARGIN = 2.0
# Of the mean. Degree 7 on 100 variables reaches 0.1, and the messages still gain 4% over guided.
_TOLERANCE = 0.15
_SLOWEST = 60.0  # seconds for a mean
_WAY_OUT = "Lower qaoa.p, or use another simulator."


@dataclass(frozen=True)
class TreeMessages:
    """Its memory grows as 4^p for each coupling that is left once alike sites are merged."""

    name: ClassVar[str] = "tree"
    traits: ClassVar[Traits] = Traits(
        Accuracy.APPROXIMATE, frozenset({Feature.WARM_START, Feature.HIGHER_TERMS})
    )
    tilts: ClassVar[bool] = False

    def cost(self, ising: Ising, depth: int) -> float:
        if (
            depth > MAX_DEPTH
            or _message_seconds(ising, depth) > _SLOWEST
            or _entries(ising, depth) > _QUICK_ENTRIES
        ):
            return np.inf
        spin = _SECONDS_PER_SPIN + _SECONDS_PER_NEIGHBOUR * 2 * len(ising.pairs) / ising.n
        return _message_seconds(ising, depth) + depth * _LOOP_SPINS * spin

    def seconds(self, ising: Ising, depth: int, need: Need) -> float | None:
        """A gradient leaves the loops out. With higher terms it takes a mean for each angle."""
        if need is Need.GRADIENT and ising.higher:
            return (2 * depth + 2) * _message_seconds(ising, depth)
        return (
            MEANS_PER_GRADIENT * _message_seconds(ising, depth) if need is Need.GRADIENT else None
        )

    def check(self, ising: Ising, angles: Angles) -> None:
        _require_room(ising, angles.depth)

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        """The messages' mean, moved by as much of the loops' effect as stands out from noise."""
        self.check(ising, angles)
        value = _bare_mean(ising, angles)
        joins = (
            sum(len(own) - 1 for own in factors_of(ising) or ())
            if ising.higher
            else len(ising.pairs)
        )
        if joins == ising.n - len(components(ising.n, ising.links)):  # there are no loops
            return Mean(value)
        shift, noise = _loop_effect(ising, angles, seed)
        error = _LOOP_MARGIN * abs(shift) + 2 * noise
        shift -= float(np.clip(shift, -3 * noise, 3 * noise))
        if _LOOP_MARGIN * abs(shift) <= _TOLERANCE * abs(value):
            return Mean(value + shift, error)
        reason = "The couplings form too many short loops for tree messages."
        return Mean(value + shift, error, (reason,))

    def objective(self, ising: Ising, angles: Angles, tilt: float, seed: int) -> Mean:
        return self.mean(ising, angles, seed)

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int) -> Landscape:
        """The messages alone, with no correction for loops."""
        _require_room(ising, depth)
        if ising.higher:
            return by_differences(lambda angles: _bare_mean(ising, angles))
        messages = MessagePassing(small := merged(ising))

        def evaluate(angles: Angles) -> tuple[float, np.ndarray]:
            value, slope = messages.evaluate(angles, differentiate=True)
            return value * (ising.n / small.n), slope * (ising.n / small.n)

        return evaluate


def _bare_mean(ising: Ising, angles: Angles) -> float:
    if ising.higher:
        return factor_mean(ising, factors_of(ising) or {}, angles)
    small = merged(ising)
    return MessagePassing(small).evaluate(angles, differentiate=False)[0] * (ising.n / small.n)


def _entries(ising: Ising, depth: int) -> float:
    small = merged(ising)
    return (2 * len(small.pairs) + small.n) * 4.0**depth


def _message_seconds(ising: Ising, depth: int) -> float:
    if ising.higher:
        return factor_seconds(factors, depth) if (factors := factors_of(ising)) else np.inf
    return _SECONDS_PER_ENTRY * (1 + 2.0**depth / _PRODUCT_ORDER) * _entries(ising, depth)


def _require_room(ising: Ising, depth: int) -> None:
    require_features(ising, TreeMessages.traits.features, "Passing tree messages")
    if depth > MAX_DEPTH:
        raise A2CError(f"Tree messages reach {MAX_DEPTH} layers, not {depth}. {_WAY_OUT}")
    if ising.higher and _message_seconds(ising, depth) > _SLOWEST:
        raise A2CError(
            f"The terms overlap or are too long for tree messages at p={depth}. {_WAY_OUT}"
        )
    needed = _BYTES_PER_ENTRY * _entries(ising, depth)
    require_memory(needed, f"Passing tree messages through {depth} layers", _WAY_OUT)


def _loop_effect(ising: Ising, angles: Angles, seed: int) -> tuple[float, float]:
    """The classical mean less that of a random cover, and the standard error of the difference."""
    rng, start = np.random.default_rng(seed), Ansatz.of(ising).start
    if ising.higher:
        cover = factor_cover(ising, factors_of(ising) or {}, _COPIES, rng)
    else:
        copies = np.tile(np.arange(_COPIES), (len(ising.pairs), 1))
        pairs = _COPIES * ising.pairs[:, None] + np.stack(
            [copies, rng.permuted(copies, axis=1)], -1
        )
        cover = Ansatz(
            ising.fields.repeat(_COPIES), pairs.reshape(-1, 2), ising.couplings.repeat(_COPIES)
        )
    cover = replace(cover, start=None if start is None else start.repeat(_COPIES))
    samples = max(_LOOP_SPINS // cover.n, 16)
    closed = estimate(ising, angles, seed, samples * _COPIES)
    opened = estimate(cover, angles, seed, samples)
    shift = closed.mean[-1] - opened.mean[-1] / _COPIES
    return float(shift), float(np.hypot(closed.error, opened.error / _COPIES))
