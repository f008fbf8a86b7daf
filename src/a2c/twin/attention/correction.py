"""The mixer under strong fields: gates move the backbone, and the network fits what they miss.

The network is fitted anew after each group of gates. Up to `reach` variables a group is a few
sites, and the state that its gates give is summed exactly. Beyond that it is half of all sites.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from a2c.twin.attention.features import COS, ROWS_PER_WEIGHT, SIN, Y_COS, Y_SIN, Features, Layout
from a2c.twin.attention.state import AttentionState
from a2c.twin.jastrow.backbone import Jastrow, amplitude
from a2c.twin.jastrow.collective import along_modes
from a2c.twin.jastrow.gates import Gates
from a2c.twin.jastrow.sampler import draw
from a2c.twin.queries import basis
from a2c.twin.ranks.sums import Total, average
from a2c.twin.settings import TwinSettings

AMPLITUDE_LIMIT = 3.0  # of |Re δ|, which keeps the weights of the backbone's samples moderate
_DRAWS = 2  # rows from each chain
# The rows sample |ψ|^(2t), so that they reach the tails. 1 - t is this over √N, and at most a half,
# which keeps their weights alike at any N.
_TEMPERING = 1.8
_LARGEST_TARGET = 8.0  # of the target over the backbone, beyond which one row would decide a fit
_LARGEST_LOG = 10.0  # keeps products of such factors within single precision
_NEGLIGIBLE = -30.0  # a log amplitude this far below the largest adds nothing to a sum
_NEWTON_STEPS = 6
_CONVERGED = 1e-3  # share of the first step's gain at which the Newton steps stop
_GENTLE = 0.4  # a large problem's error is quadratic in θ, as a cosine is at this low a frequency
_RIDGE_FLOOR = 5e-6  # holds back the features of nearly frozen spins
_KEPT = 0.97  # a fit is kept if it leaves at most this share of the held-out infidelity
# Beyond `reach`, a fit is mostly noise if it loses this many times what the gates did, and this
# share of all that the backbone misses.
_NOISY, _NOISY_SHARE = 2.0, 0.4


class Correction(Protocol):
    """δ, which is what the backbone's log ψ misses after one layer. It is complex."""

    def __call__(self, spins: Tensor) -> Tensor:
        """[batch]."""

    def with_flips(self, spins: Tensor) -> tuple[Tensor, Tensor]:
        """δ, and its change [batch, n] from flipping each spin."""

    def of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        """As `Jastrow.log_psi_of_sums`."""


@dataclass(frozen=True, eq=False)
class Attention:
    """The network as a `Correction`. Its linear part cancels what the backbone holds."""

    network: AttentionState
    centre: float  # the mean of its real part

    def __call__(self, spins: Tensor) -> Tensor:
        return self._limited(self.network.log_psi(spins))

    def with_flips(self, spins: Tensor) -> tuple[Tensor, Tensor]:
        here = self.network.log_psi(spins)
        there = here[:, None] + torch.complex(*(self.network.local_fields(spins) * (-2 * spins)))
        return self._limited(here), self._limited(there) - self._limited(here)[:, None]

    def of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        return self._limited(self.network.log_psi_of_sums(first, second))

    def apart_from(self, modes: Tensor, spins: Tensor, total: Total) -> "Attention":
        """Without what it does along `modes`, on the backbone's samples `spins`."""
        logs = self.network.log_psi(spins)
        part = along_modes(logs, spins, modes, total)
        singles, pairs = self.network.singles - part.singles, self.network.pairs - part.pairs
        centre = average((logs - part.log_psi(spins)).real, total)
        return Attention(replace(self.network, singles=singles, pairs=pairs), float(centre))

    def _limited(self, logs: Tensor) -> Tensor:
        size = (logs.real - self.centre).clamp(-AMPLITUDE_LIMIT, AMPLITUDE_LIMIT)
        return torch.complex(size, logs.imag)


class Fit(NamedTuple):
    backbone: Jastrow
    correction: Attention | None
    loss: float  # the held-out infidelity
    parameters: int


def refit(
    before: Jastrow,
    correction: Correction | None,
    gates: Gates,
    couplings: Tensor,
    recipe: TwinSettings,
    rng: np.random.Generator,
    total: Total,
) -> Fit:
    """Fit the network after `gates`. Within `reach` the backbone first takes the linear part."""
    after, n = gates.state, len(couplings)
    flatter = min(_TEMPERING / math.sqrt(n), 0.5)
    tempered = Jastrow(after.singles * (1 - flatter), after.pairs * (1 - flatter))
    spins = draw(tempered, gates.chains, 1 + _DRAWS, rng)[1:].transpose(0, 1).flatten(0, 1)
    logs = 2 * flatter * after.log_psi(spins).real
    weights = (logs - average(logs, total)).clamp(-_LARGEST_LOG, _LARGEST_LOG).exp()
    weights /= total(weights.sum())

    logs = (_summed if n <= recipe.reach else _multiplied)(before, correction, gates, spins)
    size = logs.real - total(weights @ logs.real)
    target = amplitude(size.clamp(-_LARGEST_LOG, _LARGEST_LOG), logs.imag)
    target /= (target.abs() / _LARGEST_TARGET).clamp(min=1.0)

    features = Features(_layout(after, couplings, recipe), spins, weights, total)
    problem = _Projection(features, weights, target)
    linear = torch.zeros_like(features.values[:1]).repeat(2, 1)
    loss = problem.infidelity(linear)
    fit = unchanged = Fit(after, None, loss, features.layout.parameters)
    if features.layout.pairs:
        candidate = problem.solve(linear, features.linear)
        if (found := problem.infidelity(candidate)) < _KEPT * loss:
            linear = candidate
            fit = fit._replace(backbone=after + features.state(linear).backbone, loss=found)
    if recipe.blocks:
        whole = problem.solve(linear, linear.shape[1])
        if (found := problem.infidelity(whole)) < _KEPT * fit.loss:
            network = features.state(whole - linear)
            offsets = network.log_psi(spins[:1]).real - features.values[0] @ (whole - linear)[0]
            centre = float(average(offsets, total))
            fit = fit._replace(correction=Attention(network, centre), loss=found)
    noisy = fit.loss > max(_NOISY * sum(gates.losses), _NOISY_SHARE * loss)
    return unchanged if noisy and n > recipe.reach else fit


def _summed(before: Jastrow, correction: Correction | None, gates: Gates, spins: Tensor) -> Tensor:
    """The log of the exact gates' result over the new backbone, by a sum over the gates' spins."""
    outside, inside = spins.clone(), spins.new_zeros(2 ** len(gates.sites), spins.shape[1])
    outside[:, gates.sites] = 0
    inside[:, gates.sites] = torch.tensor(basis(len(gates.sites))).to(spins)
    logs = before.log_psi_of_sums(outside, inside)
    if correction:
        logs += correction.of_sums(outside, inside)
    count, flipped = len(gates.sites), torch.arange(len(gates.sites) + 1, device=spins.device)
    elements = math.cos(gates.angle) ** (count - flipped) * math.sin(gates.angle) ** flipped
    elements = (elements * 1j**flipped)[(count - spins @ inside.T).long() // 2]
    top = logs.real.amax(1)
    sums = (elements * amplitude((logs.real - top[:, None]).clamp(min=_NEGLIGIBLE), logs.imag)).sum(
        1
    )
    return sums.log() + top - gates.state.log_psi(spins)


def _multiplied(
    before: Jastrow, correction: Correction | None, gates: Gates, spins: Tensor
) -> Tensor:
    """The same, to first order in what each gate missed.

    Gate k multiplies ψ by cos β + i sin β ψ(z^k) / ψ(z), with the backbone that it found.
    """
    after = gates.state
    logs = Jastrow(before.singles - after.singles, before.pairs - after.pairs).log_psi(spins)
    flips = torch.complex(*(gates.found.local_fields(spins) * (-2 * spins))[:, :, gates.sites])
    if correction:
        delta, changes = correction.with_flips(spins)
        logs, flips = logs + delta, flips + changes[:, gates.sites]
    ratios = amplitude(flips.real.clamp(-_LARGEST_LOG, _LARGEST_LOG), flips.imag)
    factors = math.cos(gates.angle) + 1j * math.sin(gates.angle) * ratios
    return logs + torch.complex(factors.abs().log().sum(1), factors.angle().sum(1))


def _layout(state: Jastrow, couplings: Tensor, recipe: TwinSettings) -> Layout:
    """A gate's error is a function of its site's θ, so the heads are the backbone's own W, and J.

    The largest part of it is y_i times a quadratic in θ. The first three units span that.
    """
    n = len(couplings)
    real, imaginary, cost = torch.nn.functional.normalize(
        torch.cat([state.pairs, couplings[None]]), dim=2, eps=1e-6
    )
    units = torch.stack([real, imaginary, (real + imaginary) / math.sqrt(2), cost])
    each = min(recipe.taps, _DRAWS * recipe.samples // ROWS_PER_WEIGHT) // n  # weights of a site
    units = units[: max(each, 3) if recipe.blocks else 0]
    if n > recipe.reach:
        units = _GENTLE * units
    # Too many sites for weights of their own share them with the sites of a like mean field.
    ranks = state.singles[0].argsort().argsort() * min(n, recipe.taps // 3) // n
    groups = torch.nn.functional.one_hot(ranks).float()
    return Layout(
        singles=True,
        pairs=n <= recipe.reach,
        heads=units[:0],
        units=units,
        kinds=(Y_COS, SIN, Y_SIN, COS)[: max(each // 4, 1)],
        embedding=groups if each < 3 else groups[:, :0],
        own_units=0 if each < 3 else len(units),
    )


class _Projection:
    """Brings exp(solution · features) as close to `target` as it can, in fidelity."""

    def __init__(self, features: Features, weights: Tensor, target: Tensor) -> None:
        self.features, self.weights, self.total = features, weights, features.total
        self.target = target / self._sum(weights * target)
        self.scale = self.target.abs().square().clamp(min=1.0)
        self.factor, self.ridge = features.factor(weights * self.scale, _RIDGE_FLOOR, False)

    def solve(self, start: Tensor, count: int) -> Tensor:
        """Gauss-Newton steps on the first `count` features, all with the same matrix."""
        solution, rows = start.clone(), slice(self.features.held, None)
        weights, target, scale = self.weights[rows], self.target[rows], self.scale[rows]
        gains = []
        for _ in range(_NEWTON_STEPS):
            model = self._model(solution, rows)
            model /= self.total(weights @ model.abs().square()).sqrt()
            residual = model.conj() * (target / self._sum(weights * model.conj() * target) - model)
            residual *= weights / (model.abs().square() / scale).clamp(min=1.0)
            pull = self.total(self.features.values[rows, :count].T @ torch.view_as_real(residual))
            pull = pull.double() - (self.ridge * solution).T[:count]
            step = torch.cholesky_solve(pull, self.factor[:count, :count])
            solution[:, :count] += step.T
            gains.append(float((step * pull).sum()))
            if gains[-1] < _CONVERGED * gains[0]:
                break
        return solution

    def infidelity(self, solution: Tensor) -> float:
        """On the held-out rows."""
        rows = slice(self.features.held)
        model, target = self._model(solution, rows).to(torch.complex128), self.target[rows]
        target = target.to(model)
        overlap, first, second = (
            abs(complex(self._sum(self.weights[rows] * one.conj() * other)))
            for one, other in ((model, target), (model, model), (target, target))
        )
        return max(1 - overlap**2 / (first * second), 0.0)

    def _model(self, solution: Tensor, rows: slice) -> Tensor:
        size, phase = solution @ self.features.values[rows].T
        return amplitude(size.clamp(-_LARGEST_LOG, AMPLITUDE_LIMIT), phase)

    def _sum(self, values: Tensor) -> Tensor:
        return torch.view_as_complex(self.total(torch.view_as_real(values.sum())))
