"""The optimized schedule where nothing is exact, beside copied, published and earlier angles.

Tables:
  exact      Just past the state vector, judged exactly. Each figure is a share of the span.
  infinite   Large regular graphs and spin glasses, judged on their infinite models.
  published  Instances and angles of QAOA-Parameter-Setting (arXiv:2606.05311), in `--published`.
  speed      CPU seconds of a forecast and of a large sparse run.

`--release DIR` names a checkout of an earlier release, which then runs beside this one.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
from _shared import SHARED
from numba import njit
from tabulate import tabulate

from a2c.problem.convert import as_problem
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import find_reference
from a2c.problem.table import energy_table, restrict
from a2c.schedule.angles import Angles
from a2c.search.descent import grow, strong_angles
from a2c.search.subproblem import standardize, subproblem
from a2c.simulate.gaussian import Spins, energy_per_spin
from a2c.simulate.kernels import apply_layer
from a2c.simulate.merging import merged
from a2c.simulate.messages import MessagePassing
from a2c.simulate.protocol import Landscape
from a2c.simulate.statevector import StateVector
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tensor.estimate import bethe_objective
from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.layout import layout_of
from a2c.simulate.tensor.state import final_state

Rows = Iterator[dict[str, object]]
HERE = Path(__file__).parents[1]
FAMILIES = ("regular", "glass", "random", "line")
TO_SCHEDULES = ("profile=semiclassical", "backend=none")


def swap_layer_line(n: int, layers: int = 5) -> nx.Graph:
    """The pairs that become neighbours on a line during so many layers of swaps."""
    order, graph = list(range(n)), nx.path_graph(n)
    for layer in range(layers):
        for i in range(layer % 2, n - 1, 2):
            order[i : i + 2] = order[i + 1], order[i]
        nx.add_path(graph, order)
    return graph


def draw(family: str, n: int, seed: int, variant: str = "plain") -> dict[str, object]:
    """An Ising problem as a2c reads it. A variant has Gaussian `weights`, or `fields` as well."""
    graph = {
        "regular": lambda: nx.random_regular_graph(3, n + n % 2, seed),
        "glass": lambda: nx.complete_graph(n),
        "random": lambda: nx.gnm_random_graph(n, 4 * n, seed),
        "line": lambda: swap_layer_line(n),
    }[family]()
    rng = np.random.default_rng(seed)
    couplings = rng.normal(size=len(graph.edges))
    if variant == "plain":
        couplings = np.sign(couplings) if family in ("glass", "line") else np.ones(len(couplings))
    typical = np.sqrt(2 * np.square(couplings).sum() / len(graph))
    fields = (variant == "fields") * typical / 2 * rng.normal(size=len(graph))
    return ising_document(fields, np.array(graph.edges), couplings)


def ising_document(
    fields: np.ndarray, pairs: np.ndarray, couplings: np.ndarray
) -> dict[str, object]:
    terms = zip(pairs.tolist(), couplings.tolist(), strict=True)
    return {"h": fields.tolist(), "J": [[*pair, coupling] for pair, coupling in terms]}


def command(checkout: Path, document: object, *words: str) -> tuple[Path, float]:
    """Run a checkout's command on a problem. Gives its folder and the CPU seconds."""
    folder = Path(tempfile.mkdtemp())
    (folder / "problem.json").write_text(json.dumps(document))
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-c", "import sys, a2c.run.cli as c; sys.exit(c.main())", *words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")},
        stdout=(folder / "output.txt").open("w"),
        check=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return folder, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def recommended(
    checkout: Path, document: object, depth: int, *settings: str
) -> tuple[Angles, float]:
    words = ("run", "problem.json", f"--depth={depth}", "hydra.run.dir=run", "wandb.mode=disabled")
    folder, seconds = command(checkout, document, *words, *settings)
    result = json.loads((folder / "run" / "result.json").read_text())
    chosen = result["schedules"][result["verdict"]["recommendation"]["schedule"]]
    return Angles(chosen["gamma"], chosen["beta"]), seconds


def exact_mean(ising: Ising, angles: Angles) -> float:
    """⟨H_C⟩ in 24 bytes for each amplitude.

    Without fields the state keeps its flip symmetry. Only the strings whose last spin is up are
    then held, and that spin's X reverses their order.
    """
    if symmetric := not ising.fields.any():
        from_last = ising.matrix().toarray()[-1, :-1]
        ising = replace(restrict(ising, np.arange(ising.n - 1)), fields=from_last)
    table = energy_table(ising)
    state = np.ones(len(table), complex)
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        apply_layer(state, table, gamma, beta)
        if symmetric:
            mix_with_reverse(state, np.cos(beta), 1j * np.sin(beta))
    parts = state.view(float).reshape(-1, 2)
    return float(np.einsum("ij,ij,i", parts, parts, table)) / len(table)


@njit
def mix_with_reverse(state: np.ndarray, same: float, other: complex) -> None:
    for i in range(len(state) // 2):
        first, last = state[i], state[-1 - i]
        state[i], state[-1 - i] = same * first + other * last, same * last + other * first


def span(problem: Problem) -> float:
    """In units of H_C."""
    return (problem.random_cost - find_reference(problem).cost) / problem.ising().scale


def copied(small: Ising, large: Ising, depth: int) -> Angles:
    """The exact optimum of `small`, with γ rescaled by the root of the mean Σ_j J_ij²."""
    standard, unit = standardize(small)

    def landscape_at(layers: int) -> Landscape:
        whole = StateVector().landscape(standard, layers, 0.0, 0)
        return lambda angles: tuple(part / small.n for part in whole(angles))

    best = grow(landscape_at, [strong_angles(depth)], 70)[0]
    ratio = np.sqrt(np.square(small.couplings).sum() / np.square(large.couplings).sum())
    return Angles(best.gamma / unit * ratio * np.sqrt(large.n / small.n), best.beta)


def exact_rows(args: argparse.Namespace) -> Rows:
    for case in args.cases:
        family, variant = case.split(":")
        document = draw(family, args.size, args.seed, variant)
        problem, small = as_problem(document), as_problem(draw(family, 18, args.seed + 1, variant))
        ising, (ours, seconds) = problem.ising(), recommended(HERE, document, 10, *TO_SCHEDULES)
        entries = {"ours": ours, "copied from N=18": copied(small.ising(), ising, 10)}
        if args.release:
            entries["the release"] = recommended(args.release, document, 10, *TO_SCHEDULES)[0]
        width = span(problem)
        shares = {name: f"{-exact_mean(ising, a) / width:.4f}" for name, a in entries.items()}
        yield {"case": case, "N": problem.n, **shares, "our CPU seconds": f"{seconds:.0f}"}


def tree_cut(ising: Ising, angles: Angles) -> tuple[float, float]:
    """The cut on the infinite regular tree and its error: exact to p=10, and then extrapolated.

    The value of a truncated tensor is nearly linear in the weight that was discarded.
    """
    tree = merged(ising)
    if angles.depth <= 10:
        return 0.5 - MessagePassing(tree).evaluate(angles, False)[0] / tree.couplings.sum() / 2, 0.0
    states = [final_state(layout_of(Graph.of_couplings(tree), bond), angles) for bond in (48, 96)]
    cuts = [0.5 - bethe_objective(state, 0.0)[0] / tree.couplings.sum() / 2 for state in states]
    limit = np.polyfit([state.discarded.sum() for state in states], cuts, 1)[1]
    return limit, abs(limit - cuts[-1])


def infinite_rows(args: argparse.Namespace) -> Rows:
    """The published values are those of Wurtz and Lykov, and of Basso and others."""
    for family, depth, best in [
        ("regular", 10, 0.8784),
        ("regular", 17, 0.8972),
        ("glass", 10, 0.6314),
    ]:
        document = draw(family, 100, args.seed)
        ising = as_problem(document).ising()
        angles, seconds = recommended(HERE, document, depth, *TO_SCHEDULES)
        if family == "regular":
            value, error = tree_cut(ising, angles)
        else:
            scaled = Angles(angles.gamma * standardize(ising)[1], angles.beta)
            value, error = -energy_per_spin(scaled, [Spins(1.0, 0.0, 1.0)]), 0.0
        yield {
            "family": family,
            "p": depth,
            "ours": f"{value:.4f} ± {error:.4f}",
            "best published": best,
            "CPU seconds": f"{seconds:.0f}",
        }


def judged(name: str, ising: Ising, angles: Angles) -> np.ndarray:
    """Estimates of ⟨H_C⟩ whose mean is the judge's, and whose spread is part of its error."""
    if name == "regular100_d3":  # on the infinite tree
        cut, error = tree_cut(ising, angles)
        return (1 - 2 * (cut + np.r_[-error, error])) * ising.couplings.sum()
    if name == "line100_k2":
        found = TensorNetwork(tolerance=3e-4, budget=20.0).mean(ising, angles, 0)
        return found.value + np.r_[-found.error, found.error]
    rng = np.random.default_rng(12345)  # exactly, on parts larger than any that the search saw
    parts = [subproblem(ising, 25, rng) for _ in range(4)]
    return np.array([exact_mean(part, angles) * ising.n / part.n for part in parts])


def published_rows(args: argparse.Namespace) -> Rows:
    """The ratio (cut - least) / (most - least), against the best of their angles at p=10."""
    for name in ("line100_k2", "line100_k5", "regular100_d3", "er40_p20_0"):
        if not (path := args.published / f"{name}.json").exists():
            print(f"{path} is absent.")
            continue
        data = json.loads(path.read_text())
        edges = np.array(data["edges"])
        pairs, weights = edges[:, :2].astype(int), edges[:, 2]
        document = ising_document(np.zeros(pairs.max() + 1), pairs, weights / 2)
        ising, (ours, seconds) = (
            as_problem(document).ising(),
            recommended(HERE, document, 10, *TO_SCHEDULES),
        )
        theirs = [
            Angles(np.multiply(entry["gamma"], ising.scale), entry["beta"])
            for entry in data["published"]
            if entry["p"] == 10
        ]
        cuts = [weights.sum() / 2 - ising.scale * judged(name, ising, a) for a in (ours, *theirs)]
        own, *others = (np.array(cuts) - data["min_cut"]) / (data["max_cut"] - data["min_cut"])
        best = max(others, key=np.mean)
        errors = np.ptp(own) / 2 + np.ptp(best) / 2, np.std(own - best, ddof=1) / np.sqrt(len(own))
        yield {
            "instance": name,
            "best published": f"{best.mean():.4f}",
            "ours": f"{own.mean():.4f}",
            "error of the gap": f"{errors[len(own) > 2]:.4f}",
            "CPU seconds": f"{seconds:.0f}",
        }


def speed_rows(args: argparse.Namespace) -> Rows:
    forecast = ("forecast", "problem.json", "--depths=2,4,6")
    run = ("run", "problem.json", "wandb.mode=disabled")
    for task, n, words in [
        ("forecast at p=2, 4 and 6", 40, forecast),
        ("to the schedules", 1560, (*run, "profile=semiclassical", "stop_after=schedule")),
    ]:
        document = draw("regular", n, args.seed)
        ours = command(HERE, document, *words)[1]
        row = {"task": task, "N": n, "CPU seconds": f"{ours:.0f}"}
        if args.release:
            row["of the release's"] = f"{ours / command(args.release, document, *words)[1]:.2f}"
        yield row


TABLES = {
    "exact": exact_rows,
    "infinite": infinite_rows,
    "published": published_rows,
    "speed": speed_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    cases = [f"{f}:{variant}" for f in FAMILIES for variant in ("plain", "weights", "fields")]
    usual = [case for case in cases if case != "regular:fields"]  # which takes 26 GB, and they 13
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument(
        "--cases", nargs="+", choices=cases, default=usual, metavar="FAMILY:VARIANT"
    )
    parser.add_argument(
        "--size", type=int, default=29, help="a regular graph's is rounded up to even"
    )
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--published", type=Path, default=SHARED / "peers")
    parser.add_argument("--release", type=Path)
    args = parser.parse_args()
    for name in args.tables:
        rows = []
        for row in TABLES[name](args):
            print(row, file=sys.stderr, flush=True)  # a table takes minutes
            rows.append(row)
        print(tabulate(rows, "keys", "github", disable_numparse=True), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
