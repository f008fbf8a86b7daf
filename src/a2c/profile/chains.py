"""Diagnostics and bootstrap intervals for many short Markov chains.

Values are arrays [chains, draws], real or complex. Var Y is E|Y - EY|².
"""

from collections.abc import Iterable

import numpy as np

from a2c.profile.hardness import Hardness, Moments
from a2c.schedule.density import equalize
from a2c.schedule.ramp import Schedule

REPLICAS = 200
_PERCENTILES = (2.5, 97.5)
_ROUNDING = 1e-12  # a variance below this share of the mean square is that of a constant


def effective_sample_size(values: np.ndarray) -> float:
    """How many independent draws would give the pooled mean its error, from the chains' means."""
    between = values.mean(axis=1).var(ddof=1)
    if _constant(values) or between == 0:
        return float(values.size)
    return float(min(len(values) * values.var(ddof=1) / between, values.size))


def r_hat(values: np.ndarray) -> float:
    """Gelman and Rubin's R̂ over half chains of two draws or more. It is near 1 once chains mix."""
    if _constant(values):
        return 1.0
    length = values.shape[1] // 2
    halves = np.concatenate([values[:, :length], values[:, -length:]])
    within = halves.var(axis=1, ddof=1).mean()
    pooled = within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt(pooled / max(within, _ROUNDING * pooled)))


def resample(chains: int, rng: np.random.Generator, replicas: int = REPLICAS) -> np.ndarray:
    """How often each bootstrap replica takes each whole chain: [replicas, chains]."""
    return rng.multinomial(chains, np.full(chains, 1 / chains), size=replicas).astype(float)


def replica_variances(
    values: np.ndarray, counts: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The pooled variance in each replica of `resample`. `weights` are shaped like `values`."""
    weights = np.ones(values.shape) if weights is None else weights
    centred = values - np.average(values, weights=weights)
    mass, first, second = (
        counts @ (weights * term).sum(axis=1) for term in (1.0, centred, np.abs(centred) ** 2)
    )
    return np.maximum(second / mass - np.abs(first / mass) ** 2, 0.0)


def intervals(
    ramp: Schedule, hardness: Hardness, replicas: Iterable[Moments]
) -> dict[str, dict[str, list[float]]]:
    """95% intervals on cost_std, mixer_std and the equalized nodes, each as `low` and `high`."""
    rows = [
        (*m.deviations(ramp), equalize(hardness.density(ramp, m), ramp).nodes) for m in replicas
    ]
    found = {}
    for index, name in enumerate(("cost_std", "mixer_std", "nodes")):
        low, high = np.percentile([row[index] for row in rows], _PERCENTILES, axis=0)
        found[name] = {"low": low.tolist(), "high": high.tolist()}
    return found


def _constant(values: np.ndarray) -> bool:
    return bool(values.var() <= _ROUNDING * np.mean(np.abs(values) ** 2))
