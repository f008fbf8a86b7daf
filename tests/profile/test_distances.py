import numpy as np
import pytest

from a2c.profile.distances import distances
from a2c.schedule.density import Density
from a2c.schedule.ramp import Schedule

RAMP = Schedule.linear(2, 0.6, 0.3)


def steps(*heights):
    return Density.steps(np.array(heights, dtype=float))


def test_distances_worked_by_hand():
    # At unit mass these are (0.5, 0.5, 1.5, 1.5) and its mirror, with medians 2/3 and 1/3.
    found = distances(steps(1, 1, 3, 3), steps(30, 30, 10, 10), RAMP)
    expected = {"d_1": 1, "d_r": 0.5, "d_infinity": 1, "pearson": -1, "spearman": -1}
    assert found == pytest.approx(expected | {"node_error": 1 / 3})


def test_a_flat_profile_has_no_correlation():
    found = distances(steps(2, 2, 2, 2), steps(1, 2, 3, 4), RAMP)
    assert found["pearson"] is found["spearman"] is None
