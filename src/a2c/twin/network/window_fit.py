"""Fit the backbone and the network to one window's exact amplitudes."""

import copy
from dataclasses import dataclass, replace

import torch
from torch import nn

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.network.adam import AdamFit, Network
from a2c.twin.network.correction import Correction, TokenFeatures
from a2c.twin.network.regression import JastrowFeatures, Readout, backbone_change
from a2c.twin.network.transformer import Encoder
from a2c.twin.network.window import Window
from a2c.twin.ranks.threads import thread_limit

LEAST_GAIN = 1e-4  # the least fall in held-out infidelity for which a correction is kept
_EASY, _HARD = 3e-4, 4e-3  # the head takes no steps below the first loss, and all above the second
_UNSEEN = 1e-4  # the share of the weight that lies below a correction's floor
_FLOOR_MARGIN = 0.5  # lowers that floor, in log amplitude, since it comes from few rows


@dataclass(frozen=True, eq=False)
class CorrectionTrainer:
    """What trains the network in one mixer. The readout uses `taps` activations of each site."""

    encoder: AdamFit[Encoder]
    head: AdamFit[nn.Module] | None
    tau: float
    features: TokenFeatures
    taps: int


@dataclass(frozen=True, eq=False)
class WindowFit:
    """The fitted state, and its held-out infidelity without the correction and with it."""

    backbone: Jastrow
    correction: Correction | None
    backbone_loss: float
    loss: float


def fit_window(
    full: Window,
    window: Window,
    state: Jastrow,
    trainer: CorrectionTrainer | None,
    *,
    last: bool,
) -> WindowFit:
    """The better of the best backbone alone, and a backbone with a correction.

    Adam draws from `full`, and the linear solves use `window`, which is thinned from it. After a
    mixer's `last` window the encoder takes its Adam steps too, which serve the later segments.
    """
    terms, alone, loss = JastrowFeatures(window), state, window.infidelity()
    change = backbone_change(window, terms, match_moments=False)
    if (refitted := window.moved(change).infidelity()) < loss:
        alone, loss = state + change, refitted
    if trainer is None:
        return WindowFit(alone, None, loss, loss)

    change = backbone_change(window, terms, match_moments=True)
    state, full, window = state + change, full.moved(change), window.moved(change)
    corrected, correction = _correct(full, window, terms, trainer)
    if last:
        trainer.encoder.run(replace(correction, encoder=trainer.encoder.network).raw, full)
    if not corrected < loss - LEAST_GAIN:
        return WindowFit(alone, None, loss, loss)
    # Least squares shrinks what it cannot predict, which would narrow the energy distribution.
    factor = 1 + torch.view_as_complex(correction.raw(window.spins).contiguous())
    corrected_window = replace(window, backbone=window.backbone * factor)
    state += backbone_change(corrected_window, terms, match_moments=True)
    return WindowFit(state, replace(correction, floor=_floor(state, window)), loss, corrected)


def _correct(
    full: Window, window: Window, terms: JastrowFeatures, trainer: CorrectionTrainer
) -> tuple[float, Correction]:
    """Solve for the readout. If its loss is large, train the head and solve again on top of it."""
    spins, encoder = window.spins, trainer.encoder.network
    hidden = encoder.activations(spins, trainer.tau, trainer.features(spins))
    taps = hidden.permute(1, 2, 0)[:, : trainer.taps].flatten(0, 1)
    centres = window.mean(taps)
    readout = Readout(window, torch.cat([terms.features, taps - centres[:, None]]))
    (loss, solution), head = readout.solve(), None
    if trainer.head is not None and loss > _EASY:
        with thread_limit(1):  # its steps are so small that a second thread doubles their time
            trainer.head.run(trainer.head.network, full, effort=min(loss / _HARD, 1.0) ** 0.5)
        if (found := readout.solve(trainer.head.network(spins)))[0] < loss:
            (loss, solution), head = found, _frozen(trainer.head.network)

    own, gains = solution.split([len(terms.features), len(taps)], dim=1)
    weights = hidden.new_zeros(2, *hidden.shape[1:])
    weights[:, :, : trainer.taps] = gains.reshape(2, spins.shape[1], -1)
    skip, constant = terms.jastrow(own)
    bias = constant - gains @ centres
    return loss, Correction(
        _frozen(encoder), trainer.tau, trainer.features, weights, bias, skip, head
    )


def _frozen(network: Network) -> Network:
    return copy.deepcopy(network).requires_grad_(False)


def _floor(state: Jastrow, window: Window) -> float:
    """A low quantile of the log amplitude, averaged over the ranks, which must agree on it."""
    weight = window.importance()
    ranked, order = state.log_psi(window.spins).real.sort(stable=True)
    place = int((weight[order].cumsum(0) < _UNSEEN * weight.sum()).sum())
    found, ranks = window.total(torch.stack([ranked[place], torch.ones_like(ranked[0])])).tolist()
    return found / ranks - _FLOOR_MARGIN
