"""Results as flat rows at full precision, for CSV files and W&B tables."""

import csv
import io
from collections.abc import Iterator, Sequence

from a2c.analysis.comparison import CRITERIA, LEVELS
from a2c.analysis.report.saved import Result
from a2c.analysis.report.sweep import Sweep

Row = dict[str, object]

_FIRST_KEYS = ("evidence", "trusted", "shots", "mean", "std", "model_error", "best")
_LATER_KEYS = ("simulator", "mean_error", "span_share")  # added after format 1's columns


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


def sweep_tables(sweep: Sweep) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {"jobs": [], "gains": [], "outcomes": [], "paired": []}
    for job in sweep.jobs:
        names: Row = {"folder": job.folder, "settings": job.settings}
        verdict = job.result.verdict.summary if job.result.verdict else None
        row = names | {"case": job.case, "evidence": job.evidence, "verdict": verdict}
        tables["jobs"].append(row | {"recommended": job.result.recommended, "error": job.error})
        tables["outcomes"] += [names | row for row in _outcomes(job.result)]
        tables["paired"] += [names | row for row in _paired(job.result)]
    for pair in sweep.pairs:
        counts = {key: value for key, value in pair._asdict().items() if key != "gains"}
        for criterion, gain in pair.gains.items():
            row = {"criterion": criterion, "gain": gain.value, **_ends("gain", gain.interval)}
            tables["gains"].append(counts | row | {"left_out": gain.left_out})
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
    known = {**result.validation, **result.profile}
    keys = [k for k in ("cost_std", "mixer_std", "fidelity", "total_variation") if known.get(k)]
    for layer, values in enumerate(zip(*(known[key] for key in keys), strict=True), 1):
        yield {"layer": layer, **dict(zip(keys, values, strict=True))}


def _inert(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n"))
    )
    return f"'{value}" if risky else value


def _ends(name: str, interval: Sequence[float] | None) -> Row:
    low, high = interval or (None, None)
    return {f"{name}_low": low, f"{name}_high": high}


def _outcomes(result: Result) -> Iterator[Row]:
    for name, outcome in result.outcomes.items():
        row: Row = {"schedule": name} | {key: getattr(outcome, key) for key in _FIRST_KEYS}
        row |= _ends("mean", outcome.mean_interval)
        for level in LEVELS:
            success, column = outcome.success[level], percent(level)
            row |= {column: success.probability, f"{column}_count": success.count}
            row |= _ends(column, success.interval)
        row |= {key: getattr(outcome, key) for key in _LATER_KEYS}
        if outcome.quality:
            row |= {"feasible": outcome.feasible, "quality": outcome.quality.value}
        for key, found in (outcome.descent or {}).items():
            row[f"descent_{key}_mean"] = found.mean
            row[f"descent_{key}_p100"] = found.optimum.probability
        yield row


def _paired(result: Result) -> Iterator[Row]:
    for name, pair in result.comparisons.items():
        for criterion in CRITERIA:
            change = pair.success.get(criterion, pair.mean)
            yield {
                "schedule": name,
                "baseline": result.verdict.baseline if result.verdict else None,
                "evidence": result.outcomes[name].evidence,
                "result": pair.result,
                "criterion": criterion,
                "difference": change.difference,
                **_ends("difference", change.interval),
                "gain": getattr(change, "gain", None),
            }


def _schedules(result: Result) -> Iterator[Row]:
    for name, schedule in result.schedules.items():
        for layer, (gamma, beta) in enumerate(zip(schedule.gamma, schedule.beta, strict=True), 1):
            node = schedule.nodes[layer] if schedule.nodes else None
            yield {"schedule": name, "layer": layer, "node": node, "gamma": gamma, "beta": beta}


def _solution(result: Result) -> Iterator[Row]:
    if finder := result.finder:
        for name, bit in (result.outcomes[finder].solution or {}).items():
            yield {"variable": name, "value": bit}
