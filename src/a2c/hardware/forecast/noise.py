"""Random draws of errors, and a circuit's errors as those of its variables in one layer."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.stats import poisson

from a2c.hardware.pricing import Price

# With these codes, and 0 for none, the product of two Paulis is their exclusive or.
X, Y, Z = 1, 2, 3
_MOST_ERRORS = 2.0  # on a variable in a layer; it is then random, and more would only cost time
_USUAL = 0.98  # the quantile at which rates are cut for their mean, so that no dead qubit sets it


def strikes(rates: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The trajectory and the source of every error in `count` trajectories.

    Their numbers and their sources are both stratified, which lowers the sampling error.
    """
    running = np.cumsum(rates)
    numbers = poisson.ppf((np.arange(count) + 0.5) / count, running[-1]).astype(int)
    total = numbers.sum()
    shares = (np.arange(total) + rng.random(total)) / max(total, 1)
    rows = rng.permutation(rng.permutation(count).repeat(numbers))
    return rows, np.searchsorted(running, shares * running[-1])


@dataclass(frozen=True, eq=False)
class LayerNoise:
    """Each source strikes at its own rate, with a Pauli on each of two variables."""

    n: int
    sites: np.ndarray  # [sources, 2]
    paulis: np.ndarray  # [sources, 2]
    rates: np.ndarray  # [sources], in one layer

    @classmethod
    def of(cls, price: Price, depth: int) -> Self:
        """The errors of a circuit with `depth` layers, shared evenly among them."""
        n = len(price.readout)
        rows = np.array([s for own in price.stretches.values() for s in own if s.site >= 0])
        (site, partner), (joint, flip, phase) = rows.T[:2].astype(int), rows.T[2:5]
        lone = 4 * joint * (partner < 0)  # what is left of a gate's Paulis on one of its qubits
        single = np.column_stack([np.bincount(site, r + lone, n) for r in (flip, flip, phase)])
        shared = partner > site
        pairs, which = np.unique(np.c_[site, partner][shared], axis=0, return_inverse=True)
        sites = np.r_[np.arange(n).repeat(6).reshape(-1, 2), pairs.repeat(15, axis=0)]
        codes = np.r_[np.tile([X, Y, Z], n), np.tile(np.arange(1, 16), len(pairs))]
        rates = np.r_[single.ravel(), np.bincount(which, joint[shared]).repeat(15)]
        return cls(n, sites, np.c_[codes % 4, codes // 4].astype(np.uint8), rates / depth)

    def evened(self) -> Self:
        """Each rate half-way to the mean of its kind, as other gates are bad on another day."""
        kinds = [rates for rates in np.split(self.rates, [3 * self.n]) if len(rates)]
        usual = [rates.clip(max=np.quantile(rates, _USUAL)).mean() for rates in kinds]
        return replace(self, rates=(self.rates + np.repeat(usual, list(map(len, kinds)))) / 2)

    def draw(
        self, depth: int, count: int, scale: float, rng: np.random.Generator, plus: bool = True
    ) -> np.ndarray:
        """Paulis [count, depth, n] that act between each cost layer and its mixer.

        `plus` says that the start is |+⟩ and the mixer ΣX, through which a bit flip can move.
        """
        rates = self.rates * min(scale, _MOST_ERRORS * self.n / (self.rates.sum() or 1.0))
        drawn = np.zeros((count, depth + 1, self.n), dtype=np.uint8)
        for layer in range(1, depth + 1):
            rows, sources = strikes(rates, count, rng)
            # An error falls somewhere among the couplings. Its bit flip is taken to come before
            # all of them or after all, with equal chances. Before the first, X leaves |+⟩ alone.
            early = rng.integers(0, 2, len(rows)) * plus
            for sites, paulis in zip(self.sites[sources].T, self.paulis[sources].T, strict=True):
                flip = ((paulis == X) | (paulis == Y)).astype(np.uint8)
                np.bitwise_xor.at(drawn, (rows, layer - early, sites), flip)
                np.bitwise_xor.at(drawn, (rows, np.array(layer), sites), paulis ^ flip)
        return drawn[:, 1:]
