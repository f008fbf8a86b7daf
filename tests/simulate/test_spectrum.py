import numpy as np
import pytest
from scipy.stats import binom

from a2c.simulate import spectrum
from a2c.simulate.spectrum import THRESHOLDS, Spectrum, combine, lattice_unit


def within(whole, window):
    return whole.probabilities[whole.gaps <= window + 1e-9].sum()


def random_part(rng, size, decimals):
    """Low costs are rare, so that the thresholds lie far out in the tail."""
    gaps = np.append(0.0, rng.uniform(0, 10, size - 1).round(decimals))
    weights = rng.random(size) * np.exp(2 * gaps)
    return Spectrum(gaps, weights / weights.sum())


@pytest.mark.parametrize(("decimals", "unit", "error"), [(3, 1e-3, 1e-9), (15, None, 1e-4)])
def test_thresholds_match_a_full_count_of_4e9_sums(decimals, unit, error):
    rng = np.random.default_rng(0)
    parts = [random_part(rng, 256, decimals) for _ in range(4)]
    whole = combine(parts, -200.0, unit)
    left, right = parts[0] + parts[1], parts[2] + parts[3]
    order = np.argsort(right.gaps)
    running = np.append(0.0, np.cumsum(right.probabilities[order]))
    for threshold in THRESHOLDS:
        window = (1 - threshold) * 200
        partners = np.searchsorted(right.gaps[order], window + 1e-9 - left.gaps)
        expected = left.probabilities @ running[partners]
        assert within(whole, window) == pytest.approx(expected, rel=error, abs=0)
    assert within(whole, 0) < 1e-30
    assert whole.probabilities.sum() == pytest.approx(1)
    assert whole.mean == pytest.approx(left.mean + right.mean, rel=1e-4)


@pytest.mark.parametrize("count", [100, 1200])  # the second's tail is below the smallest float
def test_equal_coins_give_binomial_tails(count):
    coin = Spectrum(np.array([0.0, 1.0]), np.array([0.4, 0.6]))
    whole = combine([coin] * count, -float(count), 1.0)
    for threshold in THRESHOLDS:
        window = round((1 - threshold) * count)
        expected = binom.cdf(window, count, 0.6)
        assert within(whole, window) == pytest.approx(expected, rel=1e-8, abs=1e-300)


@pytest.mark.parametrize("optimum", [0.0, 1e9])
def test_thresholds_may_hold_only_the_optimum_or_everything(optimum):
    parts = [random_part(np.random.default_rng(k), 64, 2) for k in range(5)]
    whole = combine(parts, optimum, 0.01)
    expected = np.prod([within(part, 0) for part in parts])
    assert within(whole, 0) == pytest.approx(expected, rel=1e-9, abs=0)
    assert whole.probabilities.sum() == pytest.approx(1)


def test_thinning_keeps_the_mean_and_every_threshold():
    part = random_part(np.random.default_rng(1), 8 * spectrum.COARSE_BINS, 15)
    thin = part.thinned(-10.0)
    assert len(thin) < len(part) / 4
    assert thin.mean == pytest.approx(part.mean, rel=1e-12)
    for window in (0.0, 0.1, 0.3, 0.5, 1.0):
        assert within(thin, window) == pytest.approx(within(part, window), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("coefficients", "unit"),
    [([6, -9, 0], 3.0), ([0.25, 1.5], 0.25), ([-5.1632, 3.0001], 1e-4), ([1, np.pi], None)],
)
def test_lattice_unit_divides_every_coefficient(coefficients, unit):
    assert lattice_unit(np.array(coefficients, dtype=float)) == unit
