"""Match the backbone to the exact moments of the cost's collective modes.

Dense couplings have a few large eigenvalues, and they squeeze the state along those directions.
There the gates' small errors add up coherently. The mixer turns each spin rigidly, so the modes'
means and covariances after it follow exactly from the state before it, and can be restored.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow, bloch_radius
from a2c.twin.jastrow.sampler import Bounds
from a2c.twin.ranks.sums import Total, average

_OUTLIER = 3.0  # times the median |eigenvalue|; a random matrix's largest is 2.5 times it
_BOUND_DEVIATIONS = 5.0  # a Gaussian mode has almost no weight beyond this many standard deviations
_LARGEST_STEP = 0.3  # χ² of one Newton step; beyond it, the linear response is unreliable
_RIDGE = 1e-5  # share of the diagonal, for moments that depend on each other


def leading_modes(couplings: Tensor, most: int) -> Tensor:
    """The eigenvectors [modes, n] of J whose eigenvalues are far above the rest, largest first."""
    values, vectors = torch.linalg.eigh(couplings.double())
    sizes, order = values.abs().sort(descending=True, stable=True)
    clear = int((sizes > _OUTLIER * sizes.median() + 1e-6 * sizes[0]).sum())
    return vectors[:, order[: min(clear, most)]].T.float()


def _covariance(first: Tensor, second: Tensor, total: Total) -> Tensor:
    first, second = first - average(first, total), second - average(second, total)
    return total((first.mH @ second).real) / total(torch.tensor([len(first)], device=first.device))


@dataclass(frozen=True, eq=False)
class ModeMoments:
    """Moments of u = Vz, and of P = V(Y cos φ - X sin φ), which measures the phase's slope."""

    modes: Tensor  # V [modes, n]
    azimuths: Tensor  # φ [n]
    mean: Tensor
    covariance: Tensor
    momentum: Tensor  # ⟨P⟩
    shear: Tensor  # Cov(P, u) plus its transpose

    @classmethod
    def after_mixer(
        cls,
        state: Jastrow,
        spins: Tensor,
        angle: float,
        modes: Tensor,
        total: Total,
        azimuths: Tensor | None = None,
    ) -> Self:
        """The moments of exp(i angle ΣX) ψ, from samples of ψ."""
        cos, sin = np.cos(2 * angle), np.sin(2 * angle)
        if azimuths is None:
            x, y, z = average(state.bloch(spins).transpose(0, 1), total)
            azimuths = torch.atan2(cos * y - sin * z, x)
        flips = state.flip_ratios(spins)  # the local value of X; that of Y is i z times it
        along, across = modes * azimuths.cos(), modes * azimuths.sin()
        sums = torch.stack([flips.real, flips.imag, -spins * flips.imag, spins * flips.real])
        y_part = torch.complex(*(sums[2:] @ torch.cat([modes, along]).T)).chunk(2, dim=1)
        position = cos * spins @ modes.T + sin * y_part[0]
        momentum = cos * y_part[1] - sin * spins @ along.T - torch.complex(*(sums[:2] @ across.T))
        # Y_i² is exactly 1, so that value replaces its estimate |f_i|², which has heavy tails.
        excess = modes * (average(sums[:2].square().sum(0), total) - 1)
        covariance = _covariance(position, position, total) - sin * sin * excess @ modes.T
        shear = _covariance(momentum, position, total) - cos * sin * along @ excess.T
        means = average(position.real, total), average(momentum.real, total)
        return cls(modes, azimuths, means[0], covariance, means[1], shear + shear.T)

    def bounds(self) -> Bounds:
        """Limits for the sampler, since widening a mode can also raise a false peak far away."""
        floor = self.modes.square().amax(1)  # the variance of half a spin flip, added to each mode
        values, vectors = torch.linalg.eigh(self.covariance + floor.diag())
        whiten = vectors.T / (_BOUND_DEVIATIONS * values.clamp(min=floor.min()).sqrt()[:, None])
        return Bounds(whiten @ self.modes, whiten @ self.mean)

    def largest_curvature(self, state: Jastrow) -> float:
        """The largest eigenvalue of Re W among the modes. Below 1/2 they have only one peak."""
        return float(torch.linalg.eigvalsh(self.modes @ state.pairs[0] @ self.modes.T)[-1])

    def limit_curvature(self, state: Jastrow, limit: float) -> Jastrow:
        """`state` with that eigenvalue cut to `limit`, and the same slope at the modes' mean."""
        values, vectors = torch.linalg.eigh(self.modes @ state.pairs[0] @ self.modes.T)
        cut = (vectors * (limit - values).clamp(max=0.0)) @ vectors.T
        curvature = torch.stack([cut, torch.zeros_like(cut)])
        return state.plus(
            -curvature @ self.mean @ self.modes, self.modes.T @ curvature @ self.modes
        )

    def newton_step(
        self, state: Jastrow, spins: Tensor, total: Total, widths: bool = True
    ) -> tuple[Jastrow, float]:
        """One Newton step of `state` towards these moments, and the χ² of the gap before it.

        Without `widths`, the covariance of u is left as it is.
        """
        modes, count = self.modes, len(self.modes)
        rows, columns = torch.triu_indices(count if widths else 0, count, device=modes.device)
        u = (spins @ modes.T - self.mean).double()
        features = torch.cat([u, u[:, rows] * u[:, columns]], dim=1)
        wanted = torch.cat([torch.zeros_like(self.mean), self.covariance[rows, columns]])
        gap = wanted - average(features, total)
        step = _solve(_covariance(features, features, total), gap)
        mismatch = float(step @ gap)
        step = (step / 2 * _step_share(mismatch)).float()
        upper = torch.zeros_like(self.covariance)
        upper[rows, columns] = step[count:]

        # The phase gets a slope (`tilt`) and a curvature (`twist`) that restore the moments of P.
        now = self.after_mixer(state, spins, 0.0, modes, total, self.azimuths)
        radii = average(bloch_radius(state.local_fields(spins)[0]), total)
        mass, spread = (modes * radii) @ modes.T, self.covariance.contiguous()
        lyapunov = torch.kron(mass, spread) + torch.kron(spread, mass)
        twist = _solve(lyapunov, (self.shear - now.shear).ravel() / 2).view(count, count)
        tilt = _solve(mass, (self.momentum - now.momentum) / 2)
        turn = float(tilt @ spread @ tilt + (twist @ spread @ twist @ spread).trace() / 2)
        twist, tilt = twist * _step_share(4 * turn), tilt * _step_share(4 * turn)

        curvature = torch.stack([upper + upper.T, twist])
        slopes = torch.stack([step[:count] - curvature[0] @ self.mean, tilt - twist @ now.mean])
        return state.plus(slopes @ modes, modes.T @ curvature @ modes), mismatch


def along_modes(values: Tensor, spins: Tensor, modes: Tensor, total: Total) -> Jastrow:
    """The least-squares fit of complex `values` by a quadratic in the modes, up to a constant."""
    count, mean = len(modes), average(spins @ modes.T, total)
    rows, columns = torch.triu_indices(count, count, device=modes.device)
    u = spins @ modes.T - mean
    features = torch.cat([u, u[:, rows] * u[:, columns]], dim=1)
    pull = _covariance(features, torch.view_as_real(values), total)
    fitted = _solve(_covariance(features, features, total), pull).T
    upper = spins.new_zeros(2, count, count)
    upper[:, rows, columns] = fitted[:, count:]
    curvature = upper + upper.mT
    singles, pairs = (fitted[:, :count] - curvature @ mean) @ modes, modes.T @ curvature @ modes
    return Jastrow(singles * 0, pairs * 0).plus(singles, pairs)


def _step_share(size: float) -> float:
    """The factor that shortens a step of this χ² to the largest allowed."""
    return float(np.sqrt(_LARGEST_STEP / max(abs(size), _LARGEST_STEP)))


def _solve(matrix: Tensor, vector: Tensor) -> Tensor:
    return torch.linalg.solve(matrix + (_RIDGE * matrix.diagonal() + 1e-8).diag(), vector)
