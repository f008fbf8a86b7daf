"""The landscape, against finite differences and the state vector."""

import networkx as nx
import numpy as np
import pytest
from support.sparse import band, exact_probabilities, heavy_hex, spin_problem, strong_angles
from threadpoolctl import threadpool_limits

from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.simulate.tensor import TensorNetwork


def slope(function, angles, direction):
    above, below = (Angles(*np.split(angles.vector + s * direction, 2)) for s in (1e-5, -1e-5))
    return (function(above) - function(below)) / 2e-5


@pytest.mark.parametrize("tilt", [0.0, 0.5])
@pytest.mark.parametrize("graph", [heavy_hex(1, 2), band(11, 2)], ids=["heavy-hex", "band"])
def test_the_gradient_is_that_of_the_truncated_value(graph, tilt):
    ising = spin_problem(graph, 51, fields=0.4).ising()
    landscape = TensorNetwork(max_bond=3).landscape(ising, 5, tilt, 0)
    angles, direction = strong_angles(ising, 5), np.random.default_rng(51).normal(size=10)
    expected = slope(lambda moved: landscape(moved)[0], angles, direction)
    assert landscape(angles)[1] @ direction == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("tilt", [0.0, 0.004, 2.0])
@pytest.mark.parametrize("weights", ["equal", "normal"])
def test_on_a_tree_it_is_the_exact_objective_even_at_zero_angles(weights, tilt):
    ising = spin_problem(nx.random_labeled_tree(10, seed=52), 52, weights).ising()
    table, network = energy_table(ising), TensorNetwork(tolerance=1e-8)

    def exact(angles):
        weights = exact_probabilities(ising, angles)
        return -np.log(weights @ np.exp(-tilt * table)) / tilt if tilt else weights @ table

    angles = Angles([0.0, 0.5, -0.3], [0.4, 0.0, 0.3])
    value, gradient = network.landscape(ising, 3, tilt, 0)(angles)
    assert value == pytest.approx(exact(angles), abs=1e-3)
    assert network.objective(ising, angles, tilt, 0).value == pytest.approx(exact(angles), abs=1e-3)
    expected = np.array([slope(exact, angles, direction) for direction in np.eye(6)])
    assert np.linalg.norm(gradient - expected) < 0.02 * np.linalg.norm(expected)


def test_threads_change_nothing():
    ising = spin_problem(heavy_hex(3, 3), 53).ising()
    landscape = TensorNetwork(max_bond=8, tolerance=1e-9).landscape(ising, 4, 0.0, 0)
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(np.r_[landscape(strong_angles(ising, 4))])
    assert results[0] == pytest.approx(results[1], rel=1e-9)
