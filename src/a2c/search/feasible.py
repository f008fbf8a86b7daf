"""The chance of good feasible strings, from a state vector, and its gradient.

    G = Σ_b P(b) feasible(b) exp(-tilt (C(b) - optimum) / span)

C is the user's objective, and the span runs from its mean over feasible strings to the optimum.
Each independent part of a model has a G of its own, and they multiply. The QUBO only drives the
circuit, so it does not matter whether its own minimum is feasible.

G alone can be won by a circuit that gives only the second best string. So the loss averages
-log G over two tilts, one of which is so steep that it counts only the optimum.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numba import njit, prange

from a2c.memory import require_memory
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import unscaled
from a2c.problem.table import restrict
from a2c.schedule.angles import Angles
from a2c.simulate.spaces import Space, spaces_of

TILTS = (40.0, 1e6)  # at the first, a string 2.5% of the span from the optimum counts 1/e
_BYTES_PER_AMPLITUDE = 64  # two states and their work, apart from the tables
_LEAST_AMPLITUDES = 2**12  # that a part costs as much as, however small it is


class _Part(NamedTuple):
    space: Space
    terms: list[int]  # 0 for the base, and 1 + the place of each direction that acts here
    tables: np.ndarray  # [terms, strings]
    places: np.ndarray  # of the feasible strings
    gains: np.ndarray  # [tilts, places], what each of those adds to G


class ExactChance:
    """-log G at x = (γ, β, a point of `family`). The cost is its QUBO times `factor`.

    With a `spread`, one more tilt falls by a factor of e for each such amount of cost.
    """

    def __init__(
        self,
        family: WeightFamily,
        ansatz: Ansatz,
        tilts: Sequence[float] = TILTS,
        factor: float = 1.0,
        spread: float | None = None,
    ) -> None:
        form, self.family, self.parts = family.form, family, list[_Part]()
        terms = [form.qubo(family.base), *map(form.penalty, family.directions.values())]
        isings = [unscaled(problem) for problem in terms]
        spaces = spaces_of(ansatz, form.model)
        require_memory(
            (_BYTES_PER_AMPLITUDE + 8 * len(terms)) * amplitudes(spaces),
            "The search for good feasible strings",
            "Set penalties.weight, with guide=semiclassical.",
        )
        for space in spaces:
            places, costs = space.feasible(form.model)
            gaps = costs - costs.min()
            span = max(gaps.mean(), 1e-9 * np.abs(costs).max()) or 1.0  # rounding makes no span
            own = [
                k
                for k, each in enumerate(isings)
                if not k or restrict(each, space.sites).coefficients.any()
            ]
            tables = np.array([factor * space.energies(isings[k]) for k in own])
            rates = [tilt / span for tilt in tilts] + ([1 / spread] if spread else [])
            self.parts.append(_Part(space, own, tables, places, np.exp(-np.outer(rates, gaps))))

    def field(self, point: np.ndarray) -> float:
        """The typical local field, whose inverse is the natural unit of γ."""
        variance = sum(table.var() for _, _, table in self._costs(point))
        return np.sqrt(variance / sum(np.log2(part.space.size) for part in self.parts)) or 1.0

    def loss(self, x: np.ndarray) -> float:
        point, angles = split(self.family, x)
        return -sum(
            np.log(_chances(part, part.space.layers(table).final_state(angles))).mean()
            for part, _, table in self._costs(point)
        )

    def gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss with its gradient, by the adjoint method."""
        family, (point, angles) = self.family, split(self.family, x)
        used, loss = np.array([0, *family.directions]), 0.0
        by_angle, by_point = np.zeros((2, angles.depth)), np.zeros(len(point) + 1)
        for part, factor, table in self._costs(point):
            layers = part.space.layers(table)
            state = layers.final_state(angles)
            chances, pull = _chances(part, state), np.zeros_like(state)
            pull[part.places] = -(1 / chances / len(chances)) @ part.gains * state[part.places]
            loss, by_table = loss - np.log(chances).mean(), np.zeros(len(state))
            for layer, by_gamma, by_beta in layers.backward(state, pull, angles):
                by_angle[:, layer] += by_gamma, by_beta
                _add_overlaps(by_table, pull, state, 2 * angles.gamma[layer])
            by_point[used[part.terms[1:]]] += factor * (part.tables[1:] @ by_table)
            if family.scaling:
                by_point[family.scaling.coordinates[part.space.sites[0]]] += table @ by_table
        return loss, np.r_[by_angle.ravel(), np.exp(point * family.is_strength) * by_point[:-1]]

    def _costs(self, point: np.ndarray) -> Iterator[tuple[_Part, float, np.ndarray]]:
        """Each part with the factor on its cost, and the cost of each of its strings."""
        amounts, scaling = np.r_[1.0, self.family.amounts(point)], self.family.scaling
        factors = scaling.factors(point) if scaling else np.ones(self.family.form.qubits)
        for part in self.parts:
            factor = factors[part.space.sites[0]]
            yield part, factor, (factor * amounts[part.terms]) @ part.tables


def split(family: WeightFamily, x: np.ndarray) -> tuple[np.ndarray, Angles]:
    """The point and the angles."""
    size = len(family.is_strength)
    return x[-size:], Angles(*np.split(x[:-size], 2))


def amplitudes(spaces: list[Space]) -> int:
    """The work of one layer."""
    return sum(max(space.size, _LEAST_AMPLITUDES) for space in spaces)


def _chances(part: _Part, state: np.ndarray) -> np.ndarray:
    return np.maximum(part.gains @ np.abs(state[part.places]) ** 2, 1e-300)


@njit(cache=True, parallel=True)
def _add_overlaps(sums: np.ndarray, pull: np.ndarray, state: np.ndarray, factor: float) -> None:
    for i in prange(len(sums)):
        sums[i] += factor * (pull[i].conjugate() * state[i]).imag
