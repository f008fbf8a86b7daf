"""A schedule's angles at full precision, in forms that can be copied."""

import textwrap

from a2c.analysis.report.sheets import Result, Sheet


def table(schedule: Result) -> Sheet:
    """A row for each layer, which a spreadsheet takes as it is."""
    layers = enumerate(zip(schedule["gamma"], schedule["beta"], strict=True), 1)
    return Sheet(["layer", "gamma", "beta"], [[str(k), *map(repr, pair)] for k, pair in layers])


def python(schedule: Result, scale: float | None) -> str:
    """The same as Python's assignments, with the scale that the cost was divided by."""
    values = {"gamma": schedule["gamma"], "beta": schedule["beta"], "scale": scale}
    lines = [f"{name} = {value!r}" for name, value in values.items() if value is not None]
    return "\n".join(
        textwrap.fill(line, 100, subsequent_indent="    ", break_on_hyphens=False) for line in lines
    )
