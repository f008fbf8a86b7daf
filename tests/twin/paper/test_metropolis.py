import numpy as np
import pytest
from scipy.stats import chisquare
from support.exact_twin import all_spins
from support.twins import ISING

from a2c.errors import A2CError
from a2c.twin.paper.metropolis import Metropolis


def test_defaults_keep_the_papers_updates():
    spins, acceptance = Metropolis().sample(lambda z: 1j * z[:, 0], 3, np.random.default_rng(0))
    assert list(Metropolis().kept) == list(range(64, 161, 4))
    assert (spins.shape, acceptance) == ((1024, 25, 3), 1.0)


def test_chains_reach_the_born_distribution():
    def log_psi(z):
        return (0.5 + 2j) * ISING.energy(z)

    spins, _ = Metropolis(chains=8000).sample(log_psi, 4, np.random.default_rng(1))
    counts = np.bincount((spins[:, -1] > 0) @ 2 ** np.arange(4), minlength=16)
    born = np.abs(np.exp(log_psi(all_spins(4)))) ** 2
    assert chisquare(counts, 8000 * born / born.sum()).pvalue > 0.001


def test_chains_too_short_for_r_hat_are_refused():
    with pytest.raises(A2CError, match="to 76 or more"):
        Metropolis(proposals=75)
