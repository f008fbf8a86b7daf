"""A forecast over depths, as a table and as a plot."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from tabulate import tabulate

from a2c.analysis.report.canvas import COLOURS, INK
from a2c.analysis.report.table import wrap
from a2c.analysis.start import start_figures
from a2c.analysis.wording import crowded, listing, number, numbers

Forecast = Mapping[str, Any]


def render(forecast: Forecast) -> str:
    rows, ramp, fit = forecast["depths"], forecast["ramp"], forecast["fit"]
    values = [[row["ideal"], row["noisy"], *row["range"]] for row in rows.values()]
    means = [forecast["random_mean"], *(v for row in values for v in row)]
    timed = all(map(_time, rows.values()))
    origin = means[0] if crowded(means) else 0.0
    guess, *shown = numbers([mean - origin for mean in means], 4)
    shifted = f"To show their differences, {number(origin)} is subtracted from all these means."
    table = [
        [depth, ideal, noisy, f"{low} to {high}", *_chances(row), *_time(row)]
        for (depth, row), ideal, noisy, low, high in zip(
            rows.items(), *(shown[k::4] for k in range(4)), strict=True
        )
    ]
    for title, value in start_figures(forecast.get("ansatz", {})).items():
        table.append([title, "infeasible" if value is None else number(value - origin)])
    headers = ["p", "ideal mean", "noisy mean", "range", *["device time"] * timed]
    if all(map(_chances, rows.values())):
        headers[4:4] = ["noisy feasible", "ideal P(optimum)", "noisy P(optimum)"]
        headers = [header.replace(" ", "\n") for header in headers]  # to fit a terminal
    angles = "the linear ramp {:g}, {:g}".format(*ramp) if ramp else "each depth's best angles"
    basis = "from its offline calibration, not fitted to any measurement"
    if fit:
        basis = (
            f"fitted to {listing([run['source'] for run in forecast['measured']])}: "
            f"{fit['scale']:.2g} times the calibration's errors, contrast {fit['contrast']:.2f}"
        )
    simulators, engines = (
        listing(list(dict.fromkeys(row[key] for row in rows.values())))
        for key in ("simulator", "trajectories")
    )
    opening = f"Model-predicted for {forecast['device']} with {angles}, {basis}."
    closing = [
        f"{'Lower' if forecast['sense'] == 'min' else 'Higher'} is better, and random guessing "
        f"gives {guess}."
        + f" Device time is for one schedule of {forecast['shots']:,} shots."
        * timed,
        *[shifted] * bool(origin),
        f"Ideal means are by the {simulators} simulator, and noise by {engines} trajectories.",
        *dict.fromkeys(reason for row in rows.values() for reason in row["reasons"]),
        *forecast["notes"],
    ]
    grid = tabulate(table, headers, stralign="right", disable_numparse=True)
    advice = f"Recommended: p={forecast['recommended']}."
    return "\n\n".join([*wrap([opening]), grid, "\n".join(wrap(closing)), advice])


def draw(forecast: Forecast, axes: Axes) -> None:
    depths, rows = [int(depth) for depth in forecast["depths"]], forecast["depths"].values()
    ideal, noisy, ranges = ([row[key] for row in rows] for key in ("ideal", "noisy", "range"))
    colour, best = COLOURS["refined"], forecast["recommended"]
    axes.plot(depths, ideal, "o-", color=COLOURS["linear"], label="ideal")
    axes.plot(depths, noisy, "o-", color=colour, label="noisy, with its range")
    low, high = zip(*ranges, strict=True)
    axes.fill_between(depths, low, high, color=colour, alpha=0.15, linewidth=0)
    if runs := forecast["measured"]:
        points = ([run[key] for run in runs] for key in ("depth", "mean"))
        axes.plot(*points, "x", color=INK, markersize=7, label="measured")
    axes.axhline(forecast["random_mean"], color=INK, linestyle=":", label="random guessing")
    axes.axvline(best, color=COLOURS["guided"], linestyle="--", label=f"recommended, p={best}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    fitted = "fitted" if forecast["fitted"] else "not fitted"
    axes.set(
        title=f"{forecast['device']}: model-predicted, {fitted}",
        xlabel="depth p",
        ylabel=f"mean objective ({'lower' if forecast['sense'] == 'min' else 'higher'} is better)",
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)


def _chances(row: Forecast) -> list[str]:
    """Only a small constrained problem has them."""
    if "optimum" not in row:
        return []
    chances = row["feasible"]["noisy"], row["optimum"]["ideal"], row["optimum"]["noisy"]
    return [f"{chance:#.3g}" for chance in chances]


def _time(row: Forecast) -> list[str]:
    return [f"{row['device_seconds']:,.1f} s"] if row["device_seconds"] else []
