"""Figures compared with tolerances, and the trust that follows from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from a2c.problem.qubo import Ising
from a2c.ranges import NonNegative, check_ranges
from a2c.schedule.angles import Angles
from a2c.simulate.one_layer import one_layer_mean

NOISE_DEVIATIONS = 3.0  # a gap within this many standard errors counts as sampling noise
_MEANINGS = {
    "mean_error": "The mean's estimated error, as a share of the span,",
    "one_layer": "The relative error of the mean after one layer",
    "gate_loss": "The infidelity for each site",
    "mismatch": "The collective modes' largest χ²",
    "effective_samples": "The smallest effective sample size",
    "r_hat": "The chains' largest R̂",
    "saturated": "The share of clamped outputs",
    "differential": "The differential residual",
    "identity": "The relative gap in G = T²V",
    "crank_nicolson": "The largest Crank–Nicolson residual",
    "norm": "The largest error in the state's norm",
    "node_error": "The nodes' largest sampling error",
    "collective_opinion": "The distance from the semiclassical nodes, weighted by their merit,",
}


@dataclass(frozen=True)
class Check:
    """`value` may not exceed `tolerance`, or with `at_least` fall below it. NaN always fails.

    `meaning` names the figure in words that open a sentence: "The final fidelity".
    """

    name: str
    value: float
    tolerance: float
    meaning: str
    at_least: bool = False

    @property
    def passed(self) -> bool:
        return bool(self.value >= self.tolerance if self.at_least else self.value <= self.tolerance)

    @property
    def reason(self) -> str:
        if not math.isfinite(self.value):
            return f"{self.meaning} could not be computed."
        side = "below" if self.at_least else "above"
        return f"{self.meaning} is {self.value:.3g}, {side} the tolerance of {self.tolerance:.3g}."

    def record(self) -> dict[str, str | float | None]:
        """Plain values for result.json, which holds no NaN."""
        return {
            "name": self.name,
            "value": float(self.value) if math.isfinite(self.value) else None,
            "tolerance": float(self.tolerance),
            "passed": self.passed,
        }


@dataclass(frozen=True)
class ToleranceTable:
    """A subclass has one field for each check, which is a setting under `profile.tolerances`."""

    def __post_init__(self) -> None:
        check_ranges(self, "profile.tolerances")

    def check(self, name: str, value: float, meaning: str, at_least: bool = False) -> Check:
        return Check(name, float(value), getattr(self, name), meaning, at_least)

    def checks(self, **figures: float) -> list[Check]:
        """Any twin's figures against their tolerances, by name."""
        return [
            self.check(name, value, _MEANINGS[name], at_least=name == "effective_samples")
            for name, value in figures.items()
        ]


@dataclass(frozen=True)
class Tolerances(ToleranceTable):
    """conf/profile/twin.yaml says what each one bounds."""

    mean_error: NonNegative = 0.04
    one_layer: NonNegative = 0.03
    gate_loss: NonNegative = 0.02
    mismatch: NonNegative = 0.2
    effective_samples: NonNegative = 1000.0
    r_hat: NonNegative = 2.0
    saturated: NonNegative = 0.01
    fidelity: NonNegative = 0.9
    node_error: NonNegative = 0.01
    second_opinion: NonNegative = 0.05
    collective_opinion: NonNegative = 0.015
    differential: NonNegative = 0.5
    identity: NonNegative = 0.5
    crank_nicolson: NonNegative = 0.1  # this and the next apply to `model=paper` alone
    norm: NonNegative = 0.2


@dataclass(frozen=True)
class PaperTolerances(ToleranceTable):
    """The supplement asks for tolerances fixed before the run, and gives none. These are ours."""

    fidelity: NonNegative = 0.9
    node_error: NonNegative = 0.01
    second_opinion: NonNegative = 0.03
    one_layer: NonNegative = 0.05
    crank_nicolson: NonNegative = 0.1
    differential: NonNegative = 0.5
    norm: NonNegative = 0.2
    identity: NonNegative = 0.5
    saturated: NonNegative = 0.01
    r_hat: NonNegative = 1.2
    effective_samples: NonNegative = 400.0


class OneLayer(NamedTuple):
    """A twin's ⟨H_C⟩ after the first layer and its standard error, beside the closed form."""

    twin: float
    noise: float
    exact: float

    @classmethod
    def of(cls, ising: Ising, angles: Angles, mean: float, noise: float) -> Self:
        return cls(mean, noise, one_layer_mean(ising, angles.gamma[0], angles.beta[0]))

    def error(self, least_scale: float) -> float:
        """The relative error, beyond what sampling noise explains."""
        gap = max(abs(self.twin - self.exact) - NOISE_DEVIATIONS * self.noise, 0.0)
        return gap / max(abs(self.exact), least_scale)


def trust(checks: Iterable[Check]) -> tuple[bool, tuple[str, ...]]:
    """Whether every check passed, and a sentence for each that did not."""
    reasons = tuple(check.reason for check in checks if not check.passed)
    return not reasons, reasons
