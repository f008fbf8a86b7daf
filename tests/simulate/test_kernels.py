import numpy as np
import pytest
from support.families import blocks

from a2c.problem.table import energy_table
from a2c.simulate import kernels

# Every remainder of the three-qubit step, within a line, a block and a tile.
SIZES = [1, 2, 3, 4, 5, 9, 10, 11, 14, 15, 16, 17, 18]


def random_state(n):
    parts = np.random.default_rng(n).normal(size=2 ** (n + 1))
    return (parts / np.linalg.norm(parts)).view(complex)


def flip(state, qubit):
    return state.reshape(-1, 2, 2**qubit)[:, ::-1].ravel()


def assert_layer_is_right(n, gamma, beta):
    state, table = random_state(n), energy_table(blocks(n, [n]).ising())
    expected = np.exp(-1j * gamma * table) * state
    for qubit in range(n):
        expected = np.cos(beta) * expected + 1j * np.sin(beta) * flip(expected, qubit)
    kernels.apply_layer(state, table, gamma, beta)
    assert np.linalg.norm(state - expected) < 1e-10


@pytest.mark.parametrize("n", SIZES)
def test_a_layer_equals_its_gates_applied_one_by_one(n):
    assert_layer_is_right(n, 0.7, 0.4)


@pytest.mark.parametrize("beta", [0.0, np.pi / 2, 2.0, -np.pi, 40.0])
def test_any_angle_works_even_where_the_tangent_has_a_pole(beta):
    assert_layer_is_right(15, 300.0, beta)


def test_several_rounds_of_tiles_cover_every_qubit(monkeypatch):
    monkeypatch.setattr(kernels, "TILE_QUBITS", 2)
    assert_layer_is_right(19, 0.7, 0.4)


@pytest.mark.parametrize("n", SIZES)
def test_mixer_deviation_follows_from_the_first_two_moments(n):
    state = random_state(n)
    flipped = sum(flip(state, qubit) for qubit in range(n))
    variance = np.vdot(flipped, flipped).real - np.vdot(state, flipped).real ** 2
    assert kernels.mixer_deviation(state) == pytest.approx(np.sqrt(variance))
