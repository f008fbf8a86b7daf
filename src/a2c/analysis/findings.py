"""What judging the schedules finds, in the sense and units of the user's file.

The fields are the keys of result.json, which docs/run-folder.md explains. Released folders are
read into these types, so a new field needs a default.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import Field, TypeAdapter

T = TypeVar("T")
Omissible = Annotated[T | None, Field(exclude_if=lambda value: value is None)]  # no key for None

_adapter: Callable[[type], TypeAdapter] = cache(TypeAdapter)


@dataclass(frozen=True)
class Success:
    """The chance of reaching a threshold. Only shots have a count and an interval."""

    probability: float
    cutoff: float
    count: Omissible[int] = None
    interval: Omissible[list[float]] = None


@dataclass(frozen=True)
class Histogram:
    edges: list[float]
    probabilities: list[float]


@dataclass(frozen=True)
class Quality:
    value: float
    std: float  # from shot to shot
    error: float  # a model's


@dataclass(frozen=True)
class Descended:
    """Strings after one-flip descent."""

    shots: int | None
    mean: float | None
    best: float | None
    optimum: Success


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What one schedule gave. With no feasible string it has no mean and no best string."""

    evidence: str
    simulator: str | None = None
    trusted: bool
    reasons: list[str]
    shots: int | None
    mean: float | None
    std: float | None
    mean_interval: list[float] | None
    mean_error: float | None = None
    model_error: float | None
    optimum_error: float | None = None
    span_share: float | None = None
    best: float | None
    best_bits: str | None
    solution: dict[str, int] | None
    success: dict[str, Success]
    histogram: Histogram
    feasible: Omissible[float] = None  # with constraints, as is the quality
    quality: Omissible[Quality] = None
    descent: Omissible[dict[str, Descended]] = None  # for a circuit's shots


@dataclass(frozen=True)
class Change:
    """A figure less the baseline's, with a 95% interval."""

    difference: float | None
    interval: list[float] | None


@dataclass(frozen=True)
class SuccessChange(Change):
    gain: float | None


@dataclass(frozen=True)
class Comparison:
    """How an outcome fared against the baseline's."""

    result: str  # win, tie, loss or untrusted
    decided_by: str | None
    mean: Change
    success: dict[str, SuccessChange]
    quality: Omissible[Change] = None


@dataclass(frozen=True)
class Recommendation:
    schedule: str
    evidence: str  # an outcome's, or else "estimate" or "none"
    reason: str


@dataclass(frozen=True, kw_only=True)
class Verdict:
    winner: str | None
    tied: list[str]
    left_out: list[str] | None = None
    decided_by: str | None
    summary: str
    recommendation: Recommendation | None
    notes: list[str]
    baseline: str | None
    reference: float
    random_mean: float | None = None
    rescored: bool
    rules: Omissible[int] = None  # the format whose rules made it, from format 3 on


@dataclass(frozen=True)
class Findings:
    """Each part by the schedule's name, and the verdict on them all."""

    outcomes: dict[str, Outcome]
    comparisons: dict[str, Comparison]
    verdict: Verdict


def as_record(value: object) -> dict[str, Any]:
    """A dataclass in its saved form."""
    return _adapter(type(value)).dump_python(value, warnings=False)


def from_record(kind: type[T], record: object) -> T:
    """Undo `as_record`. Keys that `kind` lacks are ignored."""
    return _adapter(kind).validate_python(record)
