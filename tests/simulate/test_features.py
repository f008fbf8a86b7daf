"""Warm starts and higher terms in every simulator, against dense matrices."""

from dataclasses import replace
from functools import reduce

import networkx as nx
import numpy as np
import pytest
from support.circuits import all_strings, dense_probabilities
from support.polynomials import on_paths, scattered, spin_costs, spin_polynomial

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.reference import find_reference
from a2c.schedule.angles import Angles
from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.semiclassical import Semiclassical
from a2c.simulate.statevector import StateVector
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tree import TreeMessages

ANGLES = Angles([0.5, 0.9], [0.7, 0.3])
TREE = nx.Graph([(0, 5), (5, 2), (2, 3), (3, 7), (2, 1), (1, 4), (4, 6)])
CUBIC = on_paths(TREE)
PAIRS = {sites: weight for sites, weight in CUBIC.items() if len(sites) < 3}
NETWORK = TensorNetwork(tolerance=1e-9)


def posed(terms, warm):
    problem = spin_polynomial(terms)
    start = np.linspace(0.0, 0.9, problem.n) if warm else None
    return problem, replace(Ansatz.of(problem.ising()), start=start)


def dense_mean(terms, ansatz, angles):
    probabilities = dense_probabilities(spin_polynomial(terms), angles, ansatz.start)
    return probabilities @ spin_costs(terms) / ansatz.scale


def differences(function, step):
    shifted = (ANGLES.vector + sign * step * np.eye(4) for sign in (1, -1))
    up, down = (np.array([function(Angles(*np.split(v, 2))) for v in each]) for each in shifted)
    return (up - down) / (2 * step)


@pytest.mark.parametrize(
    ("simulator", "terms", "warm", "tolerance"),
    [
        (StateVector(), PAIRS, True, 1e-7),
        (StateVector(), scattered(7), False, 1e-7),
        (StateVector(), scattered(7), True, 1e-7),
        (StateVector(), {(0, 2, 4): 1.0, (1, 3): -0.5, (3,): 0.2}, True, 1e-7),
        (NETWORK, PAIRS, True, 2e-3),
        (NETWORK, CUBIC, False, 2e-3),
        (NETWORK, CUBIC, True, 2e-3),
        (NETWORK, {(0, 1, 2, 3): 1.0, (3, 4, 5): -0.7, (5,): 0.4}, True, 2e-3),
        (TreeMessages(), PAIRS, True, 1e-7),
    ],
)
def test_means_and_gradients_match_dense_matrices(simulator, terms, warm, tolerance):
    _, ansatz = posed(terms, warm)
    exact = dense_mean(terms, ansatz, ANGLES)
    value, slope = simulator.landscape(ansatz, 2, 0.0, 0)(ANGLES)
    assert [value, simulator.mean(ansatz, ANGLES, 0).value] == pytest.approx(
        [exact] * 2, abs=tolerance
    )
    expected = differences(lambda angles: dense_mean(terms, ansatz, angles), 1e-5)
    assert slope == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("simulator", [StateVector(), NETWORK], ids=lambda each: each.name)
def test_a_warm_profile_holds_the_deviations_of_the_cost_and_of_the_tilted_mixer(simulator):
    _, ansatz = posed(CUBIC, True)
    costs, qubits = spin_costs(CUBIC) / ansatz.scale, np.sqrt([1 - ansatz.start, ansatz.start]).T
    state = reduce(np.kron, qubits[::-1])
    axes = [2 * np.outer(q, q) - np.eye(2) for q in qubits]
    mixer = sum(np.kron(np.kron(np.eye(2 ** (7 - k)), a), np.eye(2**k)) for k, a in enumerate(axes))
    cost_std = np.sqrt(state**2 @ costs**2 - (state**2 @ costs) ** 2)
    state = np.exp(-1j * ANGLES.gamma[0] * costs) * state
    mixer_std = np.linalg.norm(mixer @ state - np.vdot(state, mixer @ state) * state)
    found = simulator.deviations(ansatz, ANGLES, 0)
    assert [found.cost_std[0], found.mixer_std[0]] == pytest.approx([cost_std, mixer_std], rel=2e-3)


@pytest.mark.parametrize(
    ("terms", "warm"),
    [({s: w for s, w in CUBIC.items() if len(s) == k or len(s) == 2}, k == 2) for k in (2, 3)],
)
def test_the_network_counts_no_mirror_image_that_a_start_or_an_odd_term_rules_out(terms, warm):
    problem, ansatz = posed(terms, warm)
    costs, exact = spin_costs(terms), dense_probabilities(problem, ANGLES, ansatz.start)
    found = NETWORK.distribution(problem, ansatz, ANGLES, find_reference(problem), 0)
    best = costs.min() + 1e-9
    chance = found.probabilities[found.costs < best].sum()
    assert chance == pytest.approx(exact[costs < best].sum(), rel=0.02)


def test_noisy_correlations_cover_the_higher_terms():
    problem, ansatz = posed(CUBIC, True)
    spins, exact = 2 * all_strings(8) - 1, dense_probabilities(problem, ANGLES, ansatz.start)
    expected = [exact @ spins[:, sites].prod(axis=1) for sites, _ in ansatz.products().items()]
    found = NETWORK.correlations(ansatz, ANGLES, np.zeros((1, 2, 8), int))
    assert NETWORK.correlations(ansatz, ANGLES, None).zz == pytest.approx(expected, abs=1e-3)
    assert found.zz == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("warm", [False, True])
def test_classical_spins_follow_weak_turns_and_have_the_gradient_of_their_own_objective(warm):
    terms = scattered(7)
    _, ansatz = posed(terms, warm)
    weak = Angles(0.2 * ANGLES.gamma, 0.2 * ANGLES.beta)
    gain, start = (dense_mean(terms, ansatz, a) for a in (weak, Angles([0.0], [0.0])))
    spins = Semiclassical(2**17)
    found = spins.mean(ansatz, weak, 0).value - spins.mean(ansatz, Angles([0.0], [0.0]), 0).value
    assert found == pytest.approx(gain - start, rel=0.1)
    landscape = GuardedSemiclassical().landscape(ansatz, 2, 0.0, 0)
    expected = differences(lambda angles: landscape(angles)[0], 1e-3)
    assert landscape(ANGLES)[1] == pytest.approx(expected, rel=0.02, abs=0.02)


def test_the_network_refuses_terms_that_overlap_too_much():
    ansatz = spin_polynomial(scattered(12, count=60)).ising()
    assert NETWORK.cost(ansatz, 2) == np.inf
    with pytest.raises(A2CError, match="higher terms only where few overlap"):
        NETWORK.mean(ansatz, ANGLES)
