"""The forecast that an attempt keeps of its own schedules, from the calibration alone."""

from collections.abc import Mapping

from a2c.analysis.outcomes import random_figures
from a2c.analysis.start import describe_ansatz, start_figures
from a2c.hardware.assembly import Compiled
from a2c.hardware.forecast.feasible import predict
from a2c.hardware.forecast.model import fit
from a2c.hardware.forecast.trajectories import Circuit
from a2c.problem.model import Model
from a2c.progress import progress
from a2c.schedule.angles import Angles


def forecast_schedules(
    model: Model, schedules: Mapping[str, Angles], compiled: Compiled, seed: int
) -> dict[str, object]:
    """Under constraints, the strings are scored on `model`."""
    circuits = {name: Circuit(angles, compiled, seed) for name, angles in schedules.items()}
    rows = {
        name: predict(model, each, fit())
        for name, each in progress(circuits.items(), "Forecasting")
    }
    return {
        "evidence": "model-predicted",
        "fitted": False,
        "includes_penalties": False,  # format 2 had them for large circuits
        "random_mean": random_figures(model)["random_mean"],
        "schedules": rows,
        "start": start_figures(describe_ansatz(model, compiled.ising)),
    }
