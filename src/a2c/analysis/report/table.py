"""What a run or a sweep prints when it ends. Plain text, so that a log file reads the same."""

import textwrap
from collections.abc import Iterable, Sequence

from tabulate import tabulate

from a2c.analysis.report import evidence, pairs, sheets, sweep_sheets
from a2c.analysis.report.saved import Record, Result
from a2c.analysis.report.sheets import Sheet
from a2c.analysis.report.sweep import Sweep
from a2c.analysis.wording import printable

_WIDTH = 100
_NAMES_WIDTH = 400
_OFTEN_SHARED = ("evidence", "simulator", "shots")
_RUN_LEVELS = ("1.00", "0.99", "0.95")


def render(result: Result, steps: Sequence[str] = ()) -> str:
    """A result at any stage. `steps` follow the recommendation, and are never wrapped."""
    lead = [*wrap([sheets.advice(result), sheets.basis(result)]), *map(printable, steps)]
    headline, shown = sheets.headline(result) if result.instance else "", result.shown
    if result.profile:
        headline += f", {result.profile['source']} profile"
    if shown is not result:
        headline += "\nSimulated without noise."
    # A run's report has every threshold and comparison. Scored counts have no report.
    is_run, table, notes = bool(result.schedules), [], []
    if shown.outcomes:
        table = _run_outcomes(shown) if is_run else [grid(sheets.outcomes(shown))]
    elif is_run:
        table = [grid(sheets.schedules(shown))]
    if table:
        table += wrap(sheets.legend(shown))
    compared = [grid(pairs.comparisons(shown))] if shown.comparisons and not is_run else []
    if verdict := shown.verdict:
        contest = shown.outcomes and (is_run or compared)
        notes = [sheets.standing(shown) if contest else "", *verdict.notes]
    findings = wrap([*notes, *sheets.doubts(result)])
    findings += [printable(sheets.answer(shown, _NAMES_WIDTH))] if shown.outcomes else []
    return _paragraphs(lead, [headline, *table], compared, findings)


def render_forecast(found: Record) -> str:
    """What a run on a device prints of its schedules' forecast."""
    title = "Forecast, model-predicted from the calibration and not fitted:"
    lines = [title, grid(evidence.forecast(found)), *wrap([evidence.forecast_note(found)])]
    return "\n".join(lines)


def render_sweep(sweep: Sweep) -> str:
    gains = []
    if sweep.pairs:
        legend = wrap(sweep_sheets.gains_legend(sweep.pairs))
        gains = [grid(sweep_sheets.gains(sweep.pairs)), *legend]
    failures = map(printable, sweep_sheets.failures(sweep))
    return _paragraphs([sweep_sheets.tally(sweep)], gains, failures)


def _run_outcomes(result: Result) -> list[str]:
    """What all columns share is said once above them, so that six fit across a terminal."""
    sheet = sheets.outcomes(result, _RUN_LEVELS)
    shared = [row for row in sheet.rows if row[0] in _OFTEN_SHARED and len(set(row[1:])) == 1]
    above = "; ".join(f"{title}: {cell}" for title, cell, *_ in shared)
    rest = grid(Sheet(sheet.header, [row for row in sheet.rows if row not in shared]))
    return [*wrap([f"For every schedule, {above}." if shared else ""]), rest]


def grid(sheet: Sheet, ruled: bool = True) -> str:
    return tabulate(
        [[printable(cell) for cell in row] for row in sheet.rows],
        [printable(cell) for cell in sheet.header],
        "simple" if ruled else "plain",
        colalign=["left" if i < sheet.labels else "right" for i in range(len(sheet.header))],
        disable_numparse=True,
        preserve_whitespace=True,
    )


def wrap(sentences: Iterable[str], most: int | None = None) -> list[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent="  ", break_on_hyphens=False, max_lines=most
    )
    return [wrapper.fill(printable(sentence)) for sentence in sentences if sentence]


def _paragraphs(*blocks: Iterable[str]) -> str:
    return "\n\n".join(filter(None, map("\n".join, blocks)))
