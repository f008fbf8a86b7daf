"""The network's term in log ψ: what the backbone misses after one layer."""

import math
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor, nn

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.network.transformer import Encoder
from a2c.twin.ranks.sums import Total, average

TOKEN_FEATURES = 3
_GAIN = 3.5  # features this large reach the nonlinear part of GELU, so that activations differ
_BATCH_TOKENS = 2**18
AMPLITUDE_LIMIT = 3.0  # of |Re δ|, which keeps the weights of the backbone's samples moderate


@dataclass(frozen=True, eq=False)
class TokenFeatures:
    """What a token gets beside its spin: its cost field Jz and the backbone's θ, standardised."""

    matrices: Tensor  # [3, n, n]
    centres: Tensor  # [3, 1, n]

    @classmethod
    def of(cls, state: Jastrow, couplings: Tensor, chains: Tensor, total: Total) -> Self:
        matrices = torch.cat([couplings[None], state.pairs])
        values = (chains @ matrices).transpose(0, 1)
        centres = average(values, total)
        sizes = average((values - centres).square(), total).mean(1).sqrt()[:, None, None]
        sizes = (sizes + 1e-3) / _GAIN
        return cls(matrices / sizes, centres[:, None] / sizes)

    def __call__(self, spins: Tensor) -> Tensor:
        """[batch, n, 3]."""
        return (spins @ self.matrices - self.centres).permute(1, 2, 0)


def new_head(n: int, width: int) -> nn.Module:
    """Two dense layers on all spins at once, and two outputs that start at zero."""
    output = nn.Linear(width, 2)
    nn.init.zeros_(output.weight)
    nn.init.zeros_(output.bias)
    return nn.Sequential(nn.Linear(n, width), nn.GELU(), nn.Linear(width, width), nn.GELU(), output)


@dataclass(frozen=True, eq=False)
class Correction:
    """δ = log(1 + u), and 0 where the backbone has almost no weight.

    u(z) = readout · activations(z) + head(z) + skip(z). Unlike a sum in the exponent, 1 + u can
    pass through zero, as interfering amplitudes do. `skip` holds its one- and two-body part.
    """

    encoder: Encoder
    tau: float
    features: TokenFeatures
    readout: Tensor  # [2, n, hidden]
    bias: Tensor  # [2]
    skip: Jastrow
    head: nn.Module | None
    floor: float = -math.inf  # δ is 0 below this log amplitude, where the fit had no data

    def raw(self, spins: Tensor) -> Tensor:
        """u [batch, 2]."""
        u = self.encoder.read(self.readout, spins, self.tau, self.features(spins)) + self.bias
        u = u + torch.view_as_real(self.skip.log_psi(spins))
        return u if self.head is None else u + self.head(spins)

    def __call__(self, spins: Tensor, log_amplitude: Tensor) -> Tensor:
        """Complex [batch], given the backbone's log amplitude of each configuration."""
        delta = torch.zeros(len(spins), dtype=torch.complex64, device=spins.device)
        seen = log_amplitude >= self.floor
        if seen.any():
            batches = spins[seen].split(max(_BATCH_TOKENS // spins.shape[1], 1))
            real, imaginary = torch.cat([self.raw(batch) for batch in batches]).T.contiguous()
            size = ((1 + real).square() + imaginary.square()).log() / 2
            size = size.clamp(-AMPLITUDE_LIMIT, AMPLITUDE_LIMIT)
            delta[seen] = torch.complex(size, torch.atan2(imaginary, 1 + real))
        return delta


def distinct_rows(spins: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct configurations, and where each row is among them."""
    if spins.shape[1] > 62:  # too long for one key, and then repeats are rare
        return spins, torch.arange(len(spins), device=spins.device)
    bits = torch.arange(spins.shape[1], device=spins.device)
    keys, index = ((spins > 0).long() << bits).sum(1).unique(return_inverse=True)
    return ((keys[:, None] >> bits) & 1).to(spins.dtype) * 2 - 1, index


@dataclass(frozen=True, eq=False)
class WaveFunction:
    """log ψ = backbone + Σ share · correction. Inside a mixer, two layers' corrections blend."""

    backbone: Jastrow
    # Each is a share, a correction, and the backbone that it was fitted on and its floor refers to.
    terms: tuple[tuple[float, Correction, Jastrow], ...] = ()

    def delta(self, spins: Tensor, repeats: bool = True) -> Tensor:
        """The corrections' sum. With `repeats`, equal configurations are evaluated only once."""
        if repeats and self.terms:
            distinct, index = distinct_rows(spins)
            return self.delta(distinct, repeats=False)[index]
        delta = torch.zeros(len(spins), dtype=torch.complex64, device=spins.device)
        for share, correction, base in self.terms:
            delta += share * correction(spins, base.log_psi(spins).real)
        return delta

    def log_psi(self, spins: Tensor) -> Tensor:
        return self.backbone.log_psi(spins) + self.delta(spins)

    def saturated(self, spins: Tensor) -> Tensor:
        return (self.delta(spins).real.abs() >= AMPLITUDE_LIMIT) | self.backbone.clamped(spins)

    def flip_ratios(self, spins: Tensor) -> Tensor:
        if not self.terms:
            return self.backbone.flip_ratios(spins)
        spins, index = distinct_rows(spins)
        n = spins.shape[1]
        signs = 1 - 2 * torch.eye(n + 1, n, device=spins.device)  # the last row flips nothing
        deltas = self.delta((spins[:, None] * signs).flatten(0, 1)).view(-1, n + 1)
        return (self.backbone.flip_ratios(spins) * (deltas[:, :n] - deltas[:, n:]).exp())[index]
