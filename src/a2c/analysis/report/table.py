"""What a run or a sweep prints when it ends. Plain text, so that a log file reads the same."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from tabulate import tabulate

from a2c.analysis.report import pairs, sheets, sweep_sheets
from a2c.analysis.report.sheets import Result, Sheet
from a2c.analysis.wording import listing, number, printable

_WIDTH = 100
_NAMES_SHOWN = 40
_REASONS_SHOWN = 2
_OFTEN_SHARED = ("evidence", "simulator", "shots")
_RUN_LEVELS = ("1.00", "0.99", "0.95")


def render(result: Result, steps: Sequence[str] = ()) -> str:
    """A result.json at any stage. `steps` follow the recommendation, and are never wrapped."""
    lead = [*_wrap([sheets.advice(result), sheets.basis(result)]), *map(printable, steps)]
    headline = sheets.headline(result) if "instance" in result else ""
    if profile := result.get("profile"):
        headline += f", {profile['source']} profile"
    shown = result
    if result.get("simulated") and not result.get("outcomes"):
        shown, headline = sheets.simulated(result), f"{headline}\nSimulated without noise."
    # A run's report has every threshold and comparison. Scored counts have no report.
    is_run, table, notes = "schedules" in result, [], []
    if shown.get("outcomes"):
        table = _run_outcomes(shown) if is_run else [_grid(sheets.outcomes(shown))]
    elif shown.get("schedules"):
        table = [_grid(sheets.schedules(shown))]
    if table:
        table += _wrap(sheets.legend(shown))
    compared = _grid(pairs.comparisons(shown)) if shown.get("comparisons") and not is_run else ""
    if verdict := shown.get("verdict"):
        contest = shown["outcomes"] and (is_run or compared)
        notes = [verdict["summary"] if contest else "", *verdict["notes"]]
    findings = [*_wrap([*notes, *sheets.doubts(result, _REASONS_SHOWN)])]
    if result.get("outcomes"):
        findings.append(_solution(result))
    blocks = [_lines(*lead), _lines(headline, *table), compared, _lines(*findings)]
    return "\n\n".join(filter(None, blocks))


def render_sweep(summary: Result) -> str:
    """The summary of `sweep.summarize`."""
    blocks = [sweep_sheets.tally(summary)]
    if rows := summary["pairs"]:
        legend = _wrap(sweep_sheets.gains_legend(rows))
        blocks.append(_lines(_grid(sweep_sheets.gains(rows)), *legend))
    blocks.append(_lines(*map(printable, sweep_sheets.failures(summary))))
    return "\n\n".join(filter(None, blocks))


def _run_outcomes(result: Result) -> list[str]:
    """What all columns share is said once above them, so that six fit across a terminal."""
    sheet = sheets.outcomes(result, _RUN_LEVELS)
    shared = [row for row in sheet.rows if row[0] in _OFTEN_SHARED and len(set(row[1:])) == 1]
    above = "; ".join(f"{title}: {cell}" for title, cell, *_ in shared)
    grid = _grid(Sheet(sheet.header, [row for row in sheet.rows if row not in shared]))
    return [*_wrap([f"For every schedule, {above}." if shared else ""]), grid]


def _solution(result: Result) -> str:
    if not (found := sheets.finder(result)):
        return "No string was feasible."
    name, outcome = found
    objective = number(outcome["best"]) + sheets.shortfall(result, outcome["best"])
    title = printable(f"Best string, objective {objective}, from {name}; variable 0 leftmost:")
    fits = len(title) + len(outcome["best_bits"]) < _WIDTH
    lines = [(" " if fits else "\n").join([title, outcome["best_bits"]])]
    if chosen := sheets.chosen_names(outcome):
        rest = len(chosen) - _NAMES_SHOWN
        shown = chosen if rest <= 0 else [*chosen[:_NAMES_SHOWN], f"{rest} more"]
        title = (
            "Set to 1" if set(outcome["solution"].values()) <= {0, 1} else "Not 0 (1 unless shown)"
        )
        lines += _wrap([f"{title}: {listing(shown)}."])
    return _lines(*lines)


def _grid(sheet: Sheet) -> str:
    return tabulate(
        [[printable(cell) for cell in row] for row in sheet.rows],
        [printable(cell) for cell in sheet.header],
        colalign=["left" if i < sheet.labels else "right" for i in range(len(sheet.header))],
        disable_numparse=True,
        preserve_whitespace=True,
    )


def _wrap(sentences: Iterable[str]) -> Iterator[str]:
    for sentence in filter(None, sentences):
        yield textwrap.fill(
            printable(sentence), _WIDTH, subsequent_indent="  ", break_on_hyphens=False
        )


def _lines(*lines: str) -> str:
    return "\n".join(lines)
