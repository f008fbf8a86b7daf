"""The guided schedules, judged by exact simulation at p=12.

The first table has three families. The second sets the guide beside COBYLA, which minimises the
exact mean from the default ramp. COBYLA is given this package's simulator, not a slower one.
"""

import argparse
import runpy
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize
from scipy.stats import gmean

from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.problem.reference import find_reference
from a2c.problem.table import energy_table
from a2c.schedule.ramp import Schedule
from a2c.search.ramps import Guidance, SemiclassicalGuide
from a2c.simulate.kernels import apply_layer
from a2c.simulate.statevector import distribution

RAMP = Schedule.linear(12, 0.6, 0.3)
FAMILIES = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[1] / "tests/support/families.py"))
)
Judge = Callable[[Problem, Schedule], tuple[float, float]]


def search(problem: Problem) -> tuple[Guidance, float]:
    """The guide's schedules, and the seconds that they took."""
    ising = problem.ising()
    floor = (find_reference(problem).cost - ising.constant) / ising.scale
    start = time.perf_counter()
    return SemiclassicalGuide().search(ising, RAMP, floor, seed=88), time.perf_counter() - start


def judge_components(problem: Problem, schedule: Schedule) -> tuple[float, float]:
    """P(optimum), and the mean's distance from the optimum as a share of its size."""
    found = distribution(problem, problem.ising(), schedule)
    optimum = found.costs.min()
    return found.probabilities[found.costs < optimum + 1e-9].sum(), 1 - found.mean / optimum


def judge_groups(problem: Problem, schedule: Schedule) -> tuple[float, float]:
    solution = FAMILIES.solve_groups(problem, schedule)
    return solution.p_optimum, 1 - solution.mean / solution.optimum


def family_row(name: str, problems: Iterable[Problem], judge: Judge) -> str:
    scores, seconds = [], []
    for problem in problems:
        found, took = search(problem)
        scores.append([judge(problem, schedule) for schedule in (RAMP, found.tuned, found.guided)])
        seconds.append(took)
    (linear, tuned, guided), (*_, gaps) = np.transpose(scores, (2, 1, 0))
    return (
        f"| {name} | {len(scores)} | {gmean(guided):.2g} | {gmean(guided / linear):.3g} "
        f"| {gmean(guided / tuned):.3g} | {np.sum(guided < tuned)} | {gaps.max():.1%} "
        f"| {np.mean(seconds):.1f} |"
    )


def exact_scores(table: np.ndarray, angles: np.ndarray) -> tuple[float, float]:
    """P(optimum) and the mean of H_C, for any angles: all γ, then all β."""
    state = np.full(len(table), len(table) ** -0.5, dtype=complex)
    for gamma, beta in angles.reshape(2, -1).T:
        apply_layer(state, table, gamma, beta)
    weights = np.abs(state) ** 2
    return weights[table < table.min() + 1e-9].sum(), weights @ table


def angles_of(schedule: Schedule) -> np.ndarray:
    return np.concatenate([schedule.gamma, schedule.beta])


def ramp_angles(deltas: np.ndarray) -> np.ndarray:
    return angles_of(Schedule.linear(RAMP.depth, 1.0, 1.0)) * np.repeat(deltas, RAMP.depth)


def cobyla(
    table: np.ndarray, start: np.ndarray, to_angles: Callable[[np.ndarray], np.ndarray], budget: int
) -> tuple[np.ndarray, float, int]:
    """The angles found, the seconds taken and the number of exact simulations."""
    began = time.perf_counter()
    found = minimize(
        lambda point: exact_scores(table, to_angles(point))[1],
        start,
        method="COBYLA",
        options={"maxiter": budget, "rhobeg": 0.3, "tol": 1e-3},
    )
    return to_angles(found.x), time.perf_counter() - began, found.nfev


def cobyla_rows(problems: Iterable[Problem], budget: int) -> Iterable[str]:
    rows = defaultdict(list)
    for problem in problems:
        ising = problem.ising()
        table = energy_table(ising)
        exact_scores(table, angles_of(RAMP))  # loads the compiled kernels
        found, took = search(problem)
        deltas = np.array([RAMP.delta_gamma, RAMP.delta_beta])
        entrants = {
            "linear": (angles_of(RAMP), 0.0, 0),
            "tuned": (angles_of(found.tuned), took, 0),
            "guided": (angles_of(found.guided), took, 0),
            "COBYLA, two deltas": cobyla(table, deltas, ramp_angles, budget),
            "COBYLA, all angles": cobyla(table, angles_of(RAMP), np.asarray, budget),
        }
        for name, (angles, seconds, simulations) in entrants.items():
            chance, mean = exact_scores(table, angles)
            gap = (mean - table.min()) / abs(table.min() + ising.constant / ising.scale)
            rows[name].append((chance, gap, simulations, seconds))
    for name, scores in rows.items():
        _, gap, simulations, seconds = np.mean(scores, axis=0)
        chance = gmean([score[0] for score in scores])
        yield f"| {name} | {chance:.3f} | {gap:.2%} | {simulations:.0f} | {seconds:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=20, help="N of the paper's family")
    parser.add_argument("--small", type=int, default=20, help="instances of the paper's family")
    parser.add_argument("--large", type=int, default=5, help="instances of each N=156 family")
    parser.add_argument("--cobyla", type=int, default=4, help="instances for COBYLA")
    parser.add_argument("--budget", type=int, default=500, help="simulations for one COBYLA run")
    parser.add_argument("--seed", type=int, default=2000, help="the first instance seed")
    args = parser.parse_args()

    def draws(family: Callable[[int], Problem], count: int) -> Iterable[Problem]:
        return map(family, range(args.seed, args.seed + count))

    paper = partial(generate, args.size)
    print(
        "| family | instances | P(optimum) | over linear | over tuned | losses to tuned "
        "| worst mean gap | search (s) |\n" + "| --- " * 8 + "|"
    )
    for name, family, count, judge in [
        (f"the paper's, N={args.size}", paper, args.small, judge_components),
        ("blocks, N=156", FAMILIES.blocks, args.large, judge_components),
        ("groups, N=156", FAMILIES.groups, args.large, judge_groups),
    ]:
        if count:
            print(family_row(name, draws(family, count), judge), flush=True)
    print("\n| method | P(optimum) | mean gap | exact simulations | seconds |")
    print("| --- " * 5 + "|", *cobyla_rows(draws(paper, args.cobyla), args.budget), sep="\n")


if __name__ == "__main__":
    main()
