import numpy as np
import pytest
import torch
from scipy.linalg import expm
from support.exact_twin import all_spins, hamiltonian
from support.twins import ISING

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.schedule.angles import Angles
from a2c.twin.projected.recipe import TransformerRecipe
from a2c.twin.queries import Snapshot
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.training.train import load, train

SMALL = TransformerRecipe(
    width=8, blocks=1, hidden=16, qubits=2, max_angle=0.15, samples=64, steps=4
)
ANGLES = Angles([0.4, -0.5, 0.3], [0.3, -0.15, 0.0])


def fidelity(twin, segment, share=1.0):
    """Against dense matrices, `share` of the way through a segment."""
    state, times = np.full(16, 0.25), ANGLES.durations * np.sign(ANGLES.vector[[0, 3, 1, 4, 2, 5]])
    for k in range(segment + 1):
        state = (
            expm(-1j * times[k] * (share if k == segment else 1) * hamiltonian(ISING, k)) @ state
        )
    tau = np.interp(segment + share, np.arange(7), ANGLES.breaks)
    return abs(np.vdot(state, Snapshot(twin, tau, segment).state())) ** 2


@pytest.fixture(scope="module")
def twin():
    return train(SMALL, ISING, ANGLES, seed=1)


@pytest.mark.parametrize("segment", range(6))
def test_it_follows_the_circuit_at_and_between_the_breaks(twin, segment):
    assert min(fidelity(twin, segment, share) for share in (0.0, 0.3, 1.0)) > 0.998


@pytest.mark.parametrize("segment", range(4))
def test_score_is_the_slope_in_tau(twin, segment):
    early, middle, late = (
        Snapshot(twin, np.interp(segment + share, np.arange(7), ANGLES.breaks), segment)
        for share in (0.6, 0.7, 0.8)
    )
    z = all_spins(4)
    slope = (late.log_psi(z) - early.log_psi(z)) / (late.tau - early.tau)
    assert middle.score(z) == pytest.approx(slope, abs=1e-3)


def test_a_resumed_run_ends_at_the_same_bits(twin, tmp_path):
    def stop(record):
        if record["segment"] == 1:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        train(SMALL, ISING, ANGLES, seed=1, folder=tmp_path, on_segment=stop)
    train(SMALL, ISING, ANGLES, seed=1, folder=tmp_path)
    resumed = load(tmp_path)
    assert torch.equal(resumed.copies, twin.copies)
    assert resumed.history == twin.history


def test_two_ranks_learn_from_their_own_chains(twin):
    shared = train(SMALL, ISING, ANGLES, seed=1, cluster=Cluster(devices=2, accelerator="cpu"))
    assert not torch.equal(shared.copies, twin.copies)
    assert fidelity(shared, 5) > 0.998


def test_it_trains_where_no_state_vector_fits():
    """With no couplings, each spin's flip ratio is that of a single qubit."""
    recipe = TransformerRecipe(blocks=1, qubits=4, max_angle=0.15, samples=128, batch=128, steps=3)
    ising = generate(32, 1, density=0).ising()
    twin = train(recipe, ising, Angles([0.3], [0.15]), seed=1)
    phases = np.exp(-0.3j * np.outer([-1, 1], ising.fields))
    down, up = expm(0.15j * np.array([[0, 1], [1, 0]])) @ phases
    spins = 2 * np.random.default_rng(0).integers(2, size=(8, 32)) - 1
    exact = np.where(spins > 0, down / up, up / down)
    error = Snapshot(twin, 1.0, 1).flip_ratios(spins) - exact
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(exact - 1)


@pytest.mark.parametrize("settings", [{"qubits": 11}, {"heads": 3}, {"max_angle": 0.0}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(A2CError, match=r"model\."):
        TransformerRecipe(**settings)


def test_a_batch_beyond_memory_is_refused():
    with pytest.raises(A2CError, match=r"Lower model\.batch"):
        TransformerRecipe(samples=10**7, batch=10**7).check(generate(50, 1).ising(), ANGLES)
