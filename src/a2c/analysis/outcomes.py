"""From distributions to the outcomes of result.json, in the sense and units of the user's file."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from a2c.analysis.comparison import LEVELS, Outcome, compare
from a2c.analysis.descent import after_descent
from a2c.analysis.intervals import clopper_pearson, student
from a2c.analysis.quality import quality
from a2c.analysis.recommendation import Guesses, Span
from a2c.analysis.verdict import decide
from a2c.analysis.wording import listing, number
from a2c.problem.constraints.scoring import feasible_part, random_guessing
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.qubo import Problem
from a2c.simulate.spectrum import lattice_unit

_UNSTATED_ERROR = 0.04  # of the span, for a model that gives no estimate of its own error
_BINS = 60

_random_guessing = lru_cache(maxsize=1)(random_guessing)  # every outcome of a run asks for it


def judge(
    model: Model,
    distributions: Mapping[str, Distribution],
    reference_cost: float,
    guesses: Guesses | None = None,
) -> dict[str, Any]:
    """Score every schedule against one reference, compare each with the baseline, and decide.

    The baseline is `linear`, or else the first. A string that beats `reference_cost` becomes the
    reference of every schedule. Under constraints, only feasible strings count.
    """
    problem = model.objective
    distributions = {name: feasible_part(model, d) for name, d in distributions.items()}
    reference, notes = _settle_reference(problem, distributions, reference_cost)
    edges = _edges(problem, distributions.values(), reference)
    outcomes = {name: score(model, d, reference, edges) for name, d in distributions.items()}
    baseline = "linear" if "linear" in outcomes else next(iter(outcomes), None)
    comparisons = {
        name: compare(outcomes[baseline], outcome, problem.sense)
        for name, outcome in outcomes.items()
        if baseline is not None and name != baseline
    }
    span = span_of(model, reference)
    verdict = decide(outcomes, problem.sense, span, guesses or Guesses())
    verdict |= {
        "baseline": baseline,
        "reference": problem.reported(reference),
        "random_mean": random_figures(model)["random_mean"],
        "rescored": reference != reference_cost,
        "notes": notes + verdict["notes"] + _behind_random(model, outcomes, reference),
    }
    return {"outcomes": outcomes, "comparisons": comparisons, "verdict": verdict}


def score(
    model: Model,
    distribution: Distribution,
    reference_cost: float,
    edges: np.ndarray | None = None,
) -> dict[str, Any]:
    """One outcome. Success at ρ is C - C* ≤ (1 - ρ)|C*|. `edges` are the histogram's, as costs.

    With no feasible string there is no mean and no best string, and those keys are None.
    """
    problem, span = model.objective, span_of(model, reference_cost)
    distribution = feasible_part(model, distribution)
    if edges is None:
        edges = _edges(problem, [distribution], reference_cost)
    moments, error = _moments(problem, distribution), _mean_error(distribution, span)
    mean, reasons = moments["mean"], list(distribution.reasons)
    if impossible := error is not None and mean is not None and span.impossible(mean, error):
        reasons.append("Its mean lies beyond the optimum, which no state can do.")
    outcome = {
        "evidence": distribution.evidence,
        "simulator": distribution.simulator,
        "trusted": bool(distribution.trusted) and not impossible,
        "reasons": reasons,
        "shots": int(distribution.shots) if distribution.shots else None,
        **moments,
        "mean_error": 0.0 if distribution.evidence == "exact" else error,
        "model_error": error,
        "optimum_error": distribution.optimum_error,
        "span_share": span.share(mean) if mean is not None and span.width else None,
        **_best(model, distribution),
        "success": {
            level: _success(problem, distribution, reference_cost, float(level)) for level in LEVELS
        },
        "histogram": _histogram(problem, distribution, edges),
    }
    if distribution.feasible is not None:
        outcome["feasible"] = distribution.feasible
        outcome["quality"] = quality(problem, distribution, reference_cost)
    for name, found in after_descent(model, distribution).items():
        outcome.setdefault("descent", {})[name] = {
            "shots": found.shots,
            "mean": _moments(problem, found)["mean"],
            "best": _best(model, found)["best"],
            "optimum": _success(problem, found, reference_cost, 1.0),
        }
    return outcome


def random_figures(model: Model) -> dict[str, float | None]:
    """The mean of uniformly random strings. Under constraints it is that of the feasible ones."""
    if not model.constrained:
        return {"random_mean": model.objective.reported(model.objective.random_cost)}
    guessing = _random_guessing(model)
    mean = _moments(model.objective, guessing)["mean"]
    return {"random_mean": mean, "random_feasible": guessing.feasible}


def span_of(model: Model, reference: float) -> Span:
    """It has no width where no random string was feasible."""
    mean, optimum = (
        random_figures(model)["random_mean"],
        model.objective.reported(reference),
    )
    return Span(optimum if mean is None else mean, optimum)


def _behind_random(model: Model, outcomes: Mapping[str, Outcome], reference: float) -> list[str]:
    if not model.constrained:
        figure = f"a mean of {model.objective.reported(model.objective.random_cost):.6g}"
        behind = [name for name, o in outcomes.items() if (o["span_share"] or 0) < -1e-9]
    else:
        bar = quality(model.objective, _random_guessing(model), reference)["value"]
        figure = f"a quality of {bar:.3g}"
        behind = [name for name, o in outcomes.items() if o["quality"]["value"] < bar * (1 - 1e-9)]
    whom = "every schedule" if len(behind) == len(outcomes) > 1 else listing(behind)
    return [f"Warning: random guessing, with {figure}, beats {whom}."] if behind else []


def _moments(problem: Problem, distribution: Distribution) -> dict[str, Any]:
    if not distribution.probabilities.any():
        return dict.fromkeys(("mean", "std", "mean_interval"))
    mean, std = problem.reported(distribution.mean), _std(distribution)
    counted = round((distribution.shots or 0) * (distribution.feasible or 1.0))
    interval = student(mean, std, counted)
    return {"mean": mean, "std": std, "mean_interval": list(interval) if interval else None}


def _best(model: Model, distribution: Distribution) -> dict[str, Any]:
    problem, bits = model.objective, distribution.best_bits
    if not len(bits):
        return dict.fromkeys(("best", "best_bits", "solution"))
    return {
        "best": problem.reported(float(problem.cost(bits))),
        "best_bits": "".join(str(int(bit)) for bit in bits),
        "solution": model.decode(bits),
    }


def _settle_reference(
    problem: Problem, distributions: Mapping[str, Distribution], cost: float
) -> tuple[float, list[str]]:
    notes = []
    strings = {name: d.best_bits for name, d in distributions.items() if len(d.best_bits)}
    found = {name: float(problem.cost(bits)) for name, bits in strings.items()}
    finder = min(found, key=found.__getitem__, default=None)
    if finder is not None and found[finder] < cost - _rounding(problem):
        notes.append(
            f"A sample from {finder} reached {number(problem.reported(found[finder]))}, which "
            f"beats the reference of {number(problem.reported(cost))} by "
            f"{cost - found[finder]:.3g}. Every schedule is rescored against the new value."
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
    """Only a model has one."""
    if distribution.evidence != "model-predicted":
        return None
    error = distribution.mean_error
    return (
        float(error) if error is not None and np.isfinite(error) else _UNSTATED_ERROR * span.width
    )


def _std(distribution: Distribution) -> float:
    squares = distribution.probabilities @ (distribution.costs - distribution.mean) ** 2
    return float(np.sqrt(squares / (distribution.feasible or 1.0)))


def _edges(
    problem: Problem, distributions: Collection[Distribution], reference: float
) -> np.ndarray:
    """Equal bins from the reference to four deviations past the worst mean."""
    ends = [
        min(d.mean + 4 * _std(d), d.costs.max()) for d in distributions if d.probabilities.any()
    ]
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
