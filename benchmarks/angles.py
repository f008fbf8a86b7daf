"""The optimized schedule, beside `guided`, the infinite tree's best angles and published angles.

`--published DIR` names a folder with heavy_hex_144.json and heavy_hex_144_angles.json, an instance
and angles from QAOA-Parameter-Setting (arXiv:2606.05311). Without them that table is left out.
"""

import argparse
import json
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
from _shared import SHARED
from scipy.optimize import minimize
from scipy.stats import gmean
from tabulate import tabulate

from a2c.problem.generate import generate
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import find_reference
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.free import AutoGuide
from a2c.simulate.messages import MessagePassing
from a2c.simulate.statevector import StateVector, distribution
from a2c.simulate.tensor import TensorNetwork

Rows = Iterator[dict[str, object]]


def maxcut(pairs: np.ndarray, weights: np.ndarray) -> Problem:
    i, j = np.asarray(pairs).T
    rows, columns, values = np.r_[i, j, i], np.r_[i, j, j], np.r_[weights, weights, -2 * weights]
    return Problem.from_terms(rows.max() + 1, rows, columns, values, sense="max")


def regular(degree: int, n: int, seed: int) -> Problem:
    pairs = np.array(nx.random_regular_graph(degree, n, seed).edges)
    return maxcut(pairs, np.ones(len(pairs)))


def spin_glass(n: int, seed: int) -> Problem:
    pairs = np.transpose(np.triu_indices(n, 1))
    return maxcut(pairs, np.random.default_rng(seed).normal(size=len(pairs)))


def search(problem: Problem, depth: int, aim: str = "mean") -> tuple[Angles, Angles, str, float]:
    """`guided`, `optimized`, the simulator that found it, and the seconds of its search."""
    ising, guide = problem.ising(), AutoGuide(objective=aim)
    floor = (find_reference(problem).cost - ising.constant) / ising.scale
    rivals = vars(guide.search(ising, Schedule.linear(depth, 0.6, 0.3), floor, seed=88))
    start = time.perf_counter()
    found = guide.optimize(ising, rivals, floor, 88, None)
    return rivals["guided"], found.angles, found.searched_with, time.perf_counter() - start


def p_optimum(problem: Problem, angles: Angles) -> float:
    found = distribution(problem, problem.ising(), angles)
    return found.probabilities[found.costs < found.costs.min() + 1e-9].sum()


def exact_rows(args: argparse.Namespace) -> Rows:
    """Geometric means over the instances."""
    for name, family, count, depth, aim in [
        ("3-regular, N=16", lambda seed: regular(3, 16, seed), args.small, 5, "mean"),
        ("Sherrington–Kirkpatrick, N=16", lambda seed: spin_glass(16, seed), args.small, 5, "mean"),
        ("the paper's, N=20", lambda seed: generate(20, seed), args.paper, 12, "mean"),
        ("the paper's, N=20", lambda seed: generate(20, seed), args.paper, 12, "tail"),
    ]:
        results = []
        for problem in map(family, range(args.seed, args.seed + count)):
            *schedules, _, seconds = search(problem, depth, aim)
            results.append([*(p_optimum(problem, angles) for angles in schedules), seconds])
        if results:
            guided, optimized, seconds = np.transpose(results)
            yield {
                "family": name,
                "p": depth,
                "objective": aim,
                "instances": count,
                "P(optimum)": f"{gmean(optimized):.2f}",
                "over guided": f"{gmean(optimized / guided):.2f}",
                "least": f"{min(optimized / guided):.2f}",
                "search (s)": f"{seconds.mean():.1f}",
            }


def regular_rows(args: argparse.Namespace) -> Rows:
    """Cut fractions on the infinite tree, whose best comes from BFGS on eight random ramps."""
    rng = np.random.default_rng(args.seed)
    for degree in range(3, 8):
        # Messages cannot tell two sites joined `degree` times from the infinite tree.
        tree = MessagePassing(Ising(np.zeros(2), np.tile([0, 1], (degree, 1)), np.ones(degree)))

        def energy(vector: np.ndarray, tree: MessagePassing = tree) -> tuple[float, np.ndarray]:
            return tree.evaluate(Angles(*np.split(vector, 2)), differentiate=True)

        shortfalls, simulators, longest = [], set(), 0.0
        for depth in range(1, 6):
            deltas = rng.uniform(0.2, 0.9, (8, 2)) / [degree**0.5, 1]
            ramps = (Schedule.linear(depth, *pair).vector for pair in deltas)
            best = min(minimize(energy, ramp, jac=True).fun for ramp in ramps)
            *schedules, simulator, seconds = search(regular(degree, 100, args.seed + depth), depth)
            shortfalls.append([(energy(s.vector)[0] - best) / (2 * degree) for s in schedules])
            simulators, longest = simulators | {simulator}, max(longest, seconds)
        guided, optimized = np.max(shortfalls, axis=0)
        yield {
            "degree": degree,
            "best cut at p=5": f"{0.5 - best / (2 * degree):.4f}",
            "guided short by": f"{guided:.4f}",
            "optimized short by": f"{max(optimized, 0):.4f}",
            "searched with": ", ".join(sorted(simulators)),
            "longest search (s)": f"{longest:.1f}",
        }


def published_rows(args: argparse.Namespace) -> Rows:
    """The ratio (cut - least) / (most - least) at p=10, on their weights and on fresh ones."""
    if not (args.published / "heavy_hex_144.json").exists():
        print(f"{args.published} does not hold the published instance.")
        return
    edges = json.loads((args.published / "heavy_hex_144.json").read_text())["edge list"]
    theirs = json.loads((args.published / "heavy_hex_144_angles.json").read_text())["p10"]
    pairs, draws = [edge["nodes"] for edge in edges], {"theirs": [e["weight"] for e in edges]}
    for seed in range(args.seed, args.seed + args.redrawn):
        draws[f"seed {seed}"] = np.random.default_rng(seed).normal(size=len(edges))
    for name, weights in draws.items():
        problem = maxcut(pairs, np.array(weights))
        opposite = replace(problem, linear=-problem.linear, quadratic=-problem.quadratic)
        low, high = find_reference(problem).cost, -find_reference(opposite).cost
        ising, (guided, optimized, _, seconds) = problem.ising(), search(problem, 10)
        published = Angles(np.multiply(theirs["gamma"], ising.scale), theirs["beta"])
        row: dict[str, object] = {"weights": name}
        for key, angles in {
            "guided": guided,
            "published": published,
            "optimized": optimized,
        }.items():
            mean = TensorNetwork(tolerance=3e-4).mean(ising, angles, 0).value
            row[key] = f"{(high - ising.constant - ising.scale * mean) / (high - low):.4f}"
        yield row | {"search (s)": f"{seconds:.1f}"}


def gradient_rows(args: argparse.Namespace) -> Rows:
    """The state vector at p=12, by the quickest of three."""
    ramp, simulator = Schedule.linear(12, 0.6, 0.3), StateVector()
    for n in (16, 20, 22):
        ising = spin_glass(n, args.seed).ising()
        landscape, times = simulator.landscape(ising, 12, 0.0, 0), []
        for _ in range(3):
            start = time.perf_counter()
            simulator.mean(ising, ramp, 0)
            middle = time.perf_counter()
            landscape(ramp)
            times.append([middle - start, time.perf_counter() - middle])
        mean, gradient = np.min(times, axis=0)
        yield {
            "N": n,
            "mean (s)": f"{mean:.3g}",
            "with its gradient (s)": f"{gradient:.3g}",
            "in means": f"{gradient / mean:.1f}",
        }


TABLES = {
    "exact": exact_rows,
    "regular": regular_rows,
    "published": published_rows,
    "gradient": gradient_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--small", type=int, default=10, help="instances of each N=16 family")
    parser.add_argument("--paper", type=int, default=5, help="instances at N=20")
    parser.add_argument("--published", type=Path, default=SHARED / "peers")
    parser.add_argument("--redrawn", type=int, default=2, help="heavy-hex graphs with new weights")
    parser.add_argument("--seed", type=int, default=3000, help="the first instance seed")
    args = parser.parse_args()
    for name in args.tables:
        rows = list(TABLES[name](args))
        print(tabulate(rows, "keys", "github", disable_numparse=True), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
