import numpy as np
import pytest
from scipy.linalg import expm
from support.exact_twin import ExactTwin, hamiltonian
from support.twins import ISING, RAMP

from a2c.profile.states import (
    crank_nicolson_residual,
    differential_residual,
    layer_errors,
    twin_states,
)


def test_dense_exponentials_agree_with_the_circuit():
    errors = layer_errors(ISING, RAMP, twin_states(ExactTwin(ISING, RAMP)))
    assert errors.pop("fidelity") == pytest.approx([1, 1])
    assert np.max(list(errors.values())) < 1e-9


def test_errors_of_a_basis_state():
    state = np.full(16, 0.25 + 0j)
    for k in (0, 1):
        state = expm(-1j * RAMP.durations[k] * hamiltonian(ISING, k)) @ state
    errors = layer_errors(ISING, RAMP, [np.eye(16)[3]] * 2)
    assert errors["fidelity"][0] == pytest.approx(abs(state[3]) ** 2)
    assert errors["total_variation"][0] == pytest.approx(1 - abs(state[3]) ** 2)
    assert errors["variance_error_scaled"][0] == pytest.approx(1)


def test_only_a_crank_nicolson_step_has_no_residual():
    h, start = hamiltonian(ISING, 1), np.exp(1j * np.arange(16) ** 2 / 20)
    forward, backward = np.eye(16) - 0.2j * h, np.eye(16) + 0.2j * h

    def residual(end, align):
        pair = np.array([start, end])
        return crank_nicolson_residual(np.log(pair), pair @ h / pair, 0.4, align)

    end = np.linalg.solve(backward, forward @ start)
    assert residual(3 * end, False) == pytest.approx(0, abs=1e-12)
    assert residual(1j * end, True) == pytest.approx(0, abs=1e-12)
    assert residual(1j * end, False) > 0.7
    assert residual(start, False) == pytest.approx(np.linalg.norm(0.4 * h @ start) / 8)


def test_differential_residual_ignores_the_gauge():
    energy = np.array([1.0, -2.0, 0.5j])
    assert differential_residual(7 + 2j - 3j * energy, energy, 3.0) == pytest.approx(0, abs=1e-12)
    assert differential_residual(np.zeros(3), energy, 3.0) == pytest.approx(1)
