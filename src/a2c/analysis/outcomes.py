"""From distributions to the outcomes of result.json, in the sense and units of the user's file."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from a2c.analysis.comparison import LEVELS, compare
from a2c.analysis.intervals import clopper_pearson, student
from a2c.analysis.verdict import decide
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Problem
from a2c.simulate.spectrum import lattice_unit

MODEL_ERROR = 0.02  # allowed to a model's mean, as a share of the optimum's size
_BINS = 60


def judge(
    problem: Problem,
    distributions: Mapping[str, Distribution],
    reference_cost: float,
    estimates: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Score every schedule against one reference, compare each with the baseline, and decide.

    The baseline is `linear`, or else the first. `estimates` are the guide's means in the user's
    units. A string that beats `reference_cost` becomes the reference of every schedule.
    """
    reference, notes = _settle_reference(problem, distributions, reference_cost)
    edges = _edges(problem, distributions.values(), reference)
    outcomes = {name: score(problem, d, reference, edges) for name, d in distributions.items()}
    baseline = "linear" if "linear" in outcomes else next(iter(outcomes), None)
    comparisons = {
        name: compare(outcomes[baseline], outcome, problem.sense)
        for name, outcome in outcomes.items()
        if baseline is not None and name != baseline
    }
    verdict = decide(outcomes, problem.sense, estimates or {})
    verdict |= {
        "baseline": baseline,
        "reference": problem.reported(reference),
        "rescored": reference != reference_cost,
        "notes": notes + verdict["notes"],
    }
    return {"outcomes": outcomes, "comparisons": comparisons, "verdict": verdict}


def score(
    problem: Problem,
    distribution: Distribution,
    reference_cost: float,
    edges: np.ndarray | None = None,
) -> dict[str, Any]:
    """One outcome. Success at ρ is C - C* ≤ (1 - ρ)|C*|. `edges` are the histogram's, as costs."""
    shots, bits = distribution.shots, distribution.best_bits
    mean, std = problem.reported(distribution.mean), _std(distribution)
    interval = student(mean, std, shots) if shots else None
    modelled = distribution.evidence == "model-predicted"
    if edges is None:
        edges = _edges(problem, [distribution], reference_cost)
    return {
        "evidence": distribution.evidence,
        "trusted": bool(distribution.trusted),
        "reasons": list(distribution.reasons),
        "shots": int(shots) if shots else None,
        "mean": mean,
        "std": std,
        "mean_interval": list(interval) if interval else None,
        "model_error": MODEL_ERROR * _size(problem, reference_cost) if modelled else None,
        "best": problem.reported(float(problem.cost(bits))),
        "best_bits": "".join(str(int(bit)) for bit in bits),
        "solution": {name: int(bit) for name, bit in zip(problem.names, bits, strict=True)},
        "success": {
            level: _success(problem, distribution, reference_cost, float(level)) for level in LEVELS
        },
        "histogram": _histogram(problem, distribution, edges),
    }


def _settle_reference(
    problem: Problem, distributions: Mapping[str, Distribution], cost: float
) -> tuple[float, list[str]]:
    notes = []
    found = {name: float(problem.cost(d.best_bits)) for name, d in distributions.items()}
    finder = min(found, key=found.__getitem__, default=None)
    if finder is not None and found[finder] < cost - _rounding(problem):
        notes.append(
            f"A sample from {finder} reached {problem.reported(found[finder]):.12g}, which beats "
            f"the reference of {problem.reported(cost):.12g}. Every schedule is rescored against "
            "the new value."
        )
        cost = found[finder]
    if abs(cost) <= _rounding(problem):
        notes.append("The optimum is 0, so the five thresholds coincide: each counts only optima.")
    return cost, notes


def _success(
    problem: Problem, distribution: Distribution, reference: float, threshold: float
) -> dict[str, Any]:
    cutoff = reference + (1 - threshold) * abs(reference)
    accepted = distribution.costs <= cutoff + _rounding(problem)
    probability = min(float(distribution.probabilities[accepted].sum()), 1.0)
    entry: dict[str, Any] = {"probability": probability, "cutoff": problem.reported(cutoff)}
    if shots := distribution.shots:
        hits = probability * shots  # whole, unless the samples are weighted
        if abs(hits - round(hits)) < 1e-9 * hits:
            hits = round(hits)
            entry["probability"] = hits / shots
        entry |= {"count": round(hits), "interval": list(clopper_pearson(hits, shots))}
    return entry


def _rounding(problem: Problem) -> float:
    """How far two sums of the same cost may differ."""
    terms = np.abs(problem.linear).sum() + np.abs(problem.quadratic).sum()
    return float(1e-13 * terms + 1e-15 * abs(problem.offset))


def _size(problem: Problem, reference: float) -> float:
    """The optimum's size without the offset, or half its fall from random guessing if larger.

    A model's error follows the spread of the costs, and does not vanish where the optimum is 0.
    """
    guessing = float(problem.cost(np.full(problem.n, 0.5)))
    return max(abs(reference - problem.offset), (guessing - reference) / 2)


def _std(distribution: Distribution) -> float:
    return float(
        np.sqrt(distribution.probabilities @ (distribution.costs - distribution.mean) ** 2)
    )


def _edges(
    problem: Problem, distributions: Collection[Distribution], reference: float
) -> np.ndarray:
    """Equal bins from the reference to four deviations past the worst mean."""
    ends = [min(d.mean + 4 * _std(d), d.costs.max()) for d in distributions]
    width = max(max(ends, default=reference) - reference, 1e3 * _rounding(problem)) / _BINS or 1.0
    # Whole-numbered costs would fall unevenly into bins that are not whole numbers wide.
    unit = lattice_unit(np.concatenate([problem.linear, problem.quadratic])) or width
    bins = int(np.ceil(_BINS * width / (np.ceil(width / unit) * unit))) + 1
    return reference - unit / 2 + np.ceil(width / unit) * unit * np.arange(bins + 1)


def _histogram(problem: Problem, distribution: Distribution, edges: np.ndarray) -> dict[str, list]:
    """Bins run from the best objective to the worst, and the outer two hold all beyond them."""
    slots = np.searchsorted(edges[1:-1], distribution.costs)
    weights = np.bincount(slots, distribution.probabilities, len(edges) - 1)
    return {"edges": [problem.reported(edge) for edge in edges], "probabilities": weights.tolist()}
