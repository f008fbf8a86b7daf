"""Exact outcomes beside Qiskit Aer's state vector, on the paper's family.

Each side goes from the problem to the mean and the five success probabilities. Aer runs with its
defaults (double precision, gate fusion, all cores), and building its circuit is not timed.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from a2c.hardware.circuit import logical_circuit
from a2c.problem.generate import generate
from a2c.problem.qubo import Ising, Problem
from a2c.problem.table import components, energy_table
from a2c.schedule.ramp import Schedule
from a2c.simulate.spectrum import THRESHOLDS
from a2c.simulate.statevector import distribution

TOLERANCE = 1e-6


def connected_problem(n: int) -> Problem:
    """The first connected draw, so that splitting into components gains nothing."""
    draws = (generate(n, seed) for seed in range(10_000))
    return next(problem for problem in draws if len(components(n, problem.pairs)) == 1)


def outcomes(costs: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    optimum = costs.min()
    cutoffs = [optimum + (1 - threshold) * abs(optimum) + 1e-9 for threshold in THRESHOLDS]
    return np.array([probabilities @ costs, *(probabilities[costs <= c].sum() for c in cutoffs)])


def with_a2c(problem: Problem, ising: Ising, ramp: Schedule) -> np.ndarray:
    found = distribution(problem, ising, ramp)
    return outcomes(found.costs, found.probabilities)


def with_aer(circuit: QuantumCircuit, ising: Ising) -> np.ndarray:
    state = AerSimulator(method="statevector").run(circuit, shots=1).result().get_statevector()
    return outcomes(ising.constant + ising.scale * energy_table(ising), np.abs(state.data) ** 2)


def fastest(work: Callable[[], np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 24])
    parser.add_argument("--depth", type=int, default=12)
    parser.add_argument("--repeats", type=int, default=1)
    args = parser.parse_args()
    ramp = Schedule.linear(args.depth, 0.6, 0.3)
    small = connected_problem(16)
    with_a2c(small, small.ising(), ramp)  # loads the compiled kernels

    print("| N | a2c (s) | Aer (s) | times faster | largest difference |")
    print("| --- | --- | --- | --- | --- |")
    for n in args.sizes:
        problem = connected_problem(n)
        ising = problem.ising()
        circuit = logical_circuit(ising, ramp, measure=False)
        circuit.save_statevector()
        ours, our_answer = fastest(partial(with_a2c, problem, ising, ramp), args.repeats)
        theirs, their_answer = fastest(partial(with_aer, circuit, ising), args.repeats)
        difference = np.abs(our_answer - their_answer).max()
        print(f"| {n} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.1f} | {difference:.0e} |")
        if difference > TOLERANCE:
            raise SystemExit(f"The two simulators differ by more than {TOLERANCE}.")


if __name__ == "__main__":
    main()
