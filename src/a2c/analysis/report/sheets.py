"""The tables that people read, as text cells. The terminal and the report show the same ones."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from a2c.analysis.comparison import LEVELS
from a2c.analysis.findings import Outcome, Success
from a2c.analysis.report.saved import Result
from a2c.analysis.report.terms import label, of_schedules
from a2c.analysis.span import ROUNDING
from a2c.analysis.start import start_figures
from a2c.analysis.wording import criterion_name, listing, number, numbers, probability
from a2c.schedule.plan import EXTENSION
from a2c.simulate.names import simulator_name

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

    @classmethod
    def by_schedule(cls, names: Sequence[str], rows: list[list[str]], title: str = "") -> "Sheet":
        """A column for each schedule, since there are at most six. Empty rows are left out."""
        return cls([title, *map(label, names)], [row for row in rows if any(row[1:])])

    def trimmed(self) -> "Sheet":
        """Without the columns that are empty in every row."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Sheet([self.header[i] for i in kept], rows, sum(i < self.labels for i in kept))


def headline(result: Result) -> str:
    """The problem, its reference value and the depth."""
    instance = result.instance
    parts = [f"N={instance['n']}", "minimised" if instance["sense"] == "min" else "maximised"]
    if schedule := next(iter(result.schedules.values()), None):
        parts.insert(1, f"p={len(schedule.gamma)}")
    if instance["reference"]["certified"] and not (result.verdict and result.verdict.rescored):
        parts.append(f"optimum {number(result.optimum)} (certified)")
    else:
        parts.append(f"reference optimum {number(result.optimum)} (not certified)")
    if instance.get("random_mean") is not None:
        worse = f" ({result.span.width:.3g} worse)" if result.crowded else ""
        chance = instance.get("random_optimum")
        guess = "a random feasible string" if chance else "random guessing"
        bound = "at least " if instance.get("random_optimum_is_bound") else ""
        odds = f" with P(optimum) {bound}{chance:.2g}" if chance else ""
        parts.append(f"{guess} {number(instance['random_mean'])}{worse}{odds}")
    return ", ".join(parts)


def legend(result: Result) -> list[str]:
    """What the names, the figures and the marks in a table of schedules mean, in a few lines."""
    lines = [f"{name}: {text}" for name, text in of_schedules(result.schedules).items()]
    if result.outcomes:
        lines.append(
            "P(99%): the chance of a shot within 1% of the optimum. Span: from random guessing to "
            "the optimum."
        )
    return lines + caveats(result)


def caveats(result: Result) -> list[str]:
    """The part of the legend that only some results need."""
    entries, notes = result.outcomes.values(), []
    if any(entry.shots for entry in entries):
        notes.append("Hits are in brackets. With none, < marks the top of the 95% interval.")
    if any(entry.model_error is not None for entry in entries):
        notes.append(
            "These are predicted, so P(optimum) does not decide, nor a gap within both errors."
        )
    if any(entry.quality for entry in entries):
        notes.append(
            "Only feasible strings count. The quality is 1 for an optimum, falls by a factor e for "
            "each standard deviation of the objective, and is 0 for an infeasible string."
        )
    if any(entry.descent for entry in entries):
        moves = "flips single bits"
        if any(entry.quality for entry in entries):
            moves = "starts from feasible strings, and flips or swaps bits within the constraints"
        notes.append(f"Descent {moves} while that helps. The verdict uses the raw shots.")
    if result.crowded:
        notes.append(
            "A large constant hides differences at six digits, so distances from the optimum are "
            "given too. It also widens every threshold but P(optimum)."
        )
    if not entries and result.estimates:
        notes.append("The estimate is semiclassical: a guide, not an outcome.")
    return notes


def doubts(result: Result, limit: int = 2) -> list[str]:
    """A sentence each for the outcomes and the profile that are not trusted, with some reasons."""
    outcomes, parts = result.shown.outcomes, {}
    if names := result.in_order(name for name, o in outcomes.items() if not o.trusted):
        whose = f"The outcomes of {listing(names)} are not"
        if len(names) in (1, len(outcomes)):
            whose = "No outcome is" if names[1:] else f"The outcome of {names[0]} is not"
        parts[whose] = [*dict.fromkeys(reason for n in names for reason in outcomes[n].reasons)]
    if not result.profile.get("trusted", True):
        parts["The profile behind equalized and refined is not"] = result.profile["reasons"]
    return [" ".join([f"{what} trusted.", *reasons[:limit]]) for what, reasons in parts.items()]


def standing(result: Result) -> str:
    """The verdict. Where there is none, a recommendation says what it rests on instead."""
    summary = result.verdict.summary if result.verdict else ""
    return "" if result.recommendation and summary.startswith("No verdict") else summary


def advice(result: Result) -> str:
    """The recommendation with its reason."""
    if not (choice := result.recommendation):
        return ""
    origin = " (our extension)" if choice.schedule in EXTENSION else ""
    return f"Recommended: {choice.schedule}{origin}. {choice.reason}"


def basis(result: Result) -> str:
    """The evidence for the recommendation, and whether that schedule's outcome is trusted."""
    if not (choice := result.recommendation):
        return ""
    kind = _EVIDENCE.get(choice.evidence, choice.evidence)
    if not (outcome := result.shown.outcomes.get(choice.schedule)):
        return f"Evidence: {kind}. It has no outcome yet."
    trust = "trusted" if outcome.trusted else "NOT trusted"
    if outcome.evidence != choice.evidence:
        own = _EVIDENCE.get(outcome.evidence, outcome.evidence)
        return f"Evidence: {kind}. Its outcome ({own}) is {trust}."
    if kind == "model-predicted":
        kind += f" by {simulator_name(outcome.simulator or 'twin')}, without noise"
    return f"Evidence: {kind}. Its outcome is {trust}."


def chosen_names(outcome: Outcome) -> list[str]:
    """The best string's nonzero variables, unless their names are only their positions."""
    solution = outcome.solution or {}
    if list(solution) == [str(i) for i in range(len(solution))]:
        return []
    return [name if x == 1 else f"{name}={x}" for name, x in solution.items() if x]


def answer(result: Result, width: float = math.inf) -> str:
    """The best string by its variables' names, as far as they fit in `width`, or else as bits."""
    if not (name := result.finder):
        return "No string was feasible." if result.outcomes else ""
    best = result.outcomes[name]
    assert best.best is not None and best.solution is not None
    opening = (
        f"Best string, objective {number(best.best)}{shortfall(result, best.best)}, from {name}"
    )
    if not (chosen := chosen_names(best)):
        fits = len(best.best_bits or "") <= width
        return (
            f"{opening}; variable 0 leftmost: {best.best_bits}"
            if fits
            else f"{opening}: see the report."
        )
    fit = sum(end <= width for end in accumulate(len(each) + 2 for each in chosen)) or 1
    shown = [*chosen[:fit], *([f"{len(chosen) - fit} more"] if chosen[fit:] else [])]
    title = "Set to 1" if set(best.solution.values()) <= {0, 1} else "Not 0 (1 unless shown)"
    return f"{opening}. {title}: {listing(shown)}."


def schedules(result: Result) -> Sheet:
    search = result.search
    judged = {name: entry.mean for name, entry in search.means.items()} if search else {}

    def mean(name: str, means: Mapping[str, float]) -> str:
        if name not in means:
            return ""
        if result.span.impossible(means[name]):
            return _BEYOND
        return number(means[name]) + (f" ({_gap(result, means[name])})" if result.crowded else "")

    rows = []
    for name in result.in_order(result.schedules):
        angles = f"{result.schedules[name].gamma[-1]:.4g}", f"{result.schedules[name].beta[0]:.4g}"
        rows.append([label(name), *angles, mean(name, result.estimates), mean(name, judged)])
    rows += [[title, "", "", cell, ""] for title, cell in _start_cells(result)]
    header = ["schedule", "last gamma", "first beta", "estimated mean"]
    return Sheet([*header, f"mean by {search and search.judged_by}"], rows).trimmed()


def outcomes(result: Result, levels: Sequence[str] = LEVELS) -> Sheet:
    names = result.in_order(result.outcomes)
    entries = [result.outcomes[name] for name in names]

    def row(title: str, figure: Callable[[Outcome], object], form: str = "{}") -> list[str]:
        return [title, *("" if x is None else form.format(x) for x in map(figure, entries))]

    rows = [row("evidence", lambda o: o.evidence)]
    if any(entry.evidence == "model-predicted" for entry in entries):
        rows.append(row("simulator", lambda o: o.simulator))
    if not all(entry.trusted for entry in entries):
        rows.append(row("trusted", lambda o: "yes" if o.trusted else "NO"))
    rows += [
        row("shots", lambda o: o.shots, "{:,}"),
        row("feasible", lambda o: o.feasible, "{:#.3g}"),
        row("quality", lambda o: o.quality and o.quality.value, "{:#.3g}"),
        *_mean_rows(result, "mean", [entry.mean for entry in entries], means(entries)),
        row("  shot noise, 95%", _half_width, "+-{:.3g}"),
        row("  model error", lambda o: o.model_error, "+-{:.3g}"),
        row("share of the span", lambda o: None if _beyond(o) else o.span_share, "{:.1%}"),
        *([title, *[cell] * len(names)] for title, cell in _start_cells(result)),
        row("best", lambda o: None if o.best is None else number(o.best)),
    ]
    # A string that only reads like the optimum must not pass for it.
    if any(shortfall(result, entry.best) for entry in entries if entry.best is not None):
        rows.append(row(_GAP, lambda o: _gap(result, o.best)))
    for level in levels:
        rows.append([criterion_name(level), *(with_hits(o.success[level]) for o in entries)])
    for key, title in (("sampled", "after descent"), ("random", "random + descent")):
        found = [entry.descent[key] for entry in entries if entry.descent]
        if len(found) == len(entries):
            values = [part.mean for part in found]
            rows += _mean_rows(result, f"{title}: mean", values, _side_by_side(values))
            rows.append(["  P(optimum)", *(with_hits(part.optimum) for part in found)])
    return Sheet.by_schedule(names, rows)


def means(entries: Sequence[Outcome]) -> list[str]:
    """A value that no state can have is not shown as a mean."""
    cells = _side_by_side([entry.mean for entry in entries])
    return [_BEYOND if _beyond(o) else cell for o, cell in zip(entries, cells, strict=True)]


def with_hits(success: Success) -> str:
    return probability(success) + ("" if success.count is None else f" ({success.count:,})")


def shortfall(result: Result, value: float) -> str:
    """How far an objective is from the optimum, if six digits would hide that."""
    hidden = result.crowded or number(value) == number(result.optimum)
    apart = _gap(result, value) != "0"
    return f" ({abs(value - result.optimum):.3g} from the optimum)" if hidden and apart else ""


def _gap(result: Result, value: float | None) -> str:
    if value is None:
        return ""
    optimal = math.isclose(value, result.optimum, rel_tol=1e-14)  # up to rounding
    return "0" if optimal else f"{value - result.optimum:+.4g}"


def _start_cells(result: Result) -> list[tuple[str, str]]:
    figures = start_figures(result.ansatz).items()
    return [(title, "infeasible" if x is None else number(x)) for title, x in figures]


def _mean_rows(
    result: Result, title: str, values: list[float | None], cells: list[str]
) -> list[list[str]]:
    gaps = ["" if c == _BEYOND else _gap(result, v) for c, v in zip(cells, values, strict=True)]
    return [[title, *cells], [_GAP, *gaps]] if result.crowded else [[title, *cells]]


def _side_by_side(values: list[float | None]) -> list[str]:
    known = [value for value in values if value is not None]
    shown = dict(zip(known, numbers(known), strict=True)) if known else {}
    return ["" if value is None else shown[value] for value in values]


def _beyond(outcome: Outcome) -> bool:
    return (outcome.span_share or 0) > 1 + ROUNDING


def _half_width(outcome: Outcome) -> float | None:
    interval = outcome.mean_interval
    return (interval[1] - interval[0]) / 2 if interval else None
