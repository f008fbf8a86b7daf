"""Fit the backbone and the transformer to one window's exact amplitudes."""

import copy
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from a2c.twin.backbone import Jastrow
from a2c.twin.correction import Correction, Senses, limited
from a2c.twin.transformer import Encoder
from a2c.twin.window import Window

WORTHWHILE = 1e-4  # the least fall in held-out infidelity for which a correction is kept
_RIDGE = 1e-5  # of each feature's variance
_OVERFITTED = (
    0.15  # a readout that leaves this share of the loss is also tried with a stiffer ridge
)
_STIFFER = 30.0
_UNSEEN = 5e-4  # the share of the weight that lies below a correction's floor
_BATCH_TOKENS = 2**13


@dataclass(frozen=True, eq=False)
class Student:
    """The network in one segment, of whose activations the readout sees `taps` at each site."""

    encoder: Encoder
    tau: float
    senses: Senses
    taps: int


@dataclass(frozen=True, eq=False)
class Lesson:
    """Both losses are held-out infidelities. `attempt` is there even where it did not help."""

    backbone: Jastrow
    attempt: Correction | None
    backbone_loss: float
    loss: float

    @property
    def correction(self) -> Correction | None:
        return self.attempt if self.loss < self.backbone_loss else None


def learn(window: Window, state: Jastrow, student: Student | None, refit: bool) -> Lesson:
    """Solve for the backbone's terms, if `refit`, and then for the readout.

    log ψ is linear in both, so a few Gauss-Newton steps do what thousands of Adam steps would.
    """
    spins, total, weight = window.spins, window.total, window.importance()
    n, mass = spins.shape[1], float(total(weight.sum()[None]))
    means = total(weight @ spins) / mass
    rows, columns = torch.triu_indices(n if refit else 0, n if refit else 0, 1, device=spins.device)
    centred = (spins - means).T.contiguous()
    parts = [torch.ones_like(centred[:1]), centred, centred[rows] * centred[columns]]
    plain = 1 + n + len(rows)
    if student is not None:
        hidden = student.encoder.activations(spins, student.tau, student.senses(spins))
        taps = hidden.permute(1, 2, 0)[:, : student.taps].flatten(0, 1)
        centres = total(taps @ weight) / mass
        parts.append(taps - centres[:, None])
    features = torch.cat(parts)
    gram = total(_gram(features * weight.sqrt())).double()
    ridge = _RIDGE * (gram.diagonal() + 0.02)

    def as_jastrow(solution: Tensor) -> tuple[Jastrow, Tensor]:
        """The plain features' terms, and their constant."""
        pairs = torch.zeros_like(state.pairs)
        pairs[:, rows, columns] = pairs[:, columns, rows] = solution[:, 1 + n : plain]
        slopes, shift = solution[:, 1 : 1 + n], pairs @ means
        return Jastrow(slopes - shift, pairs), solution[:, 0] + (shift / 2 - slopes) @ means

    loss = window.infidelity()
    if refit:
        solution, change = window.solve(features[:plain], gram[:plain, :plain], ridge[:plain])
        if (refitted := window.infidelity(change)) < loss:
            terms = as_jastrow(solution)[0]
            state, loss = state.plus(terms.singles, terms.pairs), refitted
            window = replace(window, backbone=window.backbone * change.exp())
    if student is None:
        return Lesson(state, None, loss, loss)

    solution, change = window.solve(features, gram, ridge)
    corrected = window.infidelity(change)
    if corrected > _OVERFITTED * loss:
        stiff, change = window.solve(features, gram, _STIFFER * ridge)
        if (second := window.infidelity(change)) < corrected:
            solution, corrected = stiff, second
    readout, gains = hidden.new_zeros(2, *hidden.shape[1:]), solution[:, plain:]
    readout[:, :, : student.taps] = gains.reshape(2, n, -1)
    skip, constant = as_jastrow(solution)
    floor = _lower_quantile(state.log_psi(spins).real, weight, window)
    encoder = copy.deepcopy(student.encoder).requires_grad_(False)
    attempt = Correction(
        encoder, student.tau, student.senses, readout, constant - gains @ centres, skip, floor
    )
    return Lesson(state, attempt, loss, corrected if corrected < loss - WORTHWHILE else loss)


def encoder_loss(
    window: Window, lesson: Lesson, state: Jastrow, encoder: Encoder, generator: torch.Generator
) -> Tensor:
    """The squared distance to the target on one batch, as a function of the encoder's weights.

    `state` is the backbone of `window`, which `lesson` may have moved.
    """
    assert lesson.attempt is not None
    with torch.no_grad():
        shift = lesson.backbone.log_psi(window.spins) - state.log_psi(window.spins)
        base = window.backbone * (shift - shift.real.mean()).exp()
        share = window.importance() + 1e-30
        size = max(_BATCH_TOKENS // window.spins.shape[1], 16)
        rows = torch.multinomial(share.cpu(), size, replacement=True, generator=generator)
        weight, target = (window.weights[0] / share)[rows], window.target[rows]
    model = (
        base[rows] * limited(replace(lesson.attempt, encoder=encoder).raw(window.spins[rows])).exp()
    )
    overlap = (weight * model.conj() * target).sum().abs() ** 2
    return 1 - overlap / ((weight @ model.abs() ** 2) * (weight @ target.abs() ** 2) + 1e-30)


def _gram(rows: Tensor) -> Tensor:
    """NumPy notices that the product is symmetric, and does half the work."""
    return torch.from_numpy((array := rows.numpy()) @ array.T) if rows.is_cpu else rows @ rows.T


def _lower_quantile(values: Tensor, weight: Tensor, window: Window) -> float:
    """Averaged over the ranks, which must agree on it."""
    ranked, order = values.sort(stable=True)
    place = int((weight[order].cumsum(0) < _UNSEEN * weight.sum()).sum())
    found, ranks = window.total(torch.stack([ranked[place], torch.ones_like(ranked[0])])).tolist()
    return found / ranks - 0.5
