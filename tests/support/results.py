"""Small run folders for the analysis tests, made without the pipeline."""

import json
import os
import subprocess
import sys

import numpy as np

from a2c.analysis.findings import as_record
from a2c.analysis.outcomes import judge
from a2c.analysis.recommendation import Guesses
from a2c.analysis.report import table
from a2c.analysis.report.saved import Result
from a2c.files import write_json
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.qubo import Problem

SEGMENTS = [
    {"segment": k, "kind": ("cost", "mixer")[k % 2], "loss": k % 2 / 10**k, "seconds": 0.1}
    for k in range(4)
]
SEARCH = [{"iteration": k, "best": 1 - k / 10, "iteration_best": 1, "std": [1]} for k in range(3)]


def ladder(sense="min", names=None):
    """Seven variables worth 1, 2, 4, ...: string k has the cost k - 100, so the optimum is -100."""
    sign, sites = 1 if sense == "min" else -1, np.arange(7)
    weights = sign * 2.0**sites
    return Problem.from_terms(
        7, sites, sites, weights, offset=-100 * sign, sense=sense, names=names
    )


def sampled(counts, evidence="hardware", problem=None):
    """Counts {k: shots} of the strings whose binary value is k."""
    problem = problem or ladder()
    bits = (np.array(list(counts))[:, None] >> np.arange(problem.n)) & 1
    return Distribution.from_samples(problem, bits, np.array(list(counts.values())), evidence)


def exact(weights):
    """Probabilities {k: p} on the ladder."""
    costs, probabilities = np.array(list(weights)) - 100.0, np.array(list(weights.values()))
    return Distribution("exact", costs, probabilities, costs @ probabilities, np.zeros(7, int))


def result_of(distributions, problem=None, reference=-100.0, estimates=None, name="ladder"):
    problem = problem or ladder()
    known = {"value": problem.reported(reference), "certified": True}
    ramp = {"nodes": [0, 0.5, 1], "gamma": [0.3, 0.6], "beta": [0.3, 0.15]}
    return {
        "format": 1,
        "status": "finished",
        "instance": {"name": name, "n": problem.n, "sense": problem.sense, "reference": known},
        "schedules": dict.fromkeys(distributions or estimates, ramp),
        **({"estimates": estimates} if estimates else {}),
        **as_record(judge(Model.of(problem), distributions, reference, Guesses(estimates or {}))),
    }


def render(record, steps=()):
    return table.render(Result.of(record), steps)


def write_job(folder, overrides, distributions=None, instance=None, error=None):
    """One job of a sweep. Jobs with the same `instance` share a problem."""
    status = "failed" if error else "finished"
    write_json(folder / "job.json", {"overrides": overrides, "status": status, "error": error})
    if distributions:
        write_json(folder / "result.json", result_of(distributions))
        write_json(folder / "instances/problem.json", {"name": instance or folder.name})


def write_run(folder, text="ladder"):
    """A run that has every part, with `text` as its name, a variable's name and a warning."""
    problem = ladder(names=[text, *"bcdefg"])
    centres = {"linear": 41, "equalized": 35, "refined": 31, "tuned": 13, "guided": 5}
    shots = {name: sampled({k: 900, k - 4: 100}, problem=problem) for name, k in centres.items()}
    band = {"low": [0.9, 1.8], "high": [1.1, 2.2]}
    steps = {"knots": [0, 0.25, 0.25, 0.5, 0.5, 0.75, 0.75, 1], "values": [1, 1, 2, 2, 4, 4, 2, 2]}
    profile = {"source": "twin", "cost_std": [1.0, 2.0], "mixer_std": [1.0, 2.0], "density": steps}
    result = result_of(shots, problem, name=text) | {
        "profile": profile | {"trusted": False, "reasons": [text]},
        "validation": {
            "fidelity": [0.999, 0.99],
            "checks": [{"name": "residual", "value": 0.3, "tolerance": 0.1, "passed": False}],
            "intervals": {"cost_std": band, "mixer_std": band},
        },
    }
    circuit = {"depth": 117, "requested_shots": 1000, "returned_shots": 1000}
    audit = {"backend": "ibm", "attempt": 1, "status": "done", "flags": [text], "jobs": []}
    files = {
        "result.json": result,
        "training/linear/history.json": SEGMENTS,
        "schedules/cem.json": {"history": SEARCH},
        "hardware/audit.json": audit | {"calibration": {}, "schedules": {"linear": circuit}},
    }
    for name, content in files.items():
        write_json(folder / name, content)
    return result


def read_back(folder):
    """The records of the W&B runs in a job's folder, as W&B's own reader gives them."""
    records = []
    for path in sorted(folder.glob("wandb/*run-*/*.wandb")):
        command = [sys.executable, "-m", "wandb", "leet", "inspect", "--json", path]
        quiet = os.environ | {"WANDB_ERROR_REPORTING": "false", "WANDB_MODE": "offline"}
        lines = subprocess.run(command, capture_output=True, check=True, env=quiet).stdout
        records += map(json.loads, lines.splitlines())
    return records


def logged(records):
    """The rows of a run's history."""
    return [record["history"]["item"] for record in records if record["type"] == "history"]
