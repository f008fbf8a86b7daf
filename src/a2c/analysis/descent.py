"""A circuit's shots after one-flip descent, beside as many random strings after the same."""

from dataclasses import replace

import numpy as np

from a2c.problem.constraints.scoring import descend_feasibly, feasible_part
from a2c.problem.descent import descend
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model

_MOST_RANDOM_BITS = 2**28  # a million strings of 156 variables, which take about a minute


def after_descent(model: Model, shots: Distribution) -> dict[str, Distribution]:
    """`sampled` and `random`. Under constraints only feasible strings descend, and stay so."""
    if shots.strings is None or not shots.shots or shots.evidence == "model-predicted":
        return {}
    draws = min(shots.shots, max(_MOST_RANDOM_BITS // model.n, 1))
    bits = np.random.default_rng(0).integers(2, size=(draws, model.n), dtype=np.uint8)
    guesses = Distribution.from_samples(model.objective, bits, np.ones(draws), "simulated")
    return {"sampled": _descended(model, shots), "random": _descended(model, guesses)}


def _descended(model: Model, start: Distribution) -> Distribution:
    if not model.constrained:  # this descent is far quicker, but knows no constraints
        assert start.strings is not None and start.shots
        counts = np.rint(start.probabilities * start.shots)
        return Distribution.from_samples(
            model.objective, descend(model.objective, start.strings), counts, "simulated"
        )
    part = feasible_part(model, start)
    assert part.strings is not None
    moved = replace(part, strings=descend_feasibly(model, part.strings), feasible=None)
    return feasible_part(model, moved)
