"""The limit of infinite degree, in which a spin's neighbours act as one Gaussian field.

This is the iteration of Basso, Farhi, Marwaha, Villalonga and Zhou (arXiv:2110.14206), with fields
added. The neighbours enter only through C_ts = ⟨z(t) z(s)⟩, their mean correlation between cost
layers. A spin with σ² = Σ_j J_ij² weighs a ket's history a and a bra's history a' by

    ψ(a) ψ*(a') exp(-(a - a')·(K a - K* a')),   K_ts = σ² γ_t γ_s C_ts for s < t, and half at s = t,

where ψ is the amplitude under its own field and the mixers. Summing over t layers gives row
t + 1 of C. With T the end of the circuit, a spin's energy is h⟨z(T)⟩ + σ² Σ_s γ_s Im(C_Ts²).

The couplings' signs count as random, so the limit knows no common pull of neighbours. Classical
spins can run with the true signs and with random ones, and their difference estimates that pull.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from a2c.errors import A2CError
from a2c.problem.ansatz import require_features
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Accuracy, Landscape, Mean, Need, Traits, by_differences
from a2c.simulate.semiclassical import final_mean

MAX_DEPTH = 15
MIN_DEGREE = 6  # on average; below it, small likenesses of a problem give better angles
_KINDS = 3  # of spins, by the strength of their fields
_SECONDS_PER_ENTRY, _SECONDS_PER_LAYER = 4e-10, 1.5e-4  # for each kind
_FAR = 0.15  # of the mean: a larger correction leaves nothing of the limit
_ONLY_A_LIMIT = "It is the limit of many weak couplings, and its error is only a guess."


class Spins(NamedTuple):
    """A share of the variables, with their root mean square field and their mean Σ_j J_ij²."""

    share: float
    field: float
    variance: float


@dataclass(frozen=True)
class GaussianField:
    """Its time grows as 4^p, whatever the number of variables."""

    name: ClassVar[str] = "gaussian"
    traits: ClassVar[Traits] = Traits(Accuracy.LIMIT)
    tilts: ClassVar[bool] = False

    def cost(self, ising: Ising, depth: int) -> float:
        if depth > MAX_DEPTH or 2 * len(ising.pairs) < MIN_DEGREE * ising.n:
            return np.inf
        return len(_kinds(ising)) * (_SECONDS_PER_ENTRY * 4.0**depth + _SECONDS_PER_LAYER * depth)

    def seconds(self, ising: Ising, depth: int, need: Need) -> float | None:
        return (2 * depth + 1) * self.cost(ising, depth) if need is Need.GRADIENT else None

    def check(self, ising: Ising, angles: Angles) -> None:
        require_features(ising, self.traits.features, "The limit of infinite degree")
        if angles.depth > MAX_DEPTH:
            raise A2CError(
                f"The limit of infinite degree reaches {MAX_DEPTH} layers. Lower qaoa.p."
            )

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        """The limit errs by about 1 / degree of the mean, and by what the true signs add."""
        self.check(ising, angles)
        value = ising.n * energy_per_spin(angles, _kinds(ising))
        signs = np.random.default_rng(seed).choice([-1.0, 1.0], len(ising.pairs))
        true = final_mean(ising, angles, seed)
        shift = true - final_mean(replace(ising, couplings=signs * ising.couplings), angles, seed)
        error = abs(shift) + abs(value) * ising.n / max(2 * len(ising.pairs), 1)
        near = abs(shift) <= _FAR * abs(value)
        return Mean(value + shift if near else true, error, (_ONLY_A_LIMIT,))

    def objective(self, ising: Ising, angles: Angles, tilt: float, seed: int) -> Mean:
        return self.mean(ising, angles, seed)

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int) -> Landscape:
        return by_differences(lambda angles: ising.n * energy_per_spin(angles, _kinds(ising)))


@np.errstate(over="ignore", invalid="ignore")  # angles that turn a spin many times give NaN
def energy_per_spin(angles: Angles, kinds: list[Spins]) -> float:
    gamma, depth = angles.gamma, angles.depth
    shares, fields, variances = np.transpose(kinds)
    as_neighbour = shares * variances / (shares @ variances or 1.0)
    correlations = np.eye(depth + 1, dtype=complex) / 2
    for t in range(1, depth + 1):
        memory = np.outer(gamma[:t], gamma[:t]) * correlations[:t, :t]
        histories = _histories(t)
        weights = np.array(
            [
                _weights(kind.variance * memory, kind.field * gamma[:t], angles.beta[:t])
                for kind in kinds
            ]
        )
        correlations[t, :t] = as_neighbour @ weights @ histories
    from_fields = shares * fields @ weights.sum(axis=1).real
    return float(from_fields + shares @ variances * (gamma @ correlations[-1, :-1] ** 2).imag)


def _weights(memory: np.ndarray, phases: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """The weight of each ket history in ⟨z⟩ after the last mixer, summed over the bra's.

    With K = `memory`, a pair weighs φ(a) φ*(a') exp(a'·(K + K†) a). Splitting each history into
    an early and a late part turns the sum into a matrix product, and no 4^t array is formed.
    """
    t, histories = len(betas), _histories(len(betas))
    stays = histories[:, 1:] == histories[:, :-1]
    mixers = np.where(stays, np.cos(betas[:-1]), 1j * np.sin(betas[:-1])).prod(axis=1)
    kets = mixers * np.exp(-((histories @ memory + 1j * phases) * histories).sum(axis=1))
    split, hermitian = min(t // 2 + 1, t - 1), memory + memory.conj().T
    early, late = _histories(split), _histories(t - split)
    both_early = np.exp(early @ hermitian[:split, :split] @ early.T)  # [bra, ket], as are the next
    both_late = np.exp(late @ hermitian[split:, split:] @ late.T)
    late_early = np.exp(late @ hermitian[split:, :split] @ early.T)
    bra, ket = late[:, -1:], late[:, -1]  # the last mixer turns z into z cos 2β - y sin 2β
    both_late *= np.where(bra == ket, np.cos(2 * betas[-1]), -1j * np.sin(2 * betas[-1])) * ket
    bras = kets.conj().reshape(len(late), 1, -1) * late_early.conj()
    summed = (bras.reshape(-1, len(early)) @ both_early).reshape(bras.shape)
    return kets * np.einsum("bke,be,bk->ke", summed, late_early, both_late).ravel() / 2


@cache
def _histories(layers: int) -> np.ndarray:
    """[2^layers, layers]. The last layer's spin is the highest bit of the index."""
    return 1.0 - 2 * (np.arange(2**layers)[:, None] >> np.arange(layers) & 1)


@lru_cache(maxsize=4)
def _kinds(ising: Ising) -> list[Spins]:
    """Equally many spins of each kind, from the weakest fields to the strongest."""
    variances = np.bincount(ising.pairs.ravel(), np.repeat(ising.couplings**2, 2), ising.n)
    order = np.argsort(np.abs(ising.fields), kind="stable")
    count = min(len(np.unique(np.abs(ising.fields))), _KINDS)
    return [
        Spins(len(s) / ising.n, np.sqrt(np.mean(ising.fields[s] ** 2)), variances[s].mean())
        for s in np.array_split(order, count)
    ]
