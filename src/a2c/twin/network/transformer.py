"""The paper's transformer: spin and site embeddings, FiLM in τ, and attention along the graph."""

from typing import cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from a2c.twin.network.block import Block


class Encoder(nn.Module):
    """The network without its heads.

    A site attends to itself, to its neighbours in `pairs` and to the global token, which attends to
    all. In released corrections, `features` more numbers join each site's token after that.

    Inputs are spins [batch, n] of ±1, τ (one, or [batch]) and features [batch, n, features].
    """

    mask: Tensor

    def __init__(
        self,
        n: int,
        pairs: np.ndarray,
        width: int,
        blocks: int,
        heads: int,
        hidden: int,
        features: int = 0,
    ) -> None:
        super().__init__()
        self.spin = nn.Parameter(torch.randn(2, width))
        self.site = nn.Parameter(torch.randn(n, width))
        self.global_token = nn.Parameter(torch.randn(width))
        self.film = nn.Sequential(nn.Linear(1, width), nn.GELU(), nn.Linear(width, 2 * width))
        self.extra = nn.Linear(features, width, bias=False) if features else None
        self.first = Block(width, heads, hidden)
        self.contracts = nn.ModuleList(nn.Linear(hidden, width) for _ in range(blocks - 1))
        self.later = nn.ModuleList(Block(width, heads, hidden) for _ in range(blocks - 1))

        mask = torch.eye(n + 1, dtype=torch.bool)  # the global token is the last
        one, other = torch.tensor(pairs, dtype=torch.long).T
        mask[one, other] = mask[other, one] = mask[n] = mask[:, n] = True
        self.register_buffer("mask", mask, persistent=False)

    def encode(
        self, spins: Tensor, tau: Tensor | float, features: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """Every token after the last attention, and its activations."""
        gain, shift = self._modulation(tau)
        embedded = torch.where(spins[..., None] > 0, self.spin[1], self.spin[0]) + self.site
        global_token = self.global_token.expand(len(spins), 1, -1)
        tokens = torch.cat([gain * embedded + shift, global_token], dim=1)
        tokens = self.first.attend(tokens, self.mask)
        if self.extra is not None:
            tokens = tokens + functional.pad(self.extra(features), (0, 0, 0, 1))
        hidden = self.first.activate(tokens)
        for contract, block in zip(self.contracts, cast(list[Block], self.later), strict=True):
            tokens = block.attend(tokens + contract(hidden), self.mask)
            hidden = block.activate(tokens)
        return tokens, hidden

    def _modulation(self, tau: Tensor | float) -> tuple[Tensor, Tensor]:
        """FiLM's gain and shift, [1 or batch, 1, width]."""
        times = torch.as_tensor(tau, dtype=self.site.dtype, device=self.site.device)
        gain, shift = self.film(times.reshape(-1, 1, 1)).chunk(2, dim=-1)
        return 1 + gain, shift


class Transformer(Encoder):
    """With two linear heads on the global token and the mean of the sites, which start at zero."""

    def __init__(
        self, n: int, pairs: np.ndarray, width: int, blocks: int, heads: int, hidden: int
    ) -> None:
        super().__init__(n, pairs, width, blocks, heads, hidden)
        self.contract = nn.Linear(hidden, width)
        self.readout = nn.Linear(2 * width, 2)  # one row for each head
        nn.init.zeros_(self.readout.weight)
        nn.init.zeros_(self.readout.bias)

    def forward(self, spins: Tensor, tau: Tensor | float) -> Tensor:
        """The raw log amplitude and phase, [batch, 2]."""
        tokens, hidden = self.encode(spins, tau, None)
        tokens = tokens + self.contract(hidden)
        return self.readout(torch.cat([tokens[:, -1], tokens[:, :-1].mean(1)], dim=1))
