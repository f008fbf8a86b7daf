"""Figures compared with tolerances, and the trust that follows from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from a2c.ranges import check_ranges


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

    def record(self) -> dict[str, Any]:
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


def trust(checks: Iterable[Check]) -> tuple[bool, tuple[str, ...]]:
    """Whether every check passed, and a sentence for each that did not."""
    reasons = tuple(check.reason for check in checks if not check.passed)
    return not reasons, reasons
