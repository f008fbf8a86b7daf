"""The tensor network's mean and error estimate, against answers found in other ways.

Errors are in points, each 1% of the span. Every graph gets equal weights, Gaussian weights, and
random signs with fields, at the default ramp and at ramps as strong as optimised angles.
"""

import argparse
import runpy
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np

from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import find_reference
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tensor.network import TRUSTED_ERROR
from a2c.simulate.tree import TreeMessages

SPARSE = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[1] / "tests/support/sparse.py"))
)
NETWORK, RAMP = TensorNetwork(), Schedule.linear(12, 0.6, 0.3)
Case = tuple[Ising, Angles, float, float]  # with the exact mean and the span


def problems(graph: nx.Graph, seed: int) -> Iterator[Problem]:
    for weights, fields in (("equal", 0.0), ("normal", 0.0), ("signs", 0.7)):
        yield SPARSE.spin_problem(graph, seed, weights, fields)


def chains(seed: int) -> Iterator[Case]:
    rng, pairs = np.random.default_rng(seed), np.column_stack([np.arange(155), np.arange(1, 156)])
    for couplings in (rng.normal(size=155), rng.uniform(0.5, 1, 155)):
        ising = Ising(np.zeros(156), pairs, couplings / np.abs(couplings).max())
        for angles in (Schedule.linear(30, 0.6, 0.3), SPARSE.strong_angles(ising, 30)):
            exact = SPARSE.free_fermions(ising.couplings, angles)[0]
            yield ising, angles, exact, np.abs(ising.couplings).sum()


def lattices(seed: int) -> Iterator[Case]:
    for weights in ("equal", "normal", "signs"):
        problem = SPARSE.spin_problem(SPARSE.heavy_hex(4, 6), seed, weights, 0.7)
        span = ((ising := problem.ising()).constant - find_reference(problem).cost) / ising.scale
        for angles in (Schedule.linear(5, 0.6, 0.3), SPARSE.strong_angles(ising, 5)):
            yield ising, angles, TreeMessages().mean(ising, angles, seed).value, span


def small(graph: nx.Graph, seed: int) -> Iterator[Case]:
    for ising in map(Problem.ising, problems(graph, seed)):
        for angles in (RAMP, SPARSE.strong_angles(ising, 4), SPARSE.strong_angles(ising, 10)):
            yield ising, angles, *SPARSE.exact_mean(ising, angles)


def row(name: str, cases: Iterator[Case]) -> None:
    found = []
    for ising, angles, exact, span in cases:
        mean = NETWORK.mean(ising, angles)
        trusted = not mean.reasons and mean.error <= TRUSTED_ERROR * span
        found.append((100 * abs(mean.value - exact) / span, 100 * mean.error / span, trusted))
    errors, estimates, trusted = np.array(found).T
    covered = np.sum(errors <= estimates + 1e-3)
    worst = f"{errors[trusted > 0].max():.2f}" if trusted.any() else "-"
    print(f"| {name} | {len(found)} | {trusted.sum():.0f} | {worst} | {covered} |", flush=True)


def optimum_on_trees(seed: int) -> float:
    worst = 0.0
    for problem in problems(nx.random_labeled_tree(20, seed=seed), seed):
        ising, reference = problem.ising(), find_reference(problem)
        for angles in (RAMP, SPARSE.strong_angles(ising, 10)):
            ours = NETWORK.distribution(problem, ising, angles, reference)
            both = (ours, statevector.distribution(problem, ising, angles))
            found, exact = (d.probabilities[d.costs <= reference.cost + 1e-9].sum() for d in both)
            worst = max(worst, abs(found / exact - 1))
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=202)
    seed = parser.parse_args().seed
    regular = partial(nx.random_regular_graph, seed=seed)
    print("| problems | cases | trusted | largest trusted error | estimate covers the error |")
    print("| --- | --- | --- | --- | --- |")
    row("chains of 156, p=30 (free fermions)", chains(seed))
    row("heavy-hex of 159 with fields, p=5 (tree messages)", lattices(seed))
    graphs = {
        "band of 22, width 2": SPARSE.band(22, 2),
        "band of 20, width 3": SPARSE.band(20, 3),
        "4×5 grid": nx.grid_2d_graph(4, 5),
        "3-regular of 22": regular(3, 22),
        "4-regular of 20": regular(4, 20),
    }
    for name, graph in graphs.items():
        row(name, small(graph, seed))
    print(f"\nOn trees of 20, P(optimum) is off by at most {optimum_on_trees(seed):.3%}.")


if __name__ == "__main__":
    main()
