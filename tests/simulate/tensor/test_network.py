"""The mean and its error, against free fermions, the state vector and light cones."""

import math

import networkx as nx
import numpy as np
import pytest
from support.sparse import band, exact_mean, free_fermions, heavy_hex, spin_problem, strong_angles

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.problem.table import restrict
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.protocol import Profiler
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tensor.network import TRUSTED_ERROR

POINT = 0.01
MIXED_SIGNS = Angles([0.3, 0.0, -0.6, 0.7], [0.5, 0.4, 0.0, -0.2])


def test_a_long_chain_agrees_with_free_fermions():
    couplings = np.random.default_rng(41).uniform(0.3, 1, 155) * (-1) ** np.arange(155)
    ising = Ising(np.zeros(156), np.column_stack([np.arange(155), np.arange(1, 156)]), couplings)
    ramp = Schedule.linear(30, 0.6, 0.3)
    mean = TensorNetwork().mean(ising, ramp, 0)
    assert abs(mean.value - free_fermions(couplings, ramp)[0]) <= mean.error
    assert mean.error < 0.2 * POINT * np.abs(couplings).sum()


def test_heavy_hex_with_fields_agrees_with_light_cones():
    ising = spin_problem(heavy_hex(1, 3), 42, "signs", fields=0.7).ising()
    angles, graph, exact = strong_angles(ising, 3), nx.Graph(ising.pairs.tolist()), 0.0
    degrees = np.bincount(ising.pairs.ravel())
    for pair, coupling in zip(ising.pairs.tolist(), ising.couplings, strict=True):
        cone = list(nx.multi_source_dijkstra_path_length(graph, pair, cutoff=3))
        sites, fields = np.array(sorted(cone)), np.zeros(len(cone))
        ends = np.searchsorted(sites, pair)
        fields[ends] = (ising.fields / degrees)[pair]
        term = Ising(fields, ends[None], np.array([coupling]))
        exact += exact_mean(restrict(ising, sites), angles, term)[0]
    mean = TensorNetwork().mean(ising, angles, 0)
    assert abs(mean.value - exact) <= mean.error + 1e-6 < 0.2 * POINT * abs(exact)


@pytest.mark.parametrize(
    "graph",
    [
        nx.random_labeled_tree(13, seed=43),
        nx.star_graph(14),
        band(13, 2),
        band(12, 3),
        nx.ladder_graph(6),
        nx.disjoint_union_all([band(5, 2), nx.empty_graph(3), nx.path_graph(4)]),
        nx.empty_graph(3),
    ],
    ids=["tree", "star", "band", "wide band", "ladder", "disconnected", "free"],
)
def test_trees_and_narrow_graphs_converge_to_the_state_vector(graph):
    ising = spin_problem(graph, 44, fields=0.5).ising()
    network = TensorNetwork(tolerance=1e-7)
    assert network.cost(ising, 4) < math.inf
    exact = exact_mean(ising, MIXED_SIGNS)[0]
    assert network.mean(ising, MIXED_SIGNS, 0).value == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("weights", ["equal", "normal"])
def test_a_band_is_trusted_at_strong_angles(weights):
    ising = spin_problem(band(20, 2), 45, weights).ising()
    angles = strong_angles(ising, 8)
    exact, span = exact_mean(ising, angles)
    mean = TensorNetwork().mean(ising, angles, 0)
    assert abs(mean.value - exact) <= mean.error < 0.2 * POINT * span


@pytest.mark.parametrize(
    ("graph", "weights", "depth"),
    [
        (nx.grid_2d_graph(3, 6), "equal", 5),
        (nx.grid_2d_graph(4, 4, periodic=True), "equal", 3),
        (nx.moebius_kantor_graph(), "equal", 4),
        (nx.random_regular_graph(4, 16, seed=46), "normal", 3),
        (nx.dodecahedral_graph(), "equal", 3),
    ],
)
def test_the_error_covers_the_effect_of_loops(graph, weights, depth):
    ising = spin_problem(graph, 46, weights).ising()
    angles = strong_angles(ising, depth)
    mean = TensorNetwork(budget=0.5).mean(ising, angles, 0)
    assert abs(mean.value - exact_mean(ising, angles)[0]) <= mean.error + 1e-6


def test_the_loop_series_corrects_a_lone_triangle():
    """One layer sees no longer loop, so the series is then exact but for its finite tilt."""
    graph = nx.moebius_kantor_graph()
    graph.add_edge(0, 2)
    ising, network = spin_problem(graph, 47, "equal", fields=0.3).ising(), TensorNetwork()
    angles = strong_angles(ising, 1)
    exact = exact_mean(ising, angles)[0]
    assert abs(network.quick_mean(ising, angles, 4) - exact) > 0.05
    assert network.mean(ising, angles, 0).value == pytest.approx(exact, abs=1e-3)


def test_a_large_cubic_graph_is_trusted():
    ising = spin_problem(nx.random_regular_graph(3, 100, seed=48), 48, "equal").ising()
    mean = TensorNetwork().mean(ising, strong_angles(ising, 4), 0)
    assert not mean.reasons
    assert 0 < mean.error < TRUSTED_ERROR * abs(mean.value)


def test_a_capped_bond_shows_in_the_error():
    ising = spin_problem(band(14, 2), 49, "equal").ising()
    angles = strong_angles(ising, 8)
    exact, span = exact_mean(ising, angles)
    mean = TensorNetwork(max_bond=2).mean(ising, angles, 0)
    assert mean.error > max(abs(mean.value - exact), TRUSTED_ERROR * span)


@pytest.mark.parametrize("graph", [nx.random_labeled_tree(8, seed=50), band(8, 2)])
def test_a_noisy_trajectory_agrees_with_qiskit(graph):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    ising, circuit = spin_problem(graph, 50, fields=0.5).ising(), QuantumCircuit(8)
    paulis = np.random.default_rng(50).integers(4, size=(4, 8))
    circuit.h(range(8))
    for gamma, beta, errors in zip(MIXED_SIGNS.gamma, MIXED_SIGNS.beta, paulis, strict=True):
        for (i, j), coupling in zip(ising.pairs, ising.couplings, strict=True):
            circuit.rzz(2 * gamma * coupling, i, j)
        for site, error in enumerate(errors):
            circuit.rz(-2 * gamma * ising.fields[site], site)
            circuit.pauli("IXYZ"[error], [site])
        circuit.rx(-2 * beta, range(8))
    weights = Statevector(circuit).probabilities()
    spins = 2 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1
    sites, pairs = TensorNetwork().noisy_mean(ising, MIXED_SIGNS, paulis, 16)
    assert sites == pytest.approx(weights @ spins, abs=1e-5)
    assert pairs == pytest.approx(weights @ spins[:, ising.pairs].prod(axis=2), abs=1e-5)
    with pytest.raises(A2CError, match="4 × 8 Paulis"):
        TensorNetwork().noisy_mean(ising, MIXED_SIGNS, paulis.T, 4)


@pytest.mark.parametrize(
    "graph",
    [nx.grid_2d_graph(10, 10), nx.random_regular_graph(8, 300, seed=1), nx.complete_graph(40)],
    ids=["grid", "high degree", "dense"],
)
def test_it_does_not_volunteer_where_it_cannot_be_right(graph):
    assert TensorNetwork().cost(spin_problem(graph, 1).ising(), 5) == math.inf


def test_refusals_name_the_cause():
    assert isinstance(TensorNetwork(), Profiler)
    with pytest.raises(A2CError, match=r"has 39 couplings.*backend=auto"):
        TensorNetwork().check(spin_problem(nx.complete_graph(40), 1).ising(), MIXED_SIGNS)
    with pytest.raises(A2CError, match=r"backend\.max_bond is 0"):
        TensorNetwork(max_bond=0)
