"""Uniformly random feasible strings, however rare they are among all strings.

Strings grow one bit at a time, and those that can no longer be completed are dropped. While they
are few, that lists them all. Beyond that a fixed number is drawn by the chance of a completion,
and weights undo the bias: sequential Monte Carlo, with a fixed seed.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from a2c.problem.constraints.scoring import feasible_part
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model

_LISTED_BITS = 20  # up to this, every string is kept
_WORK, _FEWEST, _MOST = 2**28, 16, 2**16  # strings times n², and strings


@lru_cache(maxsize=1)  # every outcome of a run asks for it
def random_guessing(model: Model) -> Distribution:
    """The feasible part of uniformly random strings. Its evidence is exact if all were listed."""
    n, rng, columns = model.n, np.random.default_rng(0), model.rows.tocsc()
    most = 2**n if n <= _LISTED_BITS else int(np.clip(_WORK // n**2, _FEWEST, _MOST))
    bits, weights, prospects, listed = np.zeros((1, n), np.uint8), np.ones(1), np.zeros(1), True
    for bit in range(n):
        prospects = prospects.repeat(2)
        for k in columns.indices[columns.indptr[bit] : columns.indptr[bit + 1]]:
            prospects += _changed_prospects(model, k, bits, bit).ravel()
        bits, weights = bits.repeat(2, axis=0), weights.repeat(2) / 2
        bits[1::2, bit] = 1
        kept = np.flatnonzero(np.isfinite(prospects))
        if len(kept) > most:
            chances = softmax(np.log(weights[kept] + 1e-300) + prospects[kept])
            marks = np.floor(most * np.cumsum(chances) + rng.random())
            drawn = np.diff(marks, prepend=0) > 0  # evenly spaced draws, each string at most once
            kept, listed = kept[drawn], False
            weights[kept] /= np.minimum(most * chances[drawn], 1.0)
        bits, weights, prospects = bits[kept], weights[kept], prospects[kept]
    whole = Distribution("exact" if listed else "simulated", weights, weights, 0.0, np.zeros(0))
    return feasible_part(model, replace(whole, strings=bits))


def _changed_prospects(model: Model, k: int, bits: np.ndarray, bit: int) -> np.ndarray:
    """What a 0 and a 1 add to the log chance that random further bits meet constraint k."""
    span = slice(*model.rows.indptr[k : k + 2])
    sites, a = model.rows.indices[span], model.rows.data[span]

    def prospects(sums: np.ndarray, rest: np.ndarray) -> np.ndarray:
        low = model.low[k] - model.tolerance[k] - sums
        high = model.high[k] + model.tolerance[k] - sums
        possible = (low <= rest[rest > 0].sum()) & (high >= rest[rest < 0].sum())
        gaps = np.maximum(low - rest.sum() / 2, rest.sum() / 2 - high).clip(0)
        return np.where(possible, -2 * gaps**2 / (rest @ rest or 1.0), -np.inf)  # as if normal

    sums = np.einsum("ij,j->i", bits.take(sites[sites < bit], axis=1), a[sites < bit])[:, None]
    after = prospects(sums + np.r_[0.0, a[sites == bit]], a[sites > bit])
    return after - prospects(sums, a[sites >= bit])
