"""The tensor network's five success probabilities, against the state vector.

Disjoint blocks give exact answers at full size, and the network does not treat them specially.
Each problem runs at the default ramp with p=8 and at a ramp as strong as optimised angles.
"""

import argparse
import runpy
import time
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np

from a2c.problem.qubo import Problem
from a2c.problem.reference import find_reference
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.tensor import TensorNetwork

ROOT = Path(__file__).parents[1]
SPARSE = SimpleNamespace(**runpy.run_path(str(ROOT / "tests/support/sparse.py")))
TAILS = SimpleNamespace(**runpy.run_path(str(ROOT / "tests/support/tails.py")))


def families(seed: int) -> dict[str, list[nx.Graph]]:
    return {
        "6 blocks of 20, 3-regular": [nx.random_regular_graph(3, 20, seed + k) for k in range(6)],
        "7 blocks of 21, heavy-hex": [SPARSE.heavy_hex(1, 2)] * 7,
        "12 trees of 13": [nx.random_labeled_tree(13, seed=seed + k) for k in range(12)],
        "3-regular of 22": [nx.random_regular_graph(3, 22, seed)],
        "4×5 grid": [nx.grid_2d_graph(4, 5)],
    }


def compare(problem: Problem, angles: Angles, blocks: list[nx.Graph] | None, seed: int) -> str:
    """`blocks` are given for an independent set, whose feasible share is compared too."""
    ising, reference, start = problem.ising(), find_reference(problem), time.process_time()
    ours = TensorNetwork().distribution(problem, ising, angles, reference, seed)
    seconds, share = time.process_time() - start, "-"
    exact = TAILS.successes(statevector.distribution(problem, ising, angles), reference.cost)
    ratios = TAILS.successes(ours, reference.cost) / exact
    if blocks:
        true = np.prod([TAILS.exact_feasible_share(block, angles, ising) for block in blocks])
        share = f"{TAILS.feasible_share(problem, ours):.3f} / {true:.3f}"
    error = np.inf if ours.optimum_error is None else ours.optimum_error
    return (
        f"{'yes' if ours.trusted else 'no'} | {exact[0]:.0e} | "
        f"{' '.join(f'{ratio:.2f}' for ratio in ratios)} | "
        f"{abs(np.log(ratios[0])):.2f} / {error:.2f} | {share} | {seconds:.1f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=505)
    seed = parser.parse_args().seed
    print(
        "| graph | weights | ramp | trusted | P(optimum) | ours over exact | "
        "error of its logarithm / estimate | feasible / exact | CPU seconds |"
    )
    print("| --- " * 9 + "|")
    for name, blocks in families(seed).items():
        graph = nx.disjoint_union_all(blocks)
        problems = {w: SPARSE.spin_problem(graph, seed, w) for w in ("equal", "signs", "normal")}
        for weights, problem in {
            "independent set": TAILS.independent_set(graph),
            **problems,
        }.items():
            ramps = Schedule.linear(8, 0.6, 0.3), SPARSE.strong_angles(problem.ising(), 6)
            for ramp, angles in zip(("default", "strong"), ramps, strict=True):
                row = compare(problem, angles, None if weights in problems else blocks, seed)
                print(f"| {name} | {weights} | {ramp} | {row} |", flush=True)


if __name__ == "__main__":
    main()
