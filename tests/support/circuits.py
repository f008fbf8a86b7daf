"""Asymmetric problems, and their QAOA distribution from dense matrices."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.linalg import expm

from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Problem
from a2c.schedule.ramp import Schedule


def lopsided(n, seed=0, density=0.6, band=None):
    """Random fields and couplings, so that no flip or reordering of bits goes unseen."""
    rng = np.random.default_rng(seed)
    i, j = np.triu_indices(n)
    kept = (i == j) | ((rng.random(len(i)) < density) & (j - i <= (band or n)))
    return Problem.from_terms(n, i[kept], j[kept], rng.normal(size=kept.sum()))


def bent(depth):
    return Schedule(np.linspace(0, 1, depth + 1) ** 0.7, 0.9, 0.5)


def ring(n):
    return Problem.from_terms(n, range(n), np.roll(range(n), 1), np.ones(n))


def all_strings(n):
    """Row k holds the bits of k, variable 0 being the lowest."""
    return (np.arange(2**n)[:, None] >> np.arange(n)) & 1


def dense_probabilities(problem, schedule, start=None):
    """Evolve under the objective itself, with no Ising map and no gates."""
    costs = problem.cost(all_strings(problem.n)) / problem.ising().scale
    start = np.full(problem.n, 0.5) if start is None else start
    qubits = [np.sqrt([1 - c, c]) for c in reversed(start)]
    state = reduce(np.kron, qubits)
    for gamma, beta in zip(schedule.gamma, schedule.beta, strict=True):
        # 2|q⟩⟨q| - 1 is n·σ along the state's own Bloch vector, which for |+⟩ is X.
        mixer = reduce(
            np.kron, [expm(1j * beta * (2 * np.outer(q, q) - np.eye(2))) for q in qubits]
        )
        state = mixer @ (np.exp(-1j * gamma * costs) * state)
    return np.abs(state) ** 2


def warm(problem):
    """A different start for each qubit, with one of them certain."""
    return replace(Ansatz.of(problem.ising()), start=np.linspace(0.0, 0.9, problem.n))
