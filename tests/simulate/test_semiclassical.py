import numpy as np
import pytest
from support import families

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.schedule.ramp import Schedule
from a2c.simulate import semiclassical
from a2c.simulate.semiclassical import estimate

RAMP = Schedule.linear(8, 0.6, 0.3)


def means(problem, schedule, **options):
    ising = problem.ising()
    return ising.constant + ising.scale * estimate(ising, schedule, **options).mean


def test_free_spins_have_the_exact_mean_with_no_sampling_noise():
    problem = generate(6, seed=0, density=0.0)
    expected = families.solve_blocks(problem, RAMP).means
    assert means(problem, RAMP, samples=16) == pytest.approx(expected, rel=1e-5)


def test_a_dense_problem_is_followed_closely_in_every_layer():
    problem = families.groups(1)
    expected, found = families.solve_groups(problem, RAMP), estimate(problem.ising(), RAMP)
    assert found.cost_std == pytest.approx(expected.cost_std, rel=0.06)
    assert found.mixer_std == pytest.approx(expected.mixer_std, rel=0.06)
    assert means(problem, RAMP) == pytest.approx(expected.means, abs=0.02 * abs(expected.optimum))


def test_sparse_and_dense_products_agree(monkeypatch):
    problem = generate(200, seed=0, density=0.02)
    by_sparse = means(problem, RAMP, samples=64)
    monkeypatch.setattr(semiclassical, "_DENSE_FILL", 0.0)
    assert means(problem, RAMP, samples=64) == pytest.approx(by_sparse, rel=1e-4)


def test_only_the_product_of_angle_and_coefficients_matters():
    problem = generate(12, seed=0)
    normalised = problem.ising()
    raw = estimate(problem.ising("none"), Schedule.linear(8, 0.6 / normalised.scale, 0.3))
    assert raw.mean / normalised.scale == pytest.approx(estimate(normalised, RAMP).mean, rel=1e-4)


def test_an_absurd_angle_stays_finite():
    found = estimate(generate(5, seed=0).ising(), Schedule.linear(3, 1e90, 0.3))
    assert np.all(np.isfinite([found.mean, found.cost_std, found.mixer_std]))


def test_too_few_samples_are_refused():
    with pytest.raises(A2CError, match="equal to 16"):
        estimate(generate(5, seed=0).ising(), RAMP, samples=0)
