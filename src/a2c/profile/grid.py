"""The paper's estimate of V_H and G at one τ, by enumeration or from Metropolis chains."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from a2c.profile.chains import effective_sample_size, r_hat
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.queries import Snapshot, basis
from a2c.twin.segments import RATIO_LIMIT


@dataclass(frozen=True, eq=False)
class Draws:
    """Configurations that represent a Born distribution. Each distinct one is evaluated once."""

    spins: np.ndarray  # [distinct, n]
    index: np.ndarray  # [chains, draws] into `spins`; for a whole basis, [1, 2^n]
    weights: np.ndarray | None  # Born weights of a whole basis, shaped like `index`
    acceptance: float | None

    @classmethod
    def of(cls, at: Snapshot, sampler: Metropolis | None, rng: np.random.Generator) -> Self:
        """From `sampler`, or without one the whole basis."""
        n = at.twin.ising.n
        if sampler is None:
            return cls(basis(n), np.arange(2**n)[None], np.abs(at.state()[None]) ** 2, None)
        spins, acceptance = sampler.sample(at.log_psi, n, rng)
        packed = np.packbits(spins > 0, axis=-1)
        keys = packed.view(f"V{packed.shape[-1]}").ravel()
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        return cls(spins.reshape(-1, n)[first], index.reshape(spins.shape[:2]), None, acceptance)

    def values(self, query: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The query's answers, shaped like `index`."""
        return query(self.spins)[self.index]


@dataclass(frozen=True, eq=False)
class Point:
    """Local energies and scores at one τ, with the figures that the supplement keeps on record."""

    energy: np.ndarray
    score: np.ndarray
    weights: np.ndarray | None
    record: dict[str, float]

    @classmethod
    def of(cls, at: Snapshot, draws: Draws) -> Self:
        energy, score = draws.values(at.local_energy), draws.values(at.score)
        record: dict[str, float] = {"tau": float(at.tau), "segment": int(at.segment)}
        # A local energy this large has a ratio at its limit: the paper's floor on the denominator.
        floored = np.abs(energy) >= 0.49 * RATIO_LIMIT
        for name, hit in (("floored", floored), ("saturated", draws.values(at.saturated))):
            record[name] = int(hit.sum())
            record[f"{name}_weight"] = float(np.average(hit, weights=draws.weights))
        if draws.acceptance is not None:
            record |= {
                "acceptance": draws.acceptance,
                "energy_ess": effective_sample_size(energy),
                "score_ess": effective_sample_size(score),
                "r_hat": max(r_hat(energy), r_hat(score)),
            }
        return cls(energy, score, draws.weights, record)
