import networkx as nx
import numpy as np
import pytest
from support.graphs import on_graph, regular

from a2c.search.subproblem import likeness_share, subproblem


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


def test_a_likeness_stands_for_a_band_but_only_partly_for_a_random_graph():
    rng = np.random.default_rng(0)
    band = on_graph(nx.circulant_graph(120, [1, 2, 3]))
    random = on_graph(nx.random_regular_graph(6, 120, 0))
    shares = [
        likeness_share(whole, [subproblem(whole, 18, rng) for _ in range(4)])
        for whole in (band, random)
    ]
    assert shares == pytest.approx([1, 18 / 120])
