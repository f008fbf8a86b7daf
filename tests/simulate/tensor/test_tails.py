"""Success probabilities and samples, against the state vector."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare
from support.sparse import band, exact_probabilities, heavy_hex, spin_problem, strong_angles

from a2c.problem.reference import find_reference
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.simulate import statevector
from a2c.simulate.spectrum import THRESHOLDS
from a2c.simulate.tensor import TensorNetwork


def successes(distribution, optimum):
    cutoffs = [optimum + (1 - threshold) * abs(optimum) + 1e-9 for threshold in THRESHOLDS]
    return np.array([distribution.probabilities[distribution.costs <= c].sum() for c in cutoffs])


def compared(problem, depth, network=None, **changes):
    """The network's distribution, and its success probabilities over the exact ones."""
    ising, reference = problem.ising(), replace(find_reference(problem), **changes)
    angles, network = strong_angles(ising, depth), network or TensorNetwork()
    found = network.distribution(problem, ising, angles, reference, 0)
    exact = statevector.distribution(problem, ising, angles)
    assert found.probabilities.sum() == pytest.approx(1)
    assert problem.cost(found.best_bits) == pytest.approx(found.costs.min())
    assert abs(found.mean - exact.mean) <= found.mean_error + 1e-4
    return found, successes(found, reference.cost) / successes(exact, reference.cost)


@pytest.mark.parametrize("fields", [0.0, 0.5])
def test_a_tree_has_the_exact_probability_of_its_optimum(fields):
    problem = spin_problem(nx.random_labeled_tree(20, seed=57), 57, fields=fields)
    found, ratios = compared(problem, 8)
    assert (found.evidence, found.simulator, found.trusted) == ("model-predicted", "tensor", True)
    assert ratios[0] == pytest.approx(1, abs=1e-3)
    assert ratios == pytest.approx(1, abs=0.15)


def test_degenerate_optima_all_count_without_a_reference_string():
    graph = nx.disjoint_union_all([nx.cycle_graph(5)] * 3 + [band(7, 2), nx.empty_graph(2)])
    found, ratios = compared(spin_problem(graph, 58, "equal"), 3, bits=None)
    assert abs(np.log(ratios[0])) < found.optimum_error + 0.02 < 0.3


def test_far_tails_of_156_variables_are_numbers():
    forest = nx.disjoint_union_all(nx.random_labeled_tree(13, seed=s) for s in range(59, 71))
    _, ratios = compared(spin_problem(forest, 59, fields=0.5), 3)
    assert ratios[0] == pytest.approx(1, abs=1e-3)
    assert np.abs(np.log(ratios)).max() < 0.5


def test_long_loops_keep_the_success_probabilities():
    found, ratios = compared(spin_problem(heavy_hex(1, 2), 60, "equal"), 4)
    assert abs(np.log(ratios[0])) <= found.optimum_error < 0.3
    assert ratios == pytest.approx(1, abs=0.25)


def test_trust_does_not_depend_on_the_scale_or_the_offset():
    problem = spin_problem(nx.dodecahedral_graph(), 61, "equal")
    moved = replace(problem, linear=8 * problem.linear, quadratic=8 * problem.quadratic, offset=1e6)
    first, second = (compared(each, 3, TensorNetwork(samples=64))[0] for each in (problem, moved))
    assert not first.trusted
    assert "short loops" in first.reasons[0]
    assert first.reasons == second.reasons
    assert second.mean_error == pytest.approx(8 * first.mean_error)


@pytest.mark.parametrize("graph", [nx.random_labeled_tree(20, seed=62), band(12, 2)])
def test_samples_pass_a_chi_squared_test(graph):
    ising, count = spin_problem(graph, 62, fields=0.4).ising(), 8000
    angles = Angles([0.5, 0.9, 1.1], [0.6, 0.4, 0.2])
    exact = exact_probabilities(ising, angles)
    drawn = TensorNetwork().sample(ising, angles, count, 0) @ (1 << np.arange(ising.n))
    for key in (energy_table(ising), np.arange(len(exact))):  # bins of cost, then of the last bits
        order, bins = np.argsort(key), np.empty(len(exact), dtype=int)
        bins[order] = np.minimum(100 * np.cumsum(exact[order]), 99)
        expected, seen = count * np.bincount(bins, exact, 100), np.bincount(bins[drawn], None, 100)
        assert chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_a_failed_amplitude_does_not_swallow_the_distribution():
    """At these angles the state is a graph state, on which one layer of messages breaks down."""
    problem = spin_problem(nx.moebius_kantor_graph(), 1, "signs")
    ising, reference = problem.ising(), find_reference(problem)
    angles = Angles([np.pi / 4], [np.pi / 8])
    found = TensorNetwork(samples=64).distribution(problem, ising, angles, reference, 0)
    exact = statevector.distribution(problem, ising, angles)
    ours, true = (successes(each, reference.cost)[0] for each in (found, exact))
    assert abs(np.log(ours / true)) <= found.optimum_error < 4
