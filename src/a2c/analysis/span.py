"""Means as shares of the span, which no constant, scale or sense of the objective changes."""

from dataclasses import dataclass

ROUNDING = 1e-9  # of the span


@dataclass(frozen=True)
class Span:
    """From the mean of random strings, 0, to the optimum, 1. Both are in the user's units."""

    random_mean: float
    optimum: float

    @property
    def width(self) -> float:
        return abs(self.optimum - self.random_mean)

    def share(self, mean: float) -> float:
        return (mean - self.random_mean) / (self.optimum - self.random_mean) if self.width else 0.0

    def impossible(self, mean: float, error: float = 0.0) -> bool:
        """Whether a mean lies beyond the optimum by more than its error."""
        return self.share(mean) > 1 + ROUNDING + error / (self.width or 1.0)
