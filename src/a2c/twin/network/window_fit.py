"""Fit the backbone and the network to one window's exact amplitudes."""

import copy
from dataclasses import dataclass, replace

import torch
from torch import nn

from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.network.correction import Correction, Senses
from a2c.twin.network.descent import Descent, Network
from a2c.twin.network.regression import Readout, Terms, refit
from a2c.twin.network.transformer import Encoder
from a2c.twin.network.window import Window
from a2c.twin.training.fitting import thread_limit

WORTHWHILE = 1e-4  # the least fall in held-out infidelity for which a correction is kept
_EASY, _HARD = 3e-4, 4e-3  # losses after the readout at which the head takes no steps, and all
_UNSEEN = 1e-4  # the share of the weight that lies below a correction's floor


@dataclass(frozen=True, eq=False)
class Student:
    """The network in one segment, of whose activations the readout sees `taps` at each site."""

    encoder: Descent[Encoder]
    head: Descent[nn.Module] | None
    tau: float
    senses: Senses
    taps: int


@dataclass(frozen=True, eq=False)
class Lesson:
    """Both losses are held-out infidelities."""

    backbone: Jastrow
    correction: Correction | None
    backbone_loss: float
    loss: float


def learn(
    pool: Window,
    window: Window,
    state: Jastrow,
    student: Student | None,
    *,
    whole: bool,
    last: bool,
) -> Lesson:
    """The better of the best backbone alone, and a backbone with a correction.

    Adam draws from `pool`, and the solves use `window`, which is thinned from it. The backbone
    moves only if windows cover the `whole` problem. After a mixer's `last` window the encoder
    descends too, for the segments to come.
    """
    terms, alone, loss = Terms(window, pairs=whole), state, window.infidelity()
    if whole:
        change = refit(window, terms, covering=False)
        if (refitted := window.moved(change).infidelity()) < loss:
            alone, loss = state + change, refitted
    if student is None:
        return Lesson(alone, None, loss, loss)

    if whole:
        change = refit(window, terms, covering=True)
        state, pool, window = state + change, pool.moved(change), window.moved(change)
    corrected, correction = _correct(pool, window, terms, student)
    if last:
        student.encoder.run(replace(correction, encoder=student.encoder.network).raw, pool)
    if not corrected < loss - WORTHWHILE:
        return Lesson(alone, None, loss, loss)
    if whole:
        # Least squares shrinks what it cannot predict, and the energy's variance would go with it.
        factor = 1 + torch.view_as_complex(correction.raw(window.spins).contiguous())
        state += refit(replace(window, backbone=window.backbone * factor), terms, covering=True)
    return Lesson(state, replace(correction, floor=_floor(state, window)), loss, corrected)


def _correct(
    pool: Window, window: Window, terms: Terms, student: Student
) -> tuple[float, Correction]:
    """Solve for the readout. If it leaves much, train the head and solve for what that leaves."""
    spins, encoder = window.spins, student.encoder.network
    hidden = encoder.activations(spins, student.tau, student.senses(spins))
    taps = hidden.permute(1, 2, 0)[:, : student.taps].flatten(0, 1)
    centres = window.mean(taps)
    readout = Readout(window, torch.cat([terms.features, taps - centres[:, None]]))
    (loss, solution), head = readout.solve(), None
    if student.head is not None and loss > _EASY:
        with thread_limit(1):  # its steps are so small that a second thread doubles their time
            student.head.run(student.head.network, pool, effort=min(loss / _HARD, 1.0) ** 0.5)
        if (found := readout.solve(student.head.network(spins)))[0] < loss:
            (loss, solution), head = found, _frozen(student.head.network)

    own, gains = solution.split([len(terms.features), len(taps)], dim=1)
    weights = hidden.new_zeros(2, *hidden.shape[1:])
    weights[:, :, : student.taps] = gains.reshape(2, spins.shape[1], -1)
    skip, constant = terms.jastrow(own)
    bias = constant - gains @ centres
    return loss, Correction(
        _frozen(encoder), student.tau, student.senses, weights, bias, skip, head
    )


def _frozen(network: Network) -> Network:
    return copy.deepcopy(network).requires_grad_(False)


def _floor(state: Jastrow, window: Window) -> float:
    """A low quantile of the log amplitude, averaged over the ranks, which must agree on it."""
    weight = window.importance()
    ranked, order = state.log_psi(window.spins).real.sort(stable=True)
    place = int((weight[order].cumsum(0) < _UNSEEN * weight.sum()).sum())
    found, ranks = window.total(torch.stack([ranked[place], torch.ones_like(ranked[0])])).tolist()
    return found / ranks - 0.5
