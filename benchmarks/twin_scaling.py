"""Training time and peak memory of the default twin against N, and one rank against two.

Problems have the paper's coefficients and six couplings a variable. Each run is its own process.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from a2c.problem.generate import generate
from a2c.schedule.ramp import Schedule
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train


def measure(n: int, depth: int, ranks: int, samples: int) -> tuple[float, float]:
    """Seconds a layer, and rank 0's peak in GB."""
    ising, ramp = generate(n, 1, density=6 / (n - 1)).ising(), Schedule.linear(depth, 0.6, 0.3)
    twin = train(TwinRecipe(samples), ising, ramp, seed=88, cluster=Cluster(devices=ranks))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return sum(twin.seconds) / depth, peak


def apart(n: int, depth: int, ranks: int = 1, samples: int = 2048) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, n, depth, ranks, samples).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[50, 156, 500, 1560])
    parser.add_argument("--samples", type=int, nargs="*", default=[2048, 32768])
    parser.add_argument("--depth", type=int, default=4)
    args = parser.parse_args()
    print("| N | seconds a layer | over the first row | peak GB |\n" + "| --- " * 4 + "|")
    first = None
    for n in args.sizes:
        seconds, peak = apart(n, args.depth)
        first = first or seconds
        print(f"| {n} | {seconds:.2f} | {seconds / first:.1f} | {peak:.2f} |", flush=True)
    print("\n| samples at N=156 | one rank | two ranks | two over one |\n" + "| --- " * 4 + "|")
    for samples in args.samples:
        one, two = (apart(156, args.depth, ranks, samples)[0] for ranks in (1, 2))
        print(f"| {samples} | {one:.2f} | {two:.2f} | {two / one:.2f} |", flush=True)


if __name__ == "__main__":
    main()
