import numpy as np
import pytest
from scipy import stats

from a2c.errors import A2CError
from a2c.problem.generate import generate


def test_coefficients_follow_the_papers_distributions():
    problem = generate(156, seed=0)
    assert stats.kstest(problem.linear, stats.uniform(-11, 9).cdf).pvalue > 0.01
    assert stats.kstest(problem.quadratic, stats.uniform(1, 3).cdf).pvalue > 0.01
    assert stats.binomtest(len(problem.pairs), 156 * 155 // 2, 0.18).pvalue > 0.01


def test_the_seed_alone_decides():
    first, again, other = (generate(20, seed) for seed in (0, 0, 1))
    assert np.array_equal(first.quadratic, again.quadratic)
    assert not np.array_equal(first.linear, other.linear)


def test_a_band_keeps_the_near_couplings_of_the_same_draw():
    whole, band = generate(40, seed=2), generate(40, seed=2, band=2)
    near = [[i, j] for i, j in whole.pairs.tolist() if j - i <= 2]
    assert band.pairs.tolist() == near != []
    assert np.array_equal(band.linear, whole.linear)


def test_given_pairs_are_coupled_once_each():
    assert generate(4, seed=0, pairs=[(3, 1), (1, 3), (0, 2)]).pairs.tolist() == [[0, 2], [1, 3]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 0}, "at least one"),
        ({"n": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
        ({"density": float("nan")}, "density"),
        ({"band": 0}, "band"),
        ({"pairs": [(0, 5)]}, "from 0 to 4"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(A2CError, match=cause):
        generate(**{"n": 5, "seed": 0} | options)
