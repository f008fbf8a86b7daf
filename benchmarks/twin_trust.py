"""The twin's estimate of its own error against its true error, on sparse and penalty problems.

A run is "missed" if its mean is off by more than twice its `mean_error`, and "sound" if it is
within 2% of the span.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np

from a2c.problem.qubo import Problem
from a2c.problem.reference import find_reference
from a2c.schedule.ramp import Schedule
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate.tensor import TensorNetwork

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the exact solvers live there
from support.accuracy import predicted
from support.families import choose_k, solve_groups
from support.sparse import band, heavy_hex, spin_problem

DEPTHS = (3, 4, 6)
SOUND = 0.02  # of the span; a mean this close to the truth deserves trust
TRUTH_ERROR = 0.005  # of the span; a run is left out if the tensor network is less sure than this
FAMILIES = {
    "tree": lambda seed: spin_problem(nx.random_labeled_tree(40, seed=seed), seed, fields=2.0),
    "heavy-hex": lambda seed: spin_problem(heavy_hex(2, 3), seed, "signs", fields=seed % 2),
    "3-regular": lambda seed: spin_problem(nx.random_regular_graph(3, 60, seed), seed, fields=1.0),
    "band": lambda seed: spin_problem(band(36, 2), seed, fields=1.0),
    "choose-k": choose_k,
}
PROBLEMS_PER_SEED = {"choose-k": 4}  # so that half of the runs have a penalty


@dataclass(frozen=True)
class Case:
    family: str
    ramp_name: str
    problem: Problem
    ramp: Schedule
    optimum: float
    truth: float  # the mean cost
    span: float


def cases(family: str, seed: int, depths: list[int]) -> Iterator[Case]:
    """One problem under two fixed ramps and the guide's two, at a depth that its seed picks."""
    problem, depth = FAMILIES[family](seed), depths[seed % len(depths)]
    ising, reference = problem.ising(), find_reference(problem)
    span = ising.constant - reference.cost
    ramps = {
        "default": Schedule.linear(depth, 0.6, 0.3),
        "strong": Schedule.linear(depth, 1.5, 0.6),
    }
    guidance = SemiclassicalGuide().search(ising, ramps["default"], -span / ising.scale, seed)
    for name, ramp in (ramps | vars(guidance)).items():
        if family == "choose-k":
            truth = solve_groups(problem, ramp).mean
        else:
            mean = TensorNetwork().mean(ising, ramp)
            if mean.reasons or ising.scale * mean.error > TRUTH_ERROR * span:
                print(f"No truth for {family} {seed}, {name}.", file=sys.stderr)
                continue
            truth = ising.constant + ising.scale * mean.value
        yield Case(family, name, problem, ramp, reference.cost, truth, span)


def all_cases(seeds: list[int], families: list[str], depths: list[int]) -> Iterator[Case]:
    for seed in seeds:
        for family in families:
            count = PROBLEMS_PER_SEED.get(family, 1)
            for each in range(count * seed, count * (seed + 1)):
                yield from cases(family, each, depths)


def measure(case: Case) -> tuple[float, float, bool]:
    """The true and the estimated error as shares of the span, and whether the mean is trusted."""
    found = predicted(case.problem, case.ramp, case.optimum)
    return abs(found.mean - case.truth) / case.span, found.mean_error / case.span, found.trusted


def summary(rows: list[tuple[float, float, bool]]) -> list[object]:
    error, estimate, trusted = map(np.array, zip(*rows, strict=True))
    missed, sound = error > 2 * estimate, error <= SOUND
    counts = (trusted, trusted & missed, missed, sound, sound & ~trusted)
    return [len(rows), *(each.sum() for each in counts), f"{error[trusted].max(initial=0):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[305, 306, 307, 308])
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--depths", type=int, nargs="+", default=list(DEPTHS))
    args = parser.parse_args()
    results = []
    for case in all_cases(args.seeds, args.families, args.depths):
        results.append((case, found := measure(case)))
        print(case.family, case.ramp_name, case.ramp.depth, *found, file=sys.stderr)
    print("| runs of | runs | trusted | missed and trusted | missed | sound | sound and distrusted "
          "| worst trusted error |\n" + "| --- " * 8 + "|")  # fmt: skip
    for name in (*args.families, "default", "strong", "tuned", "guided", "all"):
        rows = [found for case, found in results if name in (case.family, case.ramp_name, "all")]
        if rows:
            print("|", " | ".join(map(str, [name, *summary(rows)])), "|")


if __name__ == "__main__":
    main()
