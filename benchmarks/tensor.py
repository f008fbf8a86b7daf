"""The tensor network's speed: beside other simulators, as N grows, and for a gradient.

The peers' instance is the published heavy-hex one at p=10 if `--peers` holds it, and otherwise one
of ours. Each simulator tries its settings from the cheapest up, in a process of its own, until its
mean is within 0.1% or its time is used. Imports and first calls are not timed; all setup is.
"""

import argparse
import json
import multiprocessing
import queue
import runpy
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
from _peers import PEERS
from _shared import SHARED

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tensor.clusters import graph_of
from a2c.simulate.tensor.gradient import value_and_gradient
from a2c.simulate.tensor.layout import layout_of
from a2c.simulate.tensor.threads import threaded

ROOT = Path(__file__).parents[1]
SPARSE = SimpleNamespace(**runpy.run_path(str(ROOT / "tests/support/sparse.py")))
ACCURACY, DEPTH = 1e-3, 10
FIRST_CALL_SECONDS = 300  # in a new environment, quimb first compiles its kernels
SIMULATORS = {
    "a2c, one bond": (TensorNetwork().quick_mean, [4, 5, 6, 8]),
    "a2c, defaults": (lambda ising, angles, _: TensorNetwork().mean(ising, angles).value, ["-"]),
    **{name: peer for name, peer in PEERS.items() if find_spec(name)},
}


def heavy_hex(n: int) -> Ising:
    """The n sites nearest to the middle of a heavy-hex lattice, with Gaussian couplings."""
    side = int(np.sqrt(n / 5)) + 2
    lattice = SPARSE.heavy_hex(side, side)
    near = list(nx.single_source_shortest_path_length(lattice, (side // 2, side)))[:n]
    graph = nx.convert_node_labels_to_integers(lattice.subgraph(near))
    couplings = np.random.default_rng(n).normal(size=graph.number_of_edges()) / 2
    return Ising(np.zeros(n), np.sort(np.array(graph.edges)), couplings)


def instance(folder: Path) -> tuple[Ising, Angles]:
    if not (folder / "heavy_hex_144.json").exists():
        return (ising := heavy_hex(144)), SPARSE.strong_angles(ising, DEPTH)
    edges = json.loads((folder / "heavy_hex_144.json").read_text())["edge list"]
    angles = json.loads((folder / "heavy_hex_144_angles.json").read_text())["p10"]
    pairs, weights = ([edge[key] for edge in edges] for key in ("nodes", "weight"))
    return Ising(np.zeros(144), np.sort(pairs), np.array(weights) / 2), Angles(**angles)


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """The best of up to five runs, as long as they take under three seconds together."""
    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < 3:
        start, answer = time.perf_counter(), work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def try_settings(name: str, ising: Ising, angles: Angles, results: multiprocessing.Queue) -> None:
    simulate, settings = SIMULATORS[name]
    simulate(ising, Angles(angles.gamma[:1], angles.beta[:1]), settings[0])
    results.put("ready")
    for setting in settings:  # a copy of the problem, so that nothing about it is cached
        results.put((setting, *timed(lambda s=setting: simulate(replace(ising), angles, s))))
    results.put(None)


def best_effort(name: str, ising: Ising, angles: Angles, truth: float, limit: float) -> tuple:
    """The relative error, setting and seconds of the first accurate run, or else the closest."""
    context, runs = multiprocessing.get_context("spawn"), [(np.inf, "none finished", np.nan)]
    process = context.Process(target=try_settings, args=(name, ising, angles, q := context.Queue()))
    process.start()
    try:
        q.get(timeout=FIRST_CALL_SECONDS)
        end = time.monotonic() + limit
        while min(runs)[0] > ACCURACY and (run := q.get(timeout=max(end - time.monotonic(), 0))):
            runs.append((abs(run[2] / truth - 1), str(run[0]), run[1]))
    except queue.Empty:
        pass
    process.kill()
    process.join()
    return min(runs)


def beside_peers(ising: Ising, angles: Angles, limit: float) -> None:
    truth = TensorNetwork(tolerance=1e-6).mean(ising, angles)
    print(f"The converged mean is {truth.value:.4f} ± {truth.error:.4f}.\n")
    print("| simulator | setting | error | seconds | over a2c at one bond | over its defaults |")
    print("| --- " * 6 + "|")
    ours: list[float] = []
    for name in SIMULATORS:
        error, setting, seconds = best_effort(name, ising, angles, truth.value, limit)
        ours = [*ours, seconds][:2]
        ratios = [f"{seconds / own:.3g}" for own in ours] + ["-"]
        ratio = " | ".join(
            ratios[:2] if error <= ACCURACY else [f"not within 0.1% in {limit:g} s", "-"]
        )
        print(f"| {name} | {setting} | {error:.3%} | {seconds:.3g} | {ratio} |", flush=True)
    if missing := sorted(set(PEERS) - set(SIMULATORS)):
        print(f"\nNot installed: {', '.join(missing)}. The bench extra has them.")


def scaling(sizes: list[int]) -> None:
    network = TensorNetwork(max_bond=8)  # so that every size stops at the same bond
    print("\n| N | seconds | ms a site | peak MB | kB a site |")
    print("| --- | --- | --- | --- | --- |")
    for n in sizes:
        angles = SPARSE.strong_angles(ising := heavy_hex(n), DEPTH)
        seconds, _ = timed(lambda i=ising, a=angles: network.mean(replace(i), a))
        tracemalloc.start()
        network.mean(replace(ising), angles)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        row = (seconds, 1e3 * seconds / n, peak, 1e3 * peak / n)
        print(f"| {n} | " + " | ".join(f"{value:.3g}" for value in row) + " |", flush=True)


def gradients(ising: Ising, angles: Angles) -> None:
    print("\n| bond | mean (s) | mean and gradient (s) | ratio |")
    print("| --- | --- | --- | --- |")
    for bond in (4, 8, 12):
        mean, _ = timed(partial(TensorNetwork().quick_mean, ising, angles, bond))
        layout = layout_of(graph_of(ising), bond)
        both, _ = timed(threaded()(partial(value_and_gradient, layout, angles, 0.0)))
        print(f"| {bond} | {mean:.3g} | {both:.3g} | {both / mean:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=SHARED / "peers")
    parser.add_argument("--limit", type=float, default=30, help="seconds for each simulator")
    parser.add_argument("--sizes", type=int, nargs="*", default=[156, 1560, 15600])
    args = parser.parse_args()
    ising, angles = instance(args.peers)
    beside_peers(ising, angles, args.limit)
    scaling(args.sizes)
    gradients(ising, angles)


if __name__ == "__main__":
    main()
