import numpy as np
import pytest
import torch
from scipy.linalg import expm
from scipy.stats import chisquare

from a2c.problem.generate import generate
from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.jastrow.collective import ModeMoments
from a2c.twin.jastrow.gates import GateSettings, Sweep, rotate
from a2c.twin.jastrow.mixer import energy_after_mixer
from a2c.twin.jastrow.sampler import Bounds, draw, numba_sweep, torch_sweep
from a2c.twin.queries import basis

N = 6
SPINS = torch.tensor(basis(N)).float()


def alone(values):
    return values


def random_state(size):
    generator = torch.Generator().manual_seed(1)
    singles, pairs = (torch.randn(2, *s, generator=generator) for s in ((N,), (N, N)))
    return Jastrow.uniform(N).plus(0.3 * singles, size * pairs)


def vector(state):
    a, w = (t[0].double().numpy() + 1j * t[1].numpy() for t in (state.singles, state.pairs))
    z = basis(N)
    psi = np.exp(z @ a + np.einsum("si,ij,sj->s", z, w, z) / 2)
    return psi / np.linalg.norm(psi)


def mixed(state, angle, sites=range(N)):
    flips = sum(np.eye(2**N)[np.arange(2**N) ^ (1 << site)] for site in sites)
    return expm(1j * angle * flips) @ vector(state)


def born_samples(state, count):
    rows = np.random.default_rng(0).choice(2**N, count, p=np.abs(vector(state)) ** 2)
    return SPINS[rows]


def index(spins):
    return (spins.numpy() > 0) @ (1 << np.arange(N))


def test_flip_ratios_are_ratios_of_amplitudes():
    state = random_state(0.2)
    psi = vector(state)
    expected = psi[np.arange(2**N)[:, None] ^ (1 << np.arange(N))] / psi[:, None]
    assert state.flip_ratios(SPINS).numpy() == pytest.approx(expected, rel=1e-4)


def test_gibbs_chains_reach_the_born_distribution():
    state = random_state(0.08)
    chains = draw(state, torch.ones(40_000, N), 12, np.random.default_rng(0))[-1]
    counts = np.bincount(index(chains), minlength=2**N)
    assert chisquare(counts, len(chains) * np.abs(vector(state)) ** 2).pvalue > 1e-3


def test_the_torch_sampler_makes_the_same_moves_as_the_numba_one():
    state, rng = random_state(0.2), np.random.default_rng(0)
    thresholds = torch.tensor(rng.logistic(size=(2**N, N)) / 4).float()
    arguments = (state, SPINS, rng.permutation(N), thresholds)
    assert torch.equal(torch_sweep(*arguments), numba_sweep(*arguments))
    assert not torch.equal(numba_sweep(*arguments), SPINS)


def test_chains_stay_inside_their_bounds():
    bounds = Bounds(torch.ones(1, N) / 3, torch.zeros(1))
    start = torch.tensor([1.0, -1.0]).repeat(500, N // 2)
    draws = draw(Jastrow.uniform(N), start, 5, np.random.default_rng(0), bounds)
    assert set(draws.sum(2).unique().tolist()) == {-2, 0, 2}


@pytest.mark.parametrize(("size", "least"), [(0.0, 1 - 1e-5), (0.03, 0.998)])
def test_a_sweep_of_gates_follows_the_mixer(size, least):
    state, rng = random_state(size), np.random.default_rng(0)
    moved, chains, *_ = rotate(
        state, born_samples(state, 8000), range(N), 0.6, GateSettings(12), rng, alone
    )
    exact = mixed(state, 0.6)
    assert abs(np.vdot(exact, vector(moved))) ** 2 > least
    assert chains.mean(0).numpy() == pytest.approx(np.abs(exact) ** 2 @ basis(N), abs=0.04)


def test_gates_give_the_same_state_in_torch_as_in_numpy():
    state, results = random_state(0.1), []
    for convert in (torch.Tensor.numpy, alone):
        arrays = (state.singles.clone(), state.pairs.clone(), born_samples(state, 2000).T.clone())
        sweep, rng = Sweep(*map(convert, arrays), GateSettings(12), alone), np.random.default_rng(0)
        for site in range(N):
            sweep.gate(site, 0.4, rng.random(2000, np.float32))
        results.append(vector(Jastrow(*arrays[:2])))
    assert abs(np.vdot(*results)) > 1 - 1e-4
    assert abs(np.vdot(results[0], vector(state))) < 0.9


def test_moments_after_the_mixer_follow_from_the_state_before_it():
    state, ising = random_state(0.08), generate(N, 1, density=0.6).ising()
    spins, born = born_samples(state, 200_000), np.abs(mixed(state, 0.4)) ** 2
    fields, couplings = (torch.tensor(a).float() for a in (ising.fields, ising.matrix().toarray()))
    energy = energy_after_mixer(state.flip_ratios(spins), spins, 0.4, fields, couplings)
    assert float(energy.mean()) == pytest.approx(born @ ising.energy(basis(N)), abs=0.02)
    modes = torch.linalg.eigh(couplings)[1].T[:2]
    found, u = ModeMoments.after_mixer(state, spins, 0.4, modes, alone), (SPINS @ modes.T).numpy()
    assert found.mean.numpy() == pytest.approx(born @ u, abs=0.02)
    assert found.covariance.numpy() == pytest.approx(np.cov(u.T, aweights=born, ddof=0), abs=0.03)
