"""Descents in penalty weights and angles together, on exact chances of good feasible strings."""

from collections.abc import Sequence
from itertools import chain, compress

import numpy as np

from a2c.problem.constraints.multipliers import WeightFamily
from a2c.schedule.ramp import Schedule
from a2c.search.descent import lowest_seen
from a2c.search.feasible import ExactChance, amplitudes, split

_STRENGTHS, _SLOPES = (0.3, 1.0, 3.0, 10.0), (0.0, 0.5, -0.5)  # where a search may start
_GAMMAS, BETAS = (0.15, 0.35, 0.8, 1.8), (0.5, 1.0)  # of the first ramps; γ times a typical field
WORK, MOST = 2**29, 1000  # amplitudes times layers over all gradients, and the most gradients
_PLAIN_SHARE = 0.25  # of those gradients, that a plain weight gets as well
_FEWEST, _SHORTEST_DESCENT, _LONGEST_DESCENT = 10, 30, 100  # gradients
_SAME_LOSS = 1e-3  # between two descents that ended in one basin
_RIDGE = 1e-3  # on the squared point, so that a weight which does nothing stays moderate
_FARTHEST = 8.0  # of a coordinate of the weights


class JointDescent:
    """L-BFGS in x = (γ, β, point) on the sum of some losses, scaled up to `n` qubits."""

    def __init__(
        self,
        family: WeightFamily,
        chances: Sequence[ExactChance],
        lowest: float = -_FARTHEST,
        n: int | None = None,
    ) -> None:
        self.family, self.chances, self.used = family, chances, 0
        self.lowest = np.where(family.is_strength, lowest, -_FARTHEST)
        qubits = sum(chance.family.form.qubits for chance in chances)
        self.amplitudes = amplitudes([part.space for each in chances for part in each.parts])
        self.scale = (n or qubits) / qubits

    def loss(self, x: np.ndarray) -> float:
        return self.scale * sum(chance.loss(x) for chance in self.chances)

    def from_scratch(self, depth: int, evaluations: int | None) -> list[np.ndarray]:
        """The ends of descents from several ramps, one for each basin and the best first."""
        budget = evaluations or np.clip(WORK // (depth * self.amplitudes), _FEWEST, MOST)
        if (family := self.family).is_plain:
            budget = max(int(_PLAIN_SHARE * budget), min(budget, _FEWEST))
        points = np.unique([family.start(a, b) for a in _STRENGTHS for b in _SLOPES], axis=0)
        units, found = [self._units(point, depth) for point in points], []

        def starts(beta: float) -> list[tuple[int, float, np.ndarray, np.ndarray]]:
            """Every point once before any twice, as each has its own basin."""
            ranked = []
            for point, unit in zip(points, units, strict=True):
                ramps = [
                    unit * np.r_[Schedule.linear(depth, g, beta).vector, point] for g in _GAMMAS
                ]
                losses = [self.loss(x) for x in ramps]
                ranked += [
                    (rank, losses[k], ramps[k], np.diag(unit))
                    for rank, k in enumerate(np.argsort(losses))
                ]
            return sorted(ranked, key=lambda start: start[:2])

        for _, _, x, steps in chain(*zip(*map(starts, BETAS), strict=True)):
            found.append(self.descend(x, steps, min(budget - self.used, _LONGEST_DESCENT)))
            if budget - self.used < _SHORTEST_DESCENT:
                break
        found.sort(key=lambda result: result[0])
        distinct = np.diff([loss for loss, _ in found], prepend=-np.inf) > _SAME_LOSS
        return [x for _, x in compress(found, distinct)]

    def descend(
        self, start: np.ndarray, steps: np.ndarray, budget: int
    ) -> tuple[float, np.ndarray]:
        """The lowest loss seen, and its place. The columns of `steps` are the descent's axes."""
        title = "descending for good feasible strings"
        x, loss, _ = lowest_seen(self._gradient, start, steps, budget, title, maxcor=30, ftol=1e-6)
        return loss, x

    def natural_steps(self, x: np.ndarray) -> np.ndarray:
        """Axes along which this loss has unit curvature, so that a like one needs few gradients."""
        point, angles = split(self.family, x)
        units, slope = self._units(point, angles.depth), self._gradient(x)[1]
        rows = np.array([self._gradient(x + 1e-4 * move)[1] - slope for move in np.diag(units)])
        curvatures, axes = np.linalg.eigh((rows * units + (rows * units).T) / 2e-4)
        return units[:, None] * axes / np.sqrt(np.maximum(np.abs(curvatures), 1.0))

    def _units(self, point: np.ndarray, depth: int) -> np.ndarray:
        field = np.mean([chance.field(point) for chance in self.chances])
        return np.r_[np.full(depth, 1 / field), np.ones(depth + len(point))]

    def _gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Beyond the weights' limits the loss is that at the limit, plus the squared distance."""
        self.used += 1
        point, angles = split(self.family, x)
        inside = np.r_[angles.vector, point.clip(self.lowest, _FARTHEST)]
        losses, slopes = zip(*(chance.gradient(inside) for chance in self.chances), strict=True)
        slope = np.where(x == inside, self.scale * np.sum(slopes, axis=0), 2 * (x - inside))
        slope[-len(point) :] += 2 * _RIDGE * point
        return self.scale * sum(losses) + np.sum((x - inside) ** 2) + _RIDGE * point @ point, slope
