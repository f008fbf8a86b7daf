"""A circuit's shots after descent, beside as many random strings after the same."""

from dataclasses import replace

import numpy as np

from a2c.problem.constraints.guessing import random_guessing
from a2c.problem.constraints.scoring import feasible_part
from a2c.problem.descent import descend
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model

_MOST_RANDOM_BITS = 2**28  # a million strings of 156 variables, which take about a minute


def after_descent(model: Model, shots: Distribution) -> dict[str, Distribution]:
    """`sampled` and `random`. Under constraints both start from feasible strings, and stay so."""
    if shots.strings is None or not shots.shots or shots.evidence == "model-predicted":
        return {}
    draws = min(shots.shots, max(_MOST_RANDOM_BITS // model.n, 1))
    return {
        "sampled": _descended(model, shots),
        "random": _descended(model, _guesses(model, draws)),
    }


def _guesses(model: Model, draws: int) -> Distribution:
    rng = np.random.default_rng(0)
    if model.constrained and (known := random_guessing(model)).feasible:
        assert known.strings is not None
        counts = rng.multinomial(draws, known.probabilities / known.probabilities.sum())
        bits, counts = known.strings[counts > 0], counts[counts > 0]
    else:
        bits, counts = rng.integers(2, size=(draws, model.n), dtype=np.uint8), np.ones(draws, int)
    return Distribution.from_samples(model.objective, bits, counts, "simulated")


def _descended(model: Model, start: Distribution) -> Distribution:
    if not model.constrained:  # this descent is far quicker, but knows no constraints
        assert start.strings is not None and start.shots
        counts = np.rint(start.probabilities * start.shots)
        return Distribution.from_samples(
            model.objective, descend(model.objective, start.strings), counts, "simulated"
        )
    from a2c.problem.constraints.moves import descend_feasibly  # loads Numba

    part = feasible_part(model, start)
    assert part.strings is not None
    moved = replace(part, strings=descend_feasibly(model, part.strings), feasible=None)
    return feasible_part(model, moved)
