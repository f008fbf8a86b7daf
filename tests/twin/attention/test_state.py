import numpy as np
import pytest
import torch
from scipy.stats import chisquare

from a2c.twin.attention.features import Features, Layout
from a2c.twin.attention.state import AttentionState, numba_sweep, torch_sweep
from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.queries import basis

N = 6
SPINS = torch.tensor(basis(N)).float()
OFF_DIAGONAL = 1 - torch.eye(N)


@pytest.fixture
def state():
    torch.manual_seed(0)
    linear = Jastrow.uniform(N).plus(0.2 * torch.randn(2, N), 0.1 * torch.randn(2, N, N))
    units, readout = 0.5 * torch.randn(3, N, N) * OFF_DIAGONAL, 0.05 * torch.randn(2, 4, 3, N)
    return AttentionState(linear.singles, linear.pairs, units, readout)


def written_out(state):
    parts = (t.double().numpy() for t in (state.singles, state.pairs, state.readout))
    a, pairs, w = (real + 1j * imaginary for real, imaginary in parts)
    logs = []
    for z in basis(N):
        u = state.units.numpy() @ z
        network = (w[0] + w[1] * z) * np.cos(u) + (w[2] + w[3] * z) * np.sin(u)
        logs.append(a @ z + z @ pairs @ z / 2 + network.sum())
    return np.array(logs)


def test_amplitudes_tables_and_flip_ratios_follow_the_formula(state):
    logs = written_out(state)
    assert state.log_psi(SPINS).numpy() == pytest.approx(logs, abs=1e-5)
    low = (torch.arange(N) < 2).float()
    table = state.log_psi_of_sums(SPINS[::4] * (1 - low), SPINS[:4] * low)
    assert table.flatten().numpy() == pytest.approx(logs, abs=1e-5)
    flipped = logs[np.arange(2**N)[:, None] ^ 2 ** np.arange(N)]
    assert state.flip_ratios(SPINS).numpy() == pytest.approx(np.exp(flipped - logs[:, None]), 1e-4)


def test_gibbs_chains_reach_the_born_distribution(state):
    chains = state.draw(torch.ones(40_001, N), 12, np.random.default_rng(0))[-1]
    counts = np.bincount((chains.numpy() > 0) @ 2 ** np.arange(N), minlength=2**N)
    born = np.exp(2 * written_out(state).real)
    assert chisquare(counts, len(chains) * born / born.sum()).pvalue > 1e-3


def test_the_torch_sampler_makes_the_same_moves_as_the_numba_one(state):
    rng = np.random.default_rng(0)
    thresholds = torch.tensor(rng.logistic(size=(2**N, N)) / 4).float()
    arguments = (state, SPINS, rng.permutation(N), thresholds)
    assert torch.equal(torch_sweep(*arguments), numba_sweep(*arguments))
    assert not torch.equal(numba_sweep(*arguments), SPINS)


def test_a_solution_becomes_the_state_that_its_features_describe(state):
    heads = torch.randn(2, N, N)
    layout = Layout(True, True, heads + heads.mT, state.units, (1, 2, 3, 0), torch.randn(N, 2), 2)
    features = Features(layout, SPINS, torch.randn(2**N).softmax(0), lambda values: values)
    solution = 0.1 * torch.randn(2, features.values.shape[1])
    assert 2 * (solution.shape[1] - features.linear) == layout.parameters
    gap = features.state(solution).log_psi(SPINS) - torch.complex(*solution @ features.values.T)
    assert (gap - gap.mean()).abs().max() < 1e-4
