"""Small run folders for the analysis tests, made without the pipeline."""

import numpy as np

from a2c.analysis.outcomes import judge
from a2c.files import write_json
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Problem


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
        **judge(problem, distributions, reference, estimates),
    }


def write_job(folder, overrides, distributions=None, instance=None, error=None):
    """One job of a sweep. Jobs with the same `instance` share a problem."""
    status = "failed" if error else "finished"
    write_json(folder / "job.json", {"overrides": overrides, "status": status, "error": error})
    if distributions:
        write_json(folder / "result.json", result_of(distributions))
        write_json(folder / "instances/problem.json", {"name": instance or folder.name})
