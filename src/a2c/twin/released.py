"""Reads the corrections in checkpoints of formats 1 and 2. Nothing trains these any more.

δ = log(1 + u), where u is a readout of the paper's transformer, plus a dense head, plus a Jastrow
term. δ is 0 below a floor in the backbone's log amplitude.
"""

from typing import Any

import torch
from torch import Tensor, nn

from a2c.problem.qubo import Ising
from a2c.twin.attention.correction import AMPLITUDE_LIMIT
from a2c.twin.jastrow.backbone import Jastrow, every_sum
from a2c.twin.network.transformer import Encoder
from a2c.twin.segments import single_flips
from a2c.twin.settings import TwinSettings

_BATCH = 2048


class ReleasedCorrection:
    """A `Correction` that is evaluated on the CPU. A resumed twin saves `saved` again as it is."""

    def __init__(self, saved: Any, backbone: Jastrow, ising: Ising, recipe: TwinSettings) -> None:
        self.saved, self.backbone, n, width = saved, backbone, ising.n, recipe.head
        sizes = recipe.width, recipe.blocks, recipe.heads, recipe.hidden
        self.encoder, self.head = Encoder(n, ising.pairs, *sizes, features=3), None
        self.encoder.load_state_dict(saved["encoder"])
        if saved["head"] is not None:
            layers = nn.Linear(n, width), nn.GELU(), nn.Linear(width, width), nn.GELU()
            self.head = nn.Sequential(*layers, nn.Linear(width, 2))
            self.head.load_state_dict(saved["head"])

    @torch.no_grad()
    def __call__(self, spins: Tensor) -> Tensor:
        bits = 2 ** torch.arange(spins.shape[1])
        keys, index = ((spins.cpu() > 0) * bits).sum(1).unique(return_inverse=True)
        distinct = (keys[:, None] & bits).sign() * 2.0 - 1
        seen = self.backbone.log_psi(distinct).real >= self.saved["floor"]
        delta = torch.zeros(len(distinct), dtype=torch.complex64)
        if seen.any():
            delta[seen] = torch.cat([self._u(z) for z in distinct[seen].split(_BATCH)]).log1p()
        delta.real.clamp_(-AMPLITUDE_LIMIT, AMPLITUDE_LIMIT)
        return delta[index].to(spins.device)

    def with_flips(self, spins: Tensor) -> tuple[Tensor, Tensor]:
        delta, (flipped,) = self(spins), single_flips(spins, spins.shape[1])
        return delta, self(flipped.flatten(0, 1)).view(spins.shape) - delta[:, None]

    def of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        return every_sum(self, first, second)

    def _u(self, spins: Tensor) -> Tensor:
        saved = self.saved
        tokens = saved.get("features") or saved["senses"]  # the latter in format 1
        features = (spins @ tokens["matrices"] - tokens["centres"]).permute(1, 2, 0)
        hidden = self.encoder.encode(spins, saved["tau"], features)[1][:, :-1]
        u = hidden.flatten(1) @ saved["readout"].flatten(1).T + saved["bias"]
        if self.head is not None:
            u += self.head(spins)
        return torch.complex(*u.T) + Jastrow(**saved["skip"]).log_psi(spins)
