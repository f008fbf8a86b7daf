"""The plots of a run. Each draws on axes that it is given, so a page or a figure can place it."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from a2c.analysis.comparison import LEVELS
from a2c.analysis.findings import Outcome
from a2c.analysis.report.canvas import COLOURS, INK, log_scale
from a2c.analysis.report.saved import Layers, Record, Run
from a2c.analysis.report.terms import label
from a2c.analysis.wording import crowded, number

Entry = TypeVar("Entry", Layers, Outcome)

_KINDS = {"cost": "#3b4a63", "mixer": "#b0578d"}
_DASHES = {"equalized": (0, (4, 2)), "tuned": (0, (4, 2))}  # each hides under its neighbour


def hardness(axes: Axes, run: Run) -> None:
    profile = run.result.profile
    knots, values = (np.array(profile["density"][key]) for key in ("knots", "values"))
    axes.fill_between(knots, values, color=INK, alpha=0.08, linewidth=0)
    axes.plot(knots, values, color=INK, linewidth=1.1, label="hardness")
    if "cost_std" in (bands := _intervals(run)):
        # A half layer's hardness is proportional to its deviation, and so is its uncertainty.
        middle = np.ravel([profile["cost_std"], profile["mixer_std"]], "F")
        grid = (np.arange(len(middle)) + 0.5) / len(middle)
        height = np.interp(grid, knots, values) / np.where(middle > 0, middle, np.inf)
        low, high = (
            height * np.ravel([bands["cost_std"][end], bands["mixer_std"][end]], "F")
            for end in ("low", "high")
        )
        axes.bar(grid, high - low, 1 / len(grid), low, color="#e69f00", label="95% interval")
    if refined := run.result.schedules.get("refined"):
        nodes, colour = refined.nodes or [], COLOURS["refined"]
        axes.plot(nodes, [0] * len(nodes), "^", color=colour, clip_on=False, label="refined nodes")
    axes.set(title="Hardness profile", xlabel="ramp coordinate s", ylabel="r(s)", xlim=(0, 1))
    axes.set_ylim(0, 1.3 * values.max())
    axes.legend(loc="upper left", ncols=3)


def deviations(axes: Axes, run: Run) -> None:
    for kind, colour in _KINDS.items():
        values = run.result.profile[f"{kind}_std"]
        layers = _layers(axes, len(values))
        axes.plot(layers, values, "o-", color=colour, label=kind)
        if band := _intervals(run).get(f"{kind}_std"):
            axes.fill_between(layers, band["low"], band["high"], color=colour, alpha=0.25, lw=0)
    axes.set(title="Spread of each generator", ylabel="standard deviation", ylim=(0, None))
    axes.legend()


def warp(axes: Axes, run: Run) -> None:
    for name, schedule, style in _each(run.result.schedules):
        if not schedule.nodes:  # free angles are no warp
            continue
        layers = _layers(axes, len(schedule.nodes), first=0)
        if name != "tuned":  # its nodes are the linear ramp's
            axes.plot(layers, schedule.nodes, marker="o", **style)
        if name == "equalized" and (band := _intervals(run).get("nodes")):
            axes.fill_between(layers, band["low"], band["high"], color=style["color"], alpha=0.3)
    axes.set(title="Warp", ylabel="node s")
    axes.legend()


def cost_angles(axes: Axes, run: Run) -> None:
    _angles(axes, run, "gamma")
    axes.set(title="Cost angles", ylabel="γ")


def mixer_angles(axes: Axes, run: Run) -> None:
    _angles(axes, run, "beta")
    axes.set(title="Mixer angles", ylabel="β")


def search(axes: Axes, run: Run) -> None:
    steps = [row["iteration"] for row in run.cem]
    for key, form, text in (("iteration_best", ".", "of the iteration"), ("best", "-", "so far")):
        values = [row[key] for row in run.cem]
        axes.plot(steps, values, form, color=COLOURS["refined"], label=f"best {text}")
    axes.set(title="Cross-entropy search", xlabel="iteration", ylabel="search objective")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()


def distributions(axes: Axes, run: Run) -> None:
    for _, outcome, style in _each(run.result.outcomes):
        edges, weights = outcome.histogram.edges, outcome.histogram.probabilities
        axes.stairs(weights, edges, linewidth=1.4, **style)
        axes.stairs(weights, edges, fill=True, color=style["color"], alpha=0.08)
        if outcome.mean is not None:
            axes.plot(outcome.mean, 0, "^", color=style["color"], clip_on=False, zorder=5)
    axes.axvline(run.result.optimum, color=INK, linewidth=0.9, linestyle=":")
    if crowded(axes.get_xlim()):  # ticks then count from an offset, which stands beside them
        axes.ticklabel_format(axis="x", useOffset=float(number(run.result.optimum)))
    better = "lower" if run.result.instance["sense"] == "min" else "higher"
    axes.set(title="Objective distribution", xlabel=f"objective ({better} is better)")
    axes.set(ylabel="probability of a bin", ylim=(0, None))
    axes.legend()


def success(axes: Axes, run: Run) -> None:
    outcomes = run.result.outcomes
    for index, (_, outcome, style) in enumerate(_each(outcomes)):
        apart = 0.06 if outcome.shots else 0.0  # keeps the intervals from hiding each other
        x = np.arange(len(LEVELS)) + apart * (index - (len(outcomes) - 1) / 2)
        entries = [outcome.success[level] for level in LEVELS]
        y = np.array([entry.probability or np.nan for entry in entries])
        axes.plot(x, y, marker="o", **style)
        if outcome.shots:
            low, high = np.array([entry.interval for entry in entries]).T
            hit = ~np.isnan(y)
            axes.vlines(x[hit], low[hit], high[hit], color=style["color"], linewidth=1)
            axes.plot(x[~hit], high[~hit], "v", color=style["color"], fillstyle="none", ms=6)
    axes.set_xticks(range(len(LEVELS)), ["optimum", *(f"{float(t):.0%}" for t in LEVELS[1:])])
    axes.set(title="Success probability", xlabel="threshold", ylabel="probability")
    log_scale(axes, "y")
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.1 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
    axes.legend()


def losses(axes: Axes, run: Run) -> None:
    for name, history in run.histories.items():
        for kind, form in (("mixer", "o-"), ("cost", "s:")):
            if rows := [row for row in history if row["kind"] == kind and row["loss"]]:
                points = [row["segment"] for row in rows], [row["loss"] for row in rows]
                axes.plot(*points, form, color=COLOURS[name], label=f"{label(name)}, {kind}")
                axes.legend()
    axes.set(title="Training loss", xlabel="segment", ylabel="final loss")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    log_scale(axes, "y")


def fidelity(axes: Axes, run: Run) -> None:
    validation = run.result.validation
    layers = _layers(axes, len(validation["fidelity"]))
    axes.plot(layers, 1 - np.array(validation["fidelity"]), "o-", color=INK, label="1 - fidelity")
    if distance := validation.get("total_variation"):
        axes.plot(layers, distance, "o-", color=_KINDS["mixer"], label="total variation")
    axes.set(title="The twin against the exact state", ylabel="error", ylim=(0, None))
    axes.legend()


def _angles(axes: Axes, run: Run, key: str) -> None:
    for _, schedule, style in _each(run.result.schedules):
        angles = getattr(schedule, key)
        axes.plot(_layers(axes, len(angles)), angles, marker="o", **style)
    axes.set_ylim(min(axes.get_ylim()[0], 0), None)
    axes.legend()


def _each(entries: Mapping[str, Entry]) -> Iterator[tuple[str, Entry, dict[str, Any]]]:
    """Schedules or outcomes, each with the look that it has in every plot."""
    for name, entry in entries.items():
        text = label(name) + ("" if getattr(entry, "trusted", True) else " (not trusted)")
        line = _DASHES.get(name, "solid")
        yield name, entry, {"color": COLOURS.get(name, INK), "linestyle": line, "label": text}


def _layers(axes: Axes, count: int, first: int = 1) -> np.ndarray:
    axes.set_xlabel("layer")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return first + np.arange(count)


def _intervals(run: Run) -> Record:
    return run.result.validation.get("intervals") or {}
