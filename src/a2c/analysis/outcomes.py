"""From distributions to the outcomes of result.json, in the sense and units of the user's file."""

from collections.abc import Collection, Mapping

import numpy as np

from a2c.analysis.comparison import LEVELS, compare, value
from a2c.analysis.descent import after_descent
from a2c.analysis.findings import Descended, Findings, Histogram, Outcome, Success, Verdict
from a2c.analysis.intervals import clopper_pearson, student
from a2c.analysis.quality import quality
from a2c.analysis.reasons import recommend
from a2c.analysis.recommendation import Guesses
from a2c.analysis.span import ROUNDING, Span
from a2c.analysis.start import describe_ansatz, start_notes
from a2c.analysis.verdict import Contest
from a2c.analysis.wording import listing, number
from a2c.problem.constraints.guessing import random_guessing
from a2c.problem.constraints.scoring import feasible_part
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.simulate.spectrum import lattice_unit

# The format that brought the present rules. `run/verify.py` lists what each change affects.
RULES = 3
_UNSTATED_ERROR = 0.04  # of the span, for a model that gives no estimate of its own error
_BINS = 60
_FEW_FEASIBLE = 0.01  # a share below which the user is told what to change


def judge(
    model: Model,
    distributions: Mapping[str, Distribution],
    reference_cost: float,
    guesses: Guesses | None = None,
    ansatz: Ising | None = None,
) -> Findings:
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
    contest = Contest(outcomes, problem.sense)
    notes += contest.paper_pair() + contest.trade_off() + _behind_random(model, outcomes, reference)
    notes += _few_feasible(outcomes)
    means = [outcome.mean for outcome in outcomes.values() if outcome.mean is not None]
    error = max(map(_uncertainty, outcomes.values()), default=0.0)
    notes += (
        start_notes(describe_ansatz(model, ansatz), problem.sense, means, error) if ansatz else []
    )
    verdict = Verdict(
        winner=contest.winner,
        tied=contest.leaders if contest.decided and not contest.winner else [],
        left_out=contest.left_out,
        decided_by=contest.criterion if contest.winner else None,
        summary=contest.summary(),
        recommendation=recommend(contest, guesses or Guesses()),
        notes=notes,
        baseline=baseline,
        reference=problem.reported(reference),
        random_mean=random_figures(model)["random_mean"],
        rescored=reference != reference_cost,
        rules=RULES,
    )
    return Findings(outcomes, comparisons, verdict)


def score(
    model: Model, distribution: Distribution, reference: float, edges: np.ndarray | None = None
) -> Outcome:
    """Success at ρ is C - C* ≤ (1 - ρ)|C*|. The reference and the histogram's edges are costs."""
    problem, span = model.objective, _span(model, reference)
    part = feasible_part(model, distribution)
    if edges is None:
        edges = _edges(problem, [part], reference)
    mean, error, bits = _mean(problem, part), _mean_error(part, span), part.best_bits
    counted = round((part.shots or 0) * (part.feasible or 1.0))
    interval = None if mean is None else student(mean, part.std, counted)
    reasons = list(part.reasons)
    if impossible := error is not None and mean is not None and span.impossible(mean, error):
        reasons.append("Its mean lies beyond the optimum, which no state can do.")
    descent = {
        name: Descended(
            found.shots,
            _mean(problem, found),
            _best(problem, found),
            _success(problem, found, reference, 1.0),
        )
        for name, found in after_descent(model, part).items()
    }
    return Outcome(
        evidence=part.evidence,
        simulator=part.simulator,
        trusted=bool(part.trusted) and not impossible,
        reasons=reasons,
        shots=int(part.shots) if part.shots else None,
        mean=mean,
        std=None if mean is None else part.std,
        mean_interval=list(interval) if interval else None,
        mean_error=0.0 if part.evidence == "exact" else error,
        model_error=error,
        optimum_error=part.optimum_error,
        span_share=span.share(mean) if mean is not None and span.width else None,
        best=_best(problem, part),
        best_bits="".join(str(int(bit)) for bit in bits) or None,
        solution=model.decode(bits) if len(bits) else None,
        success={level: _success(problem, part, reference, float(level)) for level in LEVELS},
        histogram=_histogram(problem, part, edges),
        feasible=part.feasible,
        quality=None if part.feasible is None else quality(problem, part, reference),
        descent=descent or None,
    )


def random_figures(model: Model, optimum: float | None = None) -> dict[str, float | None]:
    """The mean of uniformly random strings. Under constraints it is that of the feasible ones.

    Their share is then given too, and with the `optimum` cost, a feasible one's chance of it.
    """
    problem = model.objective
    if not model.constrained:
        return {"random_mean": problem.reported(problem.random_cost)}
    guessing = random_guessing(model)
    figures = {"random_mean": _mean(problem, guessing), "random_feasible": guessing.feasible}
    if optimum is not None and guessing.feasible:
        # Samples may miss every optimum, but there is at least one.
        chance = _success(problem, guessing, optimum, 1.0).probability
        figures["random_optimum"] = min((chance or 0.5**model.n) / guessing.feasible, 1.0)
        figures["random_optimum_is_bound"] = not chance
    return figures


def _span(model: Model, reference: float) -> Span:
    """It has no width where no random string was feasible."""
    mean, optimum = random_figures(model)["random_mean"], model.objective.reported(reference)
    return Span(optimum if mean is None else mean, optimum)


def _uncertainty(outcome: Outcome) -> float:
    return (outcome.model_error or 0.0) + float(np.ptp(outcome.mean_interval or [0.0])) / 2


def _behind_random(model: Model, outcomes: Mapping[str, Outcome], reference: float) -> list[str]:
    if not model.constrained:
        figure = f"a mean of {model.objective.reported(model.objective.random_cost):.6g}"
        behind = [name for name, o in outcomes.items() if (o.span_share or 0) < -ROUNDING]
    else:
        bar = quality(model.objective, random_guessing(model), reference).value
        figure = f"a quality of {bar:.3g}"
        behind = [n for n, o in outcomes.items() if value(o, "quality") < bar * (1 - ROUNDING)]
    whom = "every schedule" if len(behind) == len(outcomes) > 1 else listing(behind)
    return [f"Warning: random guessing, with {figure}, beats {whom}."] if behind else []


def _few_feasible(outcomes: Mapping[str, Outcome]) -> list[str]:
    shares = [outcome.feasible for outcome in outcomes.values() if outcome.feasible is not None]
    if not shares or max(shares) >= _FEW_FEASIBLE:
        return []
    return [
        f"Almost no string is feasible (at most {max(shares):.2g}). Try ansatz=xy for one-hot "
        "constraints, a larger penalties.weight, or more layers where noise allows."
    ]


def _mean(problem: Problem, distribution: Distribution) -> float | None:
    return problem.reported(distribution.mean) if distribution.probabilities.any() else None


def _best(problem: Problem, distribution: Distribution) -> float | None:
    bits = distribution.best_bits
    return problem.reported(float(problem.cost(bits))) if len(bits) else None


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
) -> Success:
    cutoff = reference + (1 - threshold) * abs(reference)
    accepted = distribution.costs <= cutoff + _rounding(problem)
    probability = min(float(distribution.probabilities[accepted].sum()), 1.0)
    if not (shots := distribution.shots):
        return Success(probability, problem.reported(cutoff))
    hits = probability * shots  # whole, unless the samples are weighted
    if abs(hits - round(hits)) < 1e-9 * hits:
        hits, probability = round(hits), round(hits) / shots
    interval = list(clopper_pearson(hits, shots))
    return Success(probability, problem.reported(cutoff), round(hits), interval)


def _rounding(problem: Problem) -> float:
    """How far two sums of the same cost may differ."""
    terms = np.abs(problem.coefficients).sum()
    return float(1e-13 * terms + 1e-15 * abs(problem.offset))


def _mean_error(distribution: Distribution, span: Span) -> float | None:
    """Only a model has one."""
    if distribution.evidence != "model-predicted":
        return None
    error = distribution.mean_error
    return (
        float(error) if error is not None and np.isfinite(error) else _UNSTATED_ERROR * span.width
    )


def _edges(
    problem: Problem, distributions: Collection[Distribution], reference: float
) -> np.ndarray:
    """Equal bins from the reference to four deviations past the worst mean."""
    ends = [min(d.mean + 4 * d.std, d.costs.max()) for d in distributions if d.probabilities.any()]
    width = max(max(ends, default=reference) - reference, 1e3 * _rounding(problem)) / _BINS or 1.0
    # Whole-numbered costs would fall unevenly into bins that are not whole numbers wide.
    unit = lattice_unit(problem.coefficients) or width
    bins = int(np.ceil(_BINS * width / (np.ceil(width / unit) * unit))) + 1
    return reference - unit / 2 + np.ceil(width / unit) * unit * np.arange(bins + 1)


def _histogram(problem: Problem, distribution: Distribution, edges: np.ndarray) -> Histogram:
    """Bins run from the best objective to the worst, and the outer two hold all beyond them."""
    slots = np.searchsorted(edges[1:-1], distribution.costs)
    weights = np.bincount(slots, distribution.probabilities, len(edges) - 1)
    return Histogram([problem.reported(edge) for edge in edges], weights.tolist())
