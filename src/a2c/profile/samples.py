"""Weighted samples of the default twin's Born distribution."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from a2c.problem.qubo import Ising
from a2c.profile import chains
from a2c.twin.trajectory import Trajectory

BATCH_SPINS = 2**20  # configurations times sites that are evaluated at a time


@dataclass(frozen=True, eq=False)
class BornSamples:
    """The backbone's chains, weighted by the network. Arrays begin [chains, draws]."""

    spins: np.ndarray
    weights: np.ndarray
    energy: np.ndarray  # H_C
    saturated: np.ndarray

    @classmethod
    @torch.no_grad()
    def of(
        cls, twin: Trajectory, tau: float, segment: int, draws: int, rng: np.random.Generator
    ) -> Self:
        layer, wave = twin.locate(tau, segment)
        spins = layer.draw(draws, rng).transpose(0, 1)
        columns = []
        for z in spins.flatten(0, 1).split(max(BATCH_SPINS // twin.ising.n, 1)):
            delta = wave.delta(z)
            figures = (2 * delta.real).exp(), twin.energy(z), wave.saturated(z, delta)
            columns.append(torch.stack(figures).cpu())
        weights, energy, saturated = torch.cat(columns, 1).double().view(3, -1, draws).numpy()
        return cls(spins.char().cpu().numpy(), weights / weights.mean(), energy, saturated > 0)

    @classmethod
    def after(cls, twin: Trajectory, layers: int, draws: int, seed: int) -> Self:
        """After a whole number of layers, with random numbers that depend on the layer."""
        tau, rng = twin.schedule.breaks[2 * layers], np.random.default_rng([seed, layers])
        return cls.of(twin, tau, max(2 * layers - 1, 0), draws, rng)

    @property
    def mean(self) -> float:
        return float(np.mean(self.weights * self.energy))

    @property
    def noise(self) -> float:
        """The standard error of `mean`, from the spread between chains."""
        by_chain = (self.weights * (self.energy - self.mean)).mean(axis=1)
        return float(by_chain.std(ddof=1) / np.sqrt(len(by_chain)))

    @property
    def effective_size(self) -> float:
        return chains.effective_sample_size(self.energy) / float(np.mean(self.weights**2))

    @property
    def r_hat(self) -> float:
        return chains.r_hat(self.energy)

    def resampled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` unweighted configurations, by systematic resampling."""
        points = (np.arange(count) + rng.random()) / count * self.weights.size
        picked = np.searchsorted(self.weights.cumsum(), points).clip(max=self.weights.size - 1)
        return self.spins.reshape(self.weights.size, -1)[picked]

    def with_flips(self, chance: float, ising: Ising, rng: np.random.Generator) -> Self:
        """After flipping each spin with this chance."""
        spins = np.where(rng.random(self.spins.shape, np.float32) < chance, -self.spins, self.spins)
        energy = [ising.energy(draw) for draw in spins.swapaxes(0, 1)]
        return replace(self, spins=spins, energy=np.transpose(energy))

    def record(self) -> dict[str, float]:
        return {
            "acceptance": float(np.mean(self.spins[:, 1:] != self.spins[:, :-1])),  # of a flip
            "effective_samples": self.effective_size,
            "r_hat": self.r_hat,
            "saturated": int(self.saturated.sum()),
        }
