"""The tables that people read, as text cells. The terminal and the report show the same ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from a2c.analysis.comparison import LEVELS, MIN_HITS, direction
from a2c.analysis.recommendation import Guesses, Span, recommend
from a2c.analysis.wording import criterion_name, fold, numbers, probability, span
from a2c.schedule.plan import EXTENSION

Result = Mapping[str, Any]

EXTENSION_NOTE = "* Our extension, not in the paper: its angles come from a search."
_GUESSES = ("estimates", "search", "simulated", "preferred")
_BEYOND = "past optimum"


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


def label(name: str) -> str:
    return f"{name}*" if name in EXTENSION else name


def headline(result: Result) -> str:
    """The problem, its reference value and the depth."""
    instance = result["instance"]
    parts = [f"N={instance['n']}", "minimised" if instance["sense"] == "min" else "maximised"]
    if schedule := next(iter(result.get("schedules", {}).values()), None):
        parts.insert(1, f"p={len(schedule['gamma'])}")
    if reference := instance.get("reference"):
        verdict = result.get("verdict", {})
        value = verdict.get("reference", reference["value"])
        if reference["certified"] and not verdict.get("rescored"):
            parts.append(f"optimum {value:.12g} (certified)")
        else:
            parts.append(f"reference optimum {value:.12g} (not certified)")
    if instance.get("random_mean") is not None:
        parts.append(f"random guessing {instance['random_mean']:.6g}")
    return ", ".join(parts)


def legend(result: Result) -> list[str]:
    """What the marks in a table of schedules mean."""
    entries = result.get("outcomes") or {}
    notes = [EXTENSION_NOTE] if set(EXTENSION) & set(entries or result["schedules"]) else []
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
    if any(entry.get("span_share") is not None for entry in entries.values()):
        notes.append("The span runs from random guessing (0%) to the optimum (100%).")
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


def advice(result: Result) -> str:
    """The recommendation. A run that stopped before its outcomes may still have the estimate."""
    verdict = result.get("verdict")
    if not verdict and (known := {key: result[key] for key in _GUESSES if key in result}):
        guesses = Guesses(**known)
        verdict = {"recommendation": recommend({}, [], _span(result), guesses)}
    if not (verdict and (choice := verdict["recommendation"])):
        return ""
    origin = " (our extension)" if choice["schedule"] in EXTENSION else ""
    return f"Recommended: {choice['schedule']}{origin}. {choice['reason']}"


def finder(result: Result) -> tuple[str, Result] | None:
    """The outcome with the best string, unless no string was feasible."""
    sign = direction("mean", result["instance"]["sense"])
    found = [item for item in result["outcomes"].items() if item[1]["best"] is not None]
    return max(found, key=lambda item: sign * item[1]["best"], default=None)


def chosen_names(outcome: Result) -> list[str]:
    """The best string's nonzero variables, unless their names are only their positions."""
    solution = outcome["solution"]
    if list(solution) == [str(i) for i in range(len(solution))]:
        return []
    return [name if x == 1 else f"{name}={x}" for name, x in solution.items() if x]


def tally(summary: Result) -> str:
    jobs = summary["jobs"]
    failed, done = sum(bool(j["error"]) for j in jobs), sum(bool(j["evidence"]) for j in jobs)
    rest = f", {len(jobs) - done - failed} without outcomes" if done + failed < len(jobs) else ""
    return (
        f"Sweep of {len(jobs)} job{'s' * (len(jobs) > 1)}: {done} finished, {failed} failed{rest}."
    )


def schedules(result: Result) -> Sheet:
    estimates, search = result.get("estimates") or {}, result.get("search") or {"means": {}}
    judged = {name: entry["mean"] for name, entry in search["means"].items()}

    def mean(name: str, means: Mapping[str, float]) -> str:
        if name not in means:
            return ""
        return _BEYOND if _span(result).impossible(means[name]) else f"{means[name]:.6g}"

    rows = [
        [
            label(name),
            f"{schedule['gamma'][-1]:.4g}",
            f"{schedule['beta'][0]:.4g}",
            mean(name, estimates),
            mean(name, judged),
        ]
        for name, schedule in result["schedules"].items()
    ]
    header = ["schedule", "last gamma", "first beta", "estimated mean"]
    return Sheet([*header, f"mean by {search.get('judged_by')}"], rows).trimmed()


def simulated(result: Result) -> Result:
    """The simulation that went before a circuit run, as a result of its own."""
    return {**result, **result["simulated"]}


def outcomes(result: Result) -> Sheet:
    """A column for each schedule, since there are at most six and many more figures."""
    names, entries = list(result["outcomes"]), list(result["outcomes"].values())
    rows = [["evidence", *(entry["evidence"] for entry in entries)]]
    if any(entry["evidence"] == "model-predicted" for entry in entries):
        rows.append(["simulator", *(entry.get("simulator") or "" for entry in entries)])
    if not all(entry["trusted"] for entry in entries):
        rows.append(["trusted", *("yes" if entry["trusted"] else "NO" for entry in entries)])
    rows += [
        ["shots", *(f"{entry['shots']:,}" if entry["shots"] else "" for entry in entries)],
        ["feasible", *(_figure(entry.get("feasible"), "#.3g") for entry in entries)],
        ["quality", *(_figure(entry.get("quality", {}).get("value"), "#.3g") for entry in entries)],
        ["mean", *_means(entries)],
        ["  shot noise, 95%", *(_half_width(entry["mean_interval"]) for entry in entries)],
        ["  model error", *(_plus_minus(entry["model_error"]) for entry in entries)],
        ["share of the span", *(_share(entry.get("span_share")) for entry in entries)],
        ["best", *(_figure(entry["best"], ".12g") for entry in entries)],
    ]
    for level in LEVELS:
        cells = [_with_hits(entry["success"][level]) for entry in entries]
        rows.append([criterion_name(level), *cells])
    if all("descent" in entry for entry in entries):
        for key, title in (("sampled", "after descent"), ("random", "random + descent")):
            found = [entry["descent"][key] for entry in entries]
            rows.append([f"{title}: mean", *_means(found)])
            rows.append(["  P(optimum)", *(_with_hits(part["optimum"]) for part in found)])
    return Sheet(["", *map(label, names)], [row for row in rows if any(row[1:])])


def comparisons(result: Result) -> Sheet:
    """Each schedule against the baseline, on what told them apart."""
    rows = []
    for name, pair in result["comparisons"].items():
        if pair["result"] == "untrusted":
            rows.append([label(name), "not trusted", "", "", "", ""])
            continue
        criterion = pair["decided_by"] or ("quality" if "quality" in pair else "mean")
        change = pair.get(criterion) or pair["success"][criterion]
        rows.append(
            [
                label(name),
                {"win": "better", "loss": "worse", "tie": "level"}[pair["result"]],
                criterion_name(criterion),
                f"{change['difference']:+.3g}",
                span(change["interval"]),
                fold(pair["success"][LEVELS[0]]["gain"]),
            ]
        )
    header = [f"against {result['verdict']['baseline']}", "result", "on", "difference"]
    return Sheet([*header, "95% interval", "P(optimum) gain"], rows, 3).trimmed()


def paired(result: Result, name: str) -> Sheet:
    """The paper's reporting table for one schedule against the baseline."""
    baseline, pair = result["verdict"]["baseline"], result["comparisons"][name]
    both = [result["outcomes"][key] for key in (baseline, name)]
    rows = []
    for level in LEVELS:
        change, row = pair["success"][level], [criterion_name(level)]
        for entry in both:
            row += [
                _with_hits(entry["success"][level]),
                span(entry["success"][level].get("interval")),
            ]
        rows.append([*row, *_difference(change), fold(change["gain"])])
    row = ["mean"]
    for entry, mean in zip(both, _means(both), strict=True):
        row += [mean, span(entry["mean_interval"])]
    rows.append([*row, *_difference(pair["mean"]), ""])
    header = ["", baseline, "95%", label(name), "95%", "difference", "95%", "gain"]
    return Sheet(header, rows).trimmed()


def gains(pairs: Sequence[Result]) -> Sheet:
    """A sweep's pairs. Untrusted runs are counted, and enter no gain."""
    rows = [
        [
            row["case"],
            row["evidence"],
            f"{label(row['schedule'])} / {label(row['baseline'])}",
            str(row["instances"]),
            f"{row['wins']}-{row['ties']}-{row['losses']}",
            str(row["untrusted"] or ""),
            _gain(row["gains"][LEVELS[0]]),
            _gain(row["gains"]["mean"]),
        ]
        for row in pairs
    ]
    header = ["case", "evidence", "pair", "instances", "W-T-L", "untrusted"]
    return Sheet([*header, "P(optimum) gain", "mean-gap gain"], rows, 3).trimmed()


def gains_legend(pairs: Sequence[Result]) -> list[str]:
    return [
        "W-T-L counts runs won, tied and lost. Gains are geometric means with 95% bootstrap "
        "intervals over instances, and above 1 is better. The gap is the mean's distance from the "
        f"optimum. A run with under {MIN_HITS} hits on either side is left out of a gain.",
        *[EXTENSION_NOTE] * any(row["schedule"] in EXTENSION for row in pairs),
    ]


def standings(summary: Result) -> list[str]:
    """A sentence for the paper's schedule and for ours, over all runs of each evidence class."""
    widest: dict[tuple[str, str], Result] = {}
    for row in summary["pairs"]:  # the pooled rows come first
        if row["schedule"] in ("refined", "guided", "optimized") and row["baseline"] == "linear":
            widest.setdefault((row["evidence"], row["schedule"]), row)
    sentences = []
    for (kind, name), row in sorted(widest.items(), key=lambda item: item[0][0]):
        text = f"{row['wins']} won, {row['ties']} tied, {row['losses']} lost"
        text += f", {row['untrusted']} not trusted" * bool(row["untrusted"])
        if (gain := row["gains"][LEVELS[0]])["value"]:
            text += f"; P(optimum) {_gain(gain)}"
        sentences.append(f"{label(name)} against linear ({kind}): {text}.")
    return sentences


def failures(summary: Result) -> list[str]:
    return [
        f"Job {job['folder']} ({job['settings'] or 'shared settings'}) failed: {job['error']}"
        for job in summary["jobs"]
        if job["error"]
    ]


def _span(result: Result) -> Span:
    """Format 1 has no random mean. Only the optimum and the direction matter to its advice."""
    instance = result["instance"]
    optimum = instance["reference"]["value"]
    worse = optimum - direction("mean", instance["sense"]) * (abs(optimum) or 1.0)
    return Span(worse if instance.get("random_mean") is None else instance["random_mean"], optimum)


def _means(entries: Sequence[Result]) -> list[str]:
    """A value that no state can have is not shown as a mean."""
    known = [entry["mean"] for entry in entries if entry["mean"] is not None]
    shown = dict(zip(known, numbers(known), strict=True)) if known else {}
    return [
        _BEYOND if (entry.get("span_share") or 0) > 1 + 1e-9 else shown.get(entry["mean"], "")
        for entry in entries
    ]


def _figure(number: float | None, form: str) -> str:
    return "" if number is None else format(number, form)


def _share(share: float | None) -> str:
    return "" if share is None or share > 1 + 1e-9 else f"{share:.1%}"


def _gain(gain: Result) -> str:
    text = fold(gain["value"])
    if gain["interval"]:
        text += " [{}, {}]".format(*(fold(end).removeprefix("x") for end in gain["interval"]))
    return f"{text} ({gain['left_out']} left out)" if gain["value"] and gain["left_out"] else text


def _difference(change: Result) -> list[str]:
    return [_figure(change["difference"], "+.3g"), span(change["interval"])]


def _with_hits(success: Result) -> str:
    return probability(success) + (f" ({success['count']:,})" if "count" in success else "")


def _half_width(interval: list[float] | None) -> str:
    return _plus_minus((interval[1] - interval[0]) / 2) if interval else ""


def _plus_minus(width: float | None) -> str:
    return "" if width is None else f"+-{width:.3g}"
