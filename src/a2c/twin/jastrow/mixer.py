"""The steps around a mixer's gates: its exact targets before them, and settling after them."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.jastrow.collective import ModeMoments, average
from a2c.twin.jastrow.gates import Total
from a2c.twin.jastrow.sampler import Fence, draw

DRAWS = 3  # sweeps whose chains are pooled for one estimate
_PULLS = 10
_NARROWING = 0.95
_LEAK = 0.01  # share of the chains
_NOISE_MARGIN = 2.0  # χ² is moments / chains by chance; a gap must exceed that by this factor


@dataclass(frozen=True, eq=False)
class Layer:
    """The backbone at a segment boundary, with chains that sample it."""

    state: Jastrow
    chains: Tensor
    fence: Fence | None = None

    def draw(self, sweeps: int, rng: np.random.Generator) -> Tensor:
        return draw(self.state, self.chains, sweeps, rng, self.fence)


def energy_after_mixer(
    flips: Tensor, spins: Tensor, angle: float, fields: Tensor, couplings: Tensor
) -> Tensor:
    """For each sample of ψ, a value whose mean is exactly ⟨H_C⟩ in exp(i angle ΣX) ψ.

    The mixer takes z to z cos 2β + Y sin 2β, and Y's local value is i z times the flip ratio.
    """
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    real, imaginary = spins * (cos - sin * flips.imag), spins * (sin * flips.real)
    pairs = ((real @ couplings) * real + (imaginary @ couplings) * imaginary).sum(1)
    return real @ fields + pairs / 2


def settle(
    state: Jastrow,
    chains: Tensor,
    target: ModeMoments | None,
    rng: np.random.Generator,
    total: Total,
) -> tuple[Layer, Tensor, float]:
    """Let the chains relax, restoring the modes' moments if they are off by more than noise.

    Returns the layer, its pooled samples, and the χ² that is left.
    """
    if target is None:
        draws = draw(state, chains, 1 + DRAWS, rng)[1:]
        return Layer(state, draws[-1]), draws.flatten(0, 1), 0.0
    fence, modes = target.fence(), len(target.modes)
    noise = modes * (modes + 3) / 2 / float(total(chains.new_tensor([len(chains)])))
    widths = True
    for pulls in range(_PULLS + 1):
        # A Jastrow state cannot widen a nearly frozen mode far: it grows a second, false peak.
        while (widening := target.widening(state)) > 0.5 and _leaks(
            state, chains, fence, rng, total
        ):
            state, widths = target.narrowed(state, _NARROWING * widening), False
        draws = draw(state, chains, 1 + DRAWS, rng, fence)[1:]
        chains, spins = draws[-1], draws.flatten(0, 1)
        pulled, mismatch = target.pull(state, spins, total, widths)
        if not mismatch > noise * (1 if pulls else _NOISE_MARGIN) or pulls == _PULLS:
            break
        state = pulled
    return Layer(state, chains, fence), spins, mismatch


def _leaks(
    state: Jastrow, chains: Tensor, fence: Fence, rng: np.random.Generator, total: Total
) -> bool:
    """Whether chains run away once the fence is lifted."""
    moved = draw(state, chains, DRAWS, rng)[-1]
    away = fence.distance(moved) > 2 * fence.distance(chains).clamp(min=1.0)
    return float(average(away.float(), total)) > _LEAK
