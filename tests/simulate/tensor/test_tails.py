"""Success probabilities and samples, against the state vector."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare
from support.sparse import band, exact_probabilities, heavy_hex, spin_problem, strong_angles
from support.tails import exact_feasible_share, feasible_share, independent_set, successes

from a2c.errors import A2CError
from a2c.problem.reference import find_reference
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.simulate import statevector
from a2c.simulate.tensor import TensorNetwork, population, tails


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


def test_the_tails_and_the_feasible_share_of_degenerate_independent_sets():
    blocks = [nx.random_regular_graph(3, 18, seed) for seed in (63, 64, 65)]
    problem = independent_set(nx.disjoint_union_all(blocks))
    found, ratios = compared(problem, 3, TensorNetwork(max_bond=8, samples=1024))
    assert np.abs(np.log(ratios)).max() < np.log(2)
    assert abs(np.log(ratios[0])) < found.optimum_error
    angles = strong_angles(ising := problem.ising(), 3)
    share = np.prod([exact_feasible_share(block, angles, ising) for block in blocks])
    assert feasible_share(problem, found) == pytest.approx(share, abs=0.04)


def test_samples_with_loops_have_the_exact_energies():
    ising = spin_problem(heavy_hex(1, 2), 66, "signs", 0.5).ising()
    angles, table = strong_angles(ising, 3), energy_table(ising)
    exact, drawn = exact_probabilities(ising, angles), TensorNetwork().sample(ising, angles, 2000)
    energies, spread = ising.energy(2.0 * drawn - 1), np.sqrt(np.cov(table, aweights=exact, ddof=0))
    assert energies.mean() == pytest.approx(exact @ table, abs=0.1 * spread)
    assert energies.std() == pytest.approx(spread, rel=0.08)
    assert len(np.unique(drawn, axis=0)) > 1000


def test_samples_that_miss_the_mean_are_refused(monkeypatch):
    ising = spin_problem(heavy_hex(1, 1), 67, "equal").ising()
    junk = np.zeros((256, ising.n), np.uint8)
    monkeypatch.setattr(population.Population, "samples", lambda *_: junk)
    with pytest.raises(A2CError, match="miss its mean"):
        TensorNetwork().sample(ising, strong_angles(ising, 2), 10)


def test_untrusted_samples_come_with_a_warning(caplog):
    ising = spin_problem(nx.dodecahedral_graph(), 61, "equal").ising()
    assert TensorNetwork().sample(ising, strong_angles(ising, 3), 1).shape == (1, 20)
    assert "not trusted" in caplog.text


def test_a_very_large_problem_with_loops_gets_plain_samples_of_the_right_spread(monkeypatch):
    monkeypatch.setattr(tails, "MAX_WITH_LOOPS", 10)
    problem = spin_problem(nx.cycle_graph(18), 3, fields=0.5)
    found, _ = compared(problem, 2)
    exact = statevector.distribution(problem, problem.ising(), strong_angles(problem.ising(), 2))
    spreads = [np.sqrt(d.probabilities @ (d.costs - d.mean) ** 2) for d in (found, exact)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.2)
    assert found.trusted and 100 < found.shots <= 256 and found.optimum_error is None
