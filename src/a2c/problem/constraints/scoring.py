"""A circuit's strings, scored on the user's constrained model and not on its QUBO."""

from dataclasses import replace

import numpy as np

from a2c.errors import A2CError
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model, coupling_matrix

_LISTED_BITS = 20  # up to this, random guessing is enumerated
_RANDOM_BITS = 2**23  # drawn in all beyond that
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
    return replace(part, strings=bits)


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


def random_guessing(model: Model) -> Distribution:
    """The feasible part of uniformly random strings, from fixed samples where there are many."""
    if model.n <= _LISTED_BITS:
        costs, feasible = model.tables()
        weights = np.full(feasible.sum(), 2.0**-model.n)
        nothing = Distribution("exact", costs, weights, 0.0, np.zeros(0))
        return with_costs(nothing, costs[feasible], weights, nothing.best_bits)
    count = max(_RANDOM_BITS // model.n, 64)
    bits = np.random.default_rng(0).integers(2, size=(count, model.n), dtype=np.uint8)
    drawn = Distribution.from_samples(model.objective, bits, np.ones(count), "simulated")
    return feasible_part(model, drawn)


def descend_feasibly(model: Model, bits: np.ndarray) -> np.ndarray:
    """Feasible strings after the best single flip that keeps them so, for as long as one helps."""
    objective, entries = model.objective, model.rows.tocoo()
    couplings, rows = coupling_matrix(objective), entries.row
    low, high = (model.low - model.tolerance)[rows], (model.high + model.tolerance)[rows]
    rounding = 1e-13 * np.abs(np.r_[objective.linear, objective.quadratic]).sum()
    chunks = _chunks(model, bits.astype(float))
    for strings in chunks:
        moving = np.arange(len(strings))
        while len(moving):
            b = strings[moving]
            changes = (1 - 2 * b) * (objective.linear + b @ couplings)
            sums = (b @ model.rows.T)[:, rows] + (1 - 2 * b[:, entries.col]) * entries.data
            string, entry = np.nonzero((sums < low) | (sums > high))
            changes[string, entries.col[entry]] = 0.0
            helps = changes.min(axis=1) < -rounding
            moving, sites = moving[helps], changes.argmin(axis=1)[helps]
            strings[moving, sites] = 1 - strings[moving, sites]
    return np.concatenate(chunks).astype(np.uint8)


def _chunks(model: Model, bits: np.ndarray) -> list[np.ndarray]:
    return np.array_split(bits, 1 + len(bits) * (model.n + model.rows.nnz) // _CHECKS_AT_ONCE)
