"""The exact action of the mixer on a few qubits, at configurations that chains have reached."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
import torch
from torch import Tensor

from a2c.twin.queries import basis

_LEAST_RATIO = 1e-12  # keeps the logarithm of an amplitude that cancels exactly finite


@dataclass(frozen=True, eq=False)
class Targets:
    """Distinct configurations, the log ψ wanted at each, and their Born weights."""

    spins: Tensor  # [rows, n]
    logs: Tensor
    shares: Tensor  # they sum to 1

    def draw(self, count: int, rng: np.random.Generator) -> Self:
        """At most `count` rows that stand for all, by priority sampling.

        A row's chance follows |ψ| and not |ψ|², so that the fit also sees the small amplitudes.
        """
        if len(self.spins) <= count:
            return self
        uniform = torch.as_tensor(1 - rng.random(len(self.spins))).to(self.shares)
        sizes = self.shares.sqrt()
        priorities, rows = (sizes / uniform).topk(count + 1)
        rows = rows[:-1]
        shares = sizes[rows] * sizes[rows].clamp(min=priorities[-1])
        return replace(
            self, spins=self.spins[rows], logs=self.logs[rows], shares=shares / shares.sum()
        )


def rotation(angle: float, qubits: int) -> np.ndarray:
    """exp(i angle ΣX) on a few qubits."""
    cos, sin = np.cos(angle), 1j * np.sin(angle)
    return reduce(np.kron, [np.array([[cos, sin], [sin, cos]])] * qubits)


def apply_gate(
    log_psi: Callable[[Tensor], Tensor],
    gate: np.ndarray,
    sites: np.ndarray,
    chains: Tensor,
    rng: np.random.Generator,
) -> tuple[Targets, Tensor]:
    """The state after `gate` on `sites`, and the chains after a Gibbs update of those sites.

    Each chain gives every setting of `sites`, which is all that the gate mixes. Chains that agree
    on the other sites are merged. The gate leaves the distribution of those sites alone, so
    chains that followed the old state follow the new one.
    """
    settings, others = torch.as_tensor(basis(len(sites))).to(chains), chains.clone()
    others[:, sites] = 0
    others, group, counts = others.unique(dim=0, return_inverse=True, return_counts=True)
    spins = others[:, None].repeat(1, len(settings), 1)
    spins[:, :, sites] = settings

    before = log_psi(spins.flatten(0, 1)).view(spins.shape[:2]).to(torch.complex128)
    peak = before.real.amax(1, keepdim=True)
    after = (before - peak).exp() @ torch.as_tensor(gate).to(before).T
    logs = peak + torch.complex(after.abs().clamp(min=_LEAST_RATIO).log(), after.angle())

    chances = (2 * logs.real).softmax(1)
    noise = torch.as_tensor(rng.gumbel(size=(len(chains), len(settings)))).to(chances)
    moved = spins[group, (chances.log()[group] + noise).argmax(1)]
    shares = (chances * counts[:, None] / len(chains)).flatten()
    return Targets(spins.flatten(0, 1), logs.flatten(), shares), moved
