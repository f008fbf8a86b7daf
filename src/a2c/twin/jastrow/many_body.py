"""The backbone on a sparse graph: a Jastrow state with products of three or more nearby spins."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow, every_sum
from a2c.twin.jastrow.regions import Regions


@dataclass(frozen=True, eq=False)
class ManyBodyJastrow(Jastrow):
    """log ψ = Σ c_A Π z over the terms A of `regions`. Its tables are worked out on the CPU."""

    higher: Tensor  # the c [2, terms] beyond those in `singles` and `pairs`
    regions: Regions

    @classmethod
    def of(cls, regions: Regions, coefficients: np.ndarray) -> Self:
        n, (rows, columns) = len(regions.sites), regions.pairs
        ends = np.cumsum([len(regions.singles), len(rows)])
        first, second, higher = np.split(coefficients.astype(np.float32), ends, axis=1)
        singles, pairs = np.zeros((2, n), np.float32), np.zeros((2, n, n), np.float32)
        singles[:, regions.singles] = first
        pairs[:, rows, columns] = pairs[:, columns, rows] = second
        return cls(torch.tensor(singles), torch.tensor(pairs), torch.tensor(higher), regions)

    def coefficients(self) -> np.ndarray:
        """A copy of every term's c, [2, terms]."""
        singles, pairs, higher = (t.cpu().numpy() for t in (self.singles, self.pairs, self.higher))
        return np.hstack([singles[:, self.regions.singles], pairs[:, *self.regions.pairs], higher])

    def local_fields(self, spins: Tensor) -> Tensor:
        return self._fields(self.coefficients(), spins)

    def log_psi(self, spins: Tensor) -> Tensor:
        # Each of a term's sites counts it once.
        fields = self._fields(self.coefficients() / self.regions.orders, spins)
        return torch.complex(*(fields * spins).sum(2))

    def log_psi_of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        return every_sum(self.log_psi, first, second)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.coefficients()).all())

    def draw(self, chains: Tensor, sweeps: int, rng: np.random.Generator) -> Tensor:
        """The chains [count, n] after each Gibbs sweep, as [sweeps, count, n]."""
        draws = gibbs(self.regions, self.coefficients(), as_down(chains), sweeps, rng)
        return torch.stack([as_spins(down) for down in draws]).to(chains)

    def _fields(self, coefficients: np.ndarray, spins: Tensor) -> Tensor:
        down = as_down(spins)
        rows = [r.table(coefficients).take(r.index(down), axis=1) for r in self.regions.sites]
        return torch.from_numpy(np.stack(rows)).permute(1, 2, 0).to(spins.device)


def gibbs(
    regions: Regions,
    coefficients: np.ndarray,
    down: np.ndarray,
    sweeps: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """`down` after each sweep."""
    chances = [(1 - np.tanh(2 * region.table(coefficients)[0])) / 2 for region in regions.sites]
    draws = []
    for _ in range(sweeps):
        draws.append(down := down.copy())
        for site, region in enumerate(regions.sites):
            down[site] = rng.random(down.shape[1], np.float32) < chances[site][region.index(down)]
    return draws


def as_down(spins: Tensor) -> np.ndarray:
    """[n, chains], which is 1 where the spins [chains, n] are -1, and 0 elsewhere."""
    return np.ascontiguousarray((spins < 0).cpu().numpy().T, np.float32)


def as_spins(down: np.ndarray) -> Tensor:
    return torch.from_numpy(1 - 2 * down).T.contiguous()
