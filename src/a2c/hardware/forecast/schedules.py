"""The forecast that an attempt keeps of its own schedules, from the calibration alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from a2c.hardware.assembly import Compiled
from a2c.hardware.forecast import feasible
from a2c.hardware.forecast.model import Circuit, fit
from a2c.hardware.forecast.trajectories import STATE_VECTOR
from a2c.hardware.records.ledger import read_record
from a2c.problem.constraints.scoring import random_guessing
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.progress import progress
from a2c.schedule.angles import Angles


def saved_model(run: Path) -> Model | None:
    """The run's constrained model, if it has one. A backend is given only its QUBO."""
    path = run / "instances" / "model.json"
    return Model.from_record(read_record(path)["model"]) if path.is_file() else None


def forecast_schedules(
    problem: Problem,
    ising: Ising,
    schedules: Mapping[str, Angles],
    compiled: Compiled,
    seed: int,
    model: Model | None = None,
) -> dict[str, Any]:
    """A small circuit is scored on `model`. A larger one's means include its penalties."""
    circuits = {name: Circuit(ising, angles, compiled, seed) for name, angles in schedules.items()}
    scored = model if model and next(iter(circuits.values())).engine.name == STATE_VECTOR else None
    rows = {
        name: feasible.predict(scored, circuit) if scored else fit().predict(problem, circuit)
        for name, circuit in progress(circuits.items(), "Forecasting")
    }
    return {
        "evidence": "model-predicted",
        "fitted": False,
        "includes_penalties": bool(model and not scored),
        "random_mean": problem.reported(random_guessing(scored).mean if scored else ising.constant),
        "schedules": rows,
    }
