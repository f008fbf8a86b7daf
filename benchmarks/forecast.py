"""How far the forecast is from noisy simulation, and from a real device's curve.

`small` compares it with backend=fake_pittsburgh. `models` compares the two models for large
problems with the state vector, where all three apply. `curve` takes a MaxCut file, and a JSON file
with device, gates, delta_gamma, delta_beta, max_cut and mean_cut_over_max_cut by depth.
A point is 1% of the distance from random guessing to the optimum.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
from _shared import SHARED

from a2c.forecasting import forecast
from a2c.hardware.backends import FakeBackend
from a2c.hardware.device import DEFAULT_DEVICE, snapshot_target
from a2c.hardware.forecast.placement import place
from a2c.hardware.forecast.trajectories import Circuit
from a2c.problem.convert import as_problem
from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.problem.reference import find_reference
from a2c.schedule.ramp import Schedule
from a2c.simulate.semiclassical import Semiclassical
from a2c.simulate.tensor import TensorNetwork

RAMP, DEPTHS = (0.6, 0.3), (3, 12)


def families(n: int) -> dict[str, Problem]:
    graph, rng = nx.random_regular_graph(3, n, seed=n), np.random.default_rng(n)
    return {
        "the paper's": generate(n, seed=n, density=0.3),
        "3-regular MaxCut": as_problem(graph),
        "independent set": as_problem(nx.to_numpy_array(graph) - np.eye(n)),
        "dense": as_problem(np.triu(rng.normal(size=(n, n)))),
    }


def point(problem: Problem) -> float:
    return (problem.random_cost - find_reference(problem).cost) / 100


def small(args: argparse.Namespace) -> None:
    print(
        "| problem | gates | p | points lost to noise | forecast's error |\n" + "| --- " * 5 + "|"
    )
    for name, problem in families(args.n or 8).items():
        for gates in args.gates:
            rows = forecast(problem, args.depths or DEPTHS, ramp=RAMP, gates=gates)["depths"]
            for depth in args.depths or DEPTHS:
                backend = FakeBackend(shots=200_000, gates=gates, force=True)
                ramp = {"linear": Schedule.linear(depth, *RAMP)}
                with tempfile.TemporaryDirectory() as folder:
                    found = backend.run(problem, problem.ising(), ramp, 0, Path(folder))["linear"]
                lost, error = (
                    (found.mean - problem.reported(rows[str(depth)][key])) / point(problem)
                    for key in ("ideal", "noisy")
                )
                print(f"| {name} | {gates} | {depth} | {lost:.1f} | {error:+.1f} |", flush=True)


def models(args: argparse.Namespace) -> None:
    print("| problem | p | points lost to noise | tensor network | classical spins |")
    print("| --- " * 5 + "|")
    for name, problem in families(args.n or 12).items():
        ising = problem.ising()
        for depth in args.depths or DEPTHS:
            ramp = Schedule.linear(depth, *RAMP)
            compiled = place(snapshot_target(DEFAULT_DEVICE), ising, [ramp], "auto")[0]
            exact, unit = Circuit(ramp, compiled, 0), point(problem) / ising.scale
            cells = [f"{(exact.mean(1) - exact.ideal[1].value) / unit:.1f}"]
            for model in (TensorNetwork(), Semiclassical()):
                if name == "dense" and model.name == TensorNetwork.name:
                    cells.append("")
                    continue
                rough = Circuit(ramp, compiled, 0)
                vars(rough).update(is_small=False, correlator=model)
                cells.append(f"{(exact.mean(1) - rough.mean(1)) / unit:+.1f}")
            print(f"| {name} | {depth} | {' | '.join(cells)} |", flush=True)


def curve(args: argparse.Namespace) -> None:
    if not args.curve.exists():
        print(f"There is no device curve at {args.curve}.")
        return
    record = json.loads(args.curve.read_text())
    ratios = {int(p): r for p, r in record["mean_cut_over_max_cut"].items() if int(p) <= 50}
    settings = {key: record[key] for key in ("device", "gates")}
    settings["ramp"], best = (record["delta_gamma"], record["delta_beta"]), record["max_cut"]
    depths = sorted(args.depths or ratios)
    print("| fitted at | worst error in the ratio | chosen p | its loss | seconds |")
    print("| --- " * 5 + "|")
    for known in ((5, 30), ()):
        start, measured = time.perf_counter(), {p: ratios[p] * best for p in known}
        found = forecast(args.problem, depths, measured=measured, **settings)
        worst = max(abs(found["depths"][str(p)]["noisy"] / best - ratios[p]) for p in depths)
        loss = max(ratios.values()) - ratios[found["recommended"]]
        cells = f"{worst:.3f} | {found['recommended']} | {loss:.3f}"
        print(f"| {known or 'nothing'} | {cells} | {time.perf_counter() - start:.0f} |", flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (small, models, curve)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--depths", type=int, nargs="+", help="3 and 12, or the curve's own")
    parser.add_argument("--n", type=int, help="8 for small, and 12 for models")
    parser.add_argument("--gates", nargs="+", default=["fractional", "cz"])
    parser.add_argument(
        "--problem", type=Path, default=SHARED / "devices/heavy_hex_156_weighted.rudy"
    )
    parser.add_argument("--curve", type=Path, default=SHARED / "devices/fez_depth_curve.json")
    args = parser.parse_args()
    for name in args.tables:
        tables[name](args)
        print()


if __name__ == "__main__":
    main()
