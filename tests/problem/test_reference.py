import json
from dataclasses import replace
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pytest
from dwave.samplers import TreeDecompositionSolver
from support.lattices import chimera, glass, heavy_hex, torus
from support.problem_files import SHARED

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.objective import Objective, Terms
from a2c.problem.qubo import Problem
from a2c.problem.readers import read_problem
from a2c.problem.reference import find_reference
from a2c.problem.solvers import restarts
from a2c.problem.solvers.cycles import cutting_planes
from a2c.problem.solvers.elimination import eliminate, find_order
from a2c.problem.solvers.highs import branch_and_bound

DATA = Path(__file__).parents[1] / "data"


def ring(n):
    """MaxCut on an odd ring: the best cut is n - 1, in 2n ways."""
    return Objective.of_cut(range(n), Terms.of([(k, (k + 1) % n, 1) for k in range(n)])).problem()


def test_the_reference_instances_have_their_stated_optima():
    optima = {
        row["file"]: row["optimum"] for row in json.loads((DATA / "expected.json").read_text())
    }
    for name, optimum in optima.items():
        problem = read_problem(DATA / name).problem
        reference = find_reference(problem)
        assert reference.cost == pytest.approx(optimum) == problem.cost(reference.bits)
        assert reference.certified == ("groups" not in name)


@pytest.mark.parametrize("seed", range(5))
def test_enumeration_agrees_with_dimod_on_cost_and_degeneracy(seed):
    rng = np.random.default_rng(seed)
    q = np.triu(rng.integers(-2, 3, (11, 11)) * (rng.random((11, 11)) < 0.25)) / 10
    lowest = dimod.ExactSolver().sample(dimod.BQM(q, "BINARY")).lowest()
    reference = find_reference(Problem.from_terms(11, *Terms.of_matrix(q)))
    assert reference.cost == pytest.approx(lowest.first.energy)
    assert reference.degeneracy == len(lowest)


def test_ties_are_counted_across_blocks_of_the_enumeration():
    reference = find_reference(ring(21))
    assert (reference.cost, reference.degeneracy, reference.certified) == (-20, 42, True)


@pytest.mark.parametrize("seed", range(4))
def test_elimination_finds_the_enumerated_optimum(seed):
    problem = glass(nx.gnp_random_graph(16, 0.2 + seed / 5, seed), seed, fields=seed / 3)
    bits = eliminate(problem.ising(), find_order(problem.ising()))
    assert problem.cost(bits) == pytest.approx(find_reference(problem).cost)


@pytest.mark.parametrize("graph", [heavy_hex(5, 5), chimera(3)], ids=["heavy-hex", "chimera"])
def test_narrow_graphs_are_certified_and_agree_with_dwave(graph):
    problem = glass(graph, fields=0.3)
    model = dimod.BQM.from_numpy_vectors(
        problem.linear, (*problem.pairs.T, problem.quadratic), problem.offset, "BINARY"
    )
    reference = find_reference(problem)
    assert (reference.method, reference.certified) == ("variable elimination", True)
    assert reference.cost == pytest.approx(TreeDecompositionSolver().sample(model).first.energy)


@pytest.mark.parametrize("fields", [0.0, 0.4])
@pytest.mark.parametrize(
    ("graph", "tight"),
    [(heavy_hex(6, 6), True), (torus(6, 6), True), (nx.complete_graph(12), False)],
)
def test_cycles_bound_the_minimum_and_reach_it_on_lattices(graph, tight, fields):
    problem = glass(graph, fields=fields)
    ising = problem.ising()
    (bits, bound), lowest = (
        cutting_planes(ising),
        ising.energy(2.0 * find_reference(problem).bits - 1),
    )
    assert bound <= lowest + 1e-9
    assert not tight or [bound, ising.energy(2.0 * bits - 1)] == pytest.approx([lowest, lowest])


def test_a_lattice_too_wide_for_elimination_is_certified():
    reference = find_reference(glass(torus(16, 16)))
    assert (reference.method, reference.bound) == ("HiGHS", reference.cost)


def test_a_long_lattice_is_certified():
    graph = heavy_hex(5, 550)  # bipartite, so the best cut takes every edge
    cut = Objective.of_cut(
        range(len(graph)),
        Terms.of([(*edge, 1) for edge in nx.convert_node_labels_to_integers(graph).edges]),
    )
    reference = find_reference(cut.problem())
    assert len(graph) > 15_600
    assert (reference.cost, reference.certified) == (-len(graph.edges), True)


def test_the_published_heavy_hex_problem_is_certified():
    path = SHARED / "peers" / "heavy_hex_144.json"
    if not path.exists():
        pytest.skip("the published problem is absent")
    reference = find_reference(read_problem(path).problem)
    assert (reference.cost, reference.certified) == (pytest.approx(-63.62, abs=0.005), True)


@pytest.mark.parametrize("graph", [heavy_hex(8, 8), chimera(4)], ids=["heavy-hex", "chimera"])
def test_the_search_reaches_the_exact_optimum_of_a_glass(graph):
    problem = glass(graph, seed=3)
    bits, agreed = restarts.search(problem.ising(), seed=0)
    assert (problem.cost(bits), agreed) == (pytest.approx(find_reference(problem).cost), True)


def test_a_search_is_not_certified_and_ignores_constant_scale_and_sense():
    problem = glass(nx.complete_graph(48), signs=True)  # its optimum is degenerate
    i, j, sites = *problem.pairs.T, np.arange(48)
    values = -0.37 * np.r_[problem.linear, problem.quadratic]
    other = Problem.from_terms(
        48, np.r_[sites, i], np.r_[sites, j], values, offset=1e6, sense="max"
    )
    first, again = find_reference(problem, seed=5), find_reference(other, seed=5)
    assert (first.certified, first.degeneracy, first.bound) == (False, None, None)
    assert first.method == again.method == "search until 4 restarts agreed"
    assert np.array_equal(first.bits, again.bits)


def test_a_search_says_when_its_budget_ended(monkeypatch):
    monkeypatch.setattr(restarts, "BUDGET", 1e7)
    assert find_reference(glass(torus(8, 8, 8))).method == "search to its budget's end"


def test_highs_certifies_a_wide_sparse_problem_unasked():
    graph = nx.bipartite.random_graph(60, 60, 0.12, seed=0)
    edges = Terms.of([(*edge, 1) for edge in graph.edges])
    reference = find_reference(Objective.of_cut(range(120), edges).problem())
    assert (reference.cost, reference.bound) == (-len(graph.edges), -len(graph.edges))
    assert (reference.method, reference.certified) == ("HiGHS", True)


def test_highs_finds_the_enumerated_optimum_from_a_poor_start():
    rng = np.random.default_rng(1)
    problem = Problem.from_terms(12, *Terms.of_matrix(rng.normal(size=(12, 12))))
    bits, gap = branch_and_bound(problem.ising(), np.zeros(12, dtype=np.uint8), {"time_limit": 60})
    assert (problem.cost(bits), gap) == (pytest.approx(find_reference(problem).cost), 0)


def test_highs_out_of_time_leaves_a_gap():
    reference = find_reference(generate(90, seed=0, density=0.6), certify_seconds=0.01)
    assert not reference.certified
    assert -np.inf < reference.bound < reference.cost


def test_a_known_value_is_used_only_where_it_is_better_and_possible(caplog):
    dense = replace(glass(nx.complete_graph(30), signs=True), offset=1e9)
    better = find_reference(dense).cost - 2
    supplied = find_reference(dense, known=better)
    assert (supplied.cost, supplied.bits, supplied.method) == (better, None, "supplied")
    assert find_reference(ring(5), known=3).cost == -4
    assert "supplied optimum 3 is beaten by 4" in caplog.text
    assert find_reference(ring(5), known=4.0000001).certified
    with pytest.raises(A2CError, match="no string is better than 4"):
        find_reference(ring(5), known=5)
