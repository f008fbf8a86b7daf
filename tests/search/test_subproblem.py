import networkx as nx
import numpy as np
import pytest
from support.graphs import on_graph, regular

from a2c.search.subproblem import subproblem


def degrees(ising):
    return np.bincount(ising.pairs.ravel(), minlength=ising.n)


def test_a_part_of_a_regular_graph_keeps_its_degree_and_weights():
    part = subproblem(regular(5, 500), 40, np.random.default_rng(0))
    assert np.mean(degrees(part) == 5) > 0.9
    assert part.couplings == pytest.approx(1, abs=0.02)
    assert len({tuple(pair) for pair in part.pairs if pair[0] < pair[1]}) == len(part.pairs)


def test_a_part_of_a_chain_is_a_chain():
    part = subproblem(on_graph(nx.path_graph(500), seed=0), 32, np.random.default_rng(0))
    assert sorted(degrees(part)) == [1, 1] + [2] * 30


def test_small_components_are_taken_whole():
    triangles = on_graph(nx.disjoint_union_all([nx.cycle_graph(3)] * 50))
    part = subproblem(triangles, 12, np.random.default_rng(0))
    assert sum(nx.triangles(nx.Graph(part.pairs.tolist())).values()) == 12
