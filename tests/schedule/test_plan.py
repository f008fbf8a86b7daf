import numpy as np
import pytest

from a2c.schedule.cem import CrossEntropy
from a2c.schedule.density import Density
from a2c.schedule.plan import plan
from a2c.schedule.ramp import Schedule

RISING = Density.steps(np.array([1.0, 3.0]))


def test_without_a_search_refined_is_equalized():
    found = plan(RISING, Schedule.linear(2, 0.6, 0.3), None)
    assert list(found.schedules) == ["linear", "equalized", "refined"]
    assert found.schedules["refined"].nodes == pytest.approx([0, 2 / 3, 1])
    assert found.refinement is None


def test_a_strong_penalty_pulls_refined_back_to_linear():
    found = plan(RISING, Schedule.linear(2, 0.6, 0.3), CrossEntropy(lambda_linear=1e4))
    assert found.schedules["refined"].nodes == pytest.approx([0, 0.5, 1], abs=1e-3)


def test_one_layer_leaves_nothing_to_warp():
    found = plan(RISING, Schedule.linear(1, 0.6, 0.3), CrossEntropy())
    assert [s.nodes.tolist() for s in found.schedules.values()] == [[0, 1]] * 3
