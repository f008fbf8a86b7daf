"""What a run or a sweep prints when it ends. Plain text, so that a log file reads the same."""

import textwrap
from collections.abc import Iterable, Iterator

from tabulate import tabulate

from a2c.analysis.report import sheets
from a2c.analysis.report.sheets import Result, Sheet
from a2c.analysis.wording import listing, printable

_WIDTH = 100
_NAMES_SHOWN = 40
_REASONS_SHOWN = 3


def render(result: Result) -> str:
    """A result.json at any stage."""
    blocks = [sheets.headline(result)] if "instance" in result else []
    if profile := result.get("profile"):
        blocks[-1] += f", {profile['source']} profile"
    if result.get("outcomes"):
        blocks.append(_lines(_grid(sheets.outcomes(result)), *_wrap(sheets.legend(result))))
        if result.get("comparisons"):
            blocks.append(_grid(sheets.comparisons(result)))
        blocks.append(_solution(result))
    elif result.get("simulated"):
        ideal = sheets.simulated(result)
        lines = [_grid(sheets.outcomes(ideal)), *_wrap(sheets.legend(ideal))]
        blocks.append(_lines("Simulated without noise:", *lines))
        blocks.append(_lines(*_wrap([ideal["verdict"]["summary"], *ideal["verdict"]["notes"]])))
    elif result.get("schedules"):
        blocks.append(_lines(_grid(sheets.schedules(result)), *_wrap(sheets.legend(result))))
    blocks.append(_lines(*_wrap(sheets.doubts(result, _REASONS_SHOWN))))
    verdict = result.get("verdict") or {"summary": "", "notes": []}
    findings = verdict["notes"]
    if "schedules" in result or result.get("comparisons"):  # one file of counts is no contest
        shown_above = result.get("simulated") and not result.get("outcomes")
        findings = ["" if shown_above else verdict["summary"], *findings, sheets.advice(result)]
    blocks.append(_lines(*_wrap(findings)))
    return "\n\n".join(filter(None, blocks))


def render_sweep(summary: Result) -> str:
    """The summary of `sweep.summarize`."""
    blocks = [sheets.tally(summary)]
    if pairs := summary["pairs"]:
        blocks.append(_lines(_grid(sheets.gains(pairs)), *_wrap(sheets.gains_legend(pairs))))
    blocks.append(_lines(*map(printable, sheets.failures(summary))))
    return "\n\n".join(filter(None, blocks))


def _solution(result: Result) -> str:
    if not (found := sheets.finder(result)):
        return "No string was feasible."
    name, outcome = found
    lines = [
        printable(
            f"Best string, objective {outcome['best']:.12g}, from {name}; variable 0 leftmost:"
        ),
        outcome["best_bits"],
    ]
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
