"""Settings of the default twin: `model=compact`, `backbone` and `large`."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.ranges import Count, Positive, PositiveCount, check_ranges
from a2c.twin.duration import Price

# Seconds of one layer at the usual settings. The gates take these for each site and each pair of
# sites, or with many-body terms for each site.
_SITE, _PAIR, _REGION = 2.5e-3, 6e-6, 1e-2
_NETWORK, _WINDOWS = 0.3, 2.0  # the network takes the first at any size, and the second at 20 sites


@dataclass(frozen=True)
class TwinSettings:
    """conf/model/compact.yaml says what each setting does."""

    samples: Annotated[int, Field(ge=8)] = 2048
    substeps: PositiveCount = 1
    neighbours: Count = 12
    modes: Count = 4
    retries: Count = 2
    blocks: Count = 1
    width: PositiveCount = 16
    heads: PositiveCount = 2
    hidden: PositiveCount = 24
    taps: PositiveCount = 480
    tokens: PositiveCount = 150_000
    reach: Count = 24
    steps: Count = 4
    learning_rate: Positive = 1e-3
    head: Count = 128
    head_steps: Count = 400
    region: Annotated[int, Field(ge=0, le=16)] = 12

    def __post_init__(self) -> None:
        check_ranges(self, "model")
        if self.width % self.heads:
            raise A2CError(f"model.width is {self.width}; use a multiple of model.heads.")

    def price(self, ising: Ising, depth: int) -> Price:
        n, has_windows = ising.n, ising.n <= self.reach
        has_regions = not has_windows and is_sparse(ising, self.region)
        gates = _REGION * n if has_regions else _SITE * n + _PAIR * n**2
        gates *= self.samples / TwinSettings.samples
        network = (_NETWORK + _WINDOWS * (n / 20) ** 3) * self.blocks * self.width
        layer = self.substeps * gates + (network / TwinSettings.width if has_windows else 0.0)
        return Price(depth * layer, 2 * (depth + 1) * gates, 2 * gates)


def is_sparse(ising: Ising, size: int) -> bool:
    """There are couplings, each site's fit into its region, and on average fill at most half."""
    degrees = np.bincount(ising.pairs[ising.couplings != 0].ravel(), minlength=ising.n)
    return bool(0 < degrees.max() < size and degrees.mean() <= size / 2)


def price_of(recipe: object, ising: Ising, depth: int) -> Price:
    """A user's own recipe that has no `price` method counts as the default one."""
    return getattr(recipe, "price", TwinSettings().price)(ising, depth)
