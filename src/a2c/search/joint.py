"""Search penalty weights and angles together, for the chance of good feasible strings.

A small model is searched exactly, from several starts. A larger one is searched so on likenesses,
and the result is then refined: exactly if a state vector holds the model, and otherwise on larger
likenesses and on an estimate for the whole. A shorter search over one plain weight is its rival.
Every budget comes from sizes.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.linalg import block_diag
from scipy.optimize import minimize

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.likeness import likeness
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.constraints.scoring import cost_spread
from a2c.problem.model import Model
from a2c.progress import working
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.descent import lowest_seen
from a2c.search.feasible import TILTS, ExactChance, amplitudes, split
from a2c.search.moments import estimated_loss
from a2c.simulate.choice import choose
from a2c.simulate.protocol import Need
from a2c.simulate.spaces import spaces_of

_DIRECT_AMPLITUDES = 2**20 + 2**16  # twenty qubits, with room for a few small parts
_EXACT_AMPLITUDES = 2**25 + 2**20  # the tables and states then take about 3 GB
_STRENGTHS, _SLOPES = (0.3, 1.0, 3.0, 10.0), (0.0, 0.5, -0.5)  # where a search may start
_GAMMAS, _BETAS = (0.15, 0.35, 0.8, 1.8), (0.5, 1.0)  # of the first ramps; γ times a typical field
# Amplitudes times layers over all gradients, and the most gradients: from scratch, and to refine.
_WORK, _MOST, _REFINING_WORK, _MOST_REFINING = 2**29, 1000, 3 * 2**29, 20
_SECONDS_PER_AMPLITUDE = 2e-8  # in one layer of a gradient
_FEWEST, _SHORTEST_DESCENT, _LONGEST_DESCENT = 10, 30, 100  # gradients
_SAME_LOSS = 1e-3  # between two descents that ended in one basin
_RIDGE = 1e-3  # on the squared point, so that a weight which does nothing stays moderate
_FARTHEST = 8.0  # of a coordinate of the weights
# The multipliers nearly solve a small likeness, which would leave the whole's squares too weak.
_LEAST_LOG_STRENGTH = -1.5
_SCREENED = 6  # of the likenesses' distinct results, of which the best two are refined
_LIKENESSES, _SMALL_LIKENESS, _LARGE_LIKENESS = 3, 16, 20
_ESTIMATING_SECONDS, _FEWEST_ESTIMATES, _MOST_ESTIMATES = 30.0, 40, 150
_MOST_ESTIMATED = 2000  # qubits, since correlations are found for every pair
_PLAIN_SHARE = 0.25  # of the gradients from scratch that a plain weight gets as well
_MODES = 3  # of γ and of β, that estimates may move


class Found(NamedTuple):
    weights: Weights
    angles: Angles  # for the QUBO as it is
    evaluations: int
    simulator: str  # the last that was used


def is_exact(model: Model, ansatz: Ansatz) -> bool:
    """Whether a state vector of the whole model is affordable."""
    return amplitudes(spaces_of(ansatz, model)) <= _EXACT_AMPLITUDES


def is_direct(model: Model, ansatz: Ansatz) -> bool:
    """Whether it is searched without likenesses, which have neither slack nor another ansatz."""
    return bool(ansatz.groups) or amplitudes(spaces_of(ansatz, model)) <= _DIRECT_AMPLITUDES


def rough_seconds(ansatz: Ansatz) -> float:
    """Of `search` on two cores. Its work is bounded, so the depth hardly matters."""
    size = min(amplitudes(spaces_of(ansatz)), _EXACT_AMPLITUDES)
    return _SECONDS_PER_AMPLITUDE * min(_WORK + 100 * size, 4 * _MOST * size)


def search(
    family: WeightFamily, ansatz: Ansatz, depth: int, evaluations: int | None, seed: int
) -> Found:
    """`ansatz` is that of any of the family's QUBOs. `evaluations` limits each step."""
    model, families = family.form.model, [family]
    if family.directions and set(family.form.kinds[family.form.penalised]) != {"pairs"}:
        families.append(family.plain())  # with pairs alone, the family is already a plain one
    if is_direct(model, ansatz):
        results = [_from_scratch(each, ansatz, depth, evaluations) for each in families]
        return _best(results).found("statevector")

    natural, rng = WeightFamily.of(PenaltyForm.of(model)), np.random.default_rng(seed)
    try:
        solution = find_optimum(model, seed).bits
    except A2CError:  # only HiGHS's extra time found a feasible string, and a likeness needs one
        field = ansatz.scale * np.linalg.norm(ansatz.coefficients) / np.sqrt(ansatz.n)
        x = np.r_[Schedule.linear(depth, 1 / field, _BETAS[0]).vector, family.start(1.0)]
        return _with_estimates(_Result(family, x, np.inf, 0), 0.0, natural, ansatz, evaluations)
    assert solution is not None
    numbered = replace(model, labels=tuple(map(str, range(len(model.labels)))))
    small, large = (
        [likeness(numbered, solution, bits, rng) for _ in range(_LIKENESSES)]
        for bits in (_SMALL_LIKENESS, _LARGE_LIKENESS)
    )
    exact, results, bar = is_exact(model, ansatz), [], np.inf
    # Past the state vector, outcomes are compared by their quality, so that is an aim too.
    spread = None if exact else cost_spread(model.objective)

    def on(likenesses: list[Model] | None, each: WeightFamily) -> _Descent:
        if likenesses is None:
            return _Descent(each, [ExactChance(each, ansatz)])
        chances = [_chance_of(part, each, natural, spread) for part in likenesses]
        return _Descent(each, chances, _LEAST_LOG_STRENGTH, model.n)

    for each in families:
        result, bar = _refined(
            on(small, each), on(None if exact else large, each), depth, evaluations, bar
        )
        results.append(result)
    if exact:
        return _best(results).found("statevector")
    share = np.sqrt(np.mean([part.n for part in large]) / model.n)
    return _with_estimates(_best(results), share, natural, ansatz, evaluations)


class _Result(NamedTuple):
    family: WeightFamily
    x: np.ndarray
    loss: float
    evaluations: int

    def found(self, simulator: str) -> Found:
        point, angles = split(self.family, self.x)
        return Found(self.family.weights(point), angles, self.evaluations, simulator)


def _best(results: list[_Result]) -> _Result:
    best = min(results, key=lambda result: result.loss)
    return best._replace(evaluations=sum(result.evaluations for result in results))


def _from_scratch(
    family: WeightFamily, ansatz: Ansatz, depth: int, evaluations: int | None
) -> _Result:
    descent = _Descent(family, [ExactChance(family, ansatz)])
    x = descent.from_scratch(depth, evaluations)[0]
    return _Result(family, x, descent.loss(x), descent.used)


def _refined(
    first: "_Descent", second: "_Descent", depth: int, evaluations: int | None, bar: float
) -> tuple[_Result, float]:
    """The first's results, refined on the second if one starts below `bar`, and that start."""
    budget = min(evaluations or _MOST, _REFINING_WORK // (depth * second.amplitudes))
    count = 1 if first.family.is_plain else np.clip(budget // 3, 1, _SCREENED)
    ends = [(second.loss(x), x) for x in first.from_scratch(depth, evaluations)[:count]]
    ends.sort(key=lambda end: end[0])
    if (start := ends[0][0]) < bar:
        ends = [
            second.descend(x, first.natural_steps(x), min(budget, _MOST_REFINING))
            for _, x in ends[: 2 if budget >= 2 * _MOST_REFINING else 1]
        ]
    loss, x = min(ends, key=lambda end: end[0])
    return _Result(first.family, x, loss, first.used + second.used), start


class _Descent:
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
        budget = evaluations or np.clip(_WORK // (depth * self.amplitudes), _FEWEST, _MOST)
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

        for _, _, x, steps in chain(*zip(*map(starts, _BETAS), strict=True)):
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


def _chance_of(
    small: Model, family: WeightFamily, natural: WeightFamily, spread: float | None
) -> ExactChance:
    """A likeness in the whole model's units, with a tilt that is the same for each unit of cost."""
    model = family.form.model
    own = WeightFamily.of(PenaltyForm.of(small))
    factor = natural.unit / own.unit
    if family.is_plain and own.directions:
        own = own.plain()
    if not family.directions:  # the weights are fixed, and a square is softer for more variables
        kept = np.array(small.labels, dtype=int)
        stiffer = np.diff(model.rows.indptr)[kept] / np.diff(small.rows.indptr)
        linear, quadratic = np.array(family.base[:2])[:, kept] / factor
        quadratic *= np.where(own.form.kinds == "pairs", 1.0, stiffer)
        own = WeightFamily(own.form, Weights(linear, quadratic))
    return ExactChance(own, own.ansatz(), [TILTS[0] * small.n / model.n], factor, spread)


def _with_estimates(
    result: _Result, share: float, natural: WeightFamily, ansatz: Ansatz, evaluations: int | None
) -> Found:
    """Move the weights and the smoothest modes of the angles, without gradients.

    The likenesses miss the whole's surroundings, and the estimate misses the best strings' tail.
    So the move is shortened by the `share` that the likenesses keep.
    """
    family, start = result.family, result.x
    angles, most = split(family, start)[1], _ESTIMATING_SECONDS / _FEWEST_ESTIMATES
    for simulator in choose(ansatz, Need.CORRELATIONS, depth=angles.depth):
        if (
            seconds := simulator.cost(ansatz, angles.depth)
        ) <= most and ansatz.n <= _MOST_ESTIMATED:
            break
    else:
        return result.found("likeness")
    modes = np.sqrt(angles.depth) * dct(np.eye(angles.depth), norm="ortho")[:, :_MODES]
    weights = 2 * np.eye(len(family.is_strength))[:, list(family.directions)]
    steps = block_diag(
        np.abs(angles.gamma).mean() * modes, np.abs(angles.beta).mean() * modes, weights
    )

    def loss(y: np.ndarray) -> float:
        point, trial = split(family, start + steps @ y)
        step.done += 1
        return estimated_loss(natural, family.qubo(point), trial, simulator)

    budget = evaluations or min(int(_ESTIMATING_SECONDS / seconds), _MOST_ESTIMATES)
    options = {"maxfev": budget, "initial_tr_radius": 0.1, "final_tr_radius": 0.005}
    origin = np.zeros(steps.shape[1])
    with working("estimating the chance of good feasible strings", budget) as step:
        moved = minimize(
            loss, origin, method="COBYQA", bounds=[(-1, 1)] * len(origin), options=options
        )
    x, used = start + (1 - share) * steps @ moved.x, result.evaluations + moved.nfev
    return result._replace(x=x, evaluations=used).found(simulator.name)
