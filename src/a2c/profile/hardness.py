"""The hardness profile: proxies measured along the linear ramp, combined and pulled back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from a2c.errors import A2CError
from a2c.schedule.density import Density, pull_back
from a2c.schedule.ramp import Schedule


@dataclass(frozen=True, eq=False)
class Moments:
    """What a source measures on a rising grid of τ, under H_k = H_C / 2 or -ΣX / 2."""

    tau: np.ndarray
    energy_variance: np.ndarray  # V_H
    score_variance: np.ndarray  # G_ττ
    energy_mean: np.ndarray | None = None

    @classmethod
    def from_deviations(cls, ramp: Schedule, cost_std: np.ndarray, mixer_std: np.ndarray) -> Self:
        """One point in each segment, for a source that obeys G = T²V by construction."""
        variance = np.column_stack([cost_std, mixer_std]).ravel() ** 2 / 4
        middles = (ramp.breaks[1:] + ramp.breaks[:-1]) / 2
        return cls(middles, variance, ramp.durations.sum() ** 2 * variance)

    def deviations(self, ramp: Schedule) -> tuple[np.ndarray, np.ndarray]:
        """The standard deviations of H_C in the cost segments and of ΣX in the mixer segments."""
        steps = pull_back(ramp, self.tau, self.energy_variance)
        variance = np.diff(steps.integral(np.linspace(0, 1, 2 * ramp.depth + 1)))
        deviation = 2 * np.sqrt(np.maximum(variance / np.diff(ramp.breaks), 0.0))
        return deviation[0::2], deviation[1::2]


@dataclass(frozen=True)
class Hardness:
    """r_τ = ε + a √V_H + b √G_ττ + Σ c_m √P_m.

    `weights` gives each further proxy's c_m by name. Its values P_m come from `proxies`, one for
    each of the 2p segments.
    """

    a: float = 1.0
    b: float = 0.2
    epsilon: float = 1e-8
    weights: Mapping[str, float] = field(default_factory=dict)
    proxies: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        coefficients = np.array([self.a, self.b, *self.weights.values()], dtype=float)
        if not (
            np.all((coefficients >= 0) & (coefficients < np.inf)) and 0 < self.epsilon < np.inf
        ):
            raise A2CError("Hardness needs a positive epsilon, and weights of zero or more.")
        if set(self.weights) != set(self.proxies):
            odd = ", ".join(sorted(set(self.weights) ^ set(self.proxies)))
            raise A2CError(f"Hardness needs both a weight and proxy values for: {odd}.")

    def check(self, ramp: Schedule) -> None:
        """Refuse proxies that do not fit the ramp."""
        for name, values in self.proxies.items():
            if np.shape(values) != (2 * ramp.depth,) or not np.all(np.isfinite(values)):
                raise A2CError(
                    f"The proxy {name} needs {2 * ramp.depth} finite values, one for each segment."
                )

    def along(self, ramp: Schedule, moments: Moments) -> np.ndarray:
        """r_τ on the grid of `moments`."""
        self.check(ramp)
        segment = ramp.segment_at(moments.tau)
        terms = [(self.a, moments.energy_variance), (self.b, moments.score_variance)]
        terms += [(c, np.asarray(self.proxies[name])[segment]) for name, c in self.weights.items()]
        return self.epsilon + np.sum([c * np.sqrt(np.maximum(p, 0)) for c, p in terms], axis=0)

    def density(self, ramp: Schedule, moments: Moments) -> Density:
        """r(s) on the ramp coordinate."""
        return pull_back(ramp, moments.tau, self.along(ramp, moments))


@dataclass(frozen=True, eq=False)
class Profile:
    """A source's moments, the hardness that they give, and how far to trust both."""

    source: str
    ramp: Schedule
    moments: Moments
    density: Density
    trusted: bool = True
    reasons: tuple[str, ...] = ()  # why it is not trusted
    validation: Mapping[str, Any] = field(default_factory=dict)  # plain values, for result.json

    @property
    def cost_std(self) -> np.ndarray:
        return self.moments.deviations(self.ramp)[0]

    @property
    def mixer_std(self) -> np.ndarray:
        return self.moments.deviations(self.ramp)[1]
