"""A result that has no run folder, as a notebook's cell shows it and as `print` does."""

import base64
from functools import partial

from matplotlib import style

from a2c.analysis.report import canvas, page, plots, table
from a2c.analysis.report.saved import Run
from a2c.analysis.report.sheets import Result

_PANEL = (4.4, 3.1)  # inches, so that two fit side by side in a cell


def as_text(result: Result) -> str:
    """The tables alone, without the profile and the recommendation."""
    verdict = {**result["verdict"], "recommendation": None}
    return table.render({**result, "profile": None, "verdict": verdict})


def as_html(result: Result) -> str:
    """A fragment whose style applies to itself alone, and takes its colours from the notebook."""
    panels = {"cost angles": plots.cost_angles, "mixer angles": plots.mixer_angles}
    if result["outcomes"]:
        panels |= {"distributions": plots.distributions, "success probabilities": plots.success}
    run = Run(result, histories={}, cem=[], audit={})
    with style.context("default"):  # the user's own style could put dark labels on a dark ground
        png = canvas.image([partial(draw, run=run) for draw in panels.values()], "png", _PANEL)
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return page.render("notebook.html", result=result, source=source, panels=list(panels))
