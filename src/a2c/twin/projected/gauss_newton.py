"""Damped Gauss–Newton steps on the infidelity between the network and its targets."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from a2c.twin.projected.targets import Targets
from a2c.twin.projected.wave import Wave
from a2c.twin.ranks.sums import Total

FIRST_DAMPING = 1e-3  # dampings are shares of the kernel's trace
_DAMPING_RANGE = (1e-8, 1.0)  # below it, the kernel's rounding in single precision takes over
_TRIED = (0.2, 1.0, 5.0)  # multiples of the last damping
_JUDGED = 4  # batches that judge a step; fewer can miss a small amplitude that it blows up
_LEFT_OVER = 1e-3  # of a fit's first loss, at most; small changes, if skipped, would add up
_ROUNDING = 1e-12  # the infidelity that single precision leaves
_LEAST_SENSITIVITY = 1e-3  # of the mean; it keeps a weight with no effect from being scaled up


@dataclass(eq=False)
class GaussNewton:
    """Each rank solves on `batch` rows of its own targets, and the ranks average their updates."""

    wave: Wave
    tau: float
    batch: int
    damping: float
    total: Total
    world: int
    rng: np.random.Generator

    def fit(
        self, weights: Tensor, targets: Targets, steps: int, tolerance: float
    ) -> tuple[Tensor, float, int]:
        """The new weights, their loss and the steps taken. A separate draw judges each step."""
        judge = targets.draw(_JUDGED * self.batch, self.rng)
        loss, taken = float(self.losses(weights[None], judge)), 0
        goal = max(min(tolerance, _LEFT_OVER * loss), _ROUNDING)
        while taken < steps and loss > goal:
            dampings = np.clip(self.damping * np.array(_TRIED), *_DAMPING_RANGE)
            updates = self.updates(weights, targets.draw(self.batch, self.rng), dampings)
            trials = weights + self.total(updates) / self.world
            losses = self.losses(trials, judge).nan_to_num(torch.inf)
            best, taken = int(losses.argmin()), taken + 1
            if losses[best] < loss:
                weights, loss, self.damping = trials[best], float(losses[best]), dampings[best]
            else:
                self.damping = dampings[-1] * _TRIED[-1]
        return weights, loss, taken

    def losses(self, trials: Tensor, targets: Targets) -> Tensor:
        """The infidelity of each row of `trials` on the targets' configurations."""
        gaps = torch.stack([1 - self.ratios(weights, targets) for weights in trials])
        return self.total(gaps.abs().square() @ targets.shares) / self.world

    def ratios(self, weights: Tensor, targets: Targets) -> Tensor:
        """c ψ / target, with the c that fits best. So the norm and the global phase are free."""
        gaps = self.wave(weights, targets.spins, self.tau) - targets.logs
        ratios = (gaps - gaps.real.max()).exp()
        weighted = targets.shares * ratios.conj()
        return ratios * weighted.sum() / (weighted * ratios).sum()

    def centre(self, values: Tensor, shares: Tensor) -> None:
        """Remove from [rows, 2, k] what only changes the norm or the global phase."""
        values -= torch.tensordot(shares / shares.sum(), values, 1)

    def updates(self, weights: Tensor, targets: Targets, dampings: np.ndarray) -> Tensor:
        """Jᵀ (J Jᵀ + λ)⁻¹ r for each damping λ, a solve whose size is that of the batch."""
        ratios = self.ratios(weights, targets)
        # The residual is in log ψ, since ψ's own slope vanishes where an amplitude nears zero.
        # These factors give each row the size that it has in the infidelity.
        gaps = -ratios.log()
        factors = targets.shares.sqrt() * ((1 - ratios) / gaps).abs().nan_to_num(1.0)
        residual = torch.view_as_real(gaps)[..., None]
        jacobian = self.wave.jacobian(weights, targets.spins, self.tau)
        for values in (residual, jacobian):
            self.centre(values, factors.square().to(values))
            values *= factors.to(values)[:, None, None]
        residual, jacobian = residual.flatten(0, 1), jacobian.flatten(0, 1)
        # Marquardt's scaling damps each weight in proportion to its effect.
        sensitivity = jacobian.square().sum(0)
        scales = (sensitivity + _LEAST_SENSITIVITY * sensitivity.mean()).rsqrt()
        jacobian *= scales

        kernel, solutions = (jacobian @ jacobian.T).double(), []
        for damping in dampings:
            damped = kernel.clone()
            damped.diagonal().add_(damping * kernel.trace())
            factor, failed = torch.linalg.cholesky_ex(damped)
            solutions.append(0 * residual if failed else torch.cholesky_solve(residual, factor))
        return torch.cat(solutions, 1).T.float() @ jacobian * scales
