import numpy as np
import pytest
import torch
from scipy.linalg import expm

from a2c.twin.projected.targets import Targets, apply_gate, rotation
from a2c.twin.queries import basis


def rows_of(spins):
    return (spins.numpy() > 0) @ 2 ** np.arange(spins.shape[1])


def test_targets_and_chains_follow_the_dense_rotation():
    rng, index = np.random.default_rng(0), np.arange(16)
    state = rng.normal(size=16) + 1j * rng.normal(size=16)
    state /= np.linalg.norm(state)
    exact = expm(0.7j * np.isin(index[:, None] ^ index, [2, 8])) @ state
    chains = torch.tensor(basis(4)[rng.choice(16, 20_000, p=abs(state) ** 2)]).float()

    def log_psi(spins):
        return torch.tensor(np.log(state)[rows_of(spins)])

    targets, moved = apply_gate(log_psi, rotation(0.7, 2), np.array([1, 3]), chains, rng)
    rows = rows_of(targets.spins)
    assert sorted(rows) == list(index)
    assert targets.logs.exp().numpy() == pytest.approx(exact[rows])
    assert targets.shares.numpy() == pytest.approx(abs(exact[rows]) ** 2, abs=0.01)
    assert np.bincount(rows_of(moved)) / 20_000 == pytest.approx(abs(exact) ** 2, abs=0.01)


def test_drawn_rows_stand_for_all():
    rng = np.random.default_rng(0)
    shares = torch.arange(64.0).double().div(8).softmax(0)
    targets = Targets(torch.tensor(basis(6)), torch.arange(64.0).double(), shares)
    means = [float(d.shares @ d.logs) for d in (targets.draw(24, rng) for _ in range(200))]
    assert np.mean(means) == pytest.approx(float(shares @ targets.logs), abs=0.3)
