"""The exact P(optimum) of `optimized` on constrained models at p=4, each beside a yardstick.

python benchmarks/constraints.py [FIRST_SEED [SEEDS [PART_OF_A_ROW'S_NAME]]]
"""

import sys
import time
from functools import cache
from pathlib import Path

import dimod

from a2c.analysis.outcomes import random_figures, score
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.convert import as_model
from a2c.search.joint import search
from a2c.search.penalties import Penalties
from a2c.simulate.feasible import FeasibleStateVector

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.models import assignment, independent_set, knapsack, side_by_side, tour

DEPTH = 4
PLAIN_WEIGHTS = (1.0, 2.0, 3.0)
SPARES = as_model(dimod.BQM(dict.fromkeys(range(5), 10), {}, 0, "BINARY"), None)


@cache
def chance(model, xy=False, **settings):
    """Fixed weights get the same search for angles as a run gives them."""
    chosen = Penalties(**settings).apply(model, DEPTH, xy=xy)
    fixed = WeightFamily(chosen.form, chosen.weights)
    ansatz = fixed.ansatz()
    angles = chosen.raw_angles or search(fixed, ansatz, DEPTH, None, 0).angles
    found = FeasibleStateVector(model).distribution(chosen.problem, ansatz, angles, None, 0)
    return score(model, found, find_optimum(model).cost).success["1.00"].probability


def random(model):
    return random_figures(model, find_optimum(model).cost)["random_optimum"]


def rows(seed):
    """Each name, with functions for our figure and for its yardstick."""
    bag, hubs, cities = knapsack(11, seed), independent_set(21, seed, hubs=True), tour(5, seed)
    four, other = assignment(4, seed), assignment(4, seed + 1000)
    six, more_hubs = assignment(6, seed), independent_set(26, seed, hubs=True)
    return {
        "knapsack of 11 | the textbook's penalties": (
            lambda: chance(bag),
            lambda: chance(bag, form="textbook"),
        ),
        "4×4 assignment and 5 spare variables | the assignment alone": (
            lambda: chance(side_by_side(four, SPARES)),
            lambda: chance(four),
        ),
        "two 4×4 assignments | the product of each alone": (
            lambda: chance(side_by_side(four, other)),
            lambda: chance(four) * chance(other),
        ),
        "independent set with hubs, 21 | the best plain weight": (
            lambda: chance(hubs),
            lambda: max(chance(hubs, weight=weight) for weight in PLAIN_WEIGHTS),
        ),
        "the same, 26, past the exact search | the best plain weight": (
            lambda: chance(more_hubs),
            lambda: max(chance(more_hubs, weight=weight) for weight in PLAIN_WEIGHTS),
        ),
        "five cities, standard | a random tour": (lambda: chance(cities), lambda: random(cities)),
        "five cities, xy | a random tour": (lambda: chance(cities, True), lambda: random(cities)),
        "6×6 assignment, xy | a random one": (lambda: chance(six, True), lambda: random(six)),
    }


def main(first="201", count="1", wanted=""):
    print("| problem | yardstick | seed | ours | the yardstick's | our CPU seconds |")
    print("| --- | --- | --- | --- | --- | --- |")
    for seed in range(int(first), int(first) + int(count)):
        for name, (ours, yardstick) in rows(seed).items():
            if wanted in name:
                began, found, ended = time.process_time(), ours(), time.process_time()
                figures = f"{found:.3g} | {yardstick():.3g} | {ended - began:.0f}"
                print(f"| {name} | {seed} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
