"""What a run prints by default: the advice, the paper's pair, the best answer and the next step."""

from collections.abc import Sequence

from a2c.analysis.report import evidence, sheets
from a2c.analysis.report.saved import Record, Result
from a2c.analysis.report.sheets import Sheet
from a2c.analysis.report.table import grid, wrap
from a2c.analysis.report.terms import label
from a2c.analysis.start import start_figures
from a2c.analysis.wording import number, printable
from a2c.schedule.plan import GIVEN

_FIGURES = (
    *("trusted", "feasible", "mean", "from the optimum", "share of the span", "P(optimum)"),
    *("forecast mean", "forecast P(optimum)"),
)


def leaders(result: Result, audit: Record) -> Sheet:
    """A row for the recommended schedule, the paper's pair, the user's own and a warm start."""
    shown = result.shown
    tables = [sheets.outcomes(shown)] if shown.outcomes else []
    if audit.get("forecast"):
        tables.append(evidence.forecast(audit["forecast"], result))
    columns: dict[str, dict[str, str]] = {}
    for table in tables:
        for title, *cells in table.rows:
            columns.setdefault(title.strip(), dict(zip(table.header[1:], cells, strict=True)))
    starts = start_figures(result.ansatz) if tables else {}
    for title, value in starts.items():
        columns["mean" if shown.outcomes else "forecast mean"][title] = (
            "infeasible" if value is None else number(value)
        )
    names = dict.fromkeys(filter(None, [result.recommended, "refined", "linear", GIVEN]))
    rows = [
        [name, *(columns.get(figure, {}).get(name, "") for figure in _FIGURES)]
        for name in (*map(label, names), *starts)
    ]
    header = ["", *(figure.replace("share of the span", "span share") for figure in _FIGURES)]
    return Sheet(header, [row for row in rows if any(row[1:])]).trimmed()


def render(result: Result, audit: Record, steps: Sequence[str], room: int) -> str:
    """The parts that matter least are left out until it has at most `room` lines."""
    shown, table = result.shown, leaders(result, audit)
    notes = shown.verdict.notes if shown.verdict else []
    warnings = [note for note in notes if note.startswith(("Warning", "Almost"))]
    parts = [  # each with its rank, of which 0 is always shown
        (2, [""]),
        (0, wrap([sheets.advice(result)], 2)),
        (0, wrap([sheets.basis(result)])),
        (3, [""]),
        (0, wrap([sheets.headline(result)])),
        (0, [grid(table, ruled=False)] if table.rows else []),
        (0, wrap([evidence.cost(audit)])),
        (4, wrap([sheets.standing(shown)], 2)),
        *((0 if note in warnings else 6, wrap([note], 2)) for note in notes),
        (1, wrap(sheets.doubts(result, 1), 1)),
        (0, wrap([sheets.answer(shown, 160)])),
        (5, [""]),
        (0, [*map(printable, steps)]),
    ]
    for last in reversed(range(7)):
        text = "\n".join(line for rank, lines in parts if rank <= last for line in lines)
        if text.count("\n") < room:
            break
    return text
