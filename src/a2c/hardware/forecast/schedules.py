"""The forecast that an attempt keeps of its own schedules, from the calibration alone."""

from collections.abc import Mapping

from a2c.analysis.outcomes import random_figures
from a2c.analysis.start import describe_ansatz, start_figures
from a2c.hardware.assembly import Compiled
from a2c.hardware.forecast import feasible
from a2c.hardware.forecast.model import fit
from a2c.hardware.forecast.trajectories import Circuit
from a2c.problem.model import Model
from a2c.progress import progress
from a2c.schedule.angles import Angles


def forecast_schedules(
    model: Model, schedules: Mapping[str, Angles], compiled: Compiled, seed: int
) -> dict[str, object]:
    """Under constraints, a small circuit is scored on `model`. A larger one includes penalties."""
    circuits = {name: Circuit(angles, compiled, seed) for name, angles in schedules.items()}
    scored = model.constrained and all(circuit.is_small for circuit in circuits.values())
    rows = {
        name: feasible.predict(model, each) if scored else fit().predict(model.objective, each)
        for name, each in progress(circuits.items(), "Forecasting")
    }
    guess = model.objective.reported(compiled.ising.constant)
    return {
        "evidence": "model-predicted",
        "fitted": False,
        "includes_penalties": model.constrained and not scored,
        "random_mean": random_figures(model)["random_mean"] if scored else guess,
        "schedules": rows,
        "start": start_figures(describe_ansatz(model, compiled.ising)),
    }
