"""Weights that suit a model at every strength, from the Lagrange multipliers of a relaxation.

A square alone must be stiff to hold a constraint against the objective's pull, and a stiff square
hides the objective from a shallow circuit. A linear term that cancels the pull lets it be soft.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.model import coupling_matrix

_PAIR, _SQUARE = 2.0, 3.0  # units at strength 1, near which searches of several families ended
_ITERATIONS = 600
_TEMPERATURE = 0.5  # in units of the typical change of cost by one flip
_LEAST_UNIT = 0.1  # of that change without multipliers, which may cancel all of it


@dataclass(frozen=True, eq=False)
class WeightFamily:
    """Weights = base + Σ_k amount_k directions_k.

    Each kind of constraint has a strength, and a slope unless it is penalised by pairs. So few
    numbers cannot encode a solution. A strength's amount is the exponential of its coordinate.
    """

    base: Weights
    directions: tuple[Weights, ...]
    is_strength: np.ndarray  # [k]
    unit: float  # the typical change of cost by one flip, beyond what the multipliers cancel

    @classmethod
    def of(cls, form: PenaltyForm) -> Self:
        multipliers, centres, unit = _mean_field(form)
        counts, directions, is_strength = np.diff(form.rows.indptr).clip(1), [], []
        # A square acts on all of its k variables together, so it may be k times softer.
        squares = np.where(form.kinds == "pairs", _PAIR, _SQUARE / counts) / form.sizes**2
        slopes = np.where(multipliers < 0, -2, 2) / (form.sizes * np.sqrt(counts))
        for kind in sorted(set(form.kinds) - {"none"}):
            mine = unit * (form.kinds == kind)
            directions.append(Weights(-2 * centres * mine * squares, mine * squares))
            is_strength.append(True)
            if kind != "pairs":
                directions.append(Weights(mine * slopes, 0 * mine))
                is_strength.append(False)
        base = Weights(multipliers, 0 * multipliers)
        return cls(base, tuple(directions), np.array(is_strength, dtype=bool), unit)

    def start(self, strength: float) -> np.ndarray:
        """The point at which every kind has this strength, and the multipliers alone slope."""
        return np.log(strength) * self.is_strength

    def amounts(self, point: np.ndarray) -> np.ndarray:
        return np.where(self.is_strength, np.exp(point), point)

    def weights(self, point: np.ndarray) -> Weights:
        moves = zip(self.amounts(point), self.directions, strict=True)
        return Weights(*sum((x * np.array(move) for x, move in moves), np.array(self.base)))


def _mean_field(form: PenaltyForm) -> tuple[np.ndarray, np.ndarray, float]:
    """The multipliers, each v's mean, and the unit, for independent bits at a low temperature.

    Bit i is 1 with probability expit(-∂L/∂b_i / T). The multipliers rise until the constraints
    hold on average, and the second half of the iteration is averaged, as it may circle.
    """
    objective, rows, m = form.model.objective, form.rows, len(form.kinds)
    own, fluctuation = coupling_matrix(objective), np.sum(objective.quadratic**2) / objective.n / 2
    pulls = objective.linear + own.sum(axis=1) / 2
    unit = plain = float(np.sqrt(np.mean(pulls**2) + fluctuation)) or 1.0
    pairs = form.penalty(Weights(np.zeros(m), _PAIR * plain * (form.kinds == "pairs")))
    forbidden, columns = coupling_matrix(pairs), rows.T.tocsr()
    stiffness = abs(own + forbidden).sum(axis=1) / 4
    response = rows.power(2) @ (rows != 0).sum(axis=0) + (np.diff(rows.indptr) == 0)
    x, multipliers, means = np.full(objective.n, 0.5), np.zeros(m), np.zeros((2, m))
    for step in range(_ITERATIONS):
        temperature = _TEMPERATURE * unit
        pulls = objective.linear + own @ x + columns @ multipliers
        target = expit(-(pulls + pairs.linear + forbidden @ x) / temperature)
        x += (target - x) / (1 + stiffness / temperature)
        rate = 2 * temperature / response
        pushed = rows @ target - form.bounds + multipliers / rate
        centres = pushed.clip(-form.widths, 0)
        multipliers = rate * (pushed - centres)
        left = np.sqrt(np.mean(pulls**2) + fluctuation)
        unit += 0.1 * (float(np.clip(left, _LEAST_UNIT * plain, plain)) - unit)
        if 2 * step >= _ITERATIONS:
            means += 2 / _ITERATIONS * np.array([multipliers, centres])
    return means[0], means[1], unit
