"""The W&B workspace as code. Its panels draw the metrics that `tracking` logs."""

from collections.abc import Sequence
from typing import Any

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

from a2c.run.tracking.tracker import AXES
from a2c.schedule.plan import EXTENSION, PAPER

_USUAL = (*PAPER, *EXTENSION)  # few runs have a user's own angles


def build(entity: str, project: str, name: str) -> workspaces.Workspace:
    """Needs no server. Each job of a sweep is one line, bar or point."""
    sections: dict[str, list[Any]] = {
        "Paired outcomes": [
            _against_linear("P(optimum)", "p100", "refined", log=True),
            _against_linear("P(optimum)", "p100", "optimized", log=True),
            _against_linear("Mean objective", "mean", "refined", log=False),
            _against_linear("Mean objective", "mean", "optimized", log=False),
            _bars("Share of the span", "span_share", _USUAL),
            _bars("Gain in P(optimum) over linear", "p100_gain"),
            _bars("Mean objective minus linear's", "mean_difference"),
            panels.WeavePanelSummaryTable(table_name="tables/outcomes"),
            panels.WeavePanelSummaryTable(table_name="tables/paired"),
        ],
        "Profiles": [
            _lines("Hardness along the ramp", "hardness", ["r"]),
            _lines("Deviations in each layer", "profile", ["cost_std", "mixer_std"]),
            _lines("The twin's fidelity (N <= 20)", "profile", ["fidelity"]),
        ],
        "Warps": [
            _lines("Warp", "warp", ["linear", "equalized", "refined", "guided"]),
            _lines("Cost angles", "gamma", _USUAL),
            _lines("Mixer angles", "beta", _USUAL),
            _lines("CEM objective", "cem", ["best", "iteration_best"]),
        ],
        "Training": [
            _lines("Loss by segment", "train", ["linear/loss"]),
            _lines("Seconds by segment", "train", ["linear/seconds"]),
        ],
    }
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name=name,
        sections=[
            workspaces.Section(name=title, panels=content, is_open=True)
            for title, content in sections.items()
        ],
        settings=workspaces.WorkspaceSettings(max_runs=50),
    )


def _lines(title: str, family: str, names: Sequence[str]) -> panels.LinePlot:
    return panels.LinePlot(title=title, x=AXES[family], y=[f"{family}/{name}" for name in names])


def _bars(title: str, family: str, names: Sequence[str] = _USUAL[1:]) -> panels.BarPlot:
    return panels.BarPlot(title=title, metrics=[f"{family}/{name}" for name in names])


def _against_linear(title: str, family: str, schedule: str, log: bool) -> panels.ScatterPlot:
    return panels.ScatterPlot(
        title=f"{title}: {schedule} against linear",
        x=panels.SummaryMetric(f"{family}/linear"),
        y=panels.SummaryMetric(f"{family}/{schedule}"),
        log_x=log,
        log_y=log,
    )
