"""The ways to search that a problem can afford: a simulator, and how much of the problem it gets.

Every time here is a simulator's own price, which comes from sizes. Nothing is timed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from a2c.problem.qubo import Ising
from a2c.search.subproblem import fair_size, subproblem
from a2c.simulate.choice import choose, offering, seconds, traits_of
from a2c.simulate.protocol import Accuracy, Differentiable, Need

# Seconds: the most for a whole problem, for a part, and for going on after a descent has settled.
_WHOLE_SECONDS, _PART_SECONDS, _SPARE_SECONDS = 45.0, 25.0, 5.0
# Evaluations. With fewer than the first, a part's angles and a few steps on the whole do better.
_FEWEST, _FEWEST_ON_PART, _FEWEST_TO_POLISH, _MOST = 25, 50, 4, 600
_EXACT_PARTS = (24, 22, 20, 18, 16, 14, 12)
_LARGE_PARTS = (1024, 512, 256, 128, 64, 48)  # each is a fair sample of the whole by itself
# The best angles of one small likeness suit its own accidents, so a search averages several.
_LIKENESS_SIZES, _FEWEST_LIKENESSES, _MOST_LIKENESSES = (18, 16, 14, 12), 4, 8
_LIKENESS_SECONDS, _LIKENESS_STEPS = 0.4, 20  # for one gradient of all of them
_SMALLER_BY = 4  # variables, in the likenesses on which the depth is grown
_LIMIT_SECONDS = 1.5  # for one gradient
_STEPS_WHEN_CLOSE = 14  # evaluations, from angles that were the best two layers earlier
_LEAST_TO_EXTRAPOLATE = 8  # layers; shallower angles do not yet have the shape of deep ones


class Stage(NamedTuple):
    """A descent of the mean over `problems`: the whole problem alone, or parts of it."""

    problems: tuple[Ising, ...]
    depth: int
    evaluations: int


@dataclass(frozen=True, eq=False)
class Route:
    """The first stage grows the depth from one layer, and any other goes on from its angles."""

    simulator: Differentiable
    stages: tuple[Stage, ...]

    @property
    def accuracy(self) -> Accuracy:
        return traits_of(self.simulator).accuracy

    @property
    def depth(self) -> int:
        """If the circuit is deeper, the angles are extrapolated from the last two stages."""
        return self.stages[-1].depth

    @property
    def problems(self) -> tuple[Ising, ...]:
        """Those that it ends on."""
        return self.stages[-1].problems

    @property
    def seconds(self) -> float:
        return sum(
            stage.evaluations * _price(self.simulator, problem, stage.depth)
            for stage in self.stages
            for problem in stage.problems
        )


def find_routes(whole: Ising, depth: int, evaluations: int | None, seed: int) -> Iterator[Route]:
    """Simulators of the problem itself come first, then a limit, likenesses and classical spins.

    `evaluations` replaces each route's own number, but does not change which routes there are.
    """
    usual = evaluations or _usual_evaluations(depth)

    def of_accuracy(*wanted: Accuracy) -> list[Differentiable]:
        return [each for each in offering(Need.GRADIENT) if traits_of(each).accuracy in wanted]

    for simulator in of_accuracy(Accuracy.EXACT, Accuracy.CONVERGENT):
        yield from _direct(simulator, whole, depth, evaluations, seed)
    for simulator in of_accuracy(Accuracy.APPROXIMATE, Accuracy.LIMIT):
        if route := _in_a_limit(simulator, whole, depth, usual):
            yield route
            break
    for simulator in of_accuracy(Accuracy.EXACT)[:1]:
        yield from _on_likenesses(simulator, whole, depth, usual, seed)
    for simulator in choose(
        whole, Need.GRADIENT, depth=depth, among=of_accuracy(Accuracy.CLASSICAL)
    ):
        yield Route(simulator, (Stage((whole,), depth, usual),))


def _direct(
    simulator: Differentiable, whole: Ising, depth: int, evaluations: int | None, seed: int
) -> Iterator[Route]:
    """On the whole problem, on a large part, or exactly on a small part and then on the whole."""
    usual, each = _usual_evaluations(depth), _price(simulator, whole, depth)
    if _FEWEST * each <= _WHOLE_SECONDS:
        count = max(min(usual, _WHOLE_SECONDS / each), _SPARE_SECONDS / each)
        yield Route(simulator, (Stage((whole,), depth, evaluations or int(count)),))
        return
    is_exact = traits_of(simulator).accuracy is Accuracy.EXACT
    polishing = int((_WHOLE_SECONDS - _PART_SECONDS) / each) if is_exact else 0
    if is_exact and polishing < _FEWEST_TO_POLISH:
        return
    rng = np.random.default_rng([seed, 0])
    for size in _EXACT_PARTS if is_exact else _LARGE_PARTS:
        if not fair_size(whole) <= size < whole.n:
            continue
        part = subproblem(whole, size, rng)
        price = _price(simulator, part, depth)
        if _FEWEST_ON_PART * price <= _PART_SECONDS:
            polishing = min(polishing, evaluations // 4) if evaluations else polishing
            count = evaluations - polishing if evaluations else min(usual, _PART_SECONDS / price)
            stages = Stage((part,), depth, int(count)), Stage((whole,), depth, polishing)
            yield Route(simulator, stages if polishing else stages[:1])
            return


def _in_a_limit(
    simulator: Differentiable, whole: Ising, depth: int, evaluations: int
) -> Route | None:
    """At the circuit's depth, or else at the most layers that are affordable and at two fewer."""
    depths = range(min(depth, _LEAST_TO_EXTRAPOLATE), depth + 1)
    affordable = takewhile(lambda p: _price(simulator, whole, p) <= _LIMIT_SECONDS, depths)
    if not (reach := max(affordable, default=0)):
        return None
    if reach == depth and evaluations * _price(simulator, whole, depth) <= _PART_SECONDS:
        return Route(simulator, (Stage((whole,), depth, evaluations),))
    steps, shallow = min(_STEPS_WHEN_CLOSE, math.ceil(evaluations / 2)), max(reach - 2, 1)
    return Route(
        simulator, (Stage((whole,), shallow, evaluations - steps), Stage((whole,), reach, steps))
    )


def _on_likenesses(
    simulator: Differentiable, whole: Ising, depth: int, evaluations: int, seed: int
) -> Iterator[Route]:
    rng = np.random.default_rng([seed, 0])
    for size in (size for size in _LIKENESS_SIZES if fair_size(whole) <= size < whole.n):
        parts = likenesses(whole, size, _MOST_LIKENESSES, rng)
        prices = np.cumsum([_price(simulator, part, depth) for part in parts])
        count = int(np.sum(prices <= _LIKENESS_SECONDS))
        if count >= _FEWEST_LIKENESSES or (count and size == _LIKENESS_SIZES[-1]):
            steps = min(_LIKENESS_STEPS, math.ceil(evaluations / 2))
            smaller = likenesses(whole, size - _SMALLER_BY, count, rng)
            stages = Stage(smaller, depth, evaluations - steps), Stage(parts[:count], depth, steps)
            yield Route(simulator, stages)
            return


def likenesses(whole: Ising, size: int, count: int, rng: np.random.Generator) -> tuple[Ising, ...]:
    return tuple(subproblem(whole, size, rng) for _ in range(count))


def _price(simulator: Differentiable, problem: Ising, depth: int) -> float:
    """Of one gradient, or infinity where the simulator does not apply."""
    has_terms = problem.coefficients.any()
    if not (has_terms and choose(problem, Need.GRADIENT, depth=depth, among=[simulator])):
        return math.inf
    return max(seconds(simulator, problem, depth, Need.GRADIENT), _SPARE_SECONDS / _MOST)


def _usual_evaluations(depth: int) -> int:
    """Two descents settle in about this many."""
    return min(40 + 3 * depth, 120)
