"""The tables that people read, as text cells. The terminal and the report show the same ones."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from a2c.analysis.comparison import LEVELS, direction
from a2c.analysis.recommendation import Guesses, Span, recommend
from a2c.analysis.report.terms import briefly, label
from a2c.analysis.wording import criterion_name, crowded, number, numbers, probability
from a2c.schedule.plan import EXTENSION
from a2c.simulate.names import simulator_name

Result = Mapping[str, Any]

_GUESSES = ("estimates", "search", "simulated", "preferred")
_BEYOND = "past optimum"
_GAP = "  from the optimum"
_EVIDENCE = {
    "exact": "exact, without noise",
    "simulated": "simulated shots",
    "hardware": "shots on hardware",
    "estimate": "only an estimate",
}


@dataclass(frozen=True)
class Sheet:
    """The first `labels` columns are words, and the rest are numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1

    def trimmed(self) -> "Sheet":
        """Without the columns that are empty in every row."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Sheet([self.header[i] for i in kept], rows, sum(i < self.labels for i in kept))


def headline(result: Result) -> str:
    """The problem, its reference value and the depth."""
    instance = result["instance"]
    parts = [f"N={instance['n']}", "minimised" if instance["sense"] == "min" else "maximised"]
    if schedule := next(iter(result.get("schedules", {}).values()), None):
        parts.insert(1, f"p={len(schedule['gamma'])}")
    if reference := instance.get("reference"):
        value = _optimum(result)
        if reference["certified"] and not result.get("verdict", {}).get("rescored"):
            parts.append(f"optimum {number(value)} (certified)")
        else:
            parts.append(f"reference optimum {number(value)} (not certified)")
    if instance.get("random_mean") is not None:
        parts.append(f"random guessing {number(instance['random_mean'])}")
        if _crowded(result):
            parts[-1] += f" ({abs(instance['random_mean'] - _optimum(result)):.3g} worse)"
    return ", ".join(parts)


def legend(result: Result) -> list[str]:
    """What the names, the figures and the marks in a table of schedules mean, in a few lines."""
    entries = result.get("outcomes") or {}
    figures = (
        "P(99%): the chance of a shot within 1% of the optimum. Span: from random guessing to the "
        "optimum."
    )
    return [*briefly(entries or result["schedules"]), *[figures] * bool(entries), *caveats(result)]


def caveats(result: Result) -> list[str]:
    """The part of the legend that only some results need."""
    entries, notes = result.get("outcomes") or {}, []
    if any(entry["shots"] for entry in entries.values()):
        notes.append("Hits are in brackets. With none, < marks the top of the 95% interval.")
    if any(entry["model_error"] is not None for entry in entries.values()):
        notes.append(
            "These are predicted, so P(optimum) does not decide, nor a gap within both errors."
        )
    if any("quality" in entry for entry in entries.values()):
        notes.append(
            "Only feasible strings count. The quality is 1 for an optimum, falls by a factor e for "
            "each standard deviation of the objective, and is 0 for an infeasible string."
        )
    if any("descent" in entry for entry in entries.values()):
        notes.append("Descent flips single bits while that helps. The verdict uses the raw shots.")
    if _crowded(result):
        notes.append(
            "A large constant hides differences at six digits, so distances from the optimum are "
            "given too. It also widens every threshold but P(optimum)."
        )
    if not entries and result.get("estimates"):
        notes.append("The estimate is semiclassical: a guide, not an outcome.")
    return notes


def doubts(result: Result, limit: int | None = None) -> list[str]:
    """Why the profile or an outcome is not trusted, with at most `limit` reasons for each."""
    outcomes = result.get("outcomes") or result.get("simulated", {}).get("outcomes", {})
    parts = {"The profile behind equalized and refined": result.get("profile") or {}}
    parts |= {f"The outcome of {name}": o for name, o in outcomes.items()}
    sentences = []
    for what, part in parts.items():
        if not part.get("trusted", True):
            shown = part["reasons"][:limit]
            more = len(part["reasons"]) - len(shown)
            rest = [f"The report gives {more} more."] if more else []
            sentences.append(" ".join([f"{what} is not trusted.", *shown, *rest]))
    return sentences


def recommendation(result: Result) -> Result | None:
    """A run that stopped before its outcomes may still have an estimate to go by."""
    if verdict := result.get("verdict"):
        return verdict["recommendation"]
    known = {key: result[key] for key in _GUESSES if key in result}
    return (
        recommend({}, [], _span(result), TypeAdapter(Guesses).validate_python(known))
        if known
        else None
    )


def recommended(result: Result) -> str | None:
    return (recommendation(result) or {}).get("schedule")


def advice(result: Result) -> str:
    """The recommendation with its reason."""
    if not (choice := recommendation(result)):
        return ""
    origin = " (our extension)" if choice["schedule"] in EXTENSION else ""
    return f"Recommended: {choice['schedule']}{origin}. {choice['reason']}"


def basis(result: Result) -> str:
    """The evidence for the recommendation, and whether that schedule's outcome is trusted."""
    if not (choice := recommendation(result)):
        return ""
    ideal = result.get("simulated", {}).get("outcomes", {})
    outcome = (result.get("outcomes") or ideal).get(choice["schedule"])
    kind = _EVIDENCE.get(choice["evidence"], choice["evidence"])
    if not outcome:
        return f"Evidence: {kind}. It has no outcome yet."
    trust = "trusted" if outcome["trusted"] else "NOT trusted"
    if outcome["evidence"] != choice["evidence"]:
        own = _EVIDENCE.get(outcome["evidence"], outcome["evidence"])
        return f"Evidence: {kind}. Its outcome ({own}) is {trust}."
    if kind == "model-predicted":
        kind += f" by {simulator_name(outcome.get('simulator') or 'twin')}, without noise"
    return f"Evidence: {kind}. Its outcome is {trust}."


def in_order(result: Result, names: Iterable[str]) -> list[str]:
    """The recommended schedule first and then the winner, where a narrow screen shows them."""
    first, winner = recommended(result), result.get("verdict", {}).get("winner")
    return sorted(names, key=lambda name: (name != first, name != winner) if first else (0, 0))


def finder(result: Result) -> tuple[str, Result] | None:
    """The outcome with the best string, unless no string was feasible."""
    sign = direction("mean", result["instance"]["sense"])
    entries = result["outcomes"]
    found = [(n, entries[n]) for n in in_order(result, entries) if entries[n]["best"] is not None]
    return max(found, key=lambda item: sign * item[1]["best"], default=None)


def chosen_names(outcome: Result) -> list[str]:
    """The best string's nonzero variables, unless their names are only their positions."""
    solution = outcome["solution"]
    if list(solution) == [str(i) for i in range(len(solution))]:
        return []
    return [name if x == 1 else f"{name}={x}" for name, x in solution.items() if x]


def schedules(result: Result) -> Sheet:
    estimates, search = result.get("estimates") or {}, result.get("search") or {"means": {}}
    judged = {name: entry["mean"] for name, entry in search["means"].items()}

    def mean(name: str, means: Mapping[str, float]) -> str:
        if name not in means:
            return ""
        if _span(result).impossible(means[name]):
            return _BEYOND
        gap = f" ({_gap(result, means[name])})" if _crowded(result) else ""
        return number(means[name]) + gap

    rows = [
        [
            label(name),
            f"{result['schedules'][name]['gamma'][-1]:.4g}",
            f"{result['schedules'][name]['beta'][0]:.4g}",
            mean(name, estimates),
            mean(name, judged),
        ]
        for name in in_order(result, result["schedules"])
    ]
    header = ["schedule", "last gamma", "first beta", "estimated mean"]
    return Sheet([*header, f"mean by {search.get('judged_by')}"], rows).trimmed()


def simulated(result: Result) -> Result:
    """The simulation that went before a circuit run, as a result of its own."""
    return {**result, **result["simulated"]}


def outcomes(result: Result, levels: Sequence[str] = LEVELS) -> Sheet:
    """A column for each schedule, since there are at most six and many more figures."""
    names = in_order(result, result["outcomes"])
    entries = [result["outcomes"][name] for name in names]
    rows = [["evidence", *(entry["evidence"] for entry in entries)]]
    if any(entry["evidence"] == "model-predicted" for entry in entries):
        rows.append(["simulator", *(entry.get("simulator") or "" for entry in entries)])
    if not all(entry["trusted"] for entry in entries):
        rows.append(["trusted", *("yes" if entry["trusted"] else "NO" for entry in entries)])
    rows += [
        ["shots", *(f"{entry['shots']:,}" if entry["shots"] else "" for entry in entries)],
        ["feasible", *(_figure(entry.get("feasible"), "#.3g") for entry in entries)],
        ["quality", *(_figure(entry.get("quality", {}).get("value"), "#.3g") for entry in entries)],
        *_mean_rows(result, "mean", entries),
        ["  shot noise, 95%", *(_half_width(entry["mean_interval"]) for entry in entries)],
        ["  model error", *(_plus_minus(entry["model_error"]) for entry in entries)],
        ["share of the span", *(_share(entry.get("span_share")) for entry in entries)],
        *_best_rows(result, [entry["best"] for entry in entries]),
    ]
    for level in levels:
        cells = [with_hits(entry["success"][level]) for entry in entries]
        rows.append([criterion_name(level), *cells])
    if all("descent" in entry for entry in entries):
        for key, title in (("sampled", "after descent"), ("random", "random + descent")):
            found = [entry["descent"][key] for entry in entries]
            rows += _mean_rows(result, f"{title}: mean", found)
            rows.append(["  P(optimum)", *(with_hits(part["optimum"]) for part in found)])
    return Sheet(["", *map(label, names)], [row for row in rows if any(row[1:])])


def means(entries: Sequence[Result]) -> list[str]:
    """A value that no state can have is not shown as a mean."""
    known = [entry["mean"] for entry in entries if entry["mean"] is not None]
    shown = dict(zip(known, numbers(known), strict=True)) if known else {}
    return [
        _BEYOND if (entry.get("span_share") or 0) > 1 + 1e-9 else shown.get(entry["mean"], "")
        for entry in entries
    ]


def with_hits(success: Result) -> str:
    return probability(success) + (f" ({success['count']:,})" if "count" in success else "")


def shortfall(result: Result, value: float) -> str:
    """How far an objective is from the optimum, if six digits would hide that."""
    optimum = _optimum(result)
    hidden = _crowded(result) or number(value) == number(optimum)
    apart = not _optimal(result, value)
    return f" ({abs(value - optimum):.3g} from the optimum)" if hidden and apart else ""


def _optimum(result: Result) -> float:
    return result.get("verdict", {}).get("reference", result["instance"]["reference"]["value"])


def _optimal(result: Result, value: float) -> bool:
    return math.isclose(value, _optimum(result), rel_tol=1e-14)  # up to rounding


def _crowded(result: Result) -> bool:
    """Whether a constant in the objective leaves six digits too few to show the span."""
    values = [entry["mean"] for entry in result.get("outcomes", {}).values()]
    values += [_optimum(result), result["instance"].get("random_mean")]
    return crowded([value for value in values if value is not None])


def _gap(result: Result, value: float | None) -> str:
    if value is None:
        return ""
    return "0" if _optimal(result, value) else f"{value - _optimum(result):+.4g}"


def _mean_rows(result: Result, title: str, entries: Sequence[Result]) -> list[list[str]]:
    cells = means(entries)
    if not _crowded(result):
        return [[title, *cells]]
    possible = [None if c == _BEYOND else e["mean"] for c, e in zip(cells, entries, strict=True)]
    return [[title, *cells], [_GAP, *(_gap(result, mean) for mean in possible)]]


def _best_rows(result: Result, values: Sequence[float | None]) -> list[list[str]]:
    """A string that only reads like the optimum must not pass for it."""
    rows = [["best", *("" if value is None else number(value) for value in values)]]
    if any(shortfall(result, value) for value in values if value is not None):
        rows.append([_GAP, *(_gap(result, value) for value in values)])
    return rows


def _span(result: Result) -> Span:
    """Format 1 has no random mean. Only the optimum and the direction matter to its advice."""
    instance = result["instance"]
    optimum = instance["reference"]["value"]
    worse = optimum - direction("mean", instance["sense"]) * (abs(optimum) or 1.0)
    return Span(worse if instance.get("random_mean") is None else instance["random_mean"], optimum)


def _figure(number: float | None, form: str) -> str:
    return "" if number is None else format(number, form)


def _share(share: float | None) -> str:
    return "" if share is None or share > 1 + 1e-9 else f"{share:.1%}"


def _half_width(interval: list[float] | None) -> str:
    return _plus_minus((interval[1] - interval[0]) / 2) if interval else ""


def _plus_minus(width: float | None) -> str:
    return "" if width is None else f"+-{width:.3g}"
