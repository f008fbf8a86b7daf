"""The mixer, one qubit at a time: rotate a site exactly, then fit the backbone to the result.

Write ψ = rest(z) exp(z_i θ), with θ = x + iy linear in the other spins. The gate exp(iβX_i) turns
that site's Bloch vector and leaves the other spins' distribution alone. So the new state is
rest(z) exp(q(z)) exp(z_i θ'), with θ' fitted as a linear function and q as a quadratic one. Both
depend on z mostly through θ, so each fit has a few dozen unknowns at any N. The whole angle is
taken at once: there is no time step, and no stiffness near a frozen spin.

These are thousands of small array operations. They are written in the part of the array API that
NumPy and torch share, because NumPy runs them three times faster on a CPU.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow

Total = Callable[[Any], Any]  # sums an array over all ranks

_SHARE = 0.025  # of θ's variance; a weaker neighbour's own slope would be mostly noise
_PAIRED = 5  # the strongest neighbours also enter q in pairs
_NEWTON_STEPS = 5
_CONVERGED = 2e-3  # of the first Newton step's size; the step that falls below it is still taken


@dataclass(frozen=True)
class Fit:
    """How much freedom each gate's fit has."""

    neighbours: int  # sites that get a slope of their own, beyond their part in θ
    damping: float = 1.0  # scales every ridge


def rotate(
    state: Jastrow,
    chains: Tensor,
    sites: Sequence[int],
    angle: float,
    fit: Fit,
    rng: np.random.Generator,
    total: Total,
) -> tuple[Jastrow, Tensor, np.ndarray]:
    """Apply exp(i angle X) to `sites`. Returns the state, its chains and each infidelity."""
    tensors = (state.singles.clone(), state.pairs.clone(), chains.T.clone().contiguous())
    arrays = [tensor.numpy() if tensor.is_cpu else tensor for tensor in tensors]
    sweep = Sweep(arrays[0], arrays[1], arrays[2], fit, total)
    # The products are too small to share among threads.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        losses = [sweep.gate(site, angle, rng.random(len(chains), np.float32)) for site in sites]
    singles, pairs, spins = tensors
    return (
        Jastrow(singles, pairs).plus(singles * 0, pairs * 0),
        spins.T.contiguous(),
        np.array(losses),
    )


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _triangle(size: int, offset: int) -> tuple[list[int], list[int]]:
    rows, columns = np.triu_indices(size, offset)
    return rows.tolist(), columns.tolist()


class Sweep:
    """Updates a backbone's arrays, and its spins [n, chains], in place."""

    def __init__(self, singles: Any, pairs: Any, spins: Any, fit: Fit, total: Total) -> None:
        self.xp: Any = np if isinstance(spins, np.ndarray) else torch
        self.singles, self.pairs, self.spins = singles, pairs, spins
        self.fit, self.total = fit, total
        self.one = self.xp.ones_like(spins[:1])
        self.count = float(total(self.one.sum(1))[0])
        self.means = total(spins.sum(1)) / self.count  # of each spin

    def gate(self, site: int, angle: float, uniform: np.ndarray) -> float:
        xp = self.xp
        row = self.pairs[:, site] + 0
        theta = row @ self.spins + self.singles[:, site, None]
        x, y = theta
        radius, old_z = 1 / xp.cosh(2 * xp.clip(x, -15, 15)), xp.tanh(2 * x)
        old_y, cos, sin = radius * xp.sin(2 * y), float(np.cos(2 * angle)), float(np.sin(2 * angle))
        bloch = (radius * xp.cos(2 * y), cos * old_y - sin * old_z, cos * old_z + sin * old_y)

        # Linear features: 1, the centred θ, and the neighbours that move θ most.
        spread = 1.02 - self.means**2
        strength = (row[0] ** 2 + xp.sin(2 * row[1]) ** 2 / 4) * spread
        near = xp.argsort(-strength)[: self.fit.neighbours]
        near = near[strength[near] > _SHARE * strength.sum()]
        centred = theta - (self.singles[:, site] + row @ self.means)[:, None]
        size = xp.sqrt(row**2 @ spread)[:, None] + 1e-6
        linear = xp.concatenate(
            [self.one, centred / size, self.spins[near] - self.means[near, None]]
        )
        directions = xp.concatenate([row / size, self._zeros(len(near), len(spread))])
        directions[2 + xp.arange(len(near), device=near.device), near] = 1

        weights, mean_z = self._fit_site(linear, bloch, centred[1], size[1, 0])
        new_theta, new_row = weights @ linear, weights[:, 1:] @ directions
        sign = 1.0 if mean_z + float(self.means[site]) > 0 else -1.0  # the likelier spin
        rest, overlap = self._rest(sign * theta, sign * new_theta, angle)

        # Quadratic features: products among θ, its change, and the strongest neighbours.
        change = new_row - row
        change_size = xp.sqrt(change**2 @ spread)[:, None] + 1e-6
        moved = (new_theta - weights[:, :1] - centred) / change_size
        factors = xp.concatenate([linear[1:3], moved, linear[3 : 3 + _PAIRED]])
        axes = xp.concatenate([directions[:2], change / change_size, directions[2 : 2 + _PAIRED]])
        slopes, curvature, loss = self._fit_rest(linear, factors, rest, overlap)

        self.singles += (
            slopes @ directions - sign * change - (curvature @ (axes @ self.means)) @ axes
        )
        self.pairs += axes.T @ (curvature @ axes)
        self.pairs[:, site] = self.pairs[:, :, site] = new_row
        self.pairs.reshape(2, -1)[:, :: len(spread) + 1] = 0
        self.singles[:, site] = weights[:, 0] - new_row @ self.means

        # Flip as few chains as gives the rotated distribution, so that they follow the true gate.
        spin = self.spins[site]
        chance = xp.asarray(uniform, device=spin.device) * (1 + spin * old_z)
        self.spins[site] = xp.where(chance <= 1 + spin * bloch[2], spin, -spin)
        self.means[site] = mean_z
        return loss

    def _fit_site(self, features: Any, bloch: Any, old_phase: Any, size: Any) -> tuple[Any, float]:
        """θ' [2, features] by logistic regression of ⟨z⟩ and circular regression of the azimuth."""
        xp = self.xp
        bloch_x, bloch_y, bloch_z = bloch
        radius = xp.sqrt(bloch_x**2 + bloch_y**2 + 1e-12)
        bias = xp.sign(bloch_z) * xp.log((1 + xp.abs(bloch_z)) / radius) / 2
        azimuth = xp.arctan2(bloch_y, bloch_x)
        # The azimuth wraps, so start from the better of a constant and the phase before the gate.
        lag = azimuth - 2 * old_phase
        sums = xp.stack([bloch_z, bloch_x, bloch_y, radius * xp.cos(lag), radius * xp.sin(lag)])
        mean_z, flat_x, flat_y, lag_x, lag_y = (self.total(sums.sum(1)) / self.count).tolist()
        weights = self._zeros(2, len(features))
        weights[0, 0] = float(np.arctanh(np.clip(mean_z, -1 + 1e-6, 1 - 1e-6))) / 2
        if np.hypot(lag_x, lag_y) > np.hypot(flat_x, flat_y):
            weights[1, 0], weights[1, 2] = float(np.arctan2(lag_y, lag_x)) / 2, size
        else:
            weights[1, 0] = float(np.arctan2(flat_y, flat_x)) / 2

        phase_gram, first = (features * radius) @ features.T, None
        for _ in range(_NEWTON_STEPS):
            x, y = weights @ features
            errors = xp.stack([bloch_z - xp.tanh(2 * x), radius * xp.sin(azimuth - 2 * y)]) / 2
            # Secant weights: Newton's own overshoot wildly where a spin is nearly frozen.
            secant = xp.where(xp.abs(bias - x) > 1e-2, errors[0] / (bias - x), radius**2)
            grams = xp.stack([(features * xp.abs(secant)) @ features.T, phase_gram])
            system = self.total(xp.concatenate([grams, (errors @ features.T)[:, :, None]], axis=2))
            step = xp.linalg.solve(self._ridged(system[:, :, :-1], 0), system[:, :, -1:])
            weights += step[:, :, 0]
            gain = float((step * system[:, :, -1:]).sum())
            first = gain if first is None else first
            if not gain > _CONVERGED * first + 1e-7 * self.count:
                break
        return weights, mean_z

    def _rest(self, theta: Any, new_theta: Any, angle: float) -> tuple[Any, Any]:
        """q - (θ - θ') [2, chains], and the size of the site's overlap with its fit.

        Taking out θ - θ', signed for the likelier spin, leaves a phase too small to wrap.
        """
        xp = self.xp
        both = xp.stack([theta, new_theta])
        odds = xp.exp(-2 * xp.clip(both[:, 0], -15, 15))  # of the other spin's amplitude
        (old_re, new_re), (old_im, new_im) = (
            odds * xp.cos(2 * both[:, 1]),
            odds * xp.sin(2 * both[:, 1]),
        )
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        # (1, new) · [[cos, i sin], [i sin, cos]] (1, conjugate of old)
        real = cos * (1 + new_re * old_re + new_im * old_im) + sin * (old_im - new_im)
        imaginary = cos * (new_im * old_re - new_re * old_im) + sin * (old_re + new_re)
        norms = 1 + odds**2
        scale = 1 / xp.sqrt(norms[0] * norms[1])
        real, imaginary = real * scale, imaginary * scale
        mean_re, mean_im = self.total(xp.stack([real.sum(), imaginary.sum()])).tolist()
        phase = xp.arctan2(
            imaginary * mean_re - real * mean_im, real * mean_re + imaginary * mean_im
        )
        rest = xp.stack([xp.log(norms[0] / norms[1]) / 2, phase])
        return rest, xp.sqrt(real**2 + imaginary**2)

    def _fit_rest(
        self, linear: Any, factors: Any, rest: Any, overlap: Any
    ) -> tuple[Any, Any, float]:
        """Slopes, a symmetric curvature [2, factors, factors], and the infidelity that is left."""
        xp = self.xp
        (i, j), (k, m) = _triangle(4, 0), _triangle(len(factors) - 4, 1)
        rows, columns = i + [4 + r for r in k], j + [4 + c for c in m]
        features = xp.concatenate([linear, factors[rows] * factors[columns]])
        system = self.total(xp.concatenate([features @ features.T, features @ rest.T], axis=1))
        gram = self._ridged(system[:, :-2], len(i), start=len(linear))
        weights = xp.linalg.solve(gram, system[:, -2:]).T
        # One Newton step from least squares towards keeping the other spins' moments as they are.
        size, phase = weights @ features - rest
        errors = xp.stack([xp.exp(2 * xp.clip(size, None, 1)) / 2 - 0.5, overlap * xp.sin(phase)])
        losses = 1 - overlap**2 + xp.clip(size**2 + phase**2, None, 1)
        sums = self.total(features @ xp.concatenate([errors, losses[None]]).T)
        weights = weights - xp.linalg.solve(gram, sums[:, :2]).T
        loss = max(float(sums[0, 2]) / self.count, 0.0)  # rounding can take it below zero
        upper = self._zeros(2, len(factors), len(factors))
        upper[:, rows, columns] = weights[:, len(linear) :]
        return weights[:, 1 : len(linear)], upper + upper.mT, loss

    def _ridged(self, gram: Any, products: int, start: int = 0) -> Any:
        """A spin's slope is held back by one chain's worth, and a product's by a small share."""
        index = self.xp.arange(gram.shape[-1], device=gram.device)
        diagonal = gram[..., index, index]
        ridge = 2e-5 * diagonal + 1e-6
        ridge[..., 3:] += self.fit.damping * gram[..., 0, :1] / self.count
        ridge[..., start : start + products] = (
            1e-3 * self.fit.damping * diagonal[..., start : start + products] + 1e-6
        )
        gram[..., index, index] = diagonal + ridge
        return gram

    def _zeros(self, *shape: int) -> Any:
        return self.xp.zeros(shape, dtype=self.spins.dtype, device=self.spins.device)
