"""Results that a forecast is fitted to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from a2c.errors import A2CError
from a2c.hardware.device import Gates
from a2c.hardware.records.counts import distributions
from a2c.hardware.records.ledger import read_record
from a2c.problem.qubo import Ising, Problem
from a2c.schedule.angles import Angles


@dataclass(frozen=True, eq=False)
class Measured:
    source: str
    angles: Angles
    cost: float  # the mean of the minimised objective
    gates: Gates
    device: str | None = None
    evidence: str = "hardware"


def read_run(folder: Path, problem: Problem, ising: Ising) -> list[Measured]:
    """Every schedule of a finished run of this problem on a device, from its raw counts."""
    path = folder / "hardware" / "audit.json"
    audit = read_record(path) if path.is_file() else {}
    if audit.get("status") != "done" or audit.get("backend") not in ("ibm", "fake_pittsburgh"):
        raise A2CError(
            f"{folder} holds no finished run on a device. Give the folder of a run with "
            "backend=ibm, after `a2c collect`, or a depth with its mean, such as 5=130.2."
        )
    saved = read_record(folder / "instances" / "ising.json")
    try:
        ratio = ising.scale / saved["scale"]  # the run may have normalised H_C otherwise
        theirs = np.r_[saved["fields"], saved["couplings"]]
        ours = ratio * np.r_[ising.fields, ising.couplings]
        same = saved["pairs"] == ising.pairs.tolist() and len(theirs) == len(ours)
        if not (same and np.allclose(theirs, ours, rtol=1e-6, atol=1e-9 * np.abs(ours).max())):
            raise A2CError(f"{folder} is a run of another problem. Give runs of this one.")
        found = distributions(problem, folder / "hardware")
        return [
            Measured(
                f"{folder} ({name})",
                Angles(ratio * np.array(entry["gamma"]), entry["beta"]),
                found[name].mean,
                audit.get("gate_set", {}).get("used", "cz"),
                audit["device"],
                audit["evidence"],
            )
            for name, entry in audit["schedules"].items()
        ]
    except (ArithmeticError, KeyError, TypeError, ValueError) as error:
        raise A2CError(f"{folder} is damaged ({error!r}). Restore it from a copy.") from error
