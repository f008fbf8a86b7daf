"""The plot of a sweep: each case's gain with its interval."""

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes

from a2c.analysis.report.canvas import COLOURS, INK, PANEL, Drawing, log_scale
from a2c.analysis.report.sweep import Pair
from a2c.analysis.report.terms import label
from a2c.analysis.wording import printable

_TITLES = {"1.00": "Gain in P(optimum)", "mean": "Gain in the mean's gap"}
_MAX_CASES = 40
_LABEL = 36  # characters


def by_evidence(pairs: Sequence[Pair]) -> dict[str, list[Pair]]:
    """The pairs against the linear ramp. Each class of evidence has its own plots."""
    shown = [pair for pair in pairs if pair.baseline == "linear"]
    return {pair.evidence: [p for p in shown if p.evidence == pair.evidence] for pair in shown}


def drawings(pairs: Sequence[Pair]) -> dict[str, Drawing]:
    return {
        title: partial(_gains, pairs=pairs, criterion=criterion)
        for criterion, title in _TITLES.items()
        if any(pair.gains[criterion].value for pair in pairs)
    }


def size(pairs: Sequence[Pair]) -> tuple[float, float]:
    cases, names = _rows(pairs)
    return PANEL[0], 1.5 + len(cases) * (0.16 + 0.07 * len(names))


def _gains(axes: Axes, pairs: Sequence[Pair], criterion: str) -> None:
    cases, names = _rows(pairs)
    for name in names:
        axes.plot([], [], "o", color=COLOURS[name], label=label(name))
    for pair in pairs:
        gain, name = pair.gains[criterion], pair.schedule
        if gain.value and pair.case in cases:
            y = cases.index(pair.case) + 0.7 * ((names.index(name) + 0.5) / len(names) - 0.5)
            axes.plot(gain.interval or [gain.value] * 2, [y, y], color=COLOURS[name])
            axes.plot(gain.value, y, "o", color=COLOURS[name], markersize=4.5)
    axes.axvline(1, color=INK, linewidth=0.9, linestyle=":")
    log_scale(axes, "x")
    axes.set_yticks(range(len(cases)), [_shortened(printable(case)) for case in cases])
    axes.set(title=_TITLES[criterion], ylim=(len(cases) - 0.5, -0.5))
    axes.set_xlabel(f"over linear ({pairs[0].evidence})")
    axes.grid(axis="y", visible=False)
    if not axes.figure.legends:
        axes.figure.legend(loc="outside lower center", ncols=len(names))


def _rows(pairs: Sequence[Pair]) -> tuple[list[str], list[str]]:
    cases = list(dict.fromkeys(pair.case for pair in pairs))[:_MAX_CASES]
    return cases, list(dict.fromkeys(pair.schedule for pair in pairs))


def _shortened(case: str) -> str:
    """The values alone, where the settings' names leave no room for the plot."""
    if len(case) > _LABEL:
        case = " ".join(item.rpartition("=")[2] for item in case.split())
    return case if len(case) <= _LABEL else f"{case[: _LABEL - 3]}..."
