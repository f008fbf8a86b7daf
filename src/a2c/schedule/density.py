"""The hardness r(s) on the ramp coordinate, its pullback from τ, and equalization."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from a2c.schedule.ramp import Schedule


@dataclass(frozen=True, eq=False)
class Density:
    """A positive r(s) on [0, 1], linear between knots. A repeated knot is a jump."""

    knots: np.ndarray
    values: np.ndarray

    @classmethod
    def steps(cls, heights: np.ndarray) -> Self:
        """Equally wide steps."""
        edges = np.linspace(0.0, 1.0, len(heights) + 1)
        return cls(np.repeat(edges, 2)[1:-1], np.repeat(heights, 2))

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """r(s), continuous from the right."""
        piece = np.searchsorted(self.knots, s, side="right").clip(1, len(self.knots) - 1) - 1
        share = (s - self.knots[piece]) / np.diff(self.knots)[piece]
        return self.values[piece] + share * np.diff(self.values)[piece]

    def cumulative(self) -> np.ndarray:
        """R = ∫r at the knots, by trapezoids."""
        areas = np.diff(self.knots) * (self.values[1:] + self.values[:-1]) / 2
        return np.concatenate([[0.0], np.cumsum(areas)])

    def integral(self, s: np.ndarray) -> np.ndarray:
        """R(s), interpolated monotonically between the knots."""
        return np.interp(s, self.knots, self.cumulative())


def pull_back(ramp: Schedule, tau: np.ndarray, hardness: np.ndarray) -> Density:
    """r(s) = F'(s) r_τ(F(s)) from r_τ on a rising grid, where F(m / 2p) is segment break m.

    Each segment holds its nearest grid value out to its own ends, so no value is mixed across a
    switch of Hamiltonian. A segment that the grid misses borrows from those of its kind.
    """
    breaks, segment, count = ramp.breaks, ramp.segment_at(tau), 2 * ramp.depth
    knots, values = [], []
    for k in range(count):
        start, end = breaks[k], breaks[k + 1]
        source = next(m for m in (segment == k, segment % 2 == k % 2, segment >= 0) if m.any())
        inside = tau[(tau > start + 1e-12) & (tau < end - 1e-12)]
        points = np.concatenate([[start], inside, [end]])
        knots.append((k + (points - start) / (end - start)) / count)
        values.append(count * (end - start) * np.interp(points, tau[source], hardness[source]))
    return Density(np.concatenate(knots), np.concatenate(values))


def equalize(density: Density, ramp: Schedule) -> Schedule:
    """Place layers so that each spans the same hardness: s_j = R⁻¹(j R(1) / p)."""
    total = density.cumulative()
    nodes = np.interp(np.linspace(0.0, total[-1], ramp.depth + 1), total, density.knots)
    nodes[0], nodes[-1] = 0.0, 1.0
    return replace(ramp, nodes=nodes)


def node_error(first: Schedule, second: Schedule) -> float:
    """The paper's ε_w: the RMS distance between two schedules' interior nodes."""
    gaps = (first.nodes - second.nodes)[1:-1]
    return float(np.sqrt(np.mean(gaps**2))) if len(gaps) else 0.0
