"""The transformer's term in log ψ: what the backbone misses after one layer."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from a2c.twin.backbone import Jastrow
from a2c.twin.collective import average
from a2c.twin.gates import Total
from a2c.twin.transformer import Encoder

TOKEN_FEATURES = 3
_GAIN = 3.5  # drives the activations well into their bend, so that they differ from each other
AMPLITUDE_LIMIT = 2.5  # of |log| amplitude; chains sample the backbone, so weights must stay tame


@dataclass(frozen=True, eq=False)
class Senses:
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


@dataclass(frozen=True, eq=False)
class Correction:
    """δ(z) = readout · activations(z) + skip(z), and 0 where the backbone has all but no weight.

    `skip` cancels the network's own one- and two-body part, which belongs to the backbone.
    """

    encoder: Encoder
    tau: float
    senses: Senses
    readout: Tensor  # [2, n, hidden]
    bias: Tensor  # [2]
    skip: Jastrow
    floor: float  # of the backbone's log amplitude; the fit saw nothing below it

    def raw(self, spins: Tensor) -> Tensor:
        """Complex [batch], before the limits."""
        read = self.encoder.read(self.readout, spins, self.tau, self.senses(spins)) + self.bias
        return torch.complex(read[:, 0], read[:, 1]) + self.skip.log_psi(spins)

    def __call__(self, spins: Tensor, log_amplitude: Tensor) -> Tensor:
        """Complex [batch], given the backbone's log amplitude of each configuration."""
        delta = torch.zeros(len(spins), dtype=torch.complex64, device=spins.device)
        seen = log_amplitude >= self.floor
        if seen.any():
            distinct, index = distinct_rows(spins[seen])
            delta[seen] = limited(self.raw(distinct))[index]
        return delta


def limited(delta: Tensor) -> Tensor:
    return torch.complex(delta.real.clamp(-AMPLITUDE_LIMIT, AMPLITUDE_LIMIT), delta.imag)


def distinct_rows(spins: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct configurations, and where each row is among them."""
    if spins.shape[1] > 62:  # too long for one key, and then repeats are rare
        return spins, torch.arange(len(spins), device=spins.device)
    bits = torch.arange(spins.shape[1], device=spins.device)
    keys, index = ((spins > 0).long() << bits).sum(1).unique(return_inverse=True)
    return ((keys[:, None] >> bits) & 1).to(spins.dtype) * 2 - 1, index


@dataclass(frozen=True, eq=False)
class Wave:
    """log ψ = backbone + Σ share · correction. Inside a mixer, two layers' corrections blend."""

    backbone: Jastrow
    # Each comes with the backbone that it was fitted on, whose amplitudes its floor refers to.
    terms: tuple[tuple[float, Correction, Jastrow], ...] = ()

    def delta(self, spins: Tensor) -> Tensor:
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
