"""Training of the default twin: an exact update for each cost segment, and fits for each mixer."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.progress import progress
from a2c.schedule.angles import Angles
from a2c.twin.mixer_attempt import MixerAttempt, MixerResult
from a2c.twin.settings import TwinSettings
from a2c.twin.trajectory import Trajectory

_DIVERGED_MISMATCH = 0.2  # a mixer that leaves this χ² in the collective modes is tried again


class Twin(Trajectory):
    """Ranks split the chains, and sum every statistic that a fit needs, so they stay identical."""

    def __init__(self, recipe: TwinSettings, ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__(recipe, ising, schedule, seed)
        self.automatic_optimization = False
        self._record: dict[str, float] = {}

    def load_weights(self, weights: dict[str, Tensor]) -> None:
        """Formats 1 and 2 also hold networks in training. Their corrections have own copies."""
        super().load_weights({"modes": weights["modes"]})

    def without_network(self) -> "Twin":
        """The same twin without its nonlinear part, trained here on one rank."""
        twin = Twin(replace(self.recipe, blocks=0), self.ising, self.schedule, self.seed)
        for _ in progress(self.history, "the twin without its network"):
            twin.to(self.device).training_step(0)
            twin.history.append(twin.finish_segment())
        return twin

    def steps_in(self, segment: int) -> int:
        return 1

    @torch.no_grad()
    def training_step(self, _: int) -> None:
        self._record = {"loss": 0.0}  # a cost segment needs no fit, since `after_cost` is exact
        if self.segment % 2:
            result = self._mixer(self.segment // 2)
            chains = self._gather(result.layer.chains)
            self.append_layer(replace(result.layer, chains=chains), result.correction)
            self._record = result.record

    def finish_segment(self) -> dict[str, float]:
        return self._record

    def _mixer(self, index: int) -> MixerResult:
        """The first attempt that matches the collective modes, or else the closest one."""
        layer, results = self.after_cost(index), []
        layer = replace(layer, chains=layer.chains[self.rank :: self.world])
        for retry in range(self.recipe.retries + 1):
            try:
                result = MixerAttempt(self, retry).run(layer)
            except (np.linalg.LinAlgError, torch.linalg.LinAlgError, FloatingPointError):
                continue
            results.append(result)
            if result.record["mismatch"] < _DIVERGED_MISMATCH:
                break
        if not results:
            raise A2CError(
                f"The twin diverged in the mixer of layer {index + 1}, in all "
                f"{self.recipe.retries + 1} tries. Raise model.samples or model.substeps, lower "
                "qaoa.delta_gamma or qaoa.delta_beta, or use profile=semiclassical."
            )
        return min(results, key=lambda result: result.record["mismatch"])

    def _gather(self, chains: Tensor) -> Tensor:
        """The chains of all ranks."""
        gathered = chains.new_zeros(self.recipe.samples, self.ising.n)
        gathered[self.rank :: self.world] = chains
        return self.total(gathered)
