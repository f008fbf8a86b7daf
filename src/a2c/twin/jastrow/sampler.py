"""Gibbs sampling of the backbone's Born distribution: Numba on a CPU, torch anywhere else."""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow


@dataclass(frozen=True, eq=False)
class Bounds:
    """The ellipsoid |Az - c| ≤ 1. A chain may not leave it, nor move further away from it."""

    axes: Tensor  # A [modes, n]
    centre: Tensor  # c [modes]

    def distance(self, spins: Tensor) -> Tensor:
        return (spins @ self.axes.T.to(spins) - self.centre.to(spins)).norm(dim=1)


def draw(
    state: Jastrow,
    chains: Tensor,
    sweeps: int,
    rng: np.random.Generator,
    bounds: Bounds | None = None,
    sweep: Callable[..., Tensor] | None = None,
) -> Tensor:
    """The chains [count, n] after each sweep, as [sweeps, count, n]."""
    sweep = sweep or (numba_sweep if chains.is_cpu else torch_sweep)
    draws = []
    for _ in range(sweeps):
        # A random order makes the sweep reversible, so that it may be rejected as one move.
        order = rng.permutation(chains.shape[1])
        uniform = rng.random(chains.shape, dtype=np.float32) + np.float32(2**-26)  # never 0
        thresholds = np.log(uniform / (1 - uniform)) / 4
        moved = sweep(state, chains, order, torch.from_numpy(thresholds).to(chains.device))
        if bounds is not None:
            allowed = bounds.distance(moved) <= bounds.distance(chains).clamp(min=1.0)
            moved = torch.where(allowed[:, None], moved, chains)
        draws.append(chains := moved)
    return torch.stack(draws)


def torch_sweep(state: Jastrow, chains: Tensor, order: np.ndarray, thresholds: Tensor) -> Tensor:
    """Set each spin in turn to +1 where Re θ_i exceeds its threshold, and to -1 elsewhere."""
    spins = chains.clone()
    for site in order.tolist():
        bias = spins @ state.pairs[0, site] + state.singles[0, site]
        spins[:, site] = torch.where(bias > thresholds[:, site], 1.0, -1.0)
    return spins


def numba_sweep(state: Jastrow, chains: Tensor, order: np.ndarray, thresholds: Tensor) -> Tensor:
    """The same, updating the fields only when a spin flips."""
    spins, pairs = chains.clone(memory_format=torch.contiguous_format), state.pairs[0].contiguous()
    biases = torch.addmm(state.singles[0], spins, pairs)
    _sweep(spins.numpy(), biases.numpy(), pairs.numpy(), order, thresholds.numpy())
    return spins


@numba.njit(cache=True, fastmath=True, parallel=True)
def _sweep(
    spins: np.ndarray,
    biases: np.ndarray,
    pairs: np.ndarray,
    order: np.ndarray,
    thresholds: np.ndarray,
) -> None:
    for chain in numba.prange(len(spins)):
        bias = biases[chain]
        for site in order:
            spin = np.float32(1.0) if bias[site] > thresholds[chain, site] else np.float32(-1.0)
            if spin != spins[chain, site]:
                spins[chain, site] = spin
                row, change = pairs[site], spin + spin
                for other in range(len(bias)):
                    bias[other] += change * row[other]
