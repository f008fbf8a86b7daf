"""Training of the default twin: an exact update for each cost segment, a sweep for each mixer."""

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor, nn

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.duration import LONG_SECONDS
from a2c.twin.jastrow.collective import ModeMoments, average, leading_modes
from a2c.twin.jastrow.gates import Fit, rotate
from a2c.twin.jastrow.mixer import DRAWS, Layer, energy_after_mixer, settle
from a2c.twin.jastrow.sampler import draw
from a2c.twin.network.correction import TOKEN_FEATURES, Correction, Senses, Wave, new_head
from a2c.twin.network.descent import Descent, Network
from a2c.twin.network.transformer import Encoder
from a2c.twin.network.window import Window
from a2c.twin.network.window_fit import WORTHWHILE, Lesson, Student, learn
from a2c.twin.trajectory import Trajectory, uniform_layer

if TYPE_CHECKING:
    from a2c.twin.recipe import TwinRecipe

log = logging.getLogger(__name__)

_WINDOW = 7  # sites
_LONE_WINDOW = 5  # beyond `reach`, where few chains can be afforded if each gives many rows
_WINDOW_DRAWS = 12  # a concentrated state repeats itself, so its windows can afford more chains
_POOL = 8  # rows that Adam draws from, for each one in the solves
_ENCODER_TOKENS = 2**13  # in a batch
_HEAD_BATCH = 256
_HEAD_RATE = 0.01
_DIVERGED_MISMATCH = 0.2  # a χ² in the collective modes that settling could not mend


@dataclass(frozen=True, eq=False)
class Step:
    """One try at a mixer segment."""

    layer: Layer
    correction: Correction | None
    record: dict[str, float]


class Twin(Trajectory):
    """Ranks split the chains, and sum every statistic that a fit needs, so they stay identical."""

    modes: Tensor

    def __init__(self, recipe: "TwinRecipe", ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__(ising, schedule, seed, Fit(recipe.neighbours), recipe.reach)
        self.recipe, self.automatic_optimization = recipe, False
        self.encoder = self.new_encoder() if recipe.blocks else None
        self.head = self.new_head() if recipe.blocks and recipe.head and self.whole else None
        # Where windows cover every site, they mend all that the modes would.
        self.register_buffer(
            "modes", leading_modes(self.couplings, 0 if self.whole else recipe.modes)
        )
        self.keep(uniform_layer(ising.n, recipe.samples, np.random.default_rng(seed)), None)
        self._record: dict[str, float] = {}

    def new_encoder(self) -> Encoder:
        r, ising = self.recipe, self.ising
        return Encoder(ising.n, ising.pairs, r.width, r.blocks, r.heads, r.hidden, TOKEN_FEATURES)

    def new_head(self) -> nn.Module:
        return new_head(self.ising.n, self.recipe.head)

    def configure_optimizers(self) -> list[torch.optim.Optimizer] | None:
        parts = ((self.encoder, self.recipe.learning_rate), (self.head, _HEAD_RATE))
        return [
            torch.optim.Adam(part.parameters(), rate, betas=(0.9, 0.99), fused=True)
            for part, rate in parts
            if part is not None
        ] or None

    def steps_in(self, segment: int) -> int:
        return 1

    def training_step(self, _: int) -> None:
        self._record = {"loss": 0.0}  # `after_cost` is exact
        if self.segment % 2:
            with torch.no_grad():
                step = self._mixer_with_retries(self.segment // 2)
                self.keep(
                    replace(step.layer, chains=self._gather(step.layer.chains)), step.correction
                )
            self._record = step.record

    def finish_segment(self) -> dict[str, Any]:
        if self.segment == 2 and self.rank == 0:
            self._forecast()
        return self._record

    def _mixer_with_retries(self, index: int) -> Step:
        """Each retry halves the angle of a sweep and stiffens the fits. The best try is kept."""
        tries = []
        for retry in range(self.recipe.retries + 1):
            try:
                step = self._mixer(index, retry)
            except (np.linalg.LinAlgError, torch.linalg.LinAlgError, FloatingPointError):
                continue
            tries.append(replace(step, record=step.record | {"retries": retry}))
            if step.record["mismatch"] < _DIVERGED_MISMATCH:
                break
        if not tries:
            raise A2CError(
                f"The twin diverged in the mixer of layer {index + 1}, in all "
                f"{self.recipe.retries + 1} tries. Raise model.samples or model.substeps, lower "
                "qaoa.delta_gamma or qaoa.delta_beta, or use profile=semiclassical."
            )
        return min(tries, key=lambda step: step.record["mismatch"])

    def _mixer(self, index: int, retry: int) -> Step:
        rng, layer = self.rng(self.segment, 1, retry), self.after_cost(index)
        layer = replace(layer, chains=layer.chains[self.rank :: self.world])
        beta, parts = float(self.schedule.beta[index]), self.recipe.substeps * 2**retry
        fit = replace(self.fit, damping=10.0**retry)
        start, first = layer.state, layer.draw(DRAWS, rng).flatten(0, 1)
        expected = energy_after_mixer(
            start.flip_ratios(first), first, beta, self.fields, self.couplings
        )
        wave = Wave(start, self.terms(index, 1.0) if self.whole else ())
        student = self._student(layer, rng)
        gates, backbone_loss, loss = torch.zeros_like(self.fields), 0.0, 0.0
        for part in range(1, parts + 1):
            wave, chains, losses, lessons = self._sweep(
                wave, layer.chains, beta / parts, fit, student, rng
            )
            target = None
            if len(self.modes):
                target = ModeMoments.after_mixer(
                    start, first, beta * part / parts, self.modes, self.total
                )
            layer, last, mismatch = settle(wave.backbone, chains, target, rng, self.total)
            wave = replace(wave, backbone=layer.state) if self.whole else Wave(layer.state)
            gates += losses
            backbone_loss += sum(lesson.backbone_loss for lesson in lessons)
            loss += sum(lesson.loss for lesson in lessons)
        # A gate that fails leaves its site wrong, at the price of flipping it.
        prices = 2 * average((last @ self.couplings + self.fields).abs(), self.total)
        record = {
            "loss": loss if self.whole and student else float(gates.sum()),
            "gate_loss": float(gates.sum()),
            "window_loss": loss,
            "window_backbone_loss": backbone_loss,
            "flip_price": float(prices @ gates / gates.sum().clamp(min=1e-12)),
            "mismatch": mismatch,
        } | self._drift(expected, self.energy(last))
        if not (np.isfinite(list(record.values())).all() and layer.state.is_finite()):
            raise FloatingPointError
        return Step(layer, lessons[-1].correction if lessons else None, record)

    def _student(self, layer: Layer, rng: np.random.Generator) -> Student | None:
        if self.encoder is None:
            return None
        recipe, n = self.recipe, self.ising.n

        def descent(network: Network, index: int, steps: int, batch: int) -> Descent[Network]:
            optimizer = self.trainer.optimizers[index]
            return Descent(network, optimizer, steps, max(self.share(batch), 8), self.world, rng)

        return Student(
            descent(self.encoder, 0, recipe.steps, _ENCODER_TOKENS // n),
            None if self.head is None else descent(self.head, 1, recipe.head_steps, _HEAD_BATCH),
            tau=float(self.schedule.breaks[self.segment + 1]),
            senses=Senses.of(layer.state, self.couplings, layer.chains, self.total),
            taps=int(np.clip(recipe.taps // n, 1, recipe.hidden)),
        )

    def _sweep(
        self,
        wave: Wave,
        chains: Tensor,
        angle: float,
        fit: Fit,
        student: Student | None,
        rng: np.random.Generator,
    ) -> tuple[Wave, Tensor, Tensor, list[Lesson]]:
        """Every site's gate. Lessons follow each window of them, or beyond `reach` the last one."""
        n = self.ising.n
        order = np.random.default_rng([self.seed, self.segment]).permutation(n)  # on all ranks
        windows = np.array_split(order, -(-n // _WINDOW))
        runs = windows if self.whole else [order[:-_LONE_WINDOW], order[-_LONE_WINDOW:]]
        losses, lessons = torch.zeros_like(self.fields), []
        for number, sites in enumerate(run.tolist() for run in runs):
            state, chains, lost = rotate(wave.backbone, chains, sites, angle, fit, rng, self.total)
            if not state.is_finite():
                raise FloatingPointError
            losses[sites] = torch.tensor(lost).to(losses)
            final = number == len(runs) - 1
            if not (self.whole or (final and student)):
                wave = Wave(state)
                continue
            draws = draw(state, chains, _WINDOW_DRAWS, rng) if self.whole else chains[None]
            chains = draws[-1]
            rows = max(self.share(self.recipe.tokens // n), 2 ** len(sites))
            pool = Window.of(
                wave, state, draws.flatten(0, 1), sites, angle, _POOL * rows, rng, self.total
            )
            if not final and pool.infidelity() < WORTHWHILE:
                wave = Wave(state)
                continue
            window = pool.thinned(rows, rng)
            lesson = learn(pool, window, state, student, whole=self.whole, last=final)
            lessons.append(lesson)
            kept = lesson.correction
            wave = Wave(lesson.backbone, ((1.0, kept, lesson.backbone),) if kept else ())
        return wave, chains, losses, lessons

    def _drift(self, expected: Tensor, found: Tensor) -> dict[str, float]:
        """The backbone's ⟨H_C⟩ less the exact mixer's, with the noise between chains."""
        gaps = (found - expected).view(DRAWS, -1).mean(0).double()
        mean, square = average(torch.stack([gaps, gaps**2], dim=1), self.total).tolist()
        return {
            "drift": mean,
            "drift_noise": (max(square - mean**2, 0) / self.recipe.samples) ** 0.5,
        }

    def _gather(self, chains: Tensor) -> Tensor:
        everyone = chains.new_zeros(self.recipe.samples, self.ising.n)
        everyone[self.rank :: self.world] = chains
        return self.total(everyone)

    def _forecast(self) -> None:
        seconds = self.seconds[1] * self.schedule.depth
        if seconds > LONG_SECONDS:
            log.warning(
                "Estimate: this twin will take about %.1f hours here. "
                "profile=semiclassical trains nothing.",
                seconds / 3600,
            )
