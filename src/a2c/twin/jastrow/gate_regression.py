"""The two regressions of one gate: the site's new field θ', and the other spins' factor exp(q)."""

from functools import cache
from typing import Any

import numpy as np
import torch

from a2c.twin.jastrow.backbone import FIELD_LIMIT
from a2c.twin.ranks.sums import Total

Array = Any  # a NumPy array on a CPU, and a torch tensor anywhere else

_NEWTON_STEPS = 5
_CONVERGED = 2e-3  # share of the first step's gain at which the Newton steps stop
_NEGLIGIBLE_GAIN = 1e-7  # for each chain; a gain this small is single-precision rounding
_SECANT_GAP = 1e-2  # closer to its target than this, a secant is mostly rounding
_RIDGE, _PRODUCT_RIDGE = 2e-5, 1e-3  # shares of a feature's variance; products need the larger one
_FIELD_FACTORS = 4  # the real and imaginary parts of θ and of its change


class GateRegression:
    """Fits over the chains of all ranks. Features are arrays [features, chains]."""

    def __init__(self, spins: Array, damping: float, total: Total) -> None:
        self.xp: Any = np if isinstance(spins, np.ndarray) else torch
        self.spins, self.damping, self.total = spins, damping, total
        self.count = float(total(self.xp.ones_like(spins[:1]).sum(1))[0])

    def fit_site(
        self, features: Array, bloch: tuple[Array, ...], old_phase: Array, phase_std: Array
    ) -> tuple[Array, float]:
        """θ' [2, features] by logistic regression of ⟨z⟩ and circular regression of the azimuth."""
        xp, (bloch_x, bloch_y, bloch_z) = self.xp, bloch
        radius = xp.sqrt(bloch_x**2 + bloch_y**2 + 1e-12)
        bias = xp.sign(bloch_z) * xp.log((1 + xp.abs(bloch_z)) / radius) / 2
        azimuth = xp.arctan2(bloch_y, bloch_x)
        # The azimuth wraps, so start from the better of a constant and the phase before the gate.
        lag = azimuth - 2 * old_phase
        sums = xp.stack([bloch_z, bloch_x, bloch_y, radius * xp.cos(lag), radius * xp.sin(lag)])
        mean_z, flat_x, flat_y, lag_x, lag_y = (self.total(sums.sum(1)) / self.count).tolist()
        weights = self.zeros(2, len(features))
        weights[0, 0] = float(np.arctanh(np.clip(mean_z, -1 + 1e-6, 1 - 1e-6))) / 2
        if np.hypot(lag_x, lag_y) > np.hypot(flat_x, flat_y):
            weights[1, 0], weights[1, 2] = float(np.arctan2(lag_y, lag_x)) / 2, phase_std
        else:
            weights[1, 0] = float(np.arctan2(flat_y, flat_x)) / 2

        phase_gram, first = (features * radius) @ features.T, None
        for _ in range(_NEWTON_STEPS):
            x, y = weights @ features
            errors = xp.stack([bloch_z - xp.tanh(2 * x), radius * xp.sin(azimuth - 2 * y)]) / 2
            # Secants replace derivatives, with which a step overshoots at a nearly frozen spin.
            secant = xp.where(xp.abs(bias - x) > _SECANT_GAP, errors[0] / (bias - x), radius**2)
            grams = xp.stack([(features * xp.abs(secant)) @ features.T, phase_gram])
            system = self.total(xp.concatenate([grams, (errors @ features.T)[:, :, None]], axis=2))
            step = xp.linalg.solve(self._with_ridge(system[:, :, :-1]), system[:, :, -1:])
            weights += step[:, :, 0]
            gain = float((step * system[:, :, -1:]).sum())
            first = gain if first is None else first
            if not gain > _CONVERGED * first + _NEGLIGIBLE_GAIN * self.count:
                break
        return weights, mean_z

    def rest(self, theta: Array, new_theta: Array, angle: float) -> tuple[Array, Array]:
        """q - (θ - θ') [2, chains], and the size of the rotated site's overlap with its fit.

        Both fields are signed for the likelier spin, so the phase that is left does not wrap.
        """
        xp = self.xp
        x, y = xp.stack([theta, new_theta]).swapaxes(0, 1)
        odds = xp.exp(-2 * xp.clip(x, -FIELD_LIMIT, FIELD_LIMIT))  # the other spin's amplitude
        (old_re, new_re), (old_im, new_im) = odds * xp.cos(2 * y), odds * xp.sin(2 * y)
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        # (1, new) · [[cos, i sin], [i sin, cos]] (1, conjugate of old)
        real = cos * (1 + new_re * old_re + new_im * old_im) + sin * (old_im - new_im)
        imag = cos * (new_im * old_re - new_re * old_im) + sin * (old_re + new_re)
        norms = 1 + odds**2
        scale = 1 / xp.sqrt(norms[0] * norms[1])
        real, imag = real * scale, imag * scale
        mean_re, mean_im = self.total(xp.stack([real.sum(), imag.sum()])).tolist()
        phase = xp.arctan2(imag * mean_re - real * mean_im, real * mean_re + imag * mean_im)
        return xp.stack([xp.log(norms[0] / norms[1]) / 2, phase]), xp.sqrt(real**2 + imag**2)

    def fit_rest(
        self, linear: Array, factors: Array, rest: Array, overlap: Array
    ) -> tuple[Array, Array, float]:
        """Slopes, a symmetric curvature [2, factors, factors], and the infidelity that is left."""
        xp, (rows, columns, of_fields) = self.xp, _products(len(factors))
        features = xp.concatenate([linear, factors[rows] * factors[columns]])
        system = self.total(xp.concatenate([features @ features.T, features @ rest.T], axis=1))
        gram = self._with_ridge(system[:, :-2], slice(len(linear), len(linear) + of_fields))
        weights = xp.linalg.solve(gram, system[:, -2:]).T
        # One Newton step from least squares towards keeping the other spins' moments as they are.
        size, phase = weights @ features - rest
        errors = xp.stack([xp.exp(2 * xp.clip(size, None, 1)) / 2 - 0.5, overlap * xp.sin(phase)])
        losses = 1 - overlap**2 + xp.clip(size**2 + phase**2, None, 1)
        sums = self.total(features @ xp.concatenate([errors, losses[None]]).T)
        weights = weights - xp.linalg.solve(gram, sums[:, :2]).T
        loss = max(float(sums[0, 2]) / self.count, 0.0)  # rounding can take it below zero
        upper = self.zeros(2, len(factors), len(factors))
        upper[:, rows, columns] = weights[:, len(linear) :]
        return weights[:, 1 : len(linear)], upper + upper.mT, loss

    def zeros(self, *shape: int) -> Array:
        return self.xp.zeros(shape, dtype=self.spins.dtype, device=self.spins.device)

    def _with_ridge(self, gram: Array, field_products: slice = slice(0)) -> Array:
        """A neighbour's feature is also penalised as if one more chain had shown it no effect."""
        index = self.xp.arange(gram.shape[-1], device=gram.device)
        diagonal = gram[..., index, index]
        ridge = _RIDGE * diagonal + 1e-6
        ridge[..., 3:] += self.damping * gram[..., 0, :1] / self.count
        share = _PRODUCT_RIDGE * self.damping
        ridge[..., field_products] = share * diagonal[..., field_products] + 1e-6
        gram[..., index, index] = diagonal + ridge
        return gram


@cache
def _products(factors: int) -> tuple[list[int], list[int], int]:
    """The pairs of field factors, then those of distinct spins, and how many the former are."""
    of_fields = np.array(np.triu_indices(_FIELD_FACTORS))
    of_spins = _FIELD_FACTORS + np.array(np.triu_indices(factors - _FIELD_FACTORS, 1))
    rows, columns = np.hstack([of_fields, of_spins]).tolist()
    return rows, columns, of_fields.shape[1]
