import numpy as np
import pytest
from scipy import stats

from a2c.analysis.intervals import clopper_pearson, student


@pytest.mark.parametrize(("hits", "shots"), [(0, 10), (10, 10), (3, 17), (1, 2_000_000), (0, 1)])
def test_clopper_pearson_matches_scipys_exact_test(hits, shots):
    expected = stats.binomtest(hits, shots).proportion_ci(0.95, "exact")
    assert clopper_pearson(hits, shots) == pytest.approx(tuple(expected), rel=1e-4, abs=1e-12)


def test_no_hits_gives_the_closed_boundary_form():
    assert clopper_pearson(0, 1000) == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


def test_students_interval_matches_scipys():
    sample = np.random.default_rng(0).normal(3, 2, 50)
    expected = stats.ttest_1samp(sample, 0).confidence_interval(0.95)
    assert student(sample.mean(), sample.std(), 50) == pytest.approx(tuple(expected))


def test_a_handful_of_shots_gives_the_mean_no_interval():
    assert student(1.0, 0.0, 3) is None
