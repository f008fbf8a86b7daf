"""One attempt at a mixer segment: sweeps of gates, fits to windows, and a record of the losses."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.jastrow.collective import ModeMoments
from a2c.twin.jastrow.gates import GateSettings, rotate
from a2c.twin.jastrow.many_body import ManyBodyJastrow
from a2c.twin.jastrow.mixer import DRAWS, Layer, energy_after_mixer, equilibrate
from a2c.twin.jastrow.sampler import draw
from a2c.twin.jastrow.small_steps import evolve
from a2c.twin.network.correction import Correction, WaveFunction
from a2c.twin.network.window import Window
from a2c.twin.network.window_fit import LEAST_GAIN, CorrectionTrainer, WindowFit, fit_window
from a2c.twin.ranks.sums import Total, average
from a2c.twin.trajectory import Trajectory

_WINDOW = 7  # sites, so each chain gives 128 amplitudes
_WINDOW_DRAWS = 12  # Gibbs sweeps; a concentrated state repeats itself, so more of them cost little
_ADAM_ROWS = 8  # rows that Adam draws from, for each one in the linear solves
_RETRY_DAMPING = 10.0  # each retry multiplies the gates' ridge penalties by this


@dataclass(frozen=True, eq=False)
class MixerResult:
    layer: Layer
    correction: Correction | None
    record: dict[str, float]


class MixerAttempt:
    """Each `retry` halves the angle of a sweep. A divergence raises FloatingPointError."""

    def __init__(
        self,
        twin: Trajectory,
        trainer: CorrectionTrainer | None,
        retry: int,
        rng: np.random.Generator,
    ) -> None:
        self.twin, self.trainer, self.rng = twin, trainer, rng
        self.total: Total = twin.total
        self.sweeps = twin.recipe.substeps * 2**retry
        self.gate_settings = GateSettings(twin.recipe.neighbours, _RETRY_DAMPING**retry)
        self.gate_losses = torch.zeros_like(twin.fields)  # for each site
        self.fits: list[list[WindowFit]] = []  # for each sweep

    def run(self, index: int, layer: Layer) -> MixerResult:
        """Apply the mixer of layer `index` to `layer`, which holds this rank's chains."""
        twin, beta = self.twin, float(self.twin.schedule.beta[index])
        start, before = layer.state, layer.draw(DRAWS, self.rng).flatten(0, 1)
        wave = WaveFunction(start, twin.terms(index, 1.0) if twin.has_windows else ())
        for done in range(1, self.sweeps + 1):
            wave, chains = self._sweep(wave, layer.chains, beta / self.sweeps)
            angle, target = beta * done / self.sweeps, None
            if len(twin.modes):
                target = ModeMoments.after_mixer(start, before, angle, twin.modes, self.total)
            layer, after, mismatch = equilibrate(
                wave.backbone, chains, target, self.rng, self.total
            )
            wave = replace(wave, backbone=layer.state)
        record = self._losses(after) | {"mismatch": mismatch}
        record |= self._drift(start, before, beta, after)
        if not (np.isfinite(list(record.values())).all() and layer.state.is_finite()):
            raise FloatingPointError
        return MixerResult(layer, self.fits[-1][-1].correction if self.fits[-1] else None, record)

    def _sweep(
        self, wave: WaveFunction, chains: Tensor, angle: float
    ) -> tuple[WaveFunction, Tensor]:
        """Apply every site's gate. Up to `reach` variables, a fit follows each window of them."""
        twin, n = self.twin, self.twin.ising.n
        shared = np.random.default_rng([twin.seed, twin.segment])  # alike on all ranks
        windows = np.array_split(shared.permutation(n), -(-n // _WINDOW) if twin.has_windows else 1)
        self.fits.append([])
        for number, sites in enumerate(window.tolist() for window in windows):
            state, chains, losses = rotate(
                wave.backbone, chains, sites, angle, self.gate_settings, self.rng, self.total
            )
            if not state.is_finite():
                raise FloatingPointError
            self.gate_losses[sites] += torch.tensor(losses).to(self.gate_losses)
            if not twin.has_windows:
                return WaveFunction(state), chains
            draws, last = draw(state, chains, _WINDOW_DRAWS, self.rng), number == len(windows) - 1
            wave = self._fit(wave, state, draws.flatten(0, 1), sites, angle, last)
            chains = draws[-1]
        return wave, chains

    def _fit(
        self,
        before: WaveFunction,
        after: Jastrow,
        spins: Tensor,
        sites: list[int],
        angle: float,
        last: bool,
    ) -> WaveFunction:
        """Fit `after` and the network to the exact result of the window's gates on `before`."""
        twin = self.twin
        rows = max(twin.share(twin.recipe.tokens // twin.ising.n), 2 ** len(sites))
        full = Window.of(
            before, after, spins, sites, angle, _ADAM_ROWS * rows, self.rng, self.total
        )
        if not last and full.infidelity() < LEAST_GAIN:
            return WaveFunction(after)
        thinned = full.thinned(rows, self.rng)
        fit = fit_window(full, thinned, after, self.trainer, last=last)
        self.fits[-1].append(fit)
        terms = ((1.0, fit.correction, fit.backbone),) if fit.correction else ()
        return WaveFunction(fit.backbone, terms)

    def _losses(self, spins: Tensor) -> dict[str, float]:
        """Infidelities, and `flip_price`: the change in H_C from flipping a badly fitted site."""
        twin, gates = self.twin, self.gate_losses
        windows, backbone = (
            sum((sum(getattr(fit, name) for fit in fits) for fits in self.fits), 0.0)
            for name in ("loss", "backbone_loss")
        )
        changes = 2 * average((spins @ twin.couplings + twin.fields).abs(), self.total)
        return {
            "loss": windows if self.trainer else float(gates.sum()),
            "gate_loss": float(gates.sum()),
            "window_loss": windows,
            "window_backbone_loss": backbone,
            "flip_price": float(changes @ gates / gates.sum().clamp(min=1e-12)),
        }

    def _drift(
        self, start: Jastrow, before: Tensor, beta: float, after: Tensor
    ) -> dict[str, float]:
        """The backbone's ⟨H_C⟩ minus that of the exact mixer on `start`, and its standard error."""
        twin, ratios = self.twin, start.flip_ratios(before)
        expected = energy_after_mixer(ratios, before, beta, twin.fields, twin.couplings)
        gaps = (twin.energy(after) - expected).view(DRAWS, -1).mean(0).double()
        mean, square = average(torch.stack([gaps, gaps**2], dim=1), self.total).tolist()
        noise = (max(square - mean**2, 0) / twin.recipe.samples) ** 0.5
        return {"drift": mean, "drift_noise": noise}


class SmallStepAttempt(MixerAttempt):
    """For the many-body backbone. A sum over ranks would cost more than the gate that needs it, so
    each rank does the same work on all the chains.
    """

    def __init__(self, twin: Trajectory, retry: int) -> None:
        rng = np.random.default_rng([twin.seed, twin.segment, retry])
        super().__init__(twin, None, retry, rng)
        self.total = lambda values: values

    def run(self, index: int, layer: Layer) -> MixerResult:
        start, beta = cast(ManyBodyJastrow, layer.state), float(self.twin.schedule.beta[index])
        before = layer.draw(DRAWS, self.rng)
        state, chains, losses = evolve(start, before[-1], beta, self.rng, self.sweeps)
        self.gate_losses += torch.tensor(losses).to(self.gate_losses)
        after = state.draw(chains, DRAWS, self.rng)
        record = self._losses(after.flatten(0, 1)) | {"mismatch": 0.0}
        record |= self._drift(start, before.flatten(0, 1), beta, after.flatten(0, 1))
        if not (np.isfinite(list(record.values())).all() and state.is_finite()):
            raise FloatingPointError
        return MixerResult(Layer(state, after[-1]), None, record)
