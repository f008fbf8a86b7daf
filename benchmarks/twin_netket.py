"""The twin's trajectory on the N=156 blocks beside NetKet's TDVP, with equal samples.

Each side is timed from the problem to its 2p deviations. NetKet's time includes JAX's compilation.
"""

import argparse
import sys
import time
from pathlib import Path

from _netket import netket_trajectory

from a2c.profile.learned import TwinProfile
from a2c.schedule.ramp import Schedule
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the exact solver lives there
from support.accuracy import nodes_apart
from support.families import blocks, solve_blocks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=TwinRecipe.samples)
    samples = parser.parse_args().samples
    problem, ramp = blocks(101), Schedule.linear(12, 0.6, 0.3)
    ising, exact = problem.ising(), solve_blocks(problem, ramp)

    def row(name: str, found: tuple, seconds: float) -> None:
        error = nodes_apart(ramp, found, (exact.cost_std, exact.mixer_std))
        print(f"| {name} | {seconds:.1f} | {error:.4f} |", flush=True)

    print("| | seconds | node error |\n| --- | --- | --- |")
    for name, network in (("a2c's backbone", 0), ("a2c with its network", 1)):
        start = time.perf_counter()
        twin = train(TwinRecipe(samples=samples, blocks=network), ising, ramp, seed=88)
        found = TwinProfile(draws=4).estimate(twin, ramp, 88)[0].deviations(ramp)
        row(name, found, ours := time.perf_counter() - start)
    peer = netket_trajectory(ising, ramp, samples)
    row("NetKet", peer[:2], peer.seconds)
    print(f"\nWith its network, a2c is {peer.seconds / ours:.1f} times faster.")


if __name__ == "__main__":
    main()
