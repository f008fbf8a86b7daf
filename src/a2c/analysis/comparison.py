"""Two outcomes side by side: differences, their intervals, and which one is ahead."""

import math

from a2c.analysis.findings import Change, Comparison, Outcome, SuccessChange
from a2c.analysis.intervals import PAIRED_LEVEL, Interval, clopper_pearson, student
from a2c.simulate.spectrum import THRESHOLDS

LEVELS = tuple(f"{threshold:.2f}" for threshold in THRESHOLDS)  # the keys of `success`
OPTIMUM = LEVELS[0]
CRITERIA = (*LEVELS, "mean")
MIN_HITS = 10  # with fewer, shot noise alone moves a ratio by a factor of two
_ROUNDING = 1e-9  # exact values that are relatively closer than this are equal


def deciding(outcome: Outcome) -> tuple[str, str]:
    """The first of these that tells it from another outcome of its problem decides.

    The wider thresholds move when a constant is added to the objective, so they never decide.
    """
    return OPTIMUM, "quality" if outcome.quality else "mean"


def compare(baseline: Outcome, other: Outcome, sense: str) -> Comparison:
    """`other` minus `baseline`, with 95% intervals. `result` is how `other` fared."""
    trusted = baseline.trusted and other.trusted
    signs = {c: lead(baseline, other, c, sense) for c in deciding(baseline) if trusted}
    criterion = next((criterion for criterion, sign in signs.items() if sign), None)
    fared = "tie" if trusted else "untrusted"
    if criterion:
        fared = "win" if signs[criterion] > 0 else "loss"
    changes = {c: _change(baseline, other, c) for c in (*CRITERIA, *deciding(baseline))}
    success = {
        level: SuccessChange(**vars(changes[level]), gain=gain(baseline, other, level))
        for level in LEVELS
    }
    return Comparison(fared, criterion, changes["mean"], success, changes.get("quality"))


def lead(baseline: Outcome, other: Outcome, criterion: str, sense: str) -> int:
    """1 where `other` is clearly better, -1 where it is clearly worse, and otherwise 0."""
    if criterion in LEVELS and "model-predicted" in (baseline.evidence, other.evidence):
        return 0  # no check bounds a model's error in the tail
    interval, size = _difference(baseline, other, criterion), value(baseline, criterion)
    if interval is None:
        return 0
    if criterion == "mean":
        slack = _ROUNDING * max(baseline.std or 0.0, other.std or 0.0) + 4 * math.ulp(size)
    else:
        slack = _ROUNDING * size
    return direction(criterion, sense) * ((interval[0] > slack) - (interval[1] < -slack))


def value(outcome: Outcome, criterion: str) -> float:
    """The success probability at a threshold, the quality or the mean. NaN where it has none."""
    if criterion in LEVELS:
        return outcome.success[criterion].probability
    if criterion == "quality" and outcome.quality:
        return outcome.quality.value
    return math.nan if outcome.mean is None else outcome.mean


def direction(criterion: str, sense: str) -> int:
    """1 where more is better, -1 where less is."""
    return -1 if (criterion, sense) == ("mean", "min") else 1


def gain(baseline: Outcome, other: Outcome, level: str) -> float | None:
    """The ratio of two success probabilities, unless either rests on too few hits."""
    counts = baseline.success[level].count, other.success[level].count
    if any(count is not None and count < MIN_HITS for count in counts):
        return None
    return ratio(value(other, level), value(baseline, level))


def ratio(top: float, bottom: float) -> float | None:
    """A gain, which is undefined over a zero baseline."""
    return top / bottom if bottom > 0 and math.isfinite(top / bottom) else None


def _change(baseline: Outcome, other: Outcome, criterion: str) -> Change:
    change = value(other, criterion) - value(baseline, criterion)
    if math.isnan(change):
        return Change(None, None)
    interval = _difference(baseline, other, criterion)
    return Change(change, list(interval) if interval and interval[0] < interval[1] else None)


def _difference(baseline: Outcome, other: Outcome, criterion: str) -> Interval | None:
    """The paper's [L_A - U_L, U_A - L_L]."""
    first, second = _bounds(baseline, criterion), _bounds(other, criterion)
    return (second[0] - first[1], second[1] - first[0]) if first and second else None


def _bounds(outcome: Outcome, criterion: str) -> Interval | None:
    """Where the true value lies: shot noise at PAIRED_LEVEL, widened by a model's own error."""
    point, shots = value(outcome, criterion), outcome.shots
    if criterion in LEVELS:
        return clopper_pearson(point * shots, shots, PAIRED_LEVEL) if shots else (point, point)
    if criterion == "quality" and outcome.quality:
        std, allowance = outcome.quality.std, outcome.quality.error
        if shots and not point:  # no feasible shot, which bounds it by their share
            return clopper_pearson(0, shots, PAIRED_LEVEL)
    else:
        std, allowance = outcome.std or 0.0, outcome.model_error or 0.0
        shots = shots and max(round(shots * (outcome.feasible or 1.0)), 1)
    noise = student(point, std, shots, PAIRED_LEVEL) if shots else (point, point)
    return (noise[0] - allowance, noise[1] + allowance) if noise else None
