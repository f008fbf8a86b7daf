import multiprocessing
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector
from support.problem_files import draw, quadratic_form, strings

import a2c
from a2c.problem.generate import generate

MANUAL = Path(__file__).parents[1] / "docs" / "python.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.S)
QUICK = {"profile": "exact", "cem": "none", "guide": "none"}
Q = 30 * draw(4)


def test_the_first_example_trains_a_twin_with_no_files_hydra_or_wandb(tmp_path):
    checks = """
import sys
assert (result.profile.source, result.profile.trusted) == ("twin", True)
assert list(result.schedules) == ["linear", "equalized", "refined", "tuned", "guided", "optimized"]
assert (circuit.num_parameters, circuit.count_ops()["rzz"]) == (0, 4 * 4)
assert result.outcomes[result.recommended]["mean"] < result.outcomes["linear"]["mean"]
assert not {"hydra", "wandb", "a2c.run"} & set(sys.modules)
"""
    command = [sys.executable, "-c", EXAMPLES[0] + checks]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "", "")
    assert list(tmp_path.iterdir()) == []


def test_the_readme_shows_that_same_example():
    readme = (MANUAL.parents[1] / "README.md").read_text()
    assert re.findall(r"```python\n(.*?)```", readme, re.S) == EXAMPLES[:1]


@pytest.mark.parametrize("number", range(1, len(EXAMPLES)))
def test_the_manuals_other_examples_meet_their_own_assertions(number):
    assert "assert " in EXAMPLES[number]
    exec(EXAMPLES[number], {})


@pytest.mark.parametrize("sense", ["min", "max"])
def test_qiskits_ansatz_gives_our_circuits_state_and_mean(sense):
    result = a2c.design(Q, p=3, sense=sense, **QUICK)
    operator = SparsePauliOp.from_sparse_list(result.pauli_terms(), len(Q))
    order = strings(len(Q)) @ 2 ** np.arange(len(Q))
    assert np.diag(operator.to_matrix())[order] == pytest.approx(quadratic_form(Q))
    ansatz = qaoa_ansatz(operator, reps=3).assign_parameters(result.ansatz_parameters("refined"))
    state = Statevector(ansatz)
    assert state.equiv(Statevector(result.circuit("refined", measure=False)))
    mean = state.probabilities()[order] @ quadratic_form(Q)
    assert mean == pytest.approx(result.outcomes["refined"]["mean"])
    assert (mean < quadratic_form(Q).mean()) == (sense == "min")


@pytest.mark.parametrize("backend", ["none", "auto"])
def test_without_a_simulator_there_are_no_outcomes_and_it_says_so(backend, monkeypatch):
    monkeypatch.setattr("a2c.twin.recipe.MAX_VARIABLES", 44)
    settings = QUICK | {"profile": "semiclassical", "backend": backend}
    result = a2c.design(generate(45, seed=0, density=0.5), p=2, **settings)
    assert (result.outcomes, result.circuit().num_qubits) == ({}, 45)
    assert "semiclassical profile" in repr(result)
    assert "only a default" in repr(result)


@pytest.mark.parametrize(
    "setting",
    [
        *({key: "x"} for key in ("profile", "cem", "guide", "backend", "objective")),
        *({"seed": -1}, {"p": 0}, {"objective": "tail", "guide": "none"}),
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(a2c.A2CError, match=f"{next(iter(setting))} is"):
        a2c.design(Q, **setting)


def test_an_unknown_schedule_lists_the_known_ones():
    with pytest.raises(a2c.A2CError, match="'linear', 'equalized', 'refined'"):
        a2c.design(Q, p=2, **QUICK).circuit("guided")


@pytest.mark.parametrize("backend", ["auto", "tensor", "twin"])
def test_evaluate_takes_angles_of_either_sign(backend):
    matrix = np.diag([3.0, -2, 1, -1]) + np.diag([2.0, -3, 4], 1)
    gamma, beta = np.array([0.1, -0.05, 0.0]), np.array([-0.3, 0.2, 0.1])
    operator = SparsePauliOp.from_sparse_list(a2c.design(matrix, 1, **QUICK).pauli_terms(), 4)
    ansatz = qaoa_ansatz(operator, reps=3).assign_parameters(np.r_[-beta, gamma])
    expected = Statevector(ansatz).expectation_value(operator).real
    outcome = a2c.evaluate(matrix, gamma, beta, backend, normalize="none")
    assert outcome["simulator"] == {"auto": "statevector"}.get(backend, backend)
    assert outcome["mean"] == pytest.approx(expected, abs=1e-9 + 2 * outcome["mean_error"])
    assert outcome["mean_error"] < 0.2


@pytest.mark.parametrize(
    ("gamma", "beta"), [([0.1], [0.1, 0.2]), ([], []), ([np.nan], [0.1]), (["a"], [0.1])]
)
def test_evaluate_refuses_what_are_not_angles(gamma, beta):
    with pytest.raises(a2c.A2CError, match="gamma"):
        a2c.evaluate(Q, gamma, beta)


def test_a_forked_worker_is_told_to_use_spawn():
    a2c.design(Q, p=1, **QUICK)
    pool = multiprocessing.get_context("fork").Pool(1)
    with pool, pytest.raises(a2c.A2CError, match="spawn"):
        pool.apply_async(a2c.evaluate, (Q, [0.1], [0.1])).get(60)
