"""Success probabilities, and independent sets as an example of a problem with penalties."""

import networkx as nx
import numpy as np

from a2c.problem.qubo import Problem
from a2c.schedule.angles import Angles
from a2c.simulate.spectrum import THRESHOLDS
from a2c.simulate.statevector import layer_states


def successes(distribution, optimum):
    cutoffs = [optimum + (1 - threshold) * abs(optimum) + 1e-9 for threshold in THRESHOLDS]
    return np.array([distribution.probabilities[distribution.costs <= c].sum() for c in cutoffs])


def independent_set(graph, penalty=2.5):
    graph = nx.convert_node_labels_to_integers(graph)
    sites, (i, j) = np.arange(len(graph)), np.array(graph.edges).T
    values = np.r_[-np.ones(len(sites)), np.full(len(i), penalty)]
    return Problem.from_terms(len(sites), np.r_[sites, i], np.r_[sites, j], values)


def feasible_share(problem, distribution):
    return distribution.probabilities @ ~distribution.strings[:, problem.pairs].all(2).any(1)


def exact_feasible_share(block, angles, whole):
    """Of one block of the Ising problem `whole`, whose scale the angles refer to."""
    ising = independent_set(block).ising()
    *_, state = layer_states(ising, Angles(angles.gamma * ising.scale / whole.scale, angles.beta))
    index = np.arange(len(state))
    for i, j in ising.pairs:
        index = index[index >> i & index >> j & 1 == 0]
    return np.sum(np.abs(state[index]) ** 2)
