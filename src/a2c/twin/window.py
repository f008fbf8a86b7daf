"""The transformer's training data: the gates of a few sites, applied without any fit.

Gates on a window of k sites mix only configurations that agree outside it. So each chain gives
2^k amplitudes of the twin, and a small matrix turns them into the exact amplitudes after the gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
import torch
from torch import Tensor

from a2c.twin.backbone import Jastrow
from a2c.twin.collective import average
from a2c.twin.correction import Wave, distinct_rows, limited
from a2c.twin.gates import Total

_POOL = 16  # configurations with a target, for each one that is kept
_NEGLIGIBLE = 0.01  # of the average weight; below it the earlier correction is not evaluated
_HELD_OUT = 4  # every fourth chain only judges the fit
_NEWTON_STEPS = 12
_CONVERGED = 1e-3  # of the first step's gain


@dataclass(frozen=True, eq=False)
class Window:
    """Amplitudes at `spins`. A sum of their products under `weights` estimates an overlap."""

    spins: Tensor  # [rows, n]
    backbone: Tensor  # [rows], after the gates
    target: Tensor  # [rows]
    weights: Tensor  # [2, rows]: for fitting, and held out
    total: Total

    @classmethod
    def of(
        cls,
        before: Wave,
        after: Jastrow,
        chains: Tensor,
        sites: Sequence[int],
        angle: float,
        rows: int,
        rng: np.random.Generator,
        total: Total,
    ) -> Self:
        """`chains` sample `after`. About `rows` configurations are kept, by importance."""
        size, count = 2 ** len(sites), len(chains)
        while count > 2 * _HELD_OUT:
            if len(_outsides(chains[:count], sites)[0]) * size <= _POOL * rows:
                break
            count = int(0.8 * count)
        spins, counts = _completions(chains[:count], sites)
        logs = torch.stack([s.log_psi(spins) for s in (before.backbone, after)]).view(2, -1, size)
        norms = (2 * logs.real).logsumexp(2, keepdim=True) / 2
        shares = (2 * (logs.real - norms)).exp().mean(0) * counts.sum(0)[:, None]
        weighty = (shares.flatten() > _NEGLIGIBLE * count / len(spins)).nonzero()[:, 0]
        logs = logs - norms[1]
        logs[0] -= average((norms[0] - norms[1]).flatten(), total)
        logs[0].view(-1)[weighty] += before.delta(spins[weighty])
        gate = np.array([[np.cos(angle), 1j * np.sin(angle)], [1j * np.sin(angle), np.cos(angle)]])
        target = logs[0].exp() @ torch.tensor(reduce(np.kron, [gate] * len(sites))).to(logs)
        backbone, target = logs[1].exp().flatten(), target.flatten()

        weights = counts.repeat_interleave(size, dim=1)
        chance = _chances(weights.sum(0) * torch.maximum(backbone.abs(), target.abs()) ** 2, rows)
        kept = torch.tensor(rng.random(len(spins))).to(chance) < chance
        weights = weights[:, kept] / chance[kept]
        weights = weights / total(weights @ backbone[kept].abs() ** 2)[:, None]
        return cls(spins[kept], backbone[kept], target[kept], weights, total)

    def infidelity(self, delta: Tensor | None = None) -> float:
        """Of backbone · exp(δ) against the target, on the held-out chains."""
        model = self.backbone if delta is None else self.backbone * limited(delta).exp()
        model, target = model.to(torch.complex128), self.target.to(torch.complex128)
        overlap = model.conj() * target
        terms = torch.stack([overlap.real, overlap.imag, model.abs() ** 2, target.abs() ** 2])
        real, imaginary, first, second = self.total(terms @ self.weights[1].double()).tolist()
        return max(1 - (real**2 + imaginary**2) / (first * second), 0.0) if first * second else 1.0

    def aligned(self, model: Tensor) -> tuple[Tensor, Tensor]:
        """The model at unit norm, and the target scaled to overlap it by 1."""
        model = model / self.total((self.weights[0] @ model.abs() ** 2)[None]).sqrt()
        overlap = torch.view_as_real((self.weights[0] * model.conj() * self.target).sum())
        return model, self.target / torch.view_as_complex(self.total(overlap))

    def importance(self) -> Tensor:
        """How much each row matters to the fit: its weight in the backbone or in the target."""
        model, target = self.aligned(self.backbone)
        return self.weights[0] * torch.maximum(model.abs(), target.abs()) ** 2

    def solve(self, features: Tensor, gram: Tensor, ridge: Tensor) -> tuple[Tensor, Tensor]:
        """The c [2, features] for which δ = c · features has the highest fidelity, and that δ.

        These are Gauss-Newton steps. `gram` is the features' matrix under `importance`.
        """
        factor, failed = torch.linalg.cholesky_ex(gram + ridge.diag())
        if failed:  # single-precision rounding in `gram` can exceed so small a ridge
            ridge = 100 * ridge
            factor = torch.linalg.cholesky(gram + ridge.diag())
        solution, delta = features.new_zeros(2, len(features)), torch.zeros_like(self.target)
        for step in range(_NEWTON_STEPS):
            model, target = self.aligned(self.backbone * limited(delta).exp())
            pull = torch.view_as_real(self.weights[0] * model.conj() * (target - model))
            slope = self.total(torch.stack([features @ part for part in pull.T.contiguous()]))
            slope = slope.double() - ridge * solution
            change = torch.cholesky_solve(slope.T, factor).T
            solution += change.float()
            delta = torch.complex(solution[0] @ features, solution[1] @ features)
            gain = float((change * slope).sum())
            if step == 0:
                first = gain
            if not gain > max(_CONVERGED * first, 1e-6):
                break
        return solution, delta


def _chances(mass: Tensor, rows: int) -> Tensor:
    """min(1, c · mass), adding up to about `rows`. Rows with next to no mass stay unlikely."""
    scale = rows / mass.sum()
    for _ in range(3):
        scale = scale * (rows / (scale * mass).clamp(max=1.0).sum()).clamp(max=2.0)
    return (scale * mass).clamp(max=1.0)


def _outsides(chains: Tensor, sites: Sequence[int]) -> tuple[Tensor, Tensor]:
    outside = chains.clone()
    outside[:, sites] = 1
    return distinct_rows(outside)


def _completions(chains: Tensor, sites: Sequence[int]) -> tuple[Tensor, Tensor]:
    """Every filling of the window for each distinct outside, and how often each half saw it."""
    outside, index = _outsides(chains, sites)
    held = torch.arange(len(chains), device=chains.device) % _HELD_OUT == 0
    counts = torch.stack([index[half].bincount(minlength=len(outside)) for half in (~held, held)])
    bits = torch.arange(2 ** len(sites))[:, None] >> torch.arange(len(sites)) & 1
    spins = outside[:, None].repeat(1, len(bits), 1)
    spins[:, :, sites] = (2 * bits - 1).to(spins)
    return spins.flatten(0, 1), counts.float()
