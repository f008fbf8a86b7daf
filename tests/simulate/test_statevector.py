from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from support import families

from a2c import memory
from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.problem.readers import read_problem
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector

RAMP = Schedule.linear(4, 0.9, 0.5)
PUBLISHED = Path(__file__).parents[3] / "shared/problems/regular3_24.rudy"


def success(found, optimum, threshold):
    return found.probabilities[found.costs <= threshold * optimum + 1e-9].sum()


@pytest.mark.parametrize("row", families.expected("n5", "n12", "n14_dense", "n20", "n156_blocks"))
def test_outcomes_match_the_reference(row):
    problem, ramp = families.reference(row["file"]), families.ramp_of(row)
    equalized = replace(ramp, nodes=np.array(row["equalized_nodes"]))
    for name, schedule in {"linear": ramp, "equalized": equalized}.items():
        found = statevector.distribution(problem, problem.ising(), schedule)
        assert found.mean == pytest.approx(row[name]["mean"], abs=1e-9)
        assert found.probabilities.sum() == pytest.approx(1)
        assert problem.cost(found.best_bits) == pytest.approx(row["optimum"])
        for level, probability in row[name]["success"].items():
            ours = success(found, row["optimum"], float(level))
            assert ours == pytest.approx(probability, rel=1e-9, abs=0)


@pytest.mark.skipif(not PUBLISHED.exists(), reason="the public problem files are not here")
def test_the_published_maxcut_probability_is_reproduced():
    problem = read_problem(PUBLISHED, format="rudy").problem
    found = statevector.distribution(problem, problem.ising(), Schedule.linear(10, 0.7, 0.8))
    assert success(found, -32, 1.0) == pytest.approx(2 * 0.05112812, abs=1e-6)


def test_layer_states_match_dense_matrix_exponentials():
    ising = generate(5, seed=3, density=0.5).ising()
    index = np.arange(32)
    energies = ising.energy(2 * ((index[:, None] >> np.arange(5)) & 1) - 1)
    x_total = np.isin(index[:, None] ^ index, 2 ** np.arange(5)).astype(float)
    expected = np.full(32, 32**-0.5)
    states = list(statevector.layer_states(ising, RAMP))
    for state, gamma, beta in zip(states, RAMP.gamma, RAMP.beta, strict=True):
        expected = expm(1j * beta * x_total) @ (np.exp(-1j * gamma * energies) * expected)
        assert state == pytest.approx(expected)


@pytest.mark.parametrize("sizes", [[1], [1] * 40, [1, 2, 7, 9, 9]])
def test_components_join_as_the_independent_solver_says(sizes):
    problem = replace(families.blocks(0, sizes), offset=-3.0)
    expected = families.solve_blocks(problem, RAMP)
    found = statevector.distribution(problem, problem.ising(), RAMP)
    cost_std, mixer_std = statevector.deviations(problem.ising(), RAMP)
    assert found.mean == pytest.approx(expected.mean)
    assert success(found, expected.optimum, 1.0) == pytest.approx(
        expected.p_optimum, abs=0, rel=1e-9
    )
    assert cost_std == pytest.approx(expected.cost_std)
    assert mixer_std == pytest.approx(expected.mixer_std)


def test_a_variable_with_no_terms_doubles_the_optima_and_changes_nothing_else():
    alone, padded = (Problem.from_terms(n, [0], [0], [-1.0]) for n in (1, 30))
    first, second = (statevector.distribution(p, p.ising(), RAMP) for p in (alone, padded))
    assert success(second, -1, 1.0) == pytest.approx(success(first, -1, 1.0))
    assert second.probabilities.sum() == pytest.approx(1)


def test_a_large_component_is_refused_at_once():
    ising = generate(2000, seed=0, density=0.01).ising()
    assert statevector.StateVector().cost(ising, 1) == np.inf
    with pytest.raises(A2CError, match="backend=twin"):
        statevector.require_fit(ising)


def test_fit_depends_on_the_largest_component_and_on_free_memory(monkeypatch):
    ising = families.blocks(0).ising()
    assert statevector.StateVector().cost(ising, 1) < np.inf
    with pytest.raises(A2CError, match="156 variables"):
        statevector.layer_states(ising, RAMP)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**6)
    with pytest.raises(A2CError, match="18 variables needs"):
        statevector.deviations(ising, RAMP)
