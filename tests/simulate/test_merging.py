from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.graphs import on_graph, regular

from a2c.schedule.ramp import Schedule
from a2c.simulate.merging import merged
from a2c.simulate.messages import MessagePassing
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tree import TreeMessages

RAMP = Schedule.linear(3, 0.5, 0.4)


def with_signs(ising):
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(ising.pairs))
    return replace(ising, couplings=signs * ising.couplings)


def copies(count):
    one = on_graph(nx.lollipop_graph(3, 2), seed=1)
    pairs = np.concatenate([one.pairs + one.n * k for k in range(count)])
    fields, couplings = np.tile(one.fields, count), np.tile(one.couplings, count)
    return replace(one, fields=fields, pairs=pairs, couplings=couplings)


@pytest.mark.parametrize(
    ("ising", "sites"),
    [
        (regular(3, 40), 2),
        (with_signs(regular(4, 30)), 2),
        (replace(regular(3, 40), fields=np.full(40, 0.3)), 2),
        (on_graph(nx.complete_bipartite_graph(6, 9)), 10),
        (copies(5), 10),
    ],
)
def test_merged_sites_give_the_messages_of_the_whole_problem(ising, sites):
    assert merged(ising).n == sites
    value, slope = TreeMessages().landscape(ising, 3, 0.0, 0)(RAMP)
    expected = MessagePassing(ising).evaluate(RAMP, True)
    assert value == pytest.approx(expected[0]) and slope == pytest.approx(expected[1])


@pytest.mark.parametrize(
    "ising",
    [
        on_graph(nx.random_regular_graph(3, 40, 0), seed=0),
        on_graph(nx.path_graph(100)),
        with_signs(replace(regular(3, 40), fields=np.full(40, 0.3))),
    ],
)
def test_sites_that_differ_are_left_alone(ising):
    assert merged(ising) is ising


def test_the_tensor_networks_landscape_merges_too():
    ising = regular(3, 200)
    value, slope = TensorNetwork(tolerance=1e-6).landscape(ising, 3, 0.0)(RAMP)
    expected = MessagePassing(ising).evaluate(RAMP, True)
    assert value == pytest.approx(expected[0], rel=1e-3)
    assert slope == pytest.approx(expected[1], abs=0.1)
