"""The network's training data: the gates of a few sites, applied without any fit.

Gates on a window of k sites mix only configurations that agree outside it. So each chain gives
2^k amplitudes of the twin, and a small matrix turns them into the exact amplitudes after the gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow, amplitude
from a2c.twin.network.correction import WaveFunction, distinct_rows
from a2c.twin.ranks.sums import Total, average

_SURPLUS = 4  # targets are computed for this many configurations for each one that is kept
_NEGLIGIBLE = 0.002  # of the average weight; below it the earlier correction is not evaluated
_HELD_OUT = 4  # every fourth chain is left out of the fit, and measures its loss
_SHRINK = 0.9  # the share of the chains that is kept, again and again, while they are too many
_RESCALINGS, _LARGEST_RESCALING = 3, 2.0  # make up for probabilities that are capped at 1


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
        before: WaveFunction,
        after: Jastrow,
        chains: Tensor,
        sites: Sequence[int],
        angle: float,
        rows: int,
        rng: np.random.Generator,
        total: Total,
    ) -> Self:
        """`chains` sample `after`. About `rows` configurations are kept, by importance."""
        outside, counts = _outsides(chains, sites, _SURPLUS * rows // 2 ** len(sites))
        bits = torch.arange(2 ** len(sites))[:, None] >> torch.arange(len(sites)) & 1
        inside = outside.new_zeros(len(bits), outside.shape[1])
        inside[:, sites] = (2 * bits - 1).to(inside)

        def spins_of(index: Tensor) -> Tensor:
            return outside[index // len(inside)] + inside[index % len(inside)]

        logs = torch.stack([s.log_psi_of_sums(outside, inside) for s in (before.backbone, after)])
        norms = (2 * logs.real).logsumexp(2, keepdim=True) / 2
        shares = (2 * (logs.real - norms)).exp().mean(0) * counts.sum(0)[:, None]
        significant = (shares > _NEGLIGIBLE * shares.mean()).flatten().nonzero()[:, 0]
        logs = logs - norms[1]
        logs[0] -= average((norms[0] - norms[1]).flatten(), total)
        if before.terms:
            logs[0].view(-1)[significant] += before.delta(spins_of(significant), repeats=False)
        gate = np.array([[np.cos(angle), 1j * np.sin(angle)], [1j * np.sin(angle), np.cos(angle)]])
        target, backbone = (amplitude(part.real, part.imag) for part in logs)
        backbone = backbone.flatten()
        target = (target @ torch.tensor(reduce(np.kron, [gate] * len(sites))).to(logs)).flatten()

        weights = counts.repeat_interleave(len(inside), dim=1)
        kept, weights = _thin(weights, backbone, target, rows, rng, total)
        return cls(spins_of(kept), backbone[kept], target[kept], weights, total)

    def thinned(self, rows: int, rng: np.random.Generator) -> "Window":
        kept, weights = _thin(self.weights, self.backbone, self.target, rows, rng, self.total)
        return Window(self.spins[kept], self.backbone[kept], self.target[kept], weights, self.total)

    def moved(self, terms: Jastrow) -> "Window":
        """With `terms` added to the backbone's logarithm."""
        change = terms.log_psi(self.spins)
        factor = amplitude(change.real - self.mean(change.real), change.imag)
        return replace(self, backbone=self.backbone * factor)

    def mean(self, values: Tensor) -> Tensor:
        """Over the last axis, under `importance`."""
        weight = self.importance()
        return self.total(values @ weight) / self.total(weight.sum())

    def infidelity(self, factor: Tensor | float = 1.0) -> float:
        """Of backbone · factor against the target, on the held-out chains."""
        model = (self.backbone * factor).to(torch.complex128)
        target = self.target.to(torch.complex128)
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

    def linear_problem(self) -> tuple[Tensor, Tensor]:
        """Weights and values [rows, 2] for u. Its squared error is then the infidelity."""
        model, target = self.aligned(self.backbone)
        size = model.abs() ** 2
        wanted = (target - model) * model.conj() / (size + 1e-8 * target.abs() ** 2 + 1e-30)
        return self.weights[0] * size, torch.view_as_real(wanted)


def _thin(
    weights: Tensor,
    backbone: Tensor,
    target: Tensor,
    rows: int,
    rng: np.random.Generator,
    total: Total,
) -> tuple[Tensor, Tensor]:
    """Keep about `rows` rows, each with probability ∝ √mass. Returns them with new weights."""
    sizes = [part.real**2 + part.imag**2 for part in (backbone, target)]
    mass = (weights.sum(0) * torch.maximum(*sizes)).sqrt()
    scale = rows / mass.sum()
    for _ in range(_RESCALINGS):
        scale = scale * (rows / (scale * mass).clamp(max=1.0).sum()).clamp(max=_LARGEST_RESCALING)
    chance = (scale * mass).clamp(max=1.0)
    kept = (torch.tensor(rng.random(len(mass))).to(chance) < chance).nonzero()[:, 0]
    weights = weights[:, kept] / chance[kept]
    return kept, weights / total(weights @ sizes[0][kept])[:, None]


def _outsides(chains: Tensor, sites: Sequence[int], most: int) -> tuple[Tensor, Tensor]:
    """Distinct configurations with the window at 0, and their counts [fitted or held out, :]."""
    chains = chains.clone()
    chains[:, sites] = 1
    outside, index = distinct_rows(chains)
    while len(index) > 2 * _HELD_OUT and len(index.unique()) > most:
        index = index[: int(_SHRINK * len(index))]
    used, index = index.unique(return_inverse=True)
    held = torch.arange(len(index), device=index.device) % _HELD_OUT == 0
    counts = torch.stack([index[part].bincount(minlength=len(used)) for part in (~held, held)])
    outside = outside[used]
    outside[:, sites] = 0
    return outside, counts.float()
