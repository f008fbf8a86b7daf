"""A result that has no run folder, as a notebook's cell shows it."""

import base64
from functools import partial

from matplotlib import style

from a2c.analysis.report import canvas, page, plots
from a2c.analysis.report.saved import Result, Run

_PANEL = (4.4, 3.1)  # inches, so that two fit side by side in a cell


def as_html(result: Result) -> str:
    """A fragment whose style applies to itself alone, and takes its colours from the notebook."""
    panels = {"cost angles": plots.cost_angles, "mixer angles": plots.mixer_angles}
    if result.outcomes:
        panels |= {"distributions": plots.distributions, "success probabilities": plots.success}
    drawings = [partial(draw, run=Run(result)) for draw in panels.values()]
    with style.context("default"):  # the user's own style could put dark labels on a dark ground
        png = canvas.image(drawings, "png", _PANEL)
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return page.render("notebook.html", result=result, source=source, panels=list(panels))
