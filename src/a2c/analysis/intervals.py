"""Confidence intervals for shot noise. They say nothing of drift, or of a model's own error."""

import math

from scipy import special

Interval = tuple[float, float]

LEVEL = 0.95
PAIRED_LEVEL = (1 + LEVEL) / 2  # two intervals at this level hold together at LEVEL
MIN_SHOTS = 30  # below this, a sample's spread is too unsure to give its mean an interval


def clopper_pearson(hits: float, shots: int, level: float = LEVEL) -> Interval:
    """The exact two-sided binomial interval, with its boundary forms."""
    tail = (1 - level) / 2
    low = special.betaincinv(hits, shots - hits + 1, tail) if hits > 0 else 0.0
    high = special.betaincinv(hits + 1, shots - hits, 1 - tail) if hits < shots else 1.0
    return float(low), float(high)


def student(mean: float, std: float, shots: int, level: float = LEVEL) -> Interval | None:
    """Student's interval for a mean. `std` is the sample's own, with divisor `shots`."""
    if shots < MIN_SHOTS:
        return None
    half = float(special.stdtrit(shots - 1, (1 + level) / 2)) * std / math.sqrt(shots - 1)
    return mean - half, mean + half
