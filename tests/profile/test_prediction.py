import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.accuracy import predicted, simulator
from support.families import choose_k, solve_groups
from support.twins import Walk

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.qubo import Ising
from a2c.problem.reference import find_reference
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.twin.paper import PaperRecipe
from a2c.twin.projected.recipe import TransformerRecipe
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train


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


def test_the_cost_follows_the_recipe():
    ising = generate(50, 88).ising()
    recipes = TwinRecipe(), TwinRecipe(samples=8192), TransformerRecipe(), PaperRecipe(), Walk()
    default, larger, transformer, paper, own = (
        replace(simulator(ising), recipe=recipe).cost(ising, 12) for recipe in recipes
    )
    assert own == default < 20
    assert 2 * default < larger < transformer < paper
    assert 86400 < paper < math.inf  # its mixers read 400 million configurations


def test_a_price_loads_no_torch():
    script = """
import sys
from a2c.problem.generate import generate
from a2c.profile.prediction import Cluster, Tolerances, TwinSimulator
from a2c.twin.recipe import TwinRecipe
twin, ising = TwinSimulator(TwinRecipe(), Cluster(), Tolerances(), None), generate(156, 1).ising()
assert 0 < twin.cost(ising, 12) < 40
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("deltas", "sound"), [((0.3, 0.3), True), ((3.0, 0.6), False)])
def test_trust_on_a_penalty_problem_follows_the_error_and_no_constant_or_scale(deltas, sound):
    problem, ramp = choose_k(6), Schedule.linear(3, *deltas)
    exact, twin = solve_groups(problem, ramp), train(TwinRecipe(), problem.ising(), ramp, seed=88)
    found, span = predicted(problem, ramp, exact.optimum, twin), problem.random_cost - exact.optimum
    assert found.trusted == (abs(found.mean - exact.mean) < 0.02 * span) == sound
    assert abs(found.mean - exact.mean) < 2 * found.mean_error
    for scale, shift in ((1.0, 1e7), (1.0, -exact.optimum), (1e-3, 0.0)):
        terms = {name: scale * getattr(problem, name) for name in ("linear", "quadratic")}
        other = replace(problem, **terms, offset=scale * problem.offset + shift)
        moved = predicted(other, ramp, scale * exact.optimum + shift, twin)
        assert moved.reasons == found.reasons
        assert moved.mean_error == pytest.approx(scale * found.mean_error)


def test_a_mean_beyond_the_optimum_is_not_trusted():
    problem, ramp = generate(6, 1, density=0.6), Schedule.linear(2, 0.6, 0.3)
    mean = statevector.distribution(problem, problem.ising(), ramp).mean
    (reason,) = predicted(problem, ramp, mean + 0.1 * (problem.random_cost - mean)).reasons
    assert "beyond the reference optimum" in reason
