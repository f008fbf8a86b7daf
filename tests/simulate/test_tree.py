from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.graphs import on_graph, regular

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.products import Products
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.statevector import StateVector
from a2c.simulate.tree import TreeMessages

TREE, EXACT = TreeMessages(), StateVector()
FOREST = nx.disjoint_union_all(
    [nx.random_labeled_tree(8, seed=1), nx.star_graph(4), nx.empty_graph(1)]
)


@pytest.mark.parametrize("graph", [FOREST, nx.empty_graph(2), nx.cycle_graph(10)])
def test_without_short_loops_the_mean_and_gradient_are_exact(graph):
    ising, angles = on_graph(graph, seed=0), Angles([0.4, -0.9, 0.0, 1.3], [0.7, 0.0, 2.0, -0.2])
    value, slope = TREE.landscape(ising, 4, 0.0, 0)(angles)
    exact, exact_slope = EXACT.landscape(ising, 4, 0.0, 0)(angles)
    assert [value, *slope] == pytest.approx([exact, *exact_slope], abs=1e-12)
    assert TREE.mean(ising, angles, 0).value == pytest.approx(exact)


def test_a_message_of_zero_does_not_spoil_the_gradient():
    ising, angles = on_graph(nx.star_graph(3)), Angles([np.pi / 4, 0.3], [0.4, 0.2])
    slopes = [simulator.landscape(ising, 2, 0.0, 0)(angles)[1] for simulator in (TREE, EXACT)]
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-12)


@pytest.mark.parametrize(
    ("ising", "trusted"),
    [
        (on_graph(nx.random_regular_graph(3, 16, 0), seed=0), True),
        (regular(7, 14), False),
        (on_graph(nx.complete_graph(12)), False),
    ],
)
def test_the_error_covers_the_loops(ising, trusted):
    angles = Angles([0.2, 0.35, 0.4], [0.5, 0.35, 0.2])
    found = TREE.mean(ising, angles, 0)
    assert abs(found.value - EXACT.mean(ising, angles, 0).value) < found.error
    assert (not found.reasons) == trusted


def test_a_deep_circuit_is_refused():
    deep = Schedule.linear(40, 0.5, 0.5)
    weighted = on_graph(nx.random_regular_graph(3, 100, 0), seed=0)  # no sites of it merge
    assert TREE.cost(regular(3, 100), 40) == TREE.cost(weighted, 10) == np.inf
    with pytest.raises(A2CError, match=r"qaoa\.p"):
        TREE.mean(regular(3, 100), deep, 0)


def cubic_chain(links, closed=False):
    """Each odd site has a cubic term with its two neighbours, as on heavy-hex."""
    line = on_graph(nx.cycle_graph(2 * links) if closed else nx.path_graph(2 * links + 1), seed=1)
    terms = [(sorted([k - 1, k, (k + 1) % line.n]), 0.4 * k - 1) for k in range(1, 2 * links, 2)]
    return Ansatz(line.fields, line.pairs, line.couplings, higher=Products.of(line.n, terms))


@pytest.mark.parametrize("start", [None, np.linspace(0.2, 0.7, 9)])
def test_cubic_terms_along_a_tree_give_the_exact_mean_and_gradient(start):
    ansatz, ramp = replace(cubic_chain(4), start=start), Schedule.linear(3, 0.5, 0.4)
    found = TREE.mean(ansatz, ramp, 0)
    assert (found.value, found.error) == pytest.approx((EXACT.mean(ansatz, ramp, 0).value, 0))
    slopes = [simulator.landscape(ansatz, 3, 0.0, 0)(ramp)[1] for simulator in (TREE, EXACT)]
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-4)


def test_cubic_terms_on_a_short_loop_get_an_error_that_covers_the_miss():
    ansatz, ramp = cubic_chain(3, closed=True), Schedule.linear(2, 0.5, 0.4)
    found = TREE.mean(ansatz, ramp, 0)
    assert 0 < abs(found.value - EXACT.mean(ansatz, ramp, 0).value) < found.error


def test_terms_that_share_two_variables_are_refused():
    terms = Products.of(5, [([0, 1, 2], 1.0), ([1, 2, 3], 1.0)])
    ansatz = replace(cubic_chain(2), higher=terms)
    assert TREE.cost(ansatz, 1) == np.inf
    with pytest.raises(A2CError, match="overlap"):
        TREE.mean(ansatz, Schedule.linear(1, 0.5, 0.4), 0)
