"""Results that a forecast is fitted to."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from a2c.errors import A2CError
from a2c.hardware.device import Gates
from a2c.hardware.records.counts import distributions
from a2c.hardware.records.ledger import read_record
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.model import Model
from a2c.problem.qubo import Problem
from a2c.ranges import check_value
from a2c.schedule.angles import MAX_DEPTH, Angles

Depth = Annotated[int, Field(ge=1, le=MAX_DEPTH)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Folder = str | os.PathLike[str]
Results = Mapping[int, float] | Iterable[tuple[int, float] | Folder] | Folder


@dataclass(frozen=True, eq=False)
class Measured:
    """A schedule of a run, or a plain mean, which stands for the forecast's own circuit."""

    source: str
    depth: int
    mean: float  # of `problem`, in the user's sense
    problem: Problem  # with a run's own penalties
    angles: Angles | None = None
    gates: Gates = "auto"
    device: str | None = None
    evidence: str = "hardware"
    ansatz: Ansatz | None = None  # the run's own


def read_measured(results: Results, model: Model, normalize: str) -> list[Measured]:
    """The runs' schedules, with their angles for `normalize`, and then the plain means."""
    runs, means = [], []
    if isinstance(results, str | os.PathLike):
        results = [results]
    for entry in results.items() if isinstance(results, Mapping) else results:
        if isinstance(entry, str | os.PathLike):
            runs += _read_run(Path(entry), model, normalize)
        elif isinstance(entry, Sequence) and len(entry) == 2:
            depth, mean = entry[0], entry[1]
            check_value("A measured depth", depth, Depth)
            check_value("A measured mean", mean, Finite)
            means.append(Measured(f"p={depth}", int(depth), float(mean), model.objective))
        else:
            raise A2CError(f"measured holds {entry!r}; use pairs (depth, mean) or run folders.")
    if means and model.constrained:
        raise A2CError(
            "With constraints, a mean leaves out the infeasible strings, so the noise cannot be "
            "fitted to it. Give the folder of the run instead."
        )
    return runs + means


def _read_run(folder: Path, model: Model, normalize: str) -> list[Measured]:
    """Every schedule of a finished run of this model on a device, from its raw counts."""
    path = folder / "hardware" / "audit.json"
    audit = read_record(path) if path.is_file() else {}
    if audit.get("status") != "done" or audit.get("backend") not in ("ibm", "fake_pittsburgh"):
        raise A2CError(
            f"{folder} holds no finished run on a device. Give the folder of a run with "
            "backend=ibm, after `a2c collect`, or a depth with its mean, such as 5=130.2."
        )
    if audit.get("doubts"):
        raise A2CError(f"No noise can be fitted to {folder}. {audit['doubts'][0]}")
    saved = read_record(folder / "instances" / "ising.json")
    try:
        problem = _qubo_of(folder, model)
        if problem is None or not _has_terms(problem, saved):
            raise A2CError(f"{folder} is a run of another problem. Give runs of this one.")
        path = folder / "instances" / "ansatz.json"
        record = read_record(path) if path.is_file() else None
        ansatz = Ansatz.from_record(problem.ising(normalize), record)
        ratio = ansatz.scale / saved["scale"]
        found = distributions(problem, folder / "hardware")
        return [
            Measured(
                f"{folder} ({name})",
                len(entry["gamma"]),
                problem.reported(found[name].mean),
                problem,
                Angles(ratio * np.array(entry["gamma"]), entry["beta"]),
                audit.get("gate_set", {}).get("used", "cz"),
                audit["device"],
                audit["evidence"],
                ansatz,
            )
            for name, entry in audit["schedules"].items()
        ]
    except (ArithmeticError, KeyError, TypeError, ValueError) as error:
        raise A2CError(f"{folder} is damaged ({error!r}). Restore it from a copy.") from error


def _qubo_of(folder: Path, model: Model) -> Problem | None:
    """The model's QUBO with the run's own penalties, if the run has one for each constraint."""
    if not model.constrained:
        return model.objective
    path = folder / "instances" / "model.json"
    weights = Weights.from_record(read_record(path)["penalties"]) if path.is_file() else None
    if weights is None or len(weights.linear) != len(model.labels):
        return None
    settings = read_record(folder / "manifests" / "manifest.json")["settings"]
    return PenaltyForm.of(model, settings["penalties"]["form"] == "textbook").qubo(weights)


def _has_terms(problem: Problem, saved: Mapping[str, Any]) -> bool:
    """Whether a run's `ising.json` is this problem's, up to a constant and a file's rounding."""
    ising = problem.ising("none")
    ours = np.r_[ising.fields, ising.couplings]
    theirs = saved["scale"] * np.r_[saved["fields"], saved["couplings"]]
    if ising.higher or "higher" in saved:
        sites, weights = zip(*saved.get("higher", [([], 0.0)]), strict=True)
        if [*sites] != [own for own, _ in ising.higher.items()]:
            return False
        ours, theirs = ising.coefficients, np.r_[theirs, saved["scale"] * np.array(weights)]
    same = saved["pairs"] == ising.pairs.tolist() and len(theirs) == len(ours)
    return same and np.allclose(theirs, ours, rtol=1e-6, atol=1e-9 * np.abs(ours).max())
