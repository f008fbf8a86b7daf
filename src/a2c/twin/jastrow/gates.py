"""The mixer, one qubit at a time: rotate a site exactly, then fit the backbone to the result.

Write ψ = rest(z) exp(z_i θ), with θ = x + iy linear in the other spins. The gate exp(iβX_i) turns
that site's Bloch vector and leaves the other spins' distribution alone. So the new state is
rest(z) exp(q(z)) exp(z_i θ'), with θ' fitted as a linear function and q as a quadratic one. Both
depend on z mostly through θ, so each fit has a few dozen unknowns at any N. The whole angle is
taken at once, so there is no time step that a nearly frozen spin could make unstable.

These are thousands of small array operations. They are written in the part of the array API that
NumPy and torch share, because NumPy runs them three times faster on a CPU.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController
from torch import Tensor

from a2c.twin.jastrow.backbone import FIELD_LIMIT, Jastrow
from a2c.twin.jastrow.gate_regression import Array, GateRegression
from a2c.twin.ranks.sums import Total

_LEAST_SHARE = 0.025  # of θ's variance; a weaker neighbour's own slope would be mostly noise
_PAIRED = 5  # this many of the strongest neighbours also enter q in pairs
_SPIN_SQUARE = 1.02  # z² is 1, and the excess leaves a frozen spin some variance to divide by

_thread_pools = cache(ThreadpoolController)


@dataclass(frozen=True)
class GateSettings:
    """How much freedom each gate's fit has."""

    neighbours: int  # sites that get a slope of their own, beyond their part in θ
    damping: float = 1.0  # scales every ridge penalty


class Gates(NamedTuple):
    """What the gates of `angle` on `sites` have left, and the infidelity of each one's fit."""

    state: Jastrow
    chains: Tensor
    losses: list[float]
    sites: list[int]
    angle: float
    found: Jastrow  # its `local_fields` are each site's θ just before its gate


def one_blas_thread() -> AbstractContextManager[object]:
    """A gate's products are too small to share among threads."""
    return _thread_pools().limit(limits=1, user_api="blas")


def rotate(
    state: Jastrow,
    chains: Tensor,
    sites: Sequence[int],
    angle: float,
    settings: GateSettings,
    rng: np.random.Generator,
    total: Total,
) -> Gates:
    """Apply exp(i angle X) to `sites`."""
    singles, pairs = state.singles.clone(), state.pairs.clone()
    spins, found = chains.T.clone().contiguous(), Jastrow(singles * 0, pairs * 0)
    arrays = [tensor.numpy() if tensor.is_cpu else tensor for tensor in (singles, pairs, spins)]
    sweep, losses = Sweep(arrays[0], arrays[1], arrays[2], settings, total), []
    with one_blas_thread(), np.errstate(all="ignore"):
        for site in sites:
            found.singles[:, site], found.pairs[:, :, site] = singles[:, site], pairs[:, site]
            losses.append(sweep.gate(site, angle, rng.random(len(chains), np.float32)))
    symmetrised = Jastrow(singles, pairs).plus(singles * 0, pairs * 0)
    return Gates(symmetrised, spins.T.contiguous(), losses, list(sites), angle, found)


class Sweep:
    """Updates a backbone's arrays, and its spins [n, chains], in place."""

    def __init__(
        self, singles: Array, pairs: Array, spins: Array, settings: GateSettings, total: Total
    ) -> None:
        self.singles, self.pairs, self.spins, self.settings = singles, pairs, spins, settings
        self.regression = GateRegression(spins, settings.damping, total)
        self.xp = self.regression.xp
        self.means = total(spins.sum(1)) / self.regression.count  # of each spin

    def gate(self, site: int, angle: float, uniform: np.ndarray) -> float:
        """Apply one gate, and return the infidelity of its fit. `uniform` moves the chains."""
        xp, row = self.xp, self.pairs[:, site] + 0  # the sum is a copy
        theta = row @ self.spins + self.singles[:, site, None]
        old_z, bloch = self._rotated_bloch(theta, angle)
        centred = theta - (self.singles[:, site] + row @ self.means)[:, None]
        linear, directions = self._linear_features(row, centred)
        weights, mean_z = self.regression.fit_site(linear, bloch, centred[1], self._std(row)[1, 0])
        new_theta, new_row = weights @ linear, weights[:, 1:] @ directions

        # q is quadratic in θ, in its change, and in the strongest neighbours.
        change = new_row - row
        std = self._std(change)
        moved = (new_theta - weights[:, :1] - centred) / std
        factors = xp.concatenate([linear[1:3], moved, linear[3 : 3 + _PAIRED]])
        axes = xp.concatenate([directions[:2], change / std, directions[2 : 2 + _PAIRED]])
        sign = 1.0 if mean_z + float(self.means[site]) > 0 else -1.0  # the likelier spin
        rest, overlap = self.regression.rest(sign * theta, sign * new_theta, angle)
        slopes, curvature, loss = self.regression.fit_rest(linear, factors, rest, overlap)

        self._add_rest(slopes @ directions - sign * change, curvature, axes)
        self._set_site(site, weights[:, 0], new_row)
        self._move_chains(site, old_z, bloch[2], uniform)
        self.means[site] = mean_z
        return loss

    def _rotated_bloch(self, theta: Array, angle: float) -> tuple[Array, tuple[Array, ...]]:
        """The site's ⟨z⟩ before the gate and its Bloch vector after it, on each chain."""
        xp, (x, y) = self.xp, theta
        radius, old_z = 1 / xp.cosh(2 * xp.clip(x, -FIELD_LIMIT, FIELD_LIMIT)), xp.tanh(2 * x)
        old_y, cos, sin = radius * xp.sin(2 * y), float(np.cos(2 * angle)), float(np.sin(2 * angle))
        return old_z, (radius * xp.cos(2 * y), cos * old_y - sin * old_z, cos * old_z + sin * old_y)

    def _std(self, rows: Array) -> Array:
        """The standard deviation [2, 1] that rows · z would have if the spins were independent."""
        return self.xp.sqrt(rows**2 @ (_SPIN_SQUARE - self.means**2))[:, None] + 1e-6

    def _linear_features(self, row: Array, centred: Array) -> tuple[Array, Array]:
        """1, the standardised θ and the neighbours that move θ most, and their slopes in z."""
        xp, std = self.xp, self._std(row)
        strength = (row[0] ** 2 + xp.sin(2 * row[1]) ** 2 / 4) * (_SPIN_SQUARE - self.means**2)
        near = xp.argsort(-strength)[: self.settings.neighbours]
        near = near[strength[near] > _LEAST_SHARE * strength.sum()]
        ones, spins = xp.ones_like(centred[:1]), self.spins[near] - self.means[near, None]
        directions = xp.concatenate([row / std, self.regression.zeros(len(near), len(self.means))])
        directions[2 + xp.arange(len(near), device=near.device), near] = 1
        return xp.concatenate([ones, centred / std, spins]), directions

    def _add_rest(self, slopes: Array, curvature: Array, axes: Array) -> None:
        """Add slopes · z + f · curvature f / 2 to log ψ, where f = axes (z - ⟨z⟩)."""
        self.singles += slopes - (curvature @ (axes @ self.means)) @ axes
        self.pairs += axes.T @ (curvature @ axes)

    def _set_site(self, site: int, mean: Array, row: Array) -> None:
        """Make the site's θ equal to mean + row · (z - ⟨z⟩)."""
        self.pairs[:, site] = self.pairs[:, :, site] = row
        self.pairs.reshape(2, -1)[:, :: len(self.means) + 1] = 0  # the diagonal
        self.singles[:, site] = mean - row @ self.means

    def _move_chains(self, site: int, old_z: Array, new_z: Array, uniform: np.ndarray) -> None:
        """Flip the fewest spins that give the exact gate's distribution, whatever the fit did."""
        spin = self.spins[site]
        threshold = self.xp.asarray(uniform, device=spin.device) * (1 + spin * old_z)
        self.spins[site] = self.xp.where(threshold <= 1 + spin * new_z, spin, -spin)
