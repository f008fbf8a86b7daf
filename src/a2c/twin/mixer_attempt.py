"""One attempt at a mixer segment, by the twin's own method, and a record of its losses."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
import torch
from torch import Tensor

from a2c.twin.attention.correction import Attention, Correction, refit
from a2c.twin.attention.flow import Flow
from a2c.twin.attention.state import AttentionState
from a2c.twin.jastrow.collective import ModeMoments
from a2c.twin.jastrow.gates import GateSettings, rotate
from a2c.twin.jastrow.mixer import DRAWS, Layer, energy_after_mixer, equilibrate
from a2c.twin.ranks.sums import Total, average
from a2c.twin.trajectory import Trajectory

_SUMMED_GATES = 7  # in a group within `reach`, so that each row of a fit sums 128 amplitudes
_RETRY_DAMPING = 10.0  # each retry multiplies the gates' ridge penalties by this


@dataclass(frozen=True, eq=False)
class MixerResult:
    layer: Layer
    correction: Correction | None
    record: dict[str, float]


class MixerAttempt:
    """Each `retry` halves the angle of a sweep or step. A divergence raises FloatingPointError."""

    def __init__(self, twin: Trajectory, retry: int) -> None:
        self.twin, self.retry, self.finer = twin, retry, twin.recipe.substeps * 2**retry
        self.beta = float(twin.schedule.beta[twin.segment // 2])
        self.rng = twin.rng(twin.segment, 1, retry)
        self.total: Total = twin.total
        self.site_losses = torch.zeros_like(twin.fields)
        self.correction: Correction | None = None
        self.record = {"loss": 0.0, "mismatch": 0.0, "parameters": 0.0, "retries": retry}

    def run(self, start: Layer) -> MixerResult:
        """Apply the mixer to `start`, which holds this rank's chains."""
        twin, before = self.twin, start.draw(DRAWS, self.rng)
        method = self._steps if twin.flow else self._gates
        layer, after = method(start, before)
        spins, losses = before.flatten(0, 1), self.site_losses
        # `flip_price` is the change in H_C from flipping a badly fitted site.
        changes = 2 * average((after @ twin.couplings + twin.fields).abs(), self.total)
        record = self.record | self._drift(start.state.flip_ratios(spins), spins, after)
        record["gate_loss"] = float(losses.sum())
        record["flip_price"] = float(changes @ losses / losses.sum().clamp(min=1e-12))
        if not (np.isfinite(list(record.values())).all() and layer.state.is_finite()):
            raise FloatingPointError
        return MixerResult(layer, self.correction, record)

    def _steps(self, start: Layer, before: Tensor) -> tuple[Layer, Tensor]:
        """The layer after small steps of the whole state, and its pooled samples."""
        flow, state = cast(Flow, self.twin.flow), cast(AttentionState, start.state)
        arguments = self.beta, self.rng, self.total, self.finer
        state, chains, loss, self.site_losses = flow.evolve(state, before[-1], *arguments)
        self.record |= {"loss": loss, "parameters": flow.layout.parameters}
        after = Layer(state, chains).draw(DRAWS, self.rng)
        return Layer(state, after[-1]), after.flatten(0, 1)

    def _gates(self, layer: Layer, before: Tensor) -> tuple[Layer, Tensor]:
        """The layer after sweeps of whole gates, and its pooled samples."""
        twin, start, spins = self.twin, layer.state, before.flatten(0, 1)
        self.correction = twin.correction(twin.segment // 2)
        for done in range(1, self.finer + 1):
            swept, target = self._sweep(layer), None
            if len(twin.modes):
                angle = self.beta * done / self.finer
                target = ModeMoments.after_mixer(start, spins, angle, twin.modes, self.total)
            layer, after, self.record["mismatch"] = equilibrate(
                swept.state, swept.chains, target, self.rng, self.total
            )
            if target and isinstance(self.correction, Attention):
                # The backbone now has the modes' moments, so the network must not mend them again.
                self.correction = self.correction.apart_from(twin.modes, after, self.total)
        return layer, after

    def _sweep(self, layer: Layer) -> Layer:
        """Apply every site's gate, and fit the network after each group of them."""
        twin, recipe, n, rng = self.twin, self.twin.recipe, self.twin.ising.n, self.rng
        settings = GateSettings(recipe.neighbours, _RETRY_DAMPING**self.retry)
        order = np.random.default_rng([twin.seed, twin.segment]).permutation(n)  # on all ranks
        rows = rng.spawn(1)[0]  # so that the fits leave the gates' random numbers as they are
        groups = math.ceil(n / _SUMMED_GATES) if n <= recipe.reach else min(n, 2)
        for sites in np.array_split(order, groups):
            state, angle = layer.state, self.beta / self.finer
            gates = rotate(state, layer.chains, sites.tolist(), angle, settings, rng, self.total)
            if not gates.state.is_finite():
                raise FloatingPointError
            fit = refit(state, self.correction, gates, twin.couplings, recipe, rows, self.total)
            layer, self.correction = Layer(fit.backbone, gates.chains), fit.correction
            self.site_losses[gates.sites] += torch.tensor(gates.losses).to(self.site_losses)
            self.record["loss"] += fit.loss
            self.record["parameters"] = fit.parameters
        return layer

    def _drift(self, ratios: Tensor, before: Tensor, after: Tensor) -> dict[str, float]:
        """⟨H_C⟩ in `after` minus that of the exact mixer on `before`, and its standard error."""
        twin = self.twin
        expected = energy_after_mixer(ratios, before, self.beta, twin.fields, twin.couplings)
        gaps = (twin.energy(after) - expected).view(DRAWS, -1).mean(0).double()
        mean, square = average(torch.stack([gaps, gaps**2], dim=1), self.total).tolist()
        noise = (max(square - mean**2, 0) / twin.recipe.samples) ** 0.5
        return {"drift": mean, "drift_noise": noise}
