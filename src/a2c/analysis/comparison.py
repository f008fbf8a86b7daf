"""Two outcomes side by side: differences, their intervals, and which one is ahead."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from a2c.analysis.intervals import PAIRED_LEVEL, Interval, clopper_pearson, difference, student
from a2c.simulate.spectrum import THRESHOLDS

Outcome = Mapping[str, Any]

LEVELS = tuple(f"{threshold:.2f}" for threshold in THRESHOLDS)  # the keys of `success`
CRITERIA = (*LEVELS, "mean")
MIN_HITS = 10  # with fewer, shot noise alone moves a ratio by a factor of two
_ROUNDING = 1e-9  # exact values that are relatively closer than this are equal


def deciding(outcomes: Iterable[Outcome]) -> tuple[str, str]:
    """The first of these that tells two schedules apart decides.

    The wider thresholds move when a constant is added to the objective, so they never decide.
    """
    return LEVELS[0], "quality" if any("quality" in outcome for outcome in outcomes) else "mean"


def compare(baseline: Outcome, other: Outcome, sense: str) -> dict[str, Any]:
    """`other` minus `baseline`, with 95% intervals. `result` is how `other` fared."""
    result, decided_by = "tie" if baseline["trusted"] and other["trusted"] else "untrusted", None
    if result == "tie":
        for criterion in deciding([baseline]):
            if sign := lead(baseline, other, criterion, sense):
                result, decided_by = "win" if sign > 0 else "loss", criterion
                break
    rows = {criterion: _change(baseline, other, criterion) for criterion in CRITERIA}
    for level in LEVELS:
        rows[level]["gain"] = gain(baseline, other, level)
    found = {"result": result, "decided_by": decided_by, "mean": rows.pop("mean"), "success": rows}
    if "quality" in baseline:
        found["quality"] = _change(baseline, other, "quality")
    return found


def lead(baseline: Outcome, other: Outcome, criterion: str, sense: str) -> int:
    """1 where `other` is clearly better, -1 where it is clearly worse, and otherwise 0."""
    if criterion in LEVELS and "model-predicted" in (baseline["evidence"], other["evidence"]):
        return 0  # no check bounds a model's error in the tail
    interval = _difference(baseline, other, criterion)
    if interval is None:
        return 0
    if criterion == "mean":
        slack = _ROUNDING * max(baseline["std"], other["std"]) + 4 * math.ulp(baseline["mean"])
    else:
        slack = _ROUNDING * value(baseline, criterion)
    return direction(criterion, sense) * ((interval[0] > slack) - (interval[1] < -slack))


def value(outcome: Outcome, criterion: str) -> float:
    """The mean, the quality, or the success probability at a threshold."""
    if criterion == "quality":
        return outcome["quality"]["value"]
    return outcome["mean"] if criterion == "mean" else outcome["success"][criterion]["probability"]


def direction(criterion: str, sense: str) -> int:
    """1 where more is better, -1 where less is."""
    return -1 if (criterion, sense) == ("mean", "min") else 1


def gain(baseline: Outcome, other: Outcome, level: str) -> float | None:
    """The ratio of two success probabilities, unless either rests on too few hits."""
    if any(o["success"][level].get("count", MIN_HITS) < MIN_HITS for o in (baseline, other)):
        return None
    return ratio(value(other, level), value(baseline, level))


def ratio(top: float, bottom: float) -> float | None:
    """A gain, which is undefined over a zero baseline."""
    return top / bottom if bottom > 0 and math.isfinite(top / bottom) else None


def _change(baseline: Outcome, other: Outcome, criterion: str) -> dict[str, Any]:
    if criterion == "mean" and None in (baseline["mean"], other["mean"]):
        return {"difference": None, "interval": None}
    interval = _difference(baseline, other, criterion)
    return {
        "difference": value(other, criterion) - value(baseline, criterion),
        "interval": list(interval) if interval and interval[0] < interval[1] else None,
    }


def _difference(baseline: Outcome, other: Outcome, criterion: str) -> Interval | None:
    first, second = _bounds(baseline, criterion), _bounds(other, criterion)
    return difference(first, second) if first and second else None


def _bounds(outcome: Outcome, criterion: str) -> Interval | None:
    """Where the true value lies: shot noise at PAIRED_LEVEL, widened by a model's own error."""
    point, shots = value(outcome, criterion), outcome["shots"]
    if criterion in LEVELS:
        return clopper_pearson(point * shots, shots, PAIRED_LEVEL) if shots else (point, point)
    if criterion == "quality":
        std, allowance = outcome["quality"]["std"], outcome["quality"]["error"]
        if shots and not point:  # no feasible shot, which bounds it by their share
            return clopper_pearson(0, shots, PAIRED_LEVEL)
    else:
        std, allowance = outcome["std"], outcome["model_error"] or 0.0
        shots = shots and max(round(shots * outcome.get("feasible", 1.0)), 1)
    noise = student(point, std, shots, PAIRED_LEVEL) if shots else (point, point)
    return (noise[0] - allowance, noise[1] + allowance) if noise else None
