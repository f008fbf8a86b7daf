"""A Jastrow state times one block of factored attention.

    log ψ = a·z + z·Wz / 2 + Σ_hi (w0 + w1 z_i) cos u_hi + (w2 + w3 z_i) sin u_hi,    u_h = B_h z

The attention B depends on the sites and not on their spins, and has no diagonal. Each hidden unit
h mixes the heads in its own way, and the readout w differs from site to site. Flipping spin k turns
every u_hi by the fixed angle 2 B_hik. So with sines for activations, all N flip ratios of a
configuration are exactly two matrix products.
"""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.jastrow.sampler import draw

_CACHED_ACTIVATIONS = 2**17  # a batch of this many stays in a CPU's cache
_CHAINS_TOGETHER = 8  # they share each site's row of the turns while it is in the cache
_NEVER_ZERO = 1e-7  # added to w0, since the sampler divides by a site's readout


@dataclass(frozen=True, eq=False)
class AttentionState(Jastrow):
    units: Tensor  # B [units, n, n]
    readout: Tensor  # w [real or imaginary part, 4, units, n]

    @property
    def backbone(self) -> Jastrow:
        """The state without the network's nonlinear part."""
        return Jastrow(self.singles, self.pairs)

    def field_tables(self) -> tuple[Tensor, Tensor]:
        """What many-body terms add to Re θ: the sites [n, k] that they read, and [n, 2^k]."""
        n = self.singles.shape[1]
        return self.singles.new_zeros(n, 0).long(), self.singles.new_zeros(n, 1)

    @cached_property
    def turns(self) -> tuple[Tensor, Tensor]:
        """cos 2B - 1 and sin 2B, as [flipped site, units · n]."""
        angles = 2 * self.units.flatten(0, 1).T.contiguous()
        return angles.cos() - 1, angles.sin()

    def log_psi(self, spins: Tensor) -> Tensor:
        sums = [
            torch.stack([_terms(w, z, *waves)[0].sum(1) for w in self.readout])
            for z in self._batches(spins)
            for waves in [activations(self.units, z)]
        ]
        return self.backbone.log_psi(spins) + torch.complex(*torch.cat(sums, dim=1))

    def log_psi_of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        """By the addition theorems. Each of the two sets the spins z_i of its own sites."""
        one, other = activations(self.units, first), activations(self.units, second)
        odd = self.readout * self.readout.new_tensor([0, 1, 0, 1])[:, None, None]

        def table(readout: Tensor, z: Tensor, own: Waves, rest: Waves) -> Tensor:
            value, slope = _terms(readout, z, *own)
            return value @ rest[0].flatten(1).T - slope @ rest[1].flatten(1).T

        parts = [
            table(w, first, one, other) + table(w_odd, second, other, one).T
            for w, w_odd in zip(self.readout, odd, strict=True)
        ]
        return self.backbone.log_psi_of_sums(first, second) + torch.complex(*parts)

    def local_fields(self, spins: Tensor) -> Tensor:
        """θ_i is half the difference in log ψ between z_i = 1 and z_i = -1."""
        (turn_cos, turn_sin), batches = self.turns, []
        for z in self._batches(spins):
            (cos, sin), parts = activations(self.units, z), []
            for w in self.readout:
                value, slope = _terms(w, z, cos, sin)
                own = (w[1] * cos).addcmul_(w[3], sin).sum(1)
                parts.append(own - (z * (value @ turn_cos.T) + slope @ turn_sin.T) / 2)
            batches.append(torch.stack(parts))
        return self.backbone.local_fields(spins) + torch.cat(batches, dim=1)

    def is_finite(self) -> bool:
        return self.backbone.is_finite() and bool(self.readout.isfinite().all())

    def draw(self, chains: Tensor, sweeps: int, rng: np.random.Generator) -> Tensor:
        """The chains [count, n] after each Gibbs sweep, as [sweeps, count, n]."""
        return draw(self, chains, sweeps, rng, sweep=numba_sweep if chains.is_cpu else torch_sweep)

    def _batches(self, spins: Tensor) -> tuple[Tensor, ...]:
        if not spins.is_cpu:
            return (spins,)
        return spins.split(_CACHED_ACTIVATIONS // max(self.readout[0, 0].numel(), 1) + 64)


Waves = tuple[Tensor, Tensor]


def activations(units: Tensor, spins: Tensor) -> Waves:
    """cos u and sin u, each [batch, units, n]."""
    u = (spins @ units.flatten(0, 1).T).view(len(spins), *units.shape[:2])
    return u.cos(), u.sin()


def _terms(readout: Tensor, spins: Tensor, cos: Tensor, sin: Tensor) -> Waves:
    """Each unit's term at each site, and minus its derivative in u, both [batch, units · n]."""
    of_cos, of_sin = (readout[k].addcmul(spins[:, None], readout[k + 1]) for k in (0, 2))
    value, slope = (of_cos * cos).addcmul_(of_sin, sin), (of_cos * sin).sub_(of_sin * cos)
    return value.flatten(1), slope.flatten(1)


def _sweep_start(state: AttentionState, chains: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The terms of Re log ψ, as the real parts of value + i slope. A flip only multiplies those.

    The last array [spin is up, site, unit] holds the factors on the flipped site's own terms.
    """
    w = state.readout[0].clone()
    w[0] += _NEVER_ZERO
    even, odd = torch.complex(w[0], -w[2]).T, torch.complex(w[1], -w[3]).T
    own = torch.stack([(even + odd) / (even - odd), (even - odd) / (even + odd)])
    return *_terms(w, chains, *activations(state.units, chains)), own


def torch_sweep(
    state: AttentionState, chains: Tensor, order: np.ndarray, thresholds: Tensor
) -> Tensor:
    """Set each spin in turn to +1 where Re θ_i exceeds its threshold, and to -1 elsewhere."""
    value, slope, own = _sweep_start(state, chains)
    (cos, sin), terms, spins = state.turns, torch.complex(value, slope), chains.clone()
    others, tables = state.field_tables()
    bits = 2 ** torch.arange(others.shape[1], device=others.device)
    for site in order.tolist():
        z, index = spins[:, site], ((spins[:, others[site]] < 0) * bits).sum(1)
        moved = terms * torch.complex(1 + cos[site], -z[:, None] * sin[site])
        moved[:, site :: len(order)] *= own[(z > 0).long(), site]
        field = spins @ state.pairs[0, site] + state.singles[0, site] + tables[site, index]
        field -= z * (moved - terms).real.sum(1) / 2
        flips = (field > thresholds[:, site]) != (z > 0)
        terms, spins[:, site] = torch.where(flips[:, None], moved, terms), torch.where(flips, -z, z)
    return spins


def numba_sweep(
    state: AttentionState, chains: Tensor, order: np.ndarray, thresholds: Tensor
) -> Tensor:
    spins = chains.clone(memory_format=torch.contiguous_format)
    margins = torch.addmm(state.singles[0], spins, state.pairs[0]) - thresholds
    arrays = spins, margins, state.pairs[0], *state.turns, *_sweep_start(state, spins)
    _sweep(order, *(array.contiguous().numpy() for array in (*arrays, *state.field_tables())))
    return spins


@numba.njit(cache=True, fastmath=True, parallel=True, error_model="numpy")
def _sweep(
    order: np.ndarray,
    spins: np.ndarray,
    margins: np.ndarray,
    pairs: np.ndarray,
    turn_cos: np.ndarray,
    turn_sin: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
    tables: np.ndarray,
) -> None:
    count, n = spins.shape
    for start in numba.prange((count - 1) // _CHAINS_TOGETHER + 1):
        for site in order:
            cos, sin = turn_cos[site], turn_sin[site]
            for chain in range(
                start * _CHAINS_TOGETHER, min((start + 1) * _CHAINS_TOGETHER, count)
            ):
                z, value, slope = spins[chain, site], values[chain], slopes[chain]
                factors, change = own[int(z > 0), site], np.float32(0)
                for k in range(len(value)):
                    change += value[k] * cos[k] + z * slope[k] * sin[k]
                for unit, factor in enumerate(factors):
                    k = unit * n + site
                    change += value[k] * (factor.real - np.float32(1)) - slope[k] * factor.imag
                index = 0
                for bit in range(others.shape[1]):
                    index |= int(spins[chain, others[site, bit]] < 0) << bit
                if (margins[chain, site] + tables[site, index] - z * change / 2 > 0) == (z > 0):
                    continue
                spins[chain, site] = -z
                for k in range(n):
                    margins[chain, k] -= (z + z) * pairs[site, k]
                for k in range(len(value)):
                    x, y = value[k], slope[k]
                    value[k] = x + x * cos[k] + y * z * sin[k]
                    slope[k] = y + y * cos[k] - x * z * sin[k]
                for unit, factor in enumerate(factors):
                    k = unit * n + site
                    moved = (value[k] + 1j * slope[k]) * factor
                    value[k], slope[k] = moved.real, moved.imag
