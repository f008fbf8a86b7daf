import pytest
from scipy import stats
from support.results import exact, ladder, sampled

from a2c.analysis.comparison import compare
from a2c.analysis.outcomes import score
from a2c.problem.model import Model


def pair(baseline, other):
    return compare(
        score(Model.of(ladder()), baseline, -100.0), score(Model.of(ladder()), other, -100.0), "min"
    )


def test_the_difference_joins_two_intervals_at_97_5_percent_with_unequal_shots():
    first = stats.binomtest(10, 1000).proportion_ci(0.975, "exact")
    second = stats.binomtest(90, 800).proportion_ci(0.975, "exact")
    found = pair(sampled({0: 10, 50: 990}), sampled({0: 90, 50: 710}))
    change = found.success["1.00"]
    assert change.interval == pytest.approx([second.low - first.high, second.high - first.low])
    assert (change.difference, change.gain) == pytest.approx((0.1025, 11.25))
    assert (found.result, found.decided_by) == ("win", "1.00")


def test_a_gain_over_no_hits_is_undefined():
    change = pair(sampled({50: 100}), sampled({0: 3, 50: 97})).success["1.00"]
    assert change.gain is None
    assert change.interval[0] < 0 < change.interval[1]


def test_exact_probabilities_decide_however_small_they_are():
    found = pair(exact({0: 4e-20, 50: 1.0}), exact({0: 4e-21, 40: 1.0}))
    assert (found.result, found.decided_by) == ("loss", "1.00")


def test_rounding_does_not_decide():
    assert pair(exact({0: 0.3, 9: 0.7}), exact({0: 0.1 + 0.2, 9: 0.7})).result == "tie"


def test_three_shots_each_decide_nothing():
    assert pair(sampled({50: 3}), sampled({40: 3})).result == "tie"
