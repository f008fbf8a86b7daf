"""A circuit's strings, scored on the user's constrained model and not on its QUBO."""

from dataclasses import replace

import numpy as np

from a2c.errors import A2CError
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.qubo import Problem

_FEWEST_FEASIBLE = 10  # of a model's samples; with fewer, the spread of their costs is unknown
_CHECKS_AT_ONCE = 2**22  # strings times coefficients


def feasible_part(model: Model, whole: Distribution) -> Distribution:
    """The feasible strings alone. Their probabilities add up to `feasible`, and not to 1.

    Without constraints that is the whole distribution, whose `feasible` stays None.
    """
    if whole.feasible is not None or not model.constrained:
        return whole
    if whole.strings is None:
        raise A2CError(
            "This backend gives costs without their strings, so the constraints cannot be "
            "checked. Use one of a2c's own backends."
        )
    chunks = _chunks(model, whole.strings)
    kept = np.concatenate([model.feasible(chunk) for chunk in chunks])
    bits = whole.strings[kept, : model.n].astype(np.uint8)
    costs = np.concatenate([model.cost(chunk) for chunk in _chunks(model, bits)])
    best = bits[costs.argmin()] if len(bits) else np.zeros(0, dtype=np.uint8)
    part = with_costs(whole, costs, whole.probabilities[kept], best)
    return replace(_with_errors(part, whole), strings=bits)


def cost_spread(objective: Problem) -> float:
    """The standard deviation over uniformly random strings, which is the unit of `quality`."""
    if not (objective.linear.any() or objective.quadratic.any()):
        return 1.0  # every feasible string is optimal
    ising = objective.ising("none")
    return float(np.linalg.norm(np.r_[ising.fields, ising.couplings]))


def _with_errors(part: Distribution, whole: Distribution) -> Distribution:
    """A model's error in the QUBO's mean, as errors of the feasible mean and of the share.

    A small change of the weights that moves one mean by ε of its standard deviation moves any
    other by about as many of its own. A share f lies about √(-2 log f) of them from the centre.
    """
    if whole.evidence != "model-predicted":
        return part
    error, spread, share = whole.mean_error or 0.0, whole.std, part.feasible or 0.0
    drift, reasons = min(error / spread, 1.0) if spread else 0.0, list(part.reasons)
    if drift == 1:
        reasons.append("Its error exceeds the spread of the penalised cost.")
    if len(part.costs) < _FEWEST_FEASIBLE < len(whole.costs) and share < 0.5:
        reasons.append(f"Only {len(part.costs)} of the model's samples were feasible.")
    return replace(
        part,
        trusted=part.trusted and not reasons,
        reasons=tuple(reasons),
        mean_error=drift * part.std if share and whole.mean_error is not None else None,
        share_error=drift * np.sqrt(-2 * np.log(share or 1.0)),
    )


def with_costs(
    whole: Distribution, costs: np.ndarray, probabilities: np.ndarray, best: np.ndarray
) -> Distribution:
    """`whole` with these feasible costs. The mean is theirs, and NaN where there are none."""
    share = float(probabilities.sum())
    return replace(
        whole,
        costs=costs,
        probabilities=probabilities,
        mean=float(probabilities @ costs) / share if share else np.nan,
        best_bits=best,
        feasible=min(share, 1.0),
        optimum_error=None,  # it was that of the QUBO's own optimum
    )


def _chunks(model: Model, bits: np.ndarray) -> list[np.ndarray]:
    return np.array_split(bits, 1 + len(bits) * (model.n + model.rows.nnz) // _CHECKS_AT_ONCE)
