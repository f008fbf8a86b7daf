"""Search penalty weights and angles together, for the chance of good feasible strings.

A small model is searched exactly, from several starts. A larger one is searched so on likenesses,
and the result is then refined: exactly if a state vector holds the model, and otherwise on larger
likenesses and on an estimate for the whole. A shorter search over one plain weight is its rival.
Every budget comes from sizes.
"""

from dataclasses import replace
from itertools import chain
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
from a2c.search.feasible import TILTS, ExactChance, amplitudes, split
from a2c.search.joint_descent import BETAS, MOST, WORK, JointDescent
from a2c.search.moments import estimated_loss
from a2c.simulate.choice import choose
from a2c.simulate.protocol import Need
from a2c.simulate.spaces import spaces_of

_DIRECT_AMPLITUDES = 2**20 + 2**16  # twenty qubits, with room for a few small parts
_EXACT_AMPLITUDES = 2**25 + 2**20  # the tables and states then take about 3 GB
_REFINING_WORK, _MOST_REFINING = 3 * 2**29, 20  # as `WORK` and `MOST` are from scratch
_SECONDS_PER_AMPLITUDE = 2e-8  # in one layer of a gradient
# The multipliers nearly solve a small likeness, which would leave the whole's squares too weak.
_LEAST_LOG_STRENGTH = -1.5
_SCREENED = 6  # of the likenesses' distinct results, of which the best two are refined
_LIKENESSES, _SMALL_LIKENESS, _LARGE_LIKENESS = 3, 16, 20
_ESTIMATING_SECONDS, _FEWEST_ESTIMATES, _MOST_ESTIMATES = 30.0, 40, 150
_MOST_ESTIMATED = 2000  # qubits, since correlations are found for every pair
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
    return _SECONDS_PER_AMPLITUDE * min(WORK + 100 * size, 4 * MOST * size)


def search(
    family: WeightFamily, ansatz: Ansatz, depth: int, evaluations: int | None, seed: int
) -> Found:
    """`ansatz` is that of any of the family's QUBOs. `evaluations` limits each step."""
    model, families = family.form.model, [family]
    if family.directions and set(family.form.kinds[family.form.penalised]) != {"pairs"}:
        families.append(family.plain())  # with pairs alone, the family is already a plain one
    if is_direct(model, ansatz):
        return _direct(families, ansatz, depth, evaluations).found("statevector")

    natural, rng = WeightFamily.of(PenaltyForm.of(model)), np.random.default_rng(seed)
    try:
        solution = find_optimum(model, seed).bits
    except A2CError:  # only HiGHS's extra time found a feasible string, and a likeness needs one
        field = ansatz.scale * np.linalg.norm(ansatz.coefficients) / np.sqrt(ansatz.n)
        x = np.r_[Schedule.linear(depth, 1 / field, BETAS[0]).vector, family.start(1.0)]
        return _with_estimates(_Result(family, x, 0), 0.0, natural, ansatz, evaluations)
    assert solution is not None
    numbered = replace(model, labels=tuple(map(str, range(len(model.labels)))))
    small, large = (
        [likeness(numbered, solution, bits, rng) for _ in range(_LIKENESSES)]
        for bits in (_SMALL_LIKENESS, _LARGE_LIKENESS)
    )
    exact = is_exact(model, ansatz)
    # Past the state vector, outcomes are compared by their quality, so that is an aim too.
    spread = None if exact else cost_spread(model.objective)

    def on(likenesses: list[Model] | None, each: WeightFamily) -> JointDescent:
        if likenesses is None:
            return JointDescent(each, [ExactChance(each, ansatz)])
        chances = [_chance_of(part, each, natural, spread) for part in likenesses]
        return JointDescent(each, chances, _LEAST_LOG_STRENGTH, model.n)

    pairs = [(on(small, each), on(None if exact else large, each)) for each in families]
    result = _refined(pairs, depth, evaluations)
    if exact:
        return result.found("statevector")
    share = np.sqrt(np.mean([part.n for part in large]) / model.n)
    return _with_estimates(result, share, natural, ansatz, evaluations)


class _Result(NamedTuple):
    family: WeightFamily
    x: np.ndarray
    evaluations: int

    def found(self, simulator: str) -> Found:
        point, angles = split(self.family, self.x)
        return Found(self.family.weights(point), angles, self.evaluations, simulator)


def _direct(
    families: list[WeightFamily], ansatz: Ansatz, depth: int, evaluations: int | None
) -> _Result:
    descents = [JointDescent(family, [ExactChance(family, ansatz)]) for family in families]
    ends = [(descent, descent.from_scratch(depth, evaluations)[0]) for descent in descents]
    best, x = min(ends, key=lambda end: end[0].loss(end[1]))
    return _Result(best.family, x, sum(descent.used for descent in descents))


def _refined(
    pairs: list[tuple[JointDescent, JointDescent]], depth: int, evaluations: int | None
) -> _Result:
    """In each pair the first searches from scratch, and the second judges and refines."""
    budget = min(evaluations or MOST, _REFINING_WORK // (depth * pairs[0][1].amplitudes))
    ends = []
    for first, second in pairs:
        count = 1 if first.family.is_plain else np.clip(budget // 3, 1, _SCREENED)
        ends += [(first, second, x) for x in first.from_scratch(depth, evaluations)[:count]]
    ends.sort(key=lambda end: end[1].loss(end[2]))
    refined = [
        (*second.descend(x, first.natural_steps(x), min(budget, _MOST_REFINING)), second.family)
        for first, second, x in ends[: 2 if budget >= 2 * _MOST_REFINING else 1]
    ]
    _, x, family = min(refined, key=lambda result: result[0])
    return _Result(family, x, sum(descent.used for descent in chain(*pairs)))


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
