"""The steps around a mixer's gates: exact targets before them, and equilibration after them."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.jastrow.collective import ModeMoments
from a2c.twin.jastrow.sampler import Bounds, draw
from a2c.twin.ranks.sums import Total, average

DRAWS = 3  # sweeps whose chains are pooled for one estimate
_NEWTON_STEPS = 10
_ONE_PEAK = 0.5  # the largest curvature at which a mode cannot have a second peak
_NARROWING = 0.95  # the share of the curvature that is kept each time that chains escape
_ESCAPED = 0.01  # the share of the chains that may escape, which is within sampling noise
_NOISE_MARGIN = 2.0  # chance alone gives χ² = moments / chains; a gap must be this many times that


@dataclass(frozen=True, eq=False)
class Layer:
    """The backbone at a segment boundary, with chains that sample it."""

    state: Jastrow
    chains: Tensor
    bounds: Bounds | None = None

    def draw(self, sweeps: int, rng: np.random.Generator) -> Tensor:
        if hasattr(self.state, "draw"):  # a state with more than pairs has its own sampler
            return self.state.draw(self.chains, sweeps, rng)
        return draw(self.state, self.chains, sweeps, rng, self.bounds)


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


def equilibrate(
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
    bounds, modes = target.bounds(), len(target.modes)
    noise = modes * (modes + 3) / 2 / float(total(chains.new_tensor([len(chains)])))
    widths = True
    for step in range(_NEWTON_STEPS + 1):
        # A Jastrow state cannot widen a nearly frozen mode far: it grows a second, false peak.
        while (curvature := target.largest_curvature(state)) > _ONE_PEAK:
            if not _escapes(state, chains, bounds, rng, total):
                break
            state, widths = target.limit_curvature(state, _NARROWING * curvature), False
        draws = draw(state, chains, 1 + DRAWS, rng, bounds)[1:]
        chains, spins = draws[-1], draws.flatten(0, 1)
        improved, mismatch = target.newton_step(state, spins, total, widths)
        if not mismatch > noise * (1 if step else _NOISE_MARGIN) or step == _NEWTON_STEPS:
            break
        state = improved
    return Layer(state, chains, bounds), spins, mismatch


def _escapes(
    state: Jastrow, chains: Tensor, bounds: Bounds, rng: np.random.Generator, total: Total
) -> bool:
    """Whether chains move to over twice their distance when they are sampled without bounds."""
    moved = draw(state, chains, DRAWS, rng)[-1]
    away = bounds.distance(moved) > 2 * bounds.distance(chains).clamp(min=1.0)
    return float(average(away.float(), total)) > _ESCAPED
