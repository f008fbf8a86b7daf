"""Training of the default twin: an exact update for each cost segment, gates for each mixer."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.jastrow.mixer import Layer
from a2c.twin.mixer_attempt import MixerAttempt, MixerResult, SmallStepAttempt
from a2c.twin.network.adam import AdamFit, Network
from a2c.twin.network.correction import TokenFeatures
from a2c.twin.network.window_fit import CorrectionTrainer
from a2c.twin.settings import TwinSettings
from a2c.twin.trajectory import Trajectory

_ENCODER_TOKENS = 2**13  # configurations times sites in one of the encoder's batches
_HEAD_BATCH, _LEAST_BATCH = 256, 8  # configurations; the least applies to each rank
_HEAD_LEARNING_RATE = 0.01
_ADAM_BETAS = (0.9, 0.99)  # the second is short, because the target changes with every window
_DIVERGED_MISMATCH = 0.2  # a mixer that leaves this χ² in the collective modes is tried again


class Twin(Trajectory):
    """Ranks split the chains, and sum every statistic that a fit needs, so they stay identical."""

    def __init__(self, recipe: TwinSettings, ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__(recipe, ising, schedule, seed)
        self.automatic_optimization = False
        has_network = recipe.blocks and self.has_windows
        self.encoder = self.new_encoder() if has_network else None
        self.head = self.new_head() if has_network and recipe.head else None
        self._record: dict[str, float] = {}

    def configure_optimizers(self) -> list[torch.optim.Optimizer] | None:
        parts = ((self.encoder, self.recipe.learning_rate), (self.head, _HEAD_LEARNING_RATE))
        return [
            torch.optim.Adam(part.parameters(), rate, betas=_ADAM_BETAS, fused=True)
            for part, rate in parts
            if part is not None
        ] or None

    def load_weights(self, weights: dict[str, Tensor]) -> None:
        """Format 1 also holds an encoder beyond `reach`. Its corrections have their own copies."""
        if not self.has_windows:
            weights = {key: x for key, x in weights.items() if not key.startswith("encoder.")}
        super().load_weights(weights)

    def steps_in(self, segment: int) -> int:
        return 1

    @torch.no_grad()
    def training_step(self, _: int) -> None:
        self._record = {"loss": 0.0}  # a cost segment needs no fit, since `after_cost` is exact
        if self.segment % 2:
            result = self._mixer(self.segment // 2)
            chains = result.layer.chains if self.regions else self._gather(result.layer.chains)
            self.append_layer(replace(result.layer, chains=chains), result.correction)
            self._record = result.record

    def finish_segment(self) -> dict[str, float]:
        return self._record

    def _mixer(self, index: int) -> MixerResult:
        """The first attempt that matches the collective modes, or else the closest one."""
        layer, results = self.after_cost(index), []
        if not self.regions:
            layer = replace(layer, chains=layer.chains[self.rank :: self.world])
        for retry in range(self.recipe.retries + 1):
            rng = self.rng(self.segment, 1, retry)
            attempt = (
                SmallStepAttempt(self, retry)
                if self.regions
                else MixerAttempt(self, self._correction_trainer(layer, rng), retry, rng)
            )
            try:
                result = attempt.run(index, layer)
            except (np.linalg.LinAlgError, torch.linalg.LinAlgError, FloatingPointError):
                continue
            results.append(replace(result, record=result.record | {"retries": retry}))
            if result.record["mismatch"] < _DIVERGED_MISMATCH:
                break
        if not results:
            raise A2CError(
                f"The twin diverged in the mixer of layer {index + 1}, in all "
                f"{self.recipe.retries + 1} tries. Raise model.samples or model.substeps, lower "
                "qaoa.delta_gamma or qaoa.delta_beta, or use profile=semiclassical."
            )
        return min(results, key=lambda result: result.record["mismatch"])

    def _correction_trainer(
        self, layer: Layer, rng: np.random.Generator
    ) -> CorrectionTrainer | None:
        if self.encoder is None:
            return None
        recipe, n = self.recipe, self.ising.n

        def adam(network: Network, index: int, steps: int, batch: int) -> AdamFit[Network]:
            optimizer, rows = self.trainer.optimizers[index], max(self.share(batch), _LEAST_BATCH)
            return AdamFit(network, optimizer, steps, rows, self.world, rng)

        return CorrectionTrainer(
            adam(self.encoder, 0, recipe.steps, _ENCODER_TOKENS // n),
            None if self.head is None else adam(self.head, 1, recipe.head_steps, _HEAD_BATCH),
            tau=float(self.schedule.breaks[self.segment + 1]),
            features=TokenFeatures.of(layer.state, self.couplings, layer.chains, self.total),
            taps=int(np.clip(recipe.taps // n, 1, recipe.hidden)),
        )

    def _gather(self, chains: Tensor) -> Tensor:
        """The chains of all ranks."""
        gathered = chains.new_zeros(self.recipe.samples, self.ising.n)
        gathered[self.rank :: self.world] = chains
        return self.total(gathered)
