import math

import numpy as np
import pytest

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.qubo import Ising
from a2c.problem.reference import find_reference
from a2c.profile.prediction import TwinSimulator
from a2c.profile.trust import Tolerances
from a2c.schedule.angles import Angles
from a2c.simulate import statevector
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train


def simulator(ising, recipe=None):
    recipe = recipe or TwinRecipe()
    return TwinSimulator(recipe, Cluster(), Tolerances(), lambda a: train(recipe, ising, a, seed=1))


def test_the_mean_and_the_distribution_agree_with_the_state_vector():
    problem, angles = generate(6, 1, density=0.6), Angles([0.3, 0.6], [0.3, 0.15])
    ising = problem.ising()
    exact = statevector.distribution(problem, ising, angles).mean
    found = simulator(ising).distribution(problem, ising, angles, find_reference(problem), 0)
    mean = simulator(ising).mean(ising, angles, 0)
    assert (found.simulator, found.trusted, mean.reasons) == ("twin", True, ())
    assert found.mean_error == pytest.approx(ising.scale * mean.error)
    assert abs(found.mean - exact) < 2 * found.mean_error
    assert abs(ising.constant + ising.scale * mean.value - exact) < 2 * found.mean_error


def test_the_cost_is_infinite_where_the_twin_is_refused():
    small, huge = (Ising(np.ones(n), np.zeros((0, 2), int), np.zeros(0)) for n in (50, 5000))
    assert simulator(small).cost(small, 4) < simulator(huge).cost(huge, 4) == math.inf
    with pytest.raises(A2CError, match="4096 variables"):
        simulator(huge).check(huge, Angles([0.1], [0.1]))
