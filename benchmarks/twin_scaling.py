"""The default twin's time and memory against N, and against the number of ranks.

sizes and samples train twins alone, on problems with the paper's coefficients and six couplings
a variable. projection counts the reductions of a layer, and projects 8 and 64 ranks from them.
"""

import argparse
import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

from a2c.problem.generate import generate
from a2c.schedule.ramp import Schedule
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.segments import SegmentModule
from a2c.twin.training.train import train

# Assumed, not measured: seconds for one message, and bytes a second.
NETWORKS = {"fast": (1e-5, 1e10), "slow": (1e-4, 1e9)}
FEWEST_CHAINS = 256  # with fewer, one process alone would retry mixers that the ranks do not


def trained(n: int, depth: int, samples: int, **options) -> SegmentModule:
    ising, ramp = generate(n, 1, density=6 / (n - 1)).ising(), Schedule.linear(depth, 0.6, 0.3)
    return train(TwinRecipe(samples, region=0), ising, ramp, seed=88, **options)


def measure(n: int, depth: int, ranks: int, samples: int) -> tuple[float, float]:
    """Seconds a layer, and rank 0's peak in GB."""
    twin = trained(n, depth, samples, cluster=Cluster(devices=ranks))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return sum(twin.seconds) / depth, peak


def apart(n: int, depth: int, ranks: int = 1, samples: int = 2048) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, n, depth, ranks, samples).result()


def header(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")


def sizes(args: argparse.Namespace) -> None:
    header("N", "seconds a layer", "over the first row", "peak GB")
    first = None
    for n in args.sizes:
        seconds, peak = apart(n, args.depth)
        first = first or seconds
        print(f"| {n} | {seconds:.2f} | {seconds / first:.1f} | {peak:.2f} |", flush=True)


def samples(args: argparse.Namespace) -> None:
    header("samples at N=156", "one rank", "two ranks that split them", "two over one")
    for count in args.samples:
        one, two = (apart(156, args.depth, ranks, count)[0] for ranks in (1, 2))
        print(f"| {count} | {one:.2f} | {two:.2f} | {two / one:.2f} |", flush=True)


@cache
def layer_costs(depth: int, chains: int) -> np.ndarray:
    """A layer's reductions, bytes and CPU seconds. The first is left out, as it loads kernels."""
    sums, marks, total = np.zeros(2), [], SegmentModule.total

    def counted(twin, values):
        sums[:] += 1, values.nbytes
        return total(twin, values)

    with patch.object(SegmentModule, "total", counted):
        trained(156, depth, chains, on_segment=lambda _: marks.append([*sums, time.process_time()]))
    return (np.array(marks[-1]) - marks[1]) / (depth - 1)


def projection(args: argparse.Namespace) -> None:
    """A rank computes as long as one process with its chains, and a sum takes 2 log₂w messages."""
    cases = [(network, ranks) for network in NETWORKS for ranks in (8, 64)]
    header("chains", "reductions", "MB", *(f"{ranks} ranks, {name}" for name, ranks in cases))
    for chains in args.samples:
        (reductions, size, seconds), cells = layer_costs(args.depth, chains), []
        for network, ranks in cases:
            latency, bandwidth = NETWORKS[network]
            computing = layer_costs(args.depth, max(chains // ranks, FEWEST_CHAINS))[2]
            waiting = 2 * (reductions * math.log2(ranks) * latency + size / bandwidth)
            cells.append(f"{seconds / (computing + waiting):.1f}")
        print(f"| {chains:,} | {reductions:,.0f} | {size / 1e6:.1f} | {' | '.join(cells)} |")
    print("\nThe last four columns are projected speed-ups over one rank.")


def main() -> None:
    parts = {part.__name__: part for part in (sizes, samples, projection)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--sizes", type=int, nargs="*", default=[50, 156, 500, 1560])
    parser.add_argument("--samples", type=int, nargs="*", default=[2048, 32768])
    parser.add_argument("--depth", type=int, default=3)
    args = parser.parse_args()
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    main()
