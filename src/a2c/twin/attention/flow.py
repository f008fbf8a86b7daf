"""The mixer under weak fields: backbone and network follow ∂ log ψ / ∂β = i Σ_k ψ(z^k) / ψ(z).

Each slope is the least-squares fit of that sum on Born samples, which is the time-dependent
variational principle. A feature of m spins turns at a frequency of up to 2m, and second-order steps
amplify the fastest ones. So the steps are those of the classical Runge-Kutta method.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from a2c.twin.attention.features import (
    COS,
    ROWS_PER_WEIGHT,
    SIN,
    Y_COS,
    Y_SIN,
    Features,
    Layout,
    site_embedding,
)
from a2c.twin.attention.state import AttentionState
from a2c.twin.jastrow.backbone import Jastrow, amplitude
from a2c.twin.ranks.sums import Total
from a2c.twin.settings import OUTLIER, TwinSettings, has_fields

State = TypeVar("State", bound=AttentionState)

# How each hidden unit mixes the heads J, J² and J³. The first three follow the local field alone.
_UNITS = (
    *((frequency, 0.0, 0.0) for frequency in (0.5, 1.0, 1.5)),
    *((frequency, tilt, 0.0) for frequency in (0.5, 1.0) for tilt in (0.3, -0.3)),
    *((0.6, 0.0, tilt) for tilt in (0.3, -0.3)),
)
_OWN_UNITS = 3
_STEP = 0.11  # the largest angle of a step, which is stable up to features of twelve spins
_STIFFNESS = 0.25  # the largest product of a step and the size of W along the leading mode
_RUNGE_KUTTA = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # each slope's place, share
_FEWEST_ROWS = 256
_FLIPPED = 0.5  # the share of the rows that get one random flip, so that rare spins are seen
_LARGEST_ODDS = 1e3  # of a flip, beyond which its ratio is softened, so that no row decides a fit


class Evolved(NamedTuple):
    state: AttentionState
    chains: Tensor
    loss: float  # the held-out infidelity
    site_losses: Tensor  # each site's share of the infidelity


@dataclass(frozen=True, eq=False)
class Flow:
    """`parts` sets of the chains take turns, since shared weights need few samples at large N."""

    is_hopeful: ClassVar[bool] = True  # it keeps more order than the true state has

    layout: Layout
    mode: Tensor  # the leading eigenvector of the couplings
    parts: int

    @classmethod
    def of(
        cls,
        recipe: TwinSettings,
        fields: Tensor,
        couplings: Tensor,
        mixtures: tuple[tuple[float, float, float], ...] = _UNITS,
    ) -> Self:
        """The units never see a collective mode, along which a sine would repeat its peak."""
        n, odd, scaled = len(fields), has_fields(fields, couplings), _unit_rows(couplings)
        values, vectors = torch.linalg.eigh(scaled)
        outliers = values * (values.abs() > OUTLIER)
        bulk, mode = scaled - (vectors * outliers) @ vectors.T, vectors[:, values.abs().argmax()]
        paths: list[Tensor] = []
        for power in (bulk @ bulk, bulk @ bulk @ bulk):
            for head in (_unit_rows(bulk), *paths):
                power = power - head * (power * head).sum() / n
            paths.append(_unit_rows(power))
        heads = torch.stack([bulk - bulk.diagonal().diag(), *paths])
        units = torch.einsum("uh,hij->uij", heads.new_tensor(mixtures), heads)

        fewest = max(_FEWEST_ROWS, ROWS_PER_WEIGHT * n * odd)
        parts = max(min(math.ceil(recipe.samples * n / recipe.tokens), recipe.samples // fewest), 1)
        kinds = (COS, Y_COS, SIN, Y_SIN) if odd else (COS, Y_SIN)
        own = min(recipe.taps, recipe.samples // parts // ROWS_PER_WEIGHT) // (n * len(kinds))
        figures = (scaled.square().sum(1), *((fields, fields**2) if odd else ()))
        layout = Layout(
            singles=odd,
            pairs=False,
            heads=torch.stack([scaled, *paths, _unit_rows(mode.outer(mode))]),
            units=units if recipe.blocks else units[:0],
            kinds=kinds,
            embedding=site_embedding(*figures),
            own_units=min(own, _OWN_UNITS) if recipe.blocks else 0,
        )
        return cls(layout, mode, parts)

    def start(self) -> AttentionState:
        """|+⟩ on every site."""
        plus, units = Jastrow.uniform(len(self.mode)), self.layout.units
        return AttentionState(plus.singles, plus.pairs, units, torch.zeros(2, 4, *units.shape[:2]))

    def evolve(
        self,
        state: AttentionState,
        chains: Tensor,
        angle: float,
        rng: np.random.Generator,
        total: Total,
        finer: int = 1,
    ) -> Evolved:
        """Apply exp(i angle ΣX).

        The residuals are much alike from one step to the next, so they add as amplitudes.
        """
        chains, residual, turn = chains.clone(), 0.0, 0
        while angle:
            size = float((state.pairs @ self.mode).norm())
            step = angle / math.ceil(finer * abs(angle) * max(1 / _STEP, size / _STIFFNESS))
            start = slope = state
            for place, share in _RUNGE_KUTTA:
                here = moved(start, slope, place * step)
                part = slice(turn % self.parts, None, self.parts)
                (chains[part],) = here.draw(chains[part], 1, rng)
                slope, missed = self.slope(here, chains[part], rng, total)
                state, turn = moved(state, slope, share * step), turn + 1
                residual += share * abs(step) * missed
            if not (state.is_finite() and residual < len(self.mode)):
                raise FloatingPointError
            angle -= step
        each = torch.full_like(self.mode, residual**2 / len(self.mode))
        return Evolved(state, chains, residual**2, each)

    def nudged(
        self,
        state: AttentionState,
        chains: Tensor,
        angle: float,
        rng: np.random.Generator,
        total: Total,
    ) -> AttentionState:
        """The state after a very small angle."""
        return moved(state, self.slope(state, chains[:: self.parts], rng, total)[0], angle)

    def slope(
        self,
        state: AttentionState,
        chains: Tensor,
        rng: np.random.Generator,
        total: Total,
    ) -> tuple[AttentionState, float]:
        """The fit of ∂ log ψ / ∂β, and its RMS residual on the held-out chains."""
        spins, n = chains.clone(), chains.shape[1]
        rows = np.flatnonzero(rng.random(len(spins)) < _FLIPPED)
        spins[rows, rng.integers(n, size=len(rows))] *= -1
        log_size, phase = state.local_fields(spins) * (-2 * spins)
        odds = (2 * log_size.clamp_(max=10.0)).exp()
        softened = (1 + (odds / _LARGEST_ODDS).square()).rsqrt()
        weights = 1 / (1 - _FLIPPED + _FLIPPED * (odds * softened).mean(1))
        target = torch.view_as_real(1j * (softened * amplitude(log_size, phase)).sum(1))
        return self.fit(spins, target, weights, total)

    def fit(
        self, spins: Tensor, target: Tensor, weights: Tensor, total: Total
    ) -> tuple[AttentionState, float]:
        """Least squares for a change [rows, 2] of log ψ, and its RMS residual on held-out rows."""
        weights = weights / total(weights.sum())
        target = target - total(weights @ target)
        features = Features(self.layout, spins, weights, total)
        held, (factor, _) = features.held, features.factor(weights, 1e-9, own_ridge=True)
        pull = total(features.values[held:].T @ (weights[:, None] * target)[held:])
        solution = torch.cholesky_solve(pull.double(), factor).float()
        missed = (target[:held] - features.values[:held] @ solution).square().sum(1)
        square, mass = total(torch.stack([weights[:held] @ missed, weights[:held].sum()])).tolist()
        return features.state(solution.T), math.sqrt(square / mass) if mass else 0.0


def moved(state: State, slope: AttentionState, step: float) -> State:
    names = ("singles", "pairs", "readout")
    return replace(state, **{k: getattr(state, k) + step * getattr(slope, k) for k in names})


def _unit_rows(matrix: Tensor) -> Tensor:
    """Without its diagonal, and with rows of RMS length 1. What is only rounding becomes 0."""
    rest = matrix - matrix.diagonal().diag()
    size = rest.square().sum(1).mean().sqrt()
    return rest / size if size > 1e-4 * matrix.abs().max() > 0 else rest * 0
