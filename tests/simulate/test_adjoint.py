import numpy as np
import pytest
from support.circuits import all_strings, dense_probabilities, lopsided

from a2c.problem.qubo import Problem
from a2c.schedule.angles import Angles
from a2c.simulate.statevector import StateVector

ANGLES = Angles([0.4, -0.9, 1.3], [0.7, 0.0, -0.2])
TWO_PARTS = Problem.from_terms(5, [0, 0, 2, 1, 3, 4], [2, 0, 4, 3, 3, 4], [2, -1, 3, -2, 1, 0.5])


@pytest.mark.parametrize("problem", [lopsided(1), lopsided(6), TWO_PARTS])
def test_the_mean_and_the_tilted_mean_match_dense_matrices(problem):
    ising, weights = problem.ising(), dense_probabilities(problem, ANGLES)
    energies = ising.energy(2 * all_strings(problem.n) - 1)
    assert StateVector().mean(ising, ANGLES, 0).value == pytest.approx(weights @ energies)
    tilted = -np.log(weights @ np.exp(-3 * energies)) / 3
    assert StateVector().objective(ising, ANGLES, 3.0, 0).value == pytest.approx(tilted)


@pytest.mark.parametrize("tilt", [0.0, 2.0])
@pytest.mark.parametrize("problem", [TWO_PARTS, lopsided(4, density=1), lopsided(15)])
def test_the_gradient_matches_finite_differences(problem, tilt):
    ising, simulator = problem.ising(), StateVector()

    def value(step):
        return simulator.objective(ising, Angles(*np.split(ANGLES.vector + step, 2)), tilt, 0).value

    found, slope = simulator.landscape(ising, 3, tilt, 0)(ANGLES)
    assert found == pytest.approx(value(0))
    assert slope == pytest.approx(
        [(value(s) - value(-s)) / 2e-6 for s in 1e-6 * np.eye(6)], abs=1e-6
    )


def test_a_problem_that_does_not_fit_has_no_finite_cost():
    assert StateVector().cost(lopsided(40).ising(), 3) == np.inf
    assert StateVector().cost(lopsided(20).ising(), 3) < 1
