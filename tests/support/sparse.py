"""Sparse problems, and exact answers for them that share no code with the tensor network."""

import networkx as nx
import numpy as np

from a2c.problem.qubo import Problem
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.simulate.statevector import layer_states


def spin_problem(graph, seed, weights="normal", fields=0.0, shuffle=True):
    """Σ J z z + Σ h z on a graph. The weights are `normal`, `signs` or `equal`."""
    rng, graph = np.random.default_rng(seed), nx.convert_node_labels_to_integers(graph)
    n, m = len(graph), graph.number_of_edges()
    label = rng.permutation(n) if shuffle else np.arange(n)
    i, j = label[np.array(graph.edges, dtype=int).reshape(-1, 2)].T
    couplings = {"normal": rng.normal(size=m), "signs": rng.choice([-1.0, 1.0], m)}.get(
        weights, np.ones(m)
    )
    h = fields * rng.normal(size=n)
    linear = 2 * h - 2 * np.bincount(np.r_[i, j], np.r_[couplings, couplings], n)
    sites = np.arange(n)
    values = np.r_[linear, 4 * couplings]
    return Problem.from_terms(
        n, np.r_[sites, i], np.r_[sites, j], values, offset=couplings.sum() - h.sum()
    )


def band(n, width):
    return nx.Graph((i, j) for j in range(n) for i in range(max(j - width, 0), j))


def heavy_hex(rows, columns):
    """A hexagonal lattice with a further node on every edge."""
    edges = nx.hexagonal_lattice_graph(rows, columns, with_positions=False).edges
    return nx.Graph((end, edge) for edge in edges for end in edge)


def strong_angles(ising, depth):
    """A ramp about as strong as optimised angles, where truncation and loops matter most."""
    field = np.sqrt(np.mean(ising.fields**2) + 2 * np.sum(ising.couplings**2) / ising.n)
    ramp = (np.arange(depth) + 0.5) / depth
    return Angles((0.25 + 0.65 * ramp) / field, 0.6 - 0.5 * ramp)


def exact_probabilities(ising, angles):
    *_, state = layer_states(ising, angles)
    return np.abs(state) ** 2


def exact_mean(ising, angles, observable=None):
    """The mean of H_C, or of another Ising operator, and its span."""
    table = energy_table(observable or ising)
    return exact_probabilities(ising, angles) @ table, -table.min()


def free_fermions(couplings, angles):
    """An open chain without fields: the final ⟨H_C⟩, and each segment's standard deviation.

    With Majorana operators c, X_k = i c_2k c_2k+1 and Z_k Z_k+1 = i c_2k+1 c_2k+2. A Hamiltonian
    (i/2) c·Ac turns the covariance Γ_ab = ⟨i c_a c_b⟩, and Wick's theorem gives its variance.
    """
    size = 2 * len(couplings) + 2
    cost, mixer = np.zeros((2, size, size))
    cost[np.arange(1, size - 1, 2), np.arange(2, size, 2)] = couplings
    mixer[np.arange(0, size, 2), np.arange(1, size, 2)] = 1
    cost, mixer = cost - cost.T, mixer - mixer.T
    covariance, deviations = mixer.copy(), []
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        for generator, angle in ((cost, gamma), (mixer, -beta)):
            product = generator @ covariance
            variance = (np.sum(generator**2) - np.sum(product * product.T)) / 2
            deviations.append(np.sqrt(max(variance, 0.0)))
            rates = 2 * angle * np.abs(generator).sum(axis=1)  # the 2×2 blocks turn separately
            turn = np.diag(np.cos(rates)) + 2 * angle * np.sinc(rates / np.pi)[:, None] * generator
            covariance = turn @ covariance @ turn.T
    return np.sum(cost * covariance) / 2, np.array(deviations[::2]), np.array(deviations[1::2])
