"""The paper's training recipe: one network for all τ, fitted to Crank–Nicolson steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.ranges import Count, NonNegative, Positive, PositiveCount, check_ranges
from a2c.schedule.angles import Angles
from a2c.twin.duration import Price
from a2c.twin.network.transformer import Transformer
from a2c.twin.queries import basis
from a2c.twin.segments import SegmentModule, single_flips

LOG_AMPLITUDE_LIMIT = 12.0
_PHASE_SATURATION = 0.99  # of π; beyond it tanh passes under 2% of a gradient
_SLICE_TOKENS = 2**14  # checkpointing recomputes this many at a time
_STEP_PASSES = 4  # the cost of a gradient with checkpointing, in forward passes


@dataclass(frozen=True)
class PaperRecipe:
    """The supplement's production settings. `batch` is shared among the ranks."""

    width: PositiveCount = 128
    blocks: PositiveCount = 6
    heads: PositiveCount = 4
    hidden: PositiveCount = 512
    epochs: PositiveCount = 80
    batches_per_epoch: PositiveCount = 1
    batch: PositiveCount = 4096
    learning_rate: Positive = 5e-4
    lambda_norm: NonNegative = 1e-2
    lambda_init: NonNegative = 1e-1
    gradient_clip: Positive = 1.0
    enumerate_up_to: Count = 512
    flip_chunk: PositiveCount = 16
    gradient_checkpointing: bool = True

    def __post_init__(self) -> None:
        check_ranges(self, "model")
        if self.width % self.heads:
            raise A2CError(f"model.width is {self.width}; use a multiple of {self.heads} heads.")

    def enumerates(self, n: int) -> bool:
        return 2**n <= self.enumerate_up_to

    def configurations(self, n: int, segment: int) -> int:
        """How many the network reads in one step, at both ends of the segment."""
        return 2 * (2**n if self.enumerates(n) else self.batch * (1 + n * (segment % 2)))

    def price(self, ising: Ising, depth: int) -> Price:
        layer = self.configurations(ising.n, 0) + self.configurations(ising.n, 1)
        passes = _STEP_PASSES * depth * self.epochs * self.batches_per_epoch * layer
        return Price.of_transformer(ising.n, depth, self.width, self.blocks, self.hidden, passes)

    def check(self, ising: Ising, schedule: Angles) -> None:
        n, read = ising.n, self.configurations(ising.n, 1)
        weights = self.blocks * self.width * (4 * self.width + 2 * self.hidden) + n * self.width
        tokens = read * (n + 1)
        if self.gradient_checkpointing:
            tokens = min(tokens, max(_SLICE_TOKENS, n + 1))
        activations = tokens * self.blocks * (10 * self.width + 2 * self.hidden + n)
        require_memory(
            4 * (4 * weights + activations + read * n + 4 * n**2),
            f"The paper's recipe on {n} variables",
            "Lower model.batch or model.width, keep model.gradient_checkpointing on, "
            "or use model=compact.",
        )

    def build(self, ising: Ising, schedule: Angles, seed: int) -> "PaperTwin":
        return PaperTwin(self, ising, schedule, seed)


class PaperTwin(SegmentModule):
    """ψ = exp(clamp α + iπ tanh ξ), scaled so that the uniform superposition is ψ = 1."""

    absolute = True

    def __init__(self, recipe: PaperRecipe, ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__(ising, schedule, seed)
        self.recipe = recipe
        sizes = recipe.width, recipe.blocks, recipe.heads, recipe.hidden
        self.network = Transformer(ising.n, ising.pairs, *sizes)
        self._losses: list[Tensor] = []  # of this segment's steps: the total, then its three terms
        self._gradient_norms: list[float] = []

    def log_psi(self, spins: Tensor, tau: Any, segment: int) -> Tensor:
        alpha, xi = self.network(spins, tau).unbind(1)
        clamped = alpha.clamp(-LOG_AMPLITUDE_LIMIT, LOG_AMPLITUDE_LIMIT)
        return torch.complex(clamped, torch.pi * xi.tanh())

    def saturated(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        alpha, xi = self.network(spins, tau).abs().unbind(1)
        return (alpha >= LOG_AMPLITUDE_LIMIT) | (xi.tanh() >= _PHASE_SATURATION)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=self.recipe.learning_rate)

    def steps_in(self, segment: int) -> int:
        return self.recipe.epochs * self.recipe.batches_per_epoch

    def training_step(self, step: int) -> Tensor:
        terms = self.loss_terms(self.segment, step)
        loss = terms[0] + self.recipe.lambda_norm * terms[1] + self.recipe.lambda_init * terms[2]
        self._losses.append(torch.cat([loss[None], terms]).detach())
        return loss

    def loss_terms(self, segment: int, step: int) -> Tensor:
        """The residual, norm and initial-state terms, whose mean over ranks is the whole batch's.

        The residual is (1 + iΔt H / 2) ψ(τ_{k+1}) - (1 - iΔt H / 2) ψ(τ_k).
        """
        n, breaks = self.ising.n, self.schedule.breaks
        if self.recipe.enumerates(n):
            count, spins = 2**n, basis(n)[self.rank :: self.world]
        else:
            count = self.recipe.batch
            spins = 2 * self.rng(segment, step).integers(2, size=(self.share(count), n)) - 1
        before, h_before = self._with_action(spins, breaks[segment], segment)
        after, h_after = self._with_action(spins, breaks[segment + 1], segment)
        duration = self.direction(segment) * self.schedule.durations[segment]
        residual = after - before + 0.5j * duration * (h_after + h_before)

        rows = torch.view_as_real(torch.stack([residual, before - 1, before, after]))
        means = rows.square().sum((1, 2)) * self.world / count
        # The norm term is not linear, so its value is that of all ranks, with this rank's gradient.
        norms = self.total(means[2:]) / self.world + (means[2:] - means[2:].detach())
        return torch.stack([means[0], (norms - 1).square().sum(), means[1] * (segment == 0)])

    def _with_action(self, spins: np.ndarray, tau: float, segment: int) -> tuple[Tensor, Tensor]:
        """ψ and H_k ψ at `spins`."""
        n, z = self.ising.n, self.as_spins(spins)
        if self.recipe.enumerates(n):  # every neighbour is in the table already
            table = self._psi(self.as_spins(basis(n)), tau, segment)
            bits = 2 ** torch.arange(n, device=self.device)
            index = ((z > 0) * bits).sum(1)
            psi, neighbours = table[index], (table[index ^ bit] for bit in bits)
        else:
            psi = self._psi(z, tau, segment)
            neighbours = (
                self._psi(flipped.flatten(0, 1), tau, segment).view(flipped.shape[:2]).sum(1)
                for flipped in single_flips(z, self.recipe.flip_chunk)
            )
        if segment % 2:
            return psi, -0.5 * torch.stack(list(neighbours)).sum(0)
        return psi, 0.5 * torch.as_tensor(self.ising.energy(spins)).to(z) * psi

    def _psi(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        pieces = spins.split(max(_SLICE_TOKENS // (self.ising.n + 1), 1))
        if self.recipe.gradient_checkpointing:
            logs = [checkpoint(self.log_psi, z, tau, segment, use_reentrant=False) for z in pieces]
        else:
            logs = [self.log_psi(z, tau, segment) for z in pieces]
        return torch.cat(logs).exp()

    def configure_gradient_clipping(self, *_: Any, **__: Any) -> None:
        """Lightning calls this after the ranks' gradients are averaged, so all ranks agree."""
        norm = torch.nn.utils.clip_grad_norm_(self.parameters(), self.recipe.gradient_clip)
        if not norm.isfinite():
            raise A2CError(
                f"Training diverged in segment {self.segment + 1}, at step {len(self._losses)}. "
                "Lower model.learning_rate, or keep qaoa.normalize=max and use smaller deltas."
            )
        self._gradient_norms.append(float(norm))

    def finish_segment(self) -> dict[str, float]:
        first, last = (self.total(torch.stack(self._losses)[[0, -1]]) / self.world).tolist()
        record = dict(zip(("loss", "residual", "norm_loss", "init_loss"), last, strict=True)) | {
            "first_loss": first[0],
            "gradient_norm": max(self._gradient_norms),
            "steps": len(self._losses),
            "parameters": sum(weights.numel() for weights in self.parameters()),
        }
        self._losses, self._gradient_norms = [], []
        return record
