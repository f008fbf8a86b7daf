"""The cost distribution of independent components together: a convolution with accurate tails.

Nine blocks of 18 variables have 2^162 costs, too many to list. What matters is the weight within
each success threshold, which may be 1e-21. So each threshold gets a convolution of its own, over
only the costs within it: listed exactly while they are few, and otherwise on a grid.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from scipy import fft

THRESHOLDS = (1.00, 0.99, 0.97, 0.95, 0.90)  # success is C - C* ≤ (1 - ρ) |C*|
MAX_LISTED = 2**22
COARSE_BINS = 2**14  # beyond the last threshold, where only the histogram looks
_WORK = 2**24  # listed costs or grid points in one convolution, over all its parts
_ROUNDING = 1e-12  # relative to the span of the costs


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Costs above a component's optimum, with their probabilities."""

    gaps: np.ndarray
    probabilities: np.ndarray

    def __len__(self) -> int:
        return len(self.gaps)

    def __add__(self, other: Self) -> "Spectrum":
        """The sum of two independent costs."""
        return Spectrum(
            np.add.outer(self.gaps, other.gaps).ravel(),
            np.outer(self.probabilities, other.probabilities).ravel(),
        )

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.gaps)

    def where(self, kept: np.ndarray) -> "Spectrum":
        return Spectrum(self.gaps[kept], self.probabilities[kept])

    def pooled(self, bins: np.ndarray) -> "Spectrum":
        """One cost for each bin, placed so that the mean stays as it is."""
        weights = np.bincount(bins, self.probabilities)
        moments = np.bincount(bins, self.probabilities * self.gaps)
        used = weights > np.finfo(float).tiny
        return Spectrum(moments[used] / weights[used], weights[used])

    def thinned(self, optimum: float) -> "Spectrum":
        """Pool the costs that lie beyond every threshold of the whole problem's `optimum`."""
        span = self.gaps.max()
        reach = (1 - min(THRESHOLDS)) * abs(optimum) + span / COARSE_BINS
        if len(self) <= 4 * COARSE_BINS or span <= reach:
            return self
        near = np.flatnonzero(self.gaps <= reach)
        bins = (self.gaps * (COARSE_BINS / span)).astype(np.intp)
        bins[near] = COARSE_BINS + 1 + np.arange(len(near))
        return self.pooled(bins)


def lattice_unit(coefficients: np.ndarray) -> float | None:
    """The largest step that divides every coefficient, if they have at most eight decimals."""
    for decimals in range(9):
        scaled = coefficients * 10.0**decimals
        if np.abs(scaled).max() < 2**53 and np.allclose(scaled, scaled.round(), 1e-13, 0.0):
            return float(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals
    return None


def combine(parts: list[Spectrum], optimum: float, unit: float | None) -> Spectrum:
    """The sum of independent parts, whose gaps are multiples of `unit` if there is one."""
    if len(parts) == 1 or sum(np.log2(len(part)) for part in parts) <= np.log2(MAX_LISTED):
        return reduce(Spectrum.__add__, parts)
    span = sum(part.gaps.max() for part in parts)
    slack = _ROUNDING * span
    windows = {min((1 - threshold) * abs(optimum), span): _WORK for threshold in THRESHOLDS}
    windows.setdefault(1.01 * span, _WORK // 16)  # a grid spreads the top cost a little
    gaps, probabilities, edge, weight = [], [], -1.0, 0.0
    for window, work in sorted(windows.items()):
        within = _within(parts, window + slack, slack, unit, work)
        shell = within.where((within.gaps > edge) & (within.probabilities > 0))
        # Two grids disagree slightly about their shared edge. Each keeps its own running total.
        added = max(within.probabilities.sum() - weight, 0.0) if len(shell) else 0.0
        gaps.append(shell.gaps)
        probabilities.append(shell.probabilities / shell.probabilities.sum() * added)
        edge, weight = window + slack, weight + added
    return Spectrum(np.concatenate(gaps), np.concatenate(probabilities))


def _within(
    parts: list[Spectrum], window: float, slack: float, unit: float | None, work: int
) -> Spectrum:
    """The sums up to `window`. No gap is negative, so larger terms can be dropped at any step."""

    def trim(part: Spectrum) -> Spectrum:
        part = part.where(part.gaps <= window)
        return part.pooled(np.unique(np.rint(part.gaps / slack), return_inverse=True)[1])

    merged: list[Spectrum] = []
    for part in sorted(map(trim, parts), key=len):
        if merged and len(merged[-1]) * len(part) <= min(work // len(parts), MAX_LISTED):
            merged[-1] = trim(merged[-1] + part)
        else:
            merged.append(part)
    shortest = min(merged, key=len)
    if len(merged) == 1 or len(shortest) == 0:  # empty where the probability underflows
        return shortest
    points = int(np.clip(work // len(merged), COARSE_BINS, MAX_LISTED // 2))
    if unit is not None and window / unit < points:
        return _on_grid(merged, unit, int(window / unit) + 1)
    points = max(points // 8, COARSE_BINS)
    return _on_grid(merged, window / (points - 0.5), points)


def _on_grid(parts: list[Spectrum], step: float, points: int) -> Spectrum:
    """Convolve by FFT, sharing each cost between its two nearest grid points.

    An FFT's rounding is relative to its largest value, and would bury a tail. Weighting every part
    by exp(-λ gap) commutes with convolution and moves the peak to the end of the grid.
    """
    tilt = _tilt(parts, step * points)
    length = fft.next_fast_len(2 * points, real=True)
    total, log_scale = np.ones(1), 0.0
    for part in parts:
        weights, log_sum = _tilted(part, tilt)
        share, below = np.modf(part.gaps / step)
        index = below.astype(np.intp)
        grid: np.ndarray = np.bincount(index, weights * (1 - share), points + 1)
        grid += np.bincount(index + 1, weights * share, len(grid) + 1)[:-1]
        if len(total) > 1:
            grid = fft.irfft(fft.rfft(total, length) * fft.rfft(grid[:points], length), length)
        total, log_scale = grid[:points], log_scale + log_sum
    kept = np.flatnonzero(total > 1e-14 * total.max())
    return Spectrum(kept * step, np.exp(np.log(total[kept]) + tilt * kept * step + log_scale))


def _tilted(part: Spectrum, tilt: float) -> tuple[np.ndarray, float]:
    """Probabilities times exp(-λ gap), normalised, and the logarithm of the divisor."""
    logs = np.log(part.probabilities) - tilt * part.gaps
    weights = np.exp(logs - logs.max())
    return weights / weights.sum(), float(logs.max() + np.log(weights.sum()))


def _tilt(parts: list[Spectrum], window: float) -> float:
    """A λ that brings the tilted mean just inside `window`. It need not be precise."""
    tilt = 0.0
    for _ in range(200):
        if sum(_tilted(part, tilt)[0] @ part.gaps for part in parts) <= window:
            break
        tilt = 1.15 * tilt + 2 / window
    return tilt
