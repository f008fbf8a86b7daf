"""Numbers and names as the terminal and the report show them. Everything added here is ASCII."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

_SIMULATORS = {
    "exact": "exact simulation",
    "statevector": "exact simulation",
    "tensor": "the tensor network",
    "tree": "tree messages",
    "twin": "the twin",
    "semiclassical": "the semiclassical estimate",
    "model-predicted": "a model's prediction",
}


def simulator_name(name: str) -> str:
    return _SIMULATORS.get(name, name)


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def listing(names: Sequence[str]) -> str:
    """For example, "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def criterion_name(criterion: str) -> str:
    if criterion in ("mean", "quality"):
        return f"the {criterion}"
    return "P(optimum)" if float(criterion) == 1 else f"P({float(criterion):.0%})"


def numbers(values: Sequence[float], digits: int = 5) -> list[str]:
    """With `digits`, or as many more as it takes to tell the values apart under a large offset."""
    size, spread = max(map(abs, values)), max(values) - min(values)
    needed = math.ceil(math.log10(size / spread)) + 1 if spread > 1e-13 * size else 0
    whole = len(f"{size:.0f}") if size < 1e6 else 0
    return [f"{value:.{min(max(digits, needed, whole), 15)}g}" for value in values]


def probability(success: Mapping[str, Any]) -> str:
    """A success probability. With no hits it is the upper end of the interval."""
    if success["probability"] == 0 and "interval" in success:
        return f"<{success['interval'][1]:.2g}"
    return f"{success['probability']:#.3g}" if success["probability"] else "0"


def fold(gain: float | None) -> str:
    if gain is None:
        return "undefined"
    return f"x{numbers([gain, 1.0], 3)[0]}" if gain < 1e3 else f"x{gain:.3g}"


def span(interval: Sequence[float] | None) -> str:
    """An interval, with enough digits to keep its ends apart."""
    if not interval:
        return ""
    return "[{}, {}]".format(*numbers(interval, 3))
