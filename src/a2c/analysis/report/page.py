"""One self-contained report.html for a run or a sweep, with its tables as CSV."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from a2c.analysis import conventions
from a2c.analysis.report import (
    brief,
    canvas,
    evidence,
    forest,
    pairs,
    plots,
    records,
    sheets,
    sweep_sheets,
    table,
    terms,
)
from a2c.analysis.report.saved import RESULT, Run, expecting_intact, read_result
from a2c.analysis.report.sweep import Sweep, summarize
from a2c.analysis.wording import nearing, number, printable
from a2c.errors import A2CError
from a2c.files import write_atomic

REPORT = "report.html"
_FORMATS = ("png", "svg", "pdf")


def write_report(folder: Path) -> Path:
    """Write report.html and analysis/*.csv from what is saved in `folder`, at any stage."""
    folder = Path(folder)
    with expecting_intact(folder):
        if _is_run(folder):
            run = Run.load(folder)
            tables = records.run_tables(run.result)
            page = render("run.html", run=run, result=run.result, tables=tables, plot=_plotter(run))
        else:
            sweep = summarize(folder)
            tables = records.sweep_tables(sweep)
            page = _sweep_page(folder, sweep, list(tables))
    for name, rows in tables.items():
        text = records.to_csv(rows)
        write_atomic(folder / "analysis" / f"{name}.csv", text.encode(errors="backslashreplace"))
    write_atomic(folder / REPORT, page)
    return folder / REPORT


def describe(folder: Path) -> str:
    """The table that the run or the sweep printed when it ended."""
    with expecting_intact(folder):
        if _is_run(folder):
            return table.render(read_result(folder))
        return table.render_sweep(summarize(folder))


def save_figure(folder: Path, path: Path) -> None:
    """The main plots in one file, for a paper or a slide."""
    form = path.suffix.lower().removeprefix(".")
    if form not in _FORMATS:
        raise A2CError(f"Cannot save a figure as {path.name}; end its name in .png, .svg or .pdf.")
    drawings: list[canvas.Drawing]
    with expecting_intact(folder):
        if _is_run(folder):
            run, size = Run.load(folder), canvas.PANEL
            reached = [plots.hardness] if run.result.profile else []
            reached += [plots.warp] if run.result.schedules else []
            reached += [plots.distributions, plots.success] if run.result.outcomes else []
            drawings = [partial(plot, run=run) for plot in reached]
        else:
            classes = forest.by_evidence(summarize(folder).pairs).values()
            size = max(map(forest.size, classes), default=canvas.PANEL)
            drawings = [drawing for rows in classes for drawing in forest.drawings(rows).values()]
        if not drawings:
            raise A2CError(f"{folder} has no profile and no outcomes, so there is nothing to plot.")
        write_atomic(path, canvas.image(drawings, form, size))


def _is_run(folder: Path) -> bool:
    if not folder.is_dir():
        raise A2CError(f"{folder} is not a folder. Name the folder of a run or of a sweep.")
    return (folder / RESULT).exists()


def _plotter(run: Run) -> Any:
    shown = replace(run, result=run.result.shown)
    return lambda name: canvas.embedded(partial(getattr(plots, name), run=shown))


def _sweep_page(folder: Path, sweep: Sweep, tables: list[str]) -> str:
    figures = {
        kind: {
            title: canvas.embedded(drawing, forest.size(rows))
            for title, drawing in forest.drawings(rows).items()
        }
        for kind, rows in forest.by_evidence(sweep.pairs).items()
    }
    links = {
        job.folder: f"./{quote(job.folder, errors='surrogateescape')}/{REPORT}"
        for job in sweep.jobs
        if (folder / job.folder / REPORT).exists()
    }
    name = folder.resolve().name
    return render("sweep.html", sweep=sweep, tables=tables, figures=figures, links=links, name=name)


def render(template: str, **values: Any) -> str:
    """A template as HTML, with users' text escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("a2c.analysis.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    modules = brief, conventions, evidence, pairs, sheets, sweep_sheets, terms
    environment.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    environment.globals |= {"nearing": nearing, "number": number, "replace": replace}
    try:
        return environment.get_template(template).render(**values)
    except jinja2.UndefinedError as error:
        raise KeyError(error.message) from error
