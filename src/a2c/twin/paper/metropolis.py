"""Single-spin Metropolis chains on any twin's Born distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from a2c.errors import A2CError
from a2c.ranges import Count, PositiveCount, check_ranges


@dataclass(frozen=True)
class Metropolis:
    """Chains start uniformly at random. By default they keep updates 64, 68, ..., 160."""

    chains: Annotated[int, Field(ge=2)] = 1024
    burn_in: Count = 60
    thin: PositiveCount = 4
    proposals: PositiveCount = 160

    def __post_init__(self) -> None:
        check_ranges(self, "profile.metropolis")
        if len(self.kept) < 4:
            raise A2CError(
                "R̂ needs four states from each chain. Raise profile.metropolis.proposals to "
                f"{self.burn_in + 4 * self.thin} or more."
            )

    @property
    def kept(self) -> range:
        """The updates, counted from 1, after which a chain's state is retained."""
        return range(self.burn_in + self.thin, self.proposals + 1, self.thin)

    def sample(
        self, log_psi: Callable[[np.ndarray], np.ndarray], n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """The retained spins [chains, draws, n], and the share of proposals that were accepted."""
        spins = 2 * rng.integers(2, size=(self.chains, n), dtype=np.int8) - 1
        rows, current = np.arange(self.chains), log_psi(spins).real
        draws, accepted = [], 0
        for update in range(1, self.proposals + 1):
            proposal = spins.copy()
            proposal[rows, rng.integers(n, size=self.chains)] *= -1
            proposed = log_psi(proposal).real
            accept = 2 * (current - proposed) <= rng.standard_exponential(self.chains)
            spins = np.where(accept[:, None], proposal, spins)
            current = np.where(accept, proposed, current)
            accepted += int(accept.sum())
            if update in self.kept:
                draws.append(spins)
        return np.stack(draws, axis=1), accepted / (self.chains * self.proposals)
