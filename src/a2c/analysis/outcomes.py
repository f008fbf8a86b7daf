"""From distributions to the outcomes of result.json, in the sense and units of the user's file."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from a2c.analysis.comparison import LEVELS, compare
from a2c.analysis.intervals import clopper_pearson, student
from a2c.analysis.recommendation import Guesses, Span
from a2c.analysis.verdict import decide
from a2c.problem.descent import descend
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Problem
from a2c.simulate.spectrum import lattice_unit

_UNSTATED_ERROR = 0.04  # of the span, for a model that gives no estimate of its own error
_BINS = 60
_MOST_RANDOM_BITS = 2**28  # a million strings of 156 variables, which take about a minute


def judge(
    problem: Problem,
    distributions: Mapping[str, Distribution],
    reference_cost: float,
    guesses: Guesses | None = None,
) -> dict[str, Any]:
    """Score every schedule against one reference, compare each with the baseline, and decide.

    The baseline is `linear`, or else the first. A string that beats `reference_cost` becomes the
    reference of every schedule.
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
    span = Span.of(problem, reference)
    verdict = decide(outcomes, problem.sense, span, guesses or Guesses())
    verdict |= {
        "baseline": baseline,
        "reference": problem.reported(reference),
        "random_mean": span.random_mean,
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
    span, reasons = Span.of(problem, reference_cost), list(distribution.reasons)
    error = _mean_error(distribution, span)
    if impossible := bool(error is not None and span.impossible(mean, error)):
        reasons.append("Its mean lies beyond the optimum, which no state can do.")
    if edges is None:
        edges = _edges(problem, [distribution], reference_cost)
    return {
        "evidence": distribution.evidence,
        "simulator": distribution.simulator,
        "trusted": bool(distribution.trusted) and not impossible,
        "reasons": reasons,
        "shots": int(shots) if shots else None,
        "mean": mean,
        "std": std,
        "mean_interval": list(interval) if interval else None,
        "mean_error": 0.0 if distribution.evidence == "exact" else error,
        "model_error": error,
        "optimum_error": distribution.optimum_error,
        "span_share": span.share(mean),
        "best": problem.reported(float(problem.cost(bits))),
        "best_bits": "".join(str(int(bit)) for bit in bits),
        "solution": {name: int(bit) for name, bit in zip(problem.names, bits, strict=True)},
        "success": {
            level: _success(problem, distribution, reference_cost, float(level)) for level in LEVELS
        },
        "histogram": _histogram(problem, distribution, edges),
        **_after_descent(problem, distribution, reference_cost),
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


def _mean_error(distribution: Distribution, span: Span) -> float | None:
    """Only a model has one. One of twice the span or more says only that nothing is known."""
    if distribution.evidence != "model-predicted":
        return None
    if distribution.mean_error is None:
        return _UNSTATED_ERROR * span.width
    return float(np.fmin(distribution.mean_error, 2 * span.width))


def _after_descent(
    problem: Problem, distribution: Distribution, reference: float
) -> dict[str, dict[str, Any]]:
    """A circuit's shots after one-flip descent, beside as many random strings after the same."""
    if distribution.strings is None or not distribution.shots:
        return {}

    def figures(bits: np.ndarray, counts: np.ndarray) -> dict[str, Any]:
        found = Distribution.from_samples(problem, descend(problem, bits), counts, "simulated")
        return {
            "shots": found.shots,
            "mean": problem.reported(found.mean),
            "best": problem.reported(float(found.costs.min())),
            "optimum": _success(problem, found, reference, 1.0),
        }

    shots = distribution.shots
    draws = min(shots, max(_MOST_RANDOM_BITS // problem.n, 1))
    guesses = np.random.default_rng(0).integers(2, size=(draws, problem.n), dtype=np.uint8)
    sampled = figures(distribution.strings, np.rint(distribution.probabilities * shots))
    return {"descent": {"sampled": sampled, "random": figures(guesses, np.ones(draws))}}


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
