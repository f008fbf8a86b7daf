"""The default twin on dense problems without fields, with and without its network's nonlinear part.

Errors are in points, and positive where the twin is too hopeful. Up to 29 variables the truth is
exact. Beyond that it is the infinite Sherrington-Kirkpatrick model, from which an instance differs.
`best` is the exact optimum of a problem of 16 variables from the same family, and `recommended` is
a run's own choice.
"""

import argparse
import sys
from functools import cache
from pathlib import Path

import numpy as np
from past_exact import (
    HERE,
    TO_SCHEDULES,
    copied,
    draw,
    exact_mean,
    ising_document,
    recommended,
    span,
)

from a2c.problem.convert import as_problem
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.ramps import SemiclassicalGuide
from a2c.search.subproblem import standardize
from a2c.simulate.gaussian import GaussianField
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.accuracy import predicted

FAMILIES, LARGEST_EXACT = ("glass", "random", "line"), 29
ANGLES = ("best", "tuned", "recommended")


@cache
def best_angles(family: str, depth: int) -> Angles:
    """For an RMS local field of 1."""
    small = standardize(as_problem(draw(family, 16, 0)).ising())[0]
    return copied(small, small, depth)


def angles_of(name: str, family: str, ising: Ising, depth: int, floor: float) -> Angles:
    if name == "recommended":
        document = ising_document(ising.fields, ising.pairs, ising.couplings)
        return recommended(HERE, document, depth, *TO_SCHEDULES)[0]
    if name == "tuned":
        guide = SemiclassicalGuide(steps=40)
        return guide.search(ising, Schedule.linear(depth, 0.6, 0.3), floor, 0).tuned
    best = best_angles(family, depth)
    return Angles(best.gamma / standardize(ising)[1], best.beta)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=25)
    parser.add_argument("--depth", type=int, default=8)
    parser.add_argument("--seeds", type=int, nargs="+", default=[401, 402, 403])
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--angles", nargs="+", choices=ANGLES, default=ANGLES[:2])
    args, errors = parser.parse_args(), []
    print("| family | seed | angles | true share | error | its estimate | trusted | without |")
    print("| --- " * 8 + "|")
    for seed in args.seeds:
        for family in args.families:
            # Odd seeds have Gaussian weights, and even ones weights of size 1.
            problem = as_problem(draw(family, args.n, seed, "weights" if seed % 2 else "plain"))
            ising, width = problem.ising(), span(problem)
            optimum, point = ising.constant - ising.scale * width, ising.scale * width / 100
            for name in args.angles:
                angles = angles_of(name, family, ising, args.depth, -width)
                small = args.n <= LARGEST_EXACT
                mean = (
                    exact_mean(ising, angles)
                    if small
                    else GaussianField().mean(ising, angles, 0).value
                )
                twins = (train(TwinRecipe(blocks=k), ising, angles, seed=88) for k in (1, 0))
                found, plain = (predicted(problem, angles, optimum, twin) for twin in twins)
                truth = ising.constant + ising.scale * mean
                errors.append(row := [(truth - each.mean) / point for each in (found, plain)])
                cells = f"{-mean / width:.3f}", f"{row[0]:+.1f}", f"{found.mean_error / point:.1f}"
                print("", family, seed, name, *cells, found.trusted, f"{row[1]:+.1f} |", sep=" | ")
    for title, sizes in zip(("With", "Without"), np.abs(errors).T, strict=True):
        print(f"{title} the network: {sizes.mean():.1f} on average, {sizes.max():.1f} at worst.")


if __name__ == "__main__":
    main()
