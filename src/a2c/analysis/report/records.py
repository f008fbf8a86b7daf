"""Results as flat rows at full precision, for CSV files and W&B tables."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from a2c.analysis.comparison import CRITERIA, LEVELS
from a2c.analysis.report.sheets import Result, finder

Row = dict[str, Any]

_OUTCOME_KEYS = ("evidence", "trusted", "shots", "mean", "std", "model_error", "best")
_LATER_KEYS = ("simulator", "mean_error", "span_share")  # format 1 lacks them


def run_tables(result: Result) -> dict[str, list[Row]]:
    """Every table that the run's stages reached."""
    tables = {
        "outcomes": _outcomes(result),
        "paired": _paired(result),
        "schedules": _schedules(result),
        "profile": layers(result),
        "solution": _solution(result),
    }
    return {name: rows for name, table in tables.items() if (rows := list(table))}


def sweep_tables(summary: Result) -> dict[str, list[Row]]:
    gains = [
        {key: value for key, value in pair.items() if key != "gains"}
        | {"criterion": criterion, "gain": gain["value"], **_ends("gain", gain["interval"])}
        | {"left_out": gain["left_out"]}
        for pair in summary["pairs"]
        for criterion, gain in pair["gains"].items()
    ]
    jobs = [
        {key: value for key, value in job.items() if key != "result"} for job in summary["jobs"]
    ]
    tables = {"jobs": jobs, "gains": gains}
    for name, table in (("outcomes", _outcomes), ("paired", _paired)):
        tables[name] = [
            {"folder": job["folder"], "settings": job["settings"], **row}
            for job in summary["jobs"]
            if job["evidence"]
            for row in table(job["result"])
        ]
    return {name: rows for name, rows in tables.items() if rows}


def to_csv(rows: Sequence[Row]) -> str:
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return stream.getvalue()


def percent(criterion: str) -> str:
    """A criterion as a column or metric name: p100 for "1.00". W&B reads a dot as nesting."""
    return criterion if criterion == "mean" else f"p{100 * float(criterion):.0f}"


def layers(result: Result) -> Iterator[Row]:
    """The profile's deviations in each layer, with the twin's fidelity where it is known."""
    profile, validation = result.get("profile") or {}, result.get("validation") or {}
    columns = {key: profile[key] for key in ("cost_std", "mixer_std") if key in profile}
    columns |= {k: validation[k] for k in ("fidelity", "total_variation") if validation.get(k)}
    for layer, values in enumerate(zip(*columns.values(), strict=True), 1):
        yield {"layer": layer, **dict(zip(columns, values, strict=True))}


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n"))
    )
    return f"'{value}" if risky else value


def _ends(name: str, interval: Sequence[float] | None) -> Row:
    low, high = interval or (None, None)
    return {f"{name}_low": low, f"{name}_high": high}


def _outcomes(result: Result) -> Iterator[Row]:
    for name, outcome in result.get("outcomes", {}).items():
        row = {"schedule": name} | {key: outcome[key] for key in _OUTCOME_KEYS}
        row |= _ends("mean", outcome["mean_interval"])
        for level in LEVELS:
            success, column = outcome["success"][level], percent(level)
            row |= {column: success["probability"], f"{column}_count": success.get("count")}
            row |= _ends(column, success.get("interval"))
        row |= {key: outcome.get(key) for key in _LATER_KEYS}
        if "feasible" in outcome:
            row |= {"feasible": outcome["feasible"], "quality": outcome["quality"]["value"]}
        for key, found in outcome.get("descent", {}).items():
            row[f"descent_{key}_mean"] = found["mean"]
            row[f"descent_{key}_p100"] = found["optimum"]["probability"]
        yield row


def _paired(result: Result) -> Iterator[Row]:
    for name, pair in result.get("comparisons", {}).items():
        for criterion in CRITERIA:
            change = pair["mean"] if criterion == "mean" else pair["success"][criterion]
            yield {
                "schedule": name,
                "baseline": result["verdict"]["baseline"],
                "evidence": result["outcomes"][name]["evidence"],
                "result": pair["result"],
                "criterion": criterion,
                "difference": change["difference"],
                **_ends("difference", change["interval"]),
                "gain": change.get("gain"),
            }


def _schedules(result: Result) -> Iterator[Row]:
    for name, schedule in result.get("schedules", {}).items():
        nodes = schedule["nodes"][1:] if "nodes" in schedule else [None] * len(schedule["gamma"])
        columns = zip(nodes, schedule["gamma"], schedule["beta"], strict=True)
        for layer, (node, gamma, beta) in enumerate(columns, 1):
            yield {"schedule": name, "layer": layer, "node": node, "gamma": gamma, "beta": beta}


def _solution(result: Result) -> Iterator[Row]:
    if result.get("outcomes") and (found := finder(result)):
        for name, bit in found[1]["solution"].items():
            yield {"variable": name, "value": bit}
