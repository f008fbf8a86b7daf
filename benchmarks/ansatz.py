"""Higher-order terms and warm starts. Name the sections to run, or none for all."""

import argparse
import time
from collections.abc import Callable
from itertools import combinations

import networkx as nx
import numpy as np
from qiskit import transpile
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

import a2c
from a2c.hardware.circuit import logical_circuit
from a2c.hardware.device import snapshot_target
from a2c.hardware.forecast.placement import place
from a2c.problem.convert import as_problem
from a2c.problem.generate import generate
from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.adjoint import Layers

Terms = dict[tuple[int, ...], float]
PUBLISHED = {(14, 8): 0.2311, (18, 8): 0.02365, (20, 12): 0.00753}  # QOKit's P(optimum) on LABS


def labs(n: int) -> Terms:
    """Σ_k (Σ_i s_i s_i+k)², the energy of a low-autocorrelation sequence."""
    terms = {(): n * (n - 1) / 2}
    for k in range(1, n):
        for i, j in combinations(range(n - k), 2):
            sites = tuple(sorted({i, i + k} ^ {j, j + k}))
            terms[sites] = terms.get(sites, 0.0) + 2
    return terms


def device_graph(device: str) -> nx.Graph:
    return nx.Graph(sorted(snapshot_target(device).build_coupling_map().get_edges()))


def cubic_heavy_hex(seed: int) -> Terms:
    """±1 on each of 127 qubits, each coupler, and each path along an edge of the honeycomb."""
    graph, rng = device_graph("ibm_sherbrooke"), np.random.default_rng(seed)
    between = sorted(max(nx.bipartite.sets(graph), key=len))
    paths = [(site, *graph[site]) for site in between if graph.degree[site] == 2]
    sites = [*((site,) for site in graph), *graph.edges, *paths]
    return {tuple(sorted(own)): rng.choice([-1.0, 1.0]) for own in sites}


def operator(terms: Terms) -> SparsePauliOp:
    n = 1 + max(site for sites in terms for site in sites)
    return SparsePauliOp.from_sparse_list([("Z" * len(s), s, w) for s, w in terms.items()], n)


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    """In CPU seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def exact_messages(ising: Ising, angles: Angles) -> float:
    """⟨H_C⟩ by messages between the largest terms, over each spin's history in ket and bra."""
    terms = [([site], field) for site, field in enumerate(ising.fields)] + ising.products().items()
    factors: dict[tuple[int, ...], list[tuple[list[int], float]]] = {}
    for sites, weight in sorted(terms, key=lambda term: -len(term[0])):
        within = next((own for own in factors if {*sites} <= {*own}), tuple(sites))
        factors.setdefault(within, []).append((sites, weight))
    spins = 1 - 2 * (np.arange(2**angles.depth)[:, None] >> np.arange(angles.depth) & 1)
    weights = []  # for a last spin of +1 and of -1
    for last in (1, -1):
        stays = spins == np.c_[spins[:, 1:], np.full(len(spins), last)]
        ket = np.where(stays, np.cos(angles.beta), 1j * np.sin(angles.beta)).prod(axis=1)
        weights.append(np.outer(ket, ket.conj()))
    plain, signed = weights[0] + weights[1], weights[0] - weights[1]
    gates = {}
    for own, parts in factors.items():
        grids = dict(zip(own, np.ix_(*[range(len(spins))] * len(own)), strict=True))
        cost = sum(
            w * np.prod(np.broadcast_arrays(*(spins[grids[s]] for s in on)), 0) for on, w in parts
        )
        gates[own] = np.exp(-1j * cost @ angles.gamma)
    holders = [[own for own in factors if site in own] for site in range(ising.n)]
    sent = {(own, site): np.ones_like(plain) for own in factors for site in own}

    def source(own: tuple[int, ...], site: int) -> np.ndarray:
        return np.prod([sent[other, site] for other in holders[site] if other != own], axis=0)

    def message(own: tuple[int, ...], site: int, marked: list[int]) -> np.ndarray:
        axes: list[object] = [gates[own], [*range(len(own))], gates[own].conj()]
        axes.append([*range(len(own), 2 * len(own))])
        for k, other in enumerate(own):
            if other != site:
                weight = signed if other in marked else plain
                axes += [weight * source(own, other), [k, k + len(own)]]
        return np.einsum(*axes, [k := own.index(site), k + len(own)], optimize=("greedy", 10**7))

    def total(own: tuple[int, ...], marked: list[int]) -> float:
        weight = signed if own[0] in marked else plain
        return np.sum(message(own, own[0], marked) * weight * source(own, own[0])).real

    for _ in range(angles.depth + 1):
        sent = {key: (found := message(*key, [])) / found[0, 0] for key in sent}
    return sum(w * total(own, on) / total(own, []) for own in factors for on, w in factors[own])


def layer(seed: int, n: int = 22, depth: int = 8) -> None:
    ramp, ising = Schedule.linear(depth, 0.05, 0.3), as_problem(operator(labs(n))).ising()
    ours = Layers(energy_table(ising), ising)
    pairs = Layers(energy_table(generate(n, seed).ising()))
    times = {"a2c, LABS": fastest(lambda: ours.final_state(ramp))}
    times["a2c, a QUBO"] = fastest(lambda: pairs.final_state(ramp))
    circuit = logical_circuit(ising, ramp.first(1), measure=False)
    circuit.save_statevector()
    times["Aer, LABS"] = depth * fastest(lambda: AerSimulator().run(circuit, shots=1).result(), 1)
    for name, seconds in times.items():
        print(f"| {name} | {1e3 * seconds / depth:.0f} CPU ms a layer |")


def sequences(seed: int) -> None:
    for (n, depth), published in PUBLISHED.items():
        found = a2c.design(operator(labs(n)), depth, objective="tail", seed=seed)
        chance = found.outcomes["optimized"]["success"]["1.00"]["probability"]
        print(f"| LABS {n}, p={depth} | {chance:.4g} | {published} | {chance / published:.3f} |")


def cubic(seed: int) -> None:
    problem = as_problem(operator(cubic_heavy_hex(seed)))
    for depth in (3, 10):
        start = time.process_time()
        found = a2c.design(problem, depth, seed=seed)
        seconds, outcome, ising = (
            time.process_time() - start,
            found.outcomes["optimized"],
            problem.ising(),
        )
        trusted = {name: each["trusted"] for name, each in found.outcomes.items()}
        row = f"| p={depth} | {outcome['span_share']:.4f} | {trusted} | {seconds:.0f} CPU s |"
        if depth == 3:
            exact = exact_messages(ising, found.schedules["optimized"]) * ising.scale
            points = 100 * outcome["span_share"] * abs(1 - exact / outcome["mean"])
            row += f" {points:.3f} points from exact messages |"
        print(row)


def gates(seed: int) -> None:
    """Both compilers may use every coupler, dead ones too. The depth is 1."""
    cost, target = operator(cubic_heavy_hex(seed)), snapshot_target("ibm_sherbrooke")
    ours = place(target, as_problem(cost).ising(), [Schedule.linear(1, 0.6, 0.3)], "cz")[0].template
    device = {"coupling_map": target.build_coupling_map(), "basis_gates": ["ecr", "rz", "sx", "x"]}
    theirs = [
        transpile(
            qaoa_ansatz(cost),
            **device,
            initial_layout=layout,
            optimization_level=3,
            seed_transpiler=k,
        )
        for layout in (None, list(range(cost.num_qubits)))
        for k in range(3)
    ]
    for name, circuit in (
        ("a2c", ours),
        ("Qiskit", min(theirs, key=lambda c: c.num_nonlocal_gates())),
    ):
        depth = circuit.depth(lambda step: len(step.qubits) == 2)
        print(f"| {name} | {circuit.num_nonlocal_gates()} two-qubit gates | depth {depth} |")


def warm(seed: int) -> None:
    for own in (seed, seed + 1):
        found = a2c.design(nx.random_regular_graph(3, 120, own), 2, ansatz="warm", seed=own)
        outcome = found.outcomes["optimized"]
        cuts = found.ansatz["alone"], found.ansatz["rounded"], outcome["mean"], outcome["best"]
        shares = " | ".join(f"{cut / 180:.4f}" for cut in cuts)
        print(f"| alone, rounded, p=2, optimum | {shares} | {outcome['trusted']} |")


def noisy(seed: int) -> None:
    """Shares of the span, on ibm_pittsburgh."""
    rng = np.random.default_rng(seed)
    cost = operator({edge: rng.normal() for edge in device_graph("ibm_pittsburgh").edges})
    optimum = a2c.evaluate(cost, [0.0], [0.0])["success"]["1.00"]["cutoff"]
    for name, depths in (("standard", [4, 6, 8, 11]), ("warm", [1, 2, 3])):
        found = a2c.forecast(cost, depths, ansatz=name, seed=seed)
        for key in ("ideal", "noisy"):
            print(
                name, key, {p: round(row[key] / optimum, 4) for p, row in found["depths"].items()}
            )
    print({key: round(found["ansatz"][key] / optimum, 4) for key in ("alone", "rounded")})


def main() -> None:
    sections = {each.__name__: each for each in (layer, sequences, cubic, gates, warm, noisy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--seed", type=int, default=2500)
    args = parser.parse_args()
    for name in args.sections:
        sections[name](args.seed)


if __name__ == "__main__":
    main()
