"""Settings of the default twin: `model=compact`, `backbone` and `large`."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from a2c.problem.qubo import Ising
from a2c.ranges import Count, Positive, PositiveCount, check_ranges
from a2c.twin.duration import Price

log = logging.getLogger(__name__)

# Whole gates follow fields above this many RMS local couplings, or couplings with more than this
# share of ΣJ² in a few modes. Either can turn a spin through a pole, where steps fail.
_STRONG_FIELDS, _COLLECTIVE = 0.5, 0.6
_MODES, _POWER_STEPS = 4, 30  # enough to find modes that have such a share
OUTLIER = 2.3  # a collective eigenvalue, in RMS local couplings; those of a random matrix end at 2
_NO_FIELD = 1e-6  # of the largest coupling; the conversion from a QUBO leaves rounding
# Seconds of one layer at the usual settings: at any size, for each site and for each pair of sites.
_SECONDS = {"gates": (0.25, 3e-3, 6e-6), "flow": (0.2, 1e-2, 3e-5), "regions": (0.2, 1e-2, 4e-5)}
_UNUSED = ("width", "heads", "hidden", "steps", "learning_rate", "head", "head_steps")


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
        unused = [name for name in _UNUSED if getattr(self, name) != getattr(TwinSettings, name)]
        _say_unused(*unused, *(["blocks above 1"] if self.blocks > 1 else []))

    def method(self, ising: Ising) -> Literal["gates", "flow", "regions"]:
        """How the mixers are applied. docs/method.md describes the three."""
        if ising.n > self.reach and is_sparse(ising, self.region):
            return "regions"
        square = 2 * np.sum(ising.couplings**2)
        if np.sum(ising.fields**2) >= _STRONG_FIELDS**2 * square:
            return "gates"
        # With fields, the flow fits a weight for each spin, which takes enough samples.
        if has_fields(ising.fields, ising.couplings) and 4 * ising.n > self.samples:
            return "gates"
        matrix, modes = ising.matrix(), np.random.default_rng(0).normal(size=(ising.n, _MODES))
        for _ in range(_POWER_STEPS):
            modes = matrix @ np.linalg.qr(modes)[0]
        sizes = np.square(modes).sum(0)
        collective = max(sizes.max(), sizes[sizes > OUTLIER**2 * square / ising.n].sum())
        return "gates" if collective > _COLLECTIVE * square else "flow"

    def price(self, ising: Ising, depth: int) -> Price:
        fixed, site, pair = _SECONDS[self.method(ising)]
        layer = (fixed + site * ising.n + pair * ising.n**2) * self.samples / TwinSettings.samples
        # The profile also trains the twin without its network.
        return Price(depth * self.substeps * layer, 2 * depth * layer, layer)


@cache  # so that it is said once
def _say_unused(*names: str) -> None:
    if names:
        listed = ", ".join(f"model.{name}" for name in names)
        log.warning("These settings no longer have an effect on training: %s.", listed)


def has_fields(fields: Any, couplings: Any) -> bool:
    """Without fields, flipping all spins leaves the state alone. Takes arrays or tensors."""
    return bool(abs(fields).max() > _NO_FIELD * abs(couplings).max())


def is_sparse(ising: Ising, size: int) -> bool:
    """There are couplings, each site's fit into its region, and on average fill at most half."""
    degrees = np.bincount(ising.pairs[ising.couplings != 0].ravel(), minlength=ising.n)
    return bool(0 < degrees.max() < size and degrees.mean() <= size / 2)


def price_of(recipe: object, ising: Ising, depth: int) -> Price:
    """A user's own recipe that has no `price` method counts as the default one."""
    return getattr(recipe, "price", TwinSettings().price)(ising, depth)
