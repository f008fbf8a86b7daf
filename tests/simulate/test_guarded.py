from types import SimpleNamespace

import numpy as np
import pytest

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.guarded import GuardedSemiclassical, Objective
from a2c.simulate.semiclassical import SpinModel, estimate

RAMP = Schedule.linear(4, 1.0, 0.5)


@pytest.mark.parametrize(
    ("n", "density", "floor"), [(12, 0.4, None), (12, 0.4, 5.0), (100, 0.03, None)]
)
def test_the_adjoint_matches_finite_differences(n, density, floor):
    objective = Objective(SpinModel.of(generate(n, 0, density).ising()), floor, 4, 256)
    starts = objective.draw(np.random.default_rng(0))

    def value(angles):
        return objective.value(SimpleNamespace(gamma=angles[:4], beta=angles[4:]), starts)

    angles = np.concatenate([RAMP.gamma, RAMP.beta])
    expected = [(value(angles + step) - value(angles - step)) / 2e-3 for step in 1e-3 * np.eye(8)]
    found = np.concatenate(objective.gradient(RAMP, starts))
    assert found == pytest.approx(expected, abs=0.005 * np.abs(expected).max())


def test_an_estimate_below_the_optimum_earns_nothing():
    ising, strong = generate(12, 1, density=0.3).ising(), Schedule.linear(12, 1.7, 0.6)
    strings = 2 * ((np.arange(2**12)[:, None] >> np.arange(12)) & 1) - 1
    optimum = ising.energy(strings).min()
    objective = Objective(SpinModel.of(ising), None, 12, 2048)
    assert estimate(ising, strong).mean[-1] < optimum
    assert objective.value(strong, objective.draw(np.random.default_rng(0))) > optimum


def test_a_value_below_the_floor_is_reflected():
    model = SpinModel.of(generate(8, 0).ising())
    free, floored = Objective(model, None, 4, 64), Objective(model, 0.0, 4, 64)
    starts = free.draw(np.random.default_rng(0))
    assert floored.value(RAMP, starts) == -free.value(RAMP, starts) > 0


def test_a_tape_too_large_for_memory_is_refused():
    with pytest.raises(A2CError, match="guide=none"):
        Objective(SpinModel.of(generate(8, 0).ising()), None, 1000, 10**10)


def test_the_landscape_has_its_own_gradient_in_any_units():
    landscape = GuardedSemiclassical(256).landscape(generate(12, 0, 0.4).ising("none"), 2, 0.0, 0)
    angles = np.array([0.1, 0.2, 0.5, -0.3])
    values = [
        [landscape(Angles(*np.split(angles + sign * step, 2)))[0] for sign in (1, -1)]
        for step in 5e-4 * np.eye(4)
    ]
    expected = np.subtract(*np.transpose(values)) / 1e-3
    found = landscape(Angles(*np.split(angles, 2)))[1]
    assert found == pytest.approx(expected, abs=0.01 * np.abs(expected).max())
