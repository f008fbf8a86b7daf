"""The backbone on a sparse graph: a Jastrow state with products of three or more nearby spins."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow, every_sum
from a2c.twin.jastrow.regions import Regions, looked_up


@dataclass(frozen=True, eq=False)
class ManyBodyJastrow(Jastrow):
    """log ψ = a·z + z·Wz / 2 + Σ c_A Π z, over the terms A of `regions` beyond pairs."""

    higher: Tensor  # c [2, those terms]
    regions: Regions

    @cached_property
    def tables(self) -> Tensor:
        """What the c add to each site's θ."""
        return self.regions.tables(self._of_all_terms())

    def local_fields(self, spins: Tensor) -> Tensor:
        return super().local_fields(spins) + looked_up(self.tables, self.regions.index(spins)).mT

    def log_psi(self, spins: Tensor) -> Tensor:
        products = self.regions.sum_of_terms(self._of_all_terms(), spins)
        return Jastrow(self.singles, self.pairs).log_psi(spins) + torch.complex(*products)

    def log_psi_of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        return every_sum(self.log_psi, first, second)

    def is_finite(self) -> bool:
        return super().is_finite() and bool(self.higher.isfinite().all())

    def _of_all_terms(self) -> Tensor:
        lower = len(self.regions.terms) - self.higher.shape[1]
        return torch.nn.functional.pad(self.higher, (lower, 0))
