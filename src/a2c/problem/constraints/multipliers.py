"""Weights that suit a model at every strength, from the Lagrange multipliers of a relaxation.

A square alone must be stiff to hold a constraint against the objective's pull, and a stiff square
hides the objective from a shallow circuit. A linear term that cancels the pull lets it be soft.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.penalty import PenaltyForm, Weights, unscaled
from a2c.problem.model import coupling_matrix
from a2c.problem.qubo import Problem
from a2c.problem.table import components

_PAIR, _SQUARE = 2.0, 3.0  # units at strength 1, near which searches of several families ended
_ITERATIONS = 600
_TEMPERATURE = 0.5  # in units of the typical change of cost by one flip
_LEAST_UNIT = 0.1  # of that change without multipliers, which may cancel all of it
# What each coordinate of a point sets: a kind of constraint, and whether its strength or its slope.
_COORDINATES = (
    *(("equality", True), ("equality", False), ("pairs", True)),
    *(("unbalanced", True), ("unbalanced", False)),
)
_PER_SET = len(_COORDINATES) + 1  # the last is the logarithm of a factor on a part's whole cost
_MOST_SETS = 8  # of those coordinates; further parts of a model share them


class Scaling(NamedTuple):
    """The factor on the cost of each bit's part of the model. At 0, all parts have equal units."""

    base: np.ndarray  # [n]
    coordinates: np.ndarray  # [n], the place of its logarithm in a point, or -1 where it is fixed

    def factors(self, point: np.ndarray) -> np.ndarray:
        return self.base * np.exp(np.append(point, 0.0)[self.coordinates])


@dataclass(frozen=True, eq=False)
class WeightFamily:
    """Weights = base + Σ_k amount_k directions_k, over the coordinates k that the model uses.

    Each kind of constraint has a strength, and a slope unless it is penalised by pairs. So few
    numbers cannot encode a solution, and a point means the same for models of any size. With
    several `sets` of coordinates, each independent part of the model has its own, and a factor.
    """

    form: PenaltyForm
    base: Weights
    directions: dict[int, Weights] = field(default_factory=dict)
    unit: float = 1.0  # the typical change of cost by one flip, beyond what the multipliers cancel
    sets: int = 1
    scaling: Scaling | None = None
    is_plain: bool = False

    @classmethod
    def of(cls, form: PenaltyForm, by_parts: bool = False) -> Self:
        model, part = form.model, np.zeros(form.model.n, dtype=int)
        for label, sites in enumerate(components(model.n, model.links())):
            part[sites] = label
        first_bits = _first_bits(form)
        multipliers, centres, flips = _mean_field(form, part, first_bits)
        owners = np.unique(by_parts * part[first_bits], return_inverse=True)[1] % _MOST_SETS
        sets = int(owners.max(initial=0)) + 1
        counts, directions = np.diff(form.rows.indptr).clip(1), {}
        # A square acts on all of its k variables together, so it may be k times softer.
        squares = np.where(form.kinds == "pairs", _PAIR, _SQUARE / counts) / form.sizes**2
        slopes = np.where(multipliers < 0, -2, 2) / (form.sizes * np.sqrt(counts))
        for owner, (k, (kind, is_strength)) in product(range(sets), enumerate(_COORDINATES)):
            if (mine := flips[first_bits] * (form.kinds == kind) * (owners == owner)).any():
                square = Weights(-2 * centres * mine * squares, mine * squares)
                slope = Weights(mine * slopes, 0 * mine)
                directions[owner * _PER_SET + k] = square if is_strength else slope
        base, scaling = Weights(multipliers * form.penalised, 0 * multipliers), None
        if by_parts and part.any() and directions:
            # The first set keeps a factor of 1, and its coordinate serves the unconstrained parts.
            coordinates = np.full(part.max() + 1, _PER_SET - 1)
            coordinates[part[first_bits]] = np.where(owners, (owners + 1) * _PER_SET - 1, -1)
            scaling = Scaling(flips[first_bits[owners.argmin()]] / flips, coordinates[part])
        return cls(form, base, directions, float(flips.mean()), sets, scaling)

    def plain(self) -> Self:
        """The family of `penalties.weight`: one weight for all constraints, and no multipliers."""
        form, own = self.form, np.sum([move.quadratic for move in self.directions.values()], 0)
        typical = np.exp(np.log(own[own > 0]).mean())
        directions = {0: form.plain_weights(typical)}
        return type(self)(form, form.plain_weights(0.0), directions, self.unit, is_plain=True)

    @property
    def is_strength(self) -> np.ndarray:
        return np.tile([*(is_strength for _, is_strength in _COORDINATES), False], self.sets)

    def start(self, strength: float, slope: float = 0.0) -> np.ndarray:
        """The point with this strength for every kind, and this slope beyond the multipliers."""
        used = np.isin(range(len(self.is_strength)), list(self.directions))
        return used * np.where(self.is_strength, np.log(strength), strength * slope)

    def amounts(self, point: np.ndarray) -> np.ndarray:
        """One for each direction. A strength is the exponential of its coordinate."""
        return np.where(self.is_strength, np.exp(point), point)[list(self.directions)]

    def weights(self, point: np.ndarray) -> Weights:
        moves = zip(self.amounts(point), self.directions.values(), strict=True)
        linear, quadratic = sum(
            (x * np.array(move[:2]) for x, move in moves), np.array(self.base[:2])
        )
        if self.scaling is None:
            return Weights(linear, quadratic, self.base.factors)
        factors = self.scaling.factors(point)
        own = factors[_first_bits(self.form)]
        return Weights(own * linear, own * quadratic, factors)

    def qubo(self, point: np.ndarray) -> Problem:
        return self.form.qubo(self.weights(point))

    def ansatz(self) -> Ansatz:
        """That of one QUBO of the family. All have the same couplings and groups."""
        return Ansatz(**vars(unscaled(self.qubo(self.start(1.0)))), groups=self.form.groups)


def _first_bits(form: PenaltyForm) -> np.ndarray:
    """One bit of each constraint."""
    return form.model.rows.indices[form.model.rows.indptr[:-1]]


def _mean_field(
    form: PenaltyForm, part: np.ndarray, first_bits: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The multipliers, each v's mean and each bit's unit, for independent bits at low temperature.

    Bit i is 1 with probability expit(-∂L/∂b_i / T). The multipliers rise until the constraints
    hold on average, and the second half of the iteration is averaged, as it may circle. The unit
    is the typical change of cost by one flip in the bit's own part of the model, beyond
    what the multipliers cancel.
    """
    objective, rows, m = form.model.objective, form.rows, len(form.kinds)
    own = coupling_matrix(objective)
    fluctuation, sizes = own.power(2).sum(axis=1) / 4, np.bincount(part)

    def typical(pulls: np.ndarray) -> np.ndarray:
        return np.sqrt(np.bincount(part, pulls**2 + fluctuation) / sizes)[part]

    plain = typical(objective.linear + own.sum(axis=1) / 2)
    unit = plain = np.where(plain > 0, plain, plain.max() or 1.0)
    pairs = form.penalty(Weights(np.zeros(m), _PAIR * plain[first_bits] * (form.kinds == "pairs")))
    forbidden, columns = coupling_matrix(pairs), rows.T.tocsr()
    stiffness = abs(own + forbidden).sum(axis=1) / 4
    response = rows.power(2) @ (rows != 0).sum(axis=0) + (np.diff(rows.indptr) == 0)
    x, multipliers, means = np.full(objective.n, 0.5), np.zeros(m), np.zeros((2, m))
    for step in range(_ITERATIONS):
        temperature = _TEMPERATURE * unit
        pulls = objective.linear + own @ x + columns @ multipliers
        target = expit(-(pulls + pairs.linear + forbidden @ x) / temperature)
        x += (target - x) / (1 + stiffness / temperature)
        rate = 2 * temperature[first_bits] / response
        pushed = rows @ target - form.bounds + multipliers / rate
        centres = pushed.clip(-form.widths, 0)
        multipliers = rate * (pushed - centres)
        unit = unit + 0.1 * (typical(pulls).clip(_LEAST_UNIT * plain, plain) - unit)
        if 2 * step >= _ITERATIONS:
            means += 2 / _ITERATIONS * np.array([multipliers, centres])
    return means[0], means[1], unit
