import numpy as np
import pytest
from scipy.signal import lfilter

from a2c.profile.chains import effective_sample_size, r_hat, replica_variances, resample


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_effective_size_of_an_autoregressive_chain(rng):
    values = lfilter([1], [1, -0.6], rng.normal(size=(2000, 500)), axis=1)
    assert effective_sample_size(values) == pytest.approx(values.size * 0.4 / 1.6, rel=0.1)


def test_stuck_chains_count_once_each(rng):
    values = np.repeat(rng.normal(size=(200, 1)), 20, axis=1)
    assert effective_sample_size(values) == pytest.approx(200, rel=0.01)
    assert 100 < r_hat(values) < np.inf


def test_r_hat_sees_drift_and_passes_independent_draws(rng):
    values = rng.normal(size=(500, 24)) + 1j * rng.normal(size=(500, 24))
    assert r_hat(values) == pytest.approx(1, abs=0.01)
    assert r_hat(values + 2j * (np.arange(24) >= 12)) == pytest.approx(np.sqrt(1.5), abs=0.03)


def test_a_constant_is_no_failure_to_mix():
    values = np.full((8, 6), -2.5)
    assert (r_hat(values), effective_sample_size(values)) == (1, 48)


def test_a_replica_pools_the_chains_that_it_takes(rng):
    values, weights = rng.normal(size=(6, 5)) + 3j * rng.normal(size=(6, 5)), rng.random((6, 5))
    counts = resample(6, rng, replicas=3)
    for row, found in zip(
        counts.astype(int), replica_variances(values, counts, weights), strict=True
    ):
        y, w = (np.repeat(array, row, axis=0).ravel() for array in (values, weights))
        assert found == pytest.approx(np.cov(y, aweights=w, ddof=0).real)
