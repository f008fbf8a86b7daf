"""The chance of good feasible strings, from a state vector, and its gradient.

    G = Σ_b P(b) feasible(b) exp(-tilt (C(b) - optimum) / span)

C is the user's objective, and the span runs from its mean over feasible strings to the optimum.
The QUBO only drives the circuit, so it does not matter whether its own minimum is feasible.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import minimize

from a2c.problem.ansatz import require_features
from a2c.problem.model import Model
from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.adjoint import backward, final_state

TILT = 40.0  # a string that is 2.5% of the span from the optimum counts 1/e
_GAMMAS, _BETA = (0.1, 0.2, 0.4, 0.8, 1.6), 0.5  # of the first ramps; γ times the typical field
_SHORTEST_DESCENT, _LONGEST_DESCENT = 30, 100  # evaluations
_FARTHEST = 8.0  # of a coordinate of the weights


def gain_table(model: Model, qubits: int) -> np.ndarray:
    """What each string of the circuit adds to G."""
    costs, feasible = model.tables()
    gaps, gains = costs[feasible] - costs[feasible].min(), np.zeros(len(costs))
    span = max(gaps.mean(), 1e-9 * np.ptp(costs)) or 1.0  # rounding alone makes no span
    gains[feasible] = np.exp(-TILT * gaps / span)
    return np.tile(gains, 2 ** (qubits - model.n))


def best_for_feasible(model: Model, ising: Ising, entries: Mapping[str, Angles]) -> str:
    """The name of the angles with the highest G. The first wins a tie."""
    require_features(ising, (), "The search for good feasible strings")
    gains, table = gain_table(model, ising.n), energy_table(ising)
    chances = {name: gains @ np.abs(final_state(table, a)) ** 2 for name, a in entries.items()}
    return max(chances, key=lambda name: np.float32(chances[name]))


def loss_and_gradients(
    table: np.ndarray, gains: np.ndarray, angles: Angles
) -> tuple[float, np.ndarray, np.ndarray]:
    """-log G, with its gradients in the angles and in the table, by the adjoint method."""
    state = final_state(table, angles)
    pull = gains * state
    chance = max(np.vdot(state, pull).real, np.finfo(float).tiny)
    pull /= -chance
    slopes, by_table = np.empty((2, angles.depth)), np.zeros(len(table))
    for layer, by_gamma, by_beta in backward(state, pull, table, angles):
        slopes[:, layer] = by_gamma, by_beta
        by_table += 2 * angles.gamma[layer] * (pull.conj() * state).imag
    return -float(np.log(chance)), slopes.ravel(), by_table


class JointSearch:
    """L-BFGS on the angles and on a point x, for the cost base + Σ_k amount_k(x) directions_k.

    An amount is exp(x_k) where `is_strength`, and x_k elsewhere.
    """

    def __init__(
        self, base: np.ndarray, directions: np.ndarray, is_strength: np.ndarray, gains: np.ndarray
    ) -> None:
        self.base, self.directions = base - base.mean(), directions
        self.is_strength, self.gains = is_strength, gains
        self.evaluations = 0

    def run(
        self, points: Sequence[np.ndarray], depth: int, budget: int
    ) -> tuple[np.ndarray, Angles, float]:
        """The best point, its angles for the cost as it is, and their G."""
        starts = []
        for point in points:
            table = self._table(point)[0]
            field = table.std() / np.sqrt(np.log2(len(table))) or 1.0
            ramps = [Schedule.linear(depth, gamma / field, _BETA) for gamma in _GAMMAS]
            chances = [self.gains @ np.abs(final_state(table, ramp)) ** 2 for ramp in ramps]
            for rank, k in enumerate(np.argsort(chances)[::-1]):
                starts.append((rank, -chances[k], field, point, ramps[k]))
        starts.sort(key=lambda start: start[:2])  # every point once, as each has its own basin
        found = []
        for _, _, field, point, ramp in starts:
            left = min(budget - self.evaluations, _LONGEST_DESCENT)
            found.append(self._descend(field, point, ramp, left))
            if budget - self.evaluations < _SHORTEST_DESCENT:
                break
        return max(found, key=lambda result: result[2])

    def _table(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost of every string, and each amount's derivative."""
        growth = np.exp(point * self.is_strength)
        return self.base + np.where(self.is_strength, growth, point) @ self.directions, growth

    def _descend(
        self, field: float, point: np.ndarray, ramp: Angles, budget: int
    ) -> tuple[np.ndarray, Angles, float]:
        size = 2 * ramp.depth
        units = np.repeat([1 / field, 1.0], ramp.depth)

        def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
            self.evaluations += 1
            table, growth = self._table(x[size:])
            angles = Angles(*np.split(units * x[:size], 2))
            loss, by_angle, by_table = loss_and_gradients(table, self.gains, angles)
            return loss, np.r_[units * by_angle, growth * (self.directions @ by_table)]

        result = minimize(
            evaluate,
            np.r_[ramp.vector / units, point],
            jac=True,
            method="L-BFGS-B",
            bounds=[(None, None)] * size + [(-_FARTHEST, _FARTHEST)] * len(point),
            options={"maxfun": budget, "maxcor": 30, "ftol": 1e-6},
        )
        angles = Angles(*np.split(units * result.x[:size], 2))
        return result.x[size:], angles, float(np.exp(-result.fun))
