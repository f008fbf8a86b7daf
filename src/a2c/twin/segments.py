"""The LightningModule that both twin recipes extend: one epoch for each of the 2p segments."""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor, distributed

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

Array = TypeVar("Array", Tensor, np.ndarray)

RANK_SEED_STRIDE = 1000  # as in the paper's supplement
RATIO_LIMIT = 1e20  # stands for the supplement's floor of 1e-20 on a denominator


class SegmentModule(LightningModule):
    """A model of ψ(z; τ) along one schedule, trained on one segment after another.

    Even segments evolve under H_C / 2 and odd ones under -ΣX / 2, times their `direction`. A
    subclass gives `steps_in`, `training_step` (whose batch is the step's number in its segment),
    `finish_segment` and `log_psi`. Under automatic optimisation DDP averages its gradients. Under
    manual optimisation it sums what it needs with `total`, and may have no parameters at all.

    Checkpoints hold the state dict, the optimizers, `shared_state` and each rank's `rank_state`.
    """

    absolute = False  # whether ψ carries the state's norm and global phase

    def __init__(self, ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__()
        self.ising, self.schedule, self.seed = ising, schedule, seed
        self.rank, self.world = 0, 1  # they differ only while several ranks train
        self.history: list[dict[str, Any]] = []
        self.seconds: list[float] = []  # kept out of the history, which a rerun must reproduce

    @property
    def segment(self) -> int:
        """The segment in training. Unlike `current_epoch`, it counts on across a resume."""
        return len(self.history)

    @property
    def finished(self) -> bool:
        return self.segment == 2 * self.schedule.depth

    def direction(self, segment: int) -> int:
        """-1 where the segment's angle is negative, which negates its Hamiltonian, and else 1."""
        return -1 if (self.schedule.gamma, self.schedule.beta)[segment % 2][segment // 2] < 0 else 1

    def steps_in(self, segment: int) -> int:
        """How many training steps the segment takes, at least one and the same on every rank."""
        raise NotImplementedError

    def finish_segment(self) -> dict[str, float]:
        """Close `self.segment` on every rank, and return its `loss` and other plain figures."""
        raise NotImplementedError

    def train_dataloader(self) -> range:
        return range(self.steps_in(self.segment))

    def configure_optimizers(self) -> Any:
        return None

    def shared_state(self) -> dict[str, Any]:
        """What all ranks hold alike, beyond the state dict: arrays, tensors and plain values."""
        return {}

    def load_shared_state(self, state: dict[str, Any]) -> None:
        """Restore `shared_state`. This comes before the weights, so it may add modules."""

    def load_weights(self, weights: dict[str, Tensor]) -> None:
        """Restore a checkpoint's state dict."""
        self.load_state_dict(weights)

    def rank_state(self) -> dict[str, Any]:
        """What this rank alone holds, such as its chains."""
        return {}

    def load_rank_state(self, state: dict[str, Any]) -> None:
        """Restore `rank_state`."""

    def rng(self, *keys: int) -> np.random.Generator:
        """This rank's stream for `keys`, such as segment and step. It needs no saving."""
        entropy = np.random.SeedSequence(self.seed + RANK_SEED_STRIDE * self.rank, spawn_key=keys)
        return np.random.default_rng(entropy)

    def share(self, count: int) -> int:
        """This rank's part of `count` samples."""
        return len(range(self.rank, count, self.world))

    def total(self, values: Array) -> Array:
        """The sum over all ranks, which carries no gradient."""
        if isinstance(values, np.ndarray):
            if self.world == 1:
                return values
            return self.total(torch.tensor(values)).numpy()
        if self.world == 1:
            return values.detach()
        summed = values.detach().to(self.device, copy=True).contiguous()
        distributed.all_reduce(summed)
        return summed.to(values.device)

    def as_spins(self, spins: np.ndarray) -> Tensor:
        """Configurations of ±1 in the form that the queries take."""
        return torch.as_tensor(spins, dtype=torch.float32, device=self.device)

    def log_psi(self, spins: Tensor, tau: Any, segment: int) -> Tensor:
        """Complex log ψ [batch] of spins [batch, n], up to a function of τ alone.

        τ is a float within `segment`, ends included. Only the default `score` passes a tensor.
        """
        raise NotImplementedError

    def score(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        """O_τ = ∂ log ψ / ∂τ [batch], by automatic differentiation."""
        with torch.enable_grad():
            times = torch.full((len(spins),), tau, device=spins.device, requires_grad=True)
            value = self.log_psi(spins, times, segment).sum()
            (real,) = torch.autograd.grad(value.real, times, retain_graph=True)
            (imaginary,) = torch.autograd.grad(value.imag, times)
        return torch.complex(real, imaginary)

    def flip_ratios(self, spins: Tensor, tau: float, segment: int, chunk: int = 4) -> Tensor:
        """ψ(z with spin i flipped) / ψ(z) [batch, n], `chunk` sites at a time.

        Ratios come from differences of logarithms, and stop at 1e20 so that none overflows.
        """
        flips = [
            self.log_psi(flipped.flatten(0, 1), tau, segment).view(flipped.shape[:2])
            for flipped in single_flips(spins, chunk)
        ]
        gaps = torch.cat(flips, dim=1) - self.log_psi(spins, tau, segment)[:, None]
        return torch.polar(gaps.real.clamp(max=np.log(RATIO_LIMIT)).exp(), gaps.imag)

    def saturated(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        """Whether the output for each configuration sits at a limit of the model's range."""
        return torch.zeros(len(spins), dtype=torch.bool, device=spins.device)


class Recipe(Protocol):
    """A frozen dataclass of plain values that says which twin to train, and how.

    It may also have `price(ising, depth)`, which gives a `twin.duration.Price`.
    """

    def check(self, ising: Ising, schedule: Angles) -> None:
        """Refuse what cannot be trained here."""

    def build(self, ising: Ising, schedule: Angles, seed: int) -> SegmentModule:
        """The untrained twin. Torch's own generator is seeded alike on every rank."""


def single_flips(spins: Tensor, chunk: int) -> Iterator[Tensor]:
    """Each configuration's neighbours [batch, chunk, n], for one run of sites after another."""
    signs = 1 - 2 * torch.eye(spins.shape[1], dtype=spins.dtype, device=spins.device)
    return (spins[:, None] * rows for rows in signs.split(chunk))


def segment_kind(segment: int) -> str:
    return ("cost", "mixer")[segment % 2]
