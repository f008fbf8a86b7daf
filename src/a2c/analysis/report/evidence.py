"""The tables that only the report has: the angles, the validation and the hardware audit."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

from a2c.analysis.comparison import OPTIMUM
from a2c.analysis.findings import Outcome
from a2c.analysis.report.saved import Layers, Record, Result
from a2c.analysis.report.sheets import Sheet
from a2c.analysis.wording import crowded, listing, number, probability
from a2c.simulate.names import simulator_name

_SHOWN_APART = ("checks", "intervals", "fidelity", "total_variation")
_FLOORS = ("fidelity", "effective_samples")
_EXECUTION = (
    *("routing", "gate_set", "layout", "measurement_map"),
    *("options", "decoder", "device_seconds"),
)
_AUDITED = {
    "logical_depth": "logical depth",
    "depth": "physical depth",
    "two_qubit_depth": "two-qubit depth",
    "two_qubit_gates": "two-qubit gates",
    "gates": "gates",
    "duration": "duration (s)",
    "errors_per_qubit": "expected errors for each qubit",
    "requested_shots": "requested shots",
    "returned_shots": "returned shots",
}


def angles(schedule: Layers) -> Sheet:
    """At full precision, with a row for each layer, which a spreadsheet takes as it is."""
    layers = enumerate(zip(schedule.gamma, schedule.beta, strict=True), 1)
    return Sheet(["layer", "gamma", "beta"], [[str(k), *map(repr, pair)] for k, pair in layers])


def assignments(schedule: Layers, scale: float | None) -> list[str]:
    """The same as lines of Python, with the scale that the cost was divided by."""
    values = {"gamma": schedule.gamma, "beta": schedule.beta, "scale": scale}
    wrap = textwrap.TextWrapper(100, subsequent_indent="    ", break_on_hyphens=False).wrap
    return [line for name, x in values.items() if x is not None for line in wrap(f"{name} = {x!r}")]


def checks(validation: Record) -> Sheet:
    rows = [
        [
            check["name"].replace("_", " "),
            "passed" if check["passed"] else "FAILED",
            _cell(check["value"]),
            _tolerance(check),
        ]
        for check in validation.get("checks", ())
    ]
    return Sheet(["check", "result", "value", "tolerance"], rows, 2)


def diagnostics(validation: Record) -> dict[str, Sheet]:
    """A table for each list of records, and one for all the other figures."""
    rest = {key: value for key, value in validation.items() if key not in _SHOWN_APART}
    lists = [k for k, v in rest.items() if isinstance(v, list) and v and isinstance(v[0], Mapping)]
    tables = {key.replace("_", " ").capitalize(): listed(rest.pop(key)) for key in lists}
    return tables | {"Further diagnostics": facts(rest)}


def circuits(audit: Record, result: Result) -> Sheet:
    entries = {name: audit["schedules"][name] for name in result.in_order(audit["schedules"])}
    rows = [
        [title, *(_cell(entry.get(key)) for entry in entries.values())]
        for key, title in _AUDITED.items()
    ]
    return Sheet.by_schedule(list(entries), rows)


def forecast(found: Record, result: Result | None = None) -> Sheet:
    """The forecast of each schedule, beside what the `result` then measured."""
    names = result.in_order(found["schedules"]) if result else found["schedules"]
    entries = {name: found["schedules"][name] for name in names}
    # A mean that includes penalties has no measured counterpart.
    scored = all("feasible" in entry for entry in entries.values())
    measured = result.outcomes if result and (scored or not result.penalties) else {}
    guess, origin, title = found["random_mean"], 0.0, ""
    if crowded([guess, *(entry["ideal"] for entry in entries.values())]):
        origin, title = guess, "with random guessing as 0"

    def mean(value: float | None) -> str:
        return "" if value is None else number(value - origin)

    rows = [
        ["ideal mean", *(mean(entry["ideal"]) for entry in entries.values())],
        ["forecast mean", *(mean(entry["noisy"]) for entry in entries.values())],
        ["  range from", *(mean(entry["range"][0]) for entry in entries.values())],
        ["  to", *(mean(entry["range"][1]) for entry in entries.values())],
        ["measured mean", *(mean(measured[n].mean) if n in measured else "" for n in entries)],
        *([name, *[mean(value)] * len(entries)] for name, value in found.get("start", {}).items()),
    ]
    if scored:
        for key, name in (("feasible", "feasible"), ("optimum", "P(optimum)")):
            rows += [
                [f"ideal {name}", *(f"{e[key]['ideal']:#.3g}" for e in entries.values())],
                [f"forecast {name}", *(f"{e[key]['noisy']:#.3g}" for e in entries.values())],
                [f"measured {name}", *(_chance(measured.get(n), key) for n in entries)],
            ]
    return Sheet.by_schedule(list(entries), rows, title)


def forecast_note(found: Record) -> str:
    """What the forecast's means are."""
    entries = found["schedules"]
    simulators = dict.fromkeys(simulator_name(entry["simulator"]) for entry in entries.values())
    note = f"Ideal means are by {listing(list(simulators))}."
    if doubted := [name for name, entry in entries.items() if entry["reasons"]]:
        note += f" They are not trusted for {listing(doubted)}."
    if found["includes_penalties"]:
        note += " The means include the constraints' penalties, so they can lie beyond the optimum,"
        note += " and do not rank the schedules."
    elif all("feasible" in entry for entry in entries.values()):
        note += " The means are over feasible strings."
    return note


def cost(audit: Record) -> str:
    """What one circuit asks of a device. Ideal circuits ask nothing."""
    circuit: Record = next(iter(audit.get("schedules", {}).values()), {})
    if circuit.get("errors_per_qubit") is None:
        return ""
    where = PurePath(audit["device"]).name
    opening = (
        "Dry run for {}, so nothing was submitted" if audit["status"] == "dry run" else "On {}"
    )
    seconds = audit.get("device_seconds")
    time = f", about {max(seconds, 1):,.0f} s of device time" if seconds else ""
    forecast = " Forecasts are model-predicted" if audit.get("forecast") else ""
    penalties = (
        ", and include the penalties"
        if forecast and audit["forecast"]["includes_penalties"]
        else ""
    )
    return (
        f"{opening.format(where)}: {circuit['two_qubit_gates']:,} two-qubit gates, "
        f"{circuit['errors_per_qubit']:.3g} expected errors for each qubit{time}."
        + (forecast and f"{forecast}{penalties}.")
    )


def reasons(result: Result) -> Sheet:
    rows = [[name, " ".join(o.reasons)] for name, o in result.outcomes.items() if not o.trusted]
    return Sheet(["schedule", "reasons"], rows, 2)


def calibration(audit: Record) -> Sheet:
    taken = {when: values for when, values in audit["calibration"].items() if values}
    return listed([{"taken": when, **values} for when, values in taken.items()])


def execution(audit: Record) -> Sheet:
    return facts({key: audit.get(key) for key in _EXECUTION})


def listed(rows: Sequence[Record]) -> Sheet:
    """Records as they come, a column for each key."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[_cell(row.get(key)) for key in keys] for row in rows]
    return Sheet([key.replace("_", " ") for key in keys], cells).trimmed()


def facts(tree: Record) -> Sheet:
    """Nested values, one on each row under its dotted name."""
    return Sheet(["name", "value"], [list(row) for row in _flatten(tree, "") if row[1]], 2)


def _chance(outcome: Outcome | None, key: str) -> str:
    if not outcome:
        return ""
    return (
        f"{outcome.feasible:#.3g}" if key == "feasible" else probability(outcome.success[OPTIMUM])
    )


def _tolerance(check: Record) -> str:
    """A record does not say on which side a value passes, but its result shows that."""
    value, tolerance = check["value"], check["tolerance"]
    telling = value is not None and value != tolerance
    floor = (value > tolerance) == check["passed"] if telling else check["name"] in _FLOORS
    return f"{'at least' if floor else 'at most'} {_cell(tolerance)}"


def _flatten(tree: Record, prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _cell(value)


def _cell(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_cell(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.4g}"
    return "" if value is None else str(value)
