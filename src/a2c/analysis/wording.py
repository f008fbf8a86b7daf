"""Numbers and names as the terminal and the report show them. Everything added here is ASCII."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line imports this module before it needs pydantic
    from a2c.analysis.findings import Success

DIGITS = 6  # significant ones; result.json and the CSV files keep the rest
ERROR_LIMIT = 1.0  # expected errors for each qubit
_NEAR_LIMIT = 0.7  # of it; a calibration can drift that far from one day to the next


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def nearing(errors_per_qubit: float | None) -> str:
    """A warning, for a circuit that is near the limit or past it."""
    if (errors := errors_per_qubit or 0.0) < _NEAR_LIMIT * ERROR_LIMIT:
        return ""
    return (
        f"Warning: {errors:.2f} expected errors for each qubit is "
        f"{'near' if errors < ERROR_LIMIT else 'past'} the limit of {ERROR_LIMIT:g}, where the "
        "counts are mostly noise. Fewer layers may do better."
    )


def listing(names: Sequence[str]) -> str:
    """For example, "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def criterion_name(criterion: str) -> str:
    if criterion in ("mean", "quality"):
        return f"the {criterion}"
    return "P(optimum)" if float(criterion) == 1 else f"P({float(criterion):.0%})"


def number(value: float) -> str:
    return f"{value + 0.0:.{DIGITS}g}"  # adding 0 turns -0 into 0


def numbers(values: Sequence[float], digits: int = 5) -> list[str]:
    """With `digits`, or with up to six where it takes more to tell the values apart."""
    size = max(map(abs, values))
    whole = len(f"{size:.0f}") if size < 1e6 else 0
    shown = min(max(digits, _shared_digits(values) + 1, whole), DIGITS)
    return [f"{value:.{shown}g}" for value in values]


def crowded(values: Sequence[float]) -> bool:
    """Whether the values share so large a constant that under three digits tell them apart."""
    return _shared_digits(values) > DIGITS - 3


def _shared_digits(values: Sequence[float]) -> int:
    size, spread = max(map(abs, values)), max(values) - min(values)
    return math.ceil(math.log10(size / spread)) if spread > 1e-13 * size else 0


def probability(success: "Success") -> str:
    """A success probability. With no hits it is the upper end of the interval."""
    if success.probability == 0 and success.interval:
        return f"<{success.interval[1]:.2g}"
    return f"{success.probability:#.3g}" if success.probability else "0"


def fold(gain: float | None) -> str:
    if gain is None:
        return "undefined"
    return f"x{numbers([gain, 1.0], 3)[0]}" if gain < 1e3 else f"x{gain:.3g}"


def span(interval: Sequence[float] | None) -> str:
    """An interval's ends, or its middle and half width where the ends would read the same."""
    if not interval:
        return ""
    low, high = numbers(interval, 3)
    if low == high and crowded(interval):
        return f"{low} +-{(interval[1] - interval[0]) / 2:.3g}"
    return f"[{low}, {high}]"
