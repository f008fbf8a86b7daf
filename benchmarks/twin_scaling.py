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
from a2c.twin.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training import train


def measure(n: int, depth: int, ranks: int) -> tuple[float, float]:
    """Seconds in the segments, and rank 0's peak in GB."""
    ising, ramp = generate(n, 1, density=6 / (n - 1)).ising(), Schedule.linear(depth, 0.6, 0.3)
    twin = train(TwinRecipe(), ising, ramp, seed=88, cluster=Cluster(devices=ranks))
    unit = 1 if sys.platform == "darwin" else 1024
    return sum(twin.seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 156, 500, 1560])
    parser.add_argument("--depth", type=int, default=12)
    args = parser.parse_args()
    print("| N | ranks | seconds a layer | over the first row | peak GB |")
    print("| --- | --- | --- | --- | --- |")
    first = None
    for n, ranks in [*((n, 1) for n in args.sizes), (156, 2)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(measure, n, args.depth, ranks).result()
        first = first or seconds
        cells = (f"{seconds / args.depth:.2f}", f"{seconds / first:.1f}", f"{peak:.2f}")
        print("", n, ranks, *cells, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
