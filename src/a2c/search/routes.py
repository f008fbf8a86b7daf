"""Which simulators a search can afford, on how much of the problem, and for how many evaluations.

Every time here is a simulator's own `cost`, which comes from sizes. Nothing is timed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from a2c.problem.qubo import Ising
from a2c.search.subproblem import subproblem
from a2c.simulate.choice import choose, is_classical, offering, seconds
from a2c.simulate.protocol import Differentiable, Need

# Seconds: the most for a whole problem, for a part, and for going on after a descent has settled.
_WHOLE_SECONDS, _PART_SECONDS, _SPARE_SECONDS = 45.0, 25.0, 5.0
# With fewer evaluations than this, a part's angles and a few steps on the whole do better.
_FEWEST = 25
_FEWEST_ON_PART, _FEWEST_TO_POLISH, _MOST = 50, 4, 600
_SIZES = (1024, 512, 256, 128, 64, 48, 32, 24, 22, 20, 18, 16, 14, 12)
# A part is like the whole if it holds most of the variables, or has room for their neighbours.
_MOST_VARIABLES, _DEGREE_PER_VARIABLE = 0.6, 0.41


@dataclass(frozen=True, eq=False)
class Route:
    """A search on `problem`, then `polishing` evaluations on the whole if that was only a part."""

    simulator: Differentiable
    problem: Ising
    evaluations: int
    polishing: int = 0


def find_routes(whole: Ising, depth: int, evaluations: int | None, seed: int) -> list[Route]:
    """Those that hold more of the problem come first, and then the more accurate.

    `evaluations` replaces each route's own number, but does not change which routes there are.
    """
    usual = _usual_evaluations(depth)
    routes = []
    *quantum, classical = offering(Need.GRADIENT)
    for simulator in quantum:
        each = max(gradient_cost(simulator, whole, depth), _SPARE_SECONDS / _MOST)
        if _FEWEST * each <= _WHOLE_SECONDS:
            count = max(min(usual, _WHOLE_SECONDS / each), _SPARE_SECONDS / each)
            routes.append(Route(simulator, whole, evaluations or int(count)))
            continue
        price = partial(gradient_cost, simulator, depth=depth)
        part = largest_part(
            whole, price, _PART_SECONDS / _FEWEST_ON_PART, np.random.default_rng([seed, 0])
        )
        if part is not None:
            steps = int((_WHOLE_SECONDS - _PART_SECONDS) / each)
            steps = min(steps, evaluations // 4) if evaluations else steps
            steps = steps if steps >= _FEWEST_TO_POLISH else 0
            count = min(usual, _PART_SECONDS / max(price(part), _SPARE_SECONDS / _MOST))
            routes.append(
                Route(simulator, part, (evaluations or int(count) + steps) - steps, steps)
            )
    routes.sort(key=lambda route: -whole.n if route.polishing else -route.problem.n)
    return [*routes, Route(classical, whole, evaluations or usual)]


def descent_seconds(whole: Ising, depth: int, evaluations: int | None) -> float:
    """Roughly how long a search takes, without finding its routes."""
    costs = (
        gradient_cost(s, whole, depth)
        for s in choose(whole, Need.GRADIENT, depth=depth)
        if not is_classical(s)
    )
    each = next((cost for cost in costs if cost < np.inf), _SPARE_SECONDS / _FEWEST_ON_PART)
    return min(each * (evaluations or _usual_evaluations(depth)), _WHOLE_SECONDS)


def gradient_cost(simulator: Differentiable, problem: Ising, depth: int) -> float:
    usable = choose(problem, Need.GRADIENT, depth=depth, among=[simulator])
    return seconds(simulator, problem, depth, Need.GRADIENT) if usable else np.inf


def _usual_evaluations(depth: int) -> int:
    """Two descents settle in about this many."""
    return min(40 + 3 * depth, 120)


def largest_part(
    whole: Ising, price: Callable[[Ising], float], limit: float, rng: np.random.Generator
) -> Ising | None:
    """The largest likeness of `whole` whose price is no more than `limit`."""
    degrees = np.bincount(whole.pairs.ravel())
    degree = degrees @ degrees / max(degrees.sum(), 1)  # at a coupling's end, so that hubs count
    smallest = min(_MOST_VARIABLES * whole.n, degree / _DEGREE_PER_VARIABLE)
    parts = (subproblem(whole, size, rng) for size in _SIZES if smallest <= size < whole.n)
    usable = (part for part in parts if len(part.pairs) or part.fields.any())
    return next((part for part in usable if price(part) <= limit), None)
