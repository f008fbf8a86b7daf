"""What a run shows once its stages are safely on disk."""

import logging
from pathlib import Path

from a2c.analysis.report import brief, table
from a2c.analysis.report.saved import Result
from a2c.progress import DETAIL
from a2c.run.folder import layout
from a2c.run.next_steps import next_steps
from a2c.run.state import Run
from a2c.run.terminal import SCREEN_LINES, command, explain, screen

log = logging.getLogger(__name__)


def present(run: Run, track: bool) -> None:
    """The W&B record of new work, the table with what to do next, and the report."""
    result = run.saved.read(layout.RESULT)
    if track:
        searched = (run.folder / layout.CEM).exists()
        run.tracker.results(result, run.saved.read(layout.CEM)["history"] if searched else ())
    found, steps = Result.of(result), next_steps(run.folder, result)
    log.info("\n%s\n", table.render(found, steps), extra=DETAIL)
    log.info("Results: %s", run.folder / layout.RESULT, extra=DETAIL)
    if not (console := screen()).verbose:
        audit = run.saved.optional(f"{layout.HARDWARE}/audit.json") or {}
        steps, room = next_steps(run.folder, result, most=1), SCREEN_LINES - console.lines
        log.info("%s", brief.render(found, audit, steps, room - 1))  # the report takes a line
    report(run.folder)
    console.lines = 0


def report(folder: Path) -> None:
    """A report can be built again at any time, so its failure does not fail the run."""
    try:
        from a2c.analysis.report.page import write_report

        log.info("Report: %s", write_report(folder))
    except Exception as error:
        log.debug("The report failed.", exc_info=True)
        cause, again = explain(error) or repr(error), command("report", str(folder))
        log.warning("The report was not written: %s\nTo try again:\n  %s", cause, again)
