"""Adam steps on a part of the correction, towards a window's exact amplitudes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from a2c.twin.network.window import Window

Network = TypeVar("Network", bound=nn.Module)

_WARM_UP = 0.02  # share of the steps over which the learning rate rises; it then falls to zero


@dataclass(frozen=True, eq=False)
class AdamFit(Generic[Network]):
    """`batch` is this rank's part. The optimizer's state carries over from window to window."""

    network: Network
    optimizer: torch.optim.Optimizer
    steps: int
    batch: int
    world: int
    rng: np.random.Generator

    def run(self, predict: Callable[[Tensor], Tensor], window: Window, effort: float = 1.0) -> None:
        """Fit backbone · (1 + u) to the target, in the share `effort` of the steps.

        `predict` gives u [batch, 2] from spins.
        """
        steps, (group,) = round(effort * self.steps), self.optimizer.param_groups
        weight, wanted = window.linear_problem()
        loss_before = window.total((weight @ wanted.square().sum(1))[None])
        if not loss_before.isfinite():
            raise FloatingPointError
        # Most of the error lies in the tails, so draw rows with probability ∝ √weight and reweight.
        chance = (window.importance().double().sqrt() + 1e-30).cpu().numpy()
        chance /= chance.sum()
        batches = torch.from_numpy(self.rng.choice(len(chance), (steps, self.batch), p=chance))
        weight = weight / (torch.from_numpy(chance).to(weight) * self.batch * (loss_before + 1e-12))
        for step, rows in enumerate(batches):
            with torch.enable_grad():
                errors = predict(window.spins[rows]) - wanted[rows]
                loss = (weight[rows] @ errors.square()).sum()
                gradients = torch.autograd.grad(loss, group["params"], materialize_grads=True)
            if self.world > 1:
                summed = window.total(torch.cat([g.flatten() for g in gradients]))
                gradients = summed.split([g.numel() for g in gradients])
            for parameter, gradient in zip(group["params"], gradients, strict=True):
                parameter.grad = gradient.contiguous().view_as(parameter)
            rate = min((step + 1) / (_WARM_UP * steps), 1.0) * (1 - step / steps)
            group["lr"] = rate * self.optimizer.defaults["lr"]
            self.optimizer.step()
        self.optimizer.zero_grad()
