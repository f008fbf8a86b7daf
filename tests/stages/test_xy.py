"""XY mixers, from the model to a device's circuit, against Qiskit and dense matrices."""

import json
from pathlib import Path

import dimod
import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from support.models import all_strings, assignment, knapsack
from support.runs import read

from a2c import A2CError, design, evaluate, forecast
from a2c.hardware.assembly import compile_ideal
from a2c.hardware.circuit import logical_circuit, opening, to_qiskit
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import snapshot_target
from a2c.hardware.execution.decoder import self_test
from a2c.problem.ansatz import Ansatz, Group
from a2c.problem.constraints.convert import from_model
from a2c.schedule.angles import Angles
from a2c.search.penalties import Penalties
from a2c.simulate.statevector import deviations

# A one-hot group, a Dicke group, a constraint that crosses both, and a bit in neither.
MODEL = """Minimize
 obj: 3 a + 2 b - 4 c + d - 2 e + 2 f - g - 3 h + [ 4 a * e - 6 c * h ] / 2
Subject To
 one: a + c + e = 1
 two: 2 b + 2 d + 2 f + 2 g = 4
 cap: 2 c + 3 g + 2 h + d <= 5
Binary
 a b c d e f g h
End
"""
RUN = ["train", "instance=file", "instance.path=m.lp", "qaoa.p=2", "ansatz=xy", "cem=none"]
RUN += ["penalties.evaluations=30", "wandb.mode=disabled", "hydra.run.dir=run"]
ANGLES = Angles([0.4, 0.7], [0.6, 0.3])


@pytest.fixture(autouse=True)
def model_file(a2c):
    Path("m.lp").write_text(MODEL)


def ansatz_of(model):
    chosen = Penalties(weight=9.0).apply(model, 2, xy=True)
    return Ansatz(**vars(chosen.problem.ising()), groups=chosen.form.groups)


@pytest.mark.parametrize(("n", "ones"), [(2, 1), (5, 1), (6, 3), (5, 4)])
def test_a_group_starts_in_its_dicke_state(n, ones):
    no_terms = np.zeros(n), np.zeros((0, 2), int), np.zeros(0)
    ansatz = Ansatz(*no_terms, groups=(Group(tuple(range(n)), ones),))
    wanted = all_strings(n).sum(axis=1) == ones
    state = Statevector(to_qiskit(opening(ansatz, range(n)), n))
    assert state.data == pytest.approx(wanted / np.sqrt(wanted.sum()))


def test_a_run_agrees_with_qiskit_on_its_exported_circuits(a2c):
    assert a2c(*RUN).code == 0
    result = read("run")
    assert (result["ansatz"]["name"], result["profile"]["source"]) == ("xy", "exact")
    assert list(result["outcomes"]) == ["linear", "equalized", "refined", "optimized"]
    a, b, c, d, e, f, g, h = all_strings(8).T
    values = 3 * a + 2 * b - 4 * c + d - 2 * e + 2 * f - g - 3 * h + 2 * a * e - 3 * c * h
    kept = (a + c + e == 1) & (b + d + f + g == 2)
    feasible = kept & (2 * c + 3 * g + 2 * h + d <= 5)
    for name, outcome in result["outcomes"].items():
        circuit = qasm3.load(f"run/schedules/circuits/{name}.qasm")
        weights = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
        assert weights[kept].sum() == pytest.approx(1)
        assert outcome["feasible"] == pytest.approx(weights[feasible].sum())
        assert outcome["mean"] == pytest.approx(np.average(values, weights=weights * feasible))
    assert result["verdict"]["recommendation"]["schedule"] == "optimized"
    assert a2c("verify", "run").code == a2c("report", "run").code == 0


def test_the_profile_has_the_deviation_of_the_xy_hamiltonian():
    ansatz = ansatz_of(assignment(3, 0))
    rings = [(i + k, i + (k + 1) % 3) for i in (0, 3, 6) for k in range(3)]
    terms = [(pauli, pair, 0.5) for pair in rings for pauli in ("XX", "YY")]
    mixer = SparsePauliOp.from_sparse_list(terms, 9)
    state = Statevector(logical_circuit(ansatz, ANGLES, measure=False))
    variance = state.expectation_value(mixer @ mixer) - state.expectation_value(mixer) ** 2
    assert deviations(ansatz, ANGLES)[1][-1] == pytest.approx(np.sqrt(variance.real))


def test_a_compiled_circuit_gives_the_logical_one_s_shots():
    model, ansatz = assignment(3, 0), ansatz_of(assignment(3, 0))
    compiled = compile_for(snapshot_target("ibm_fez"), ansatz, 2, 0, "auto", 0.0, "auto", [ANGLES])
    assert self_test(model.objective, compiled)["passed"]
    assert self_test(model.objective, compile_ideal(ansatz, 2))["passed"]
    run = AerSimulator().run(compiled.bind(ANGLES), shots=20_000, seed_simulator=0)
    counts = {int(key, 2): count for key, count in run.result().get_counts().items()}
    wanted = Statevector(logical_circuit(ansatz, ANGLES, measure=False)).probabilities()
    assert np.bincount([*counts], [*counts.values()], 512) / 20_000 == pytest.approx(
        wanted, abs=0.01
    )


def test_the_decoder_is_tested_on_more_qubits_than_a_state_vector_holds():
    model = assignment(6, 0)
    assert self_test(model.objective, compile_ideal(ansatz_of(model), 2))["passed"]


def test_a_dry_run_has_a_forecast_of_the_feasible_strings(a2c):
    device = ["backend=ibm", "backend.dry_run=true", "backend.schedules=[optimized]"]
    assert a2c(*RUN, *device).code == 0
    row = json.loads(Path("run/hardware/audit.json").read_text())["forecast"]["schedules"]
    exact = read("run")["simulated"]["outcomes"]["optimized"]
    share = row["optimized"]["feasible"]
    assert share["noisy"] < share["ideal"] == pytest.approx(exact["feasible"])


def test_one_hot_groups_bring_a_suggestion_and_others_do_not():
    assert "ansatz=xy" in Penalties(weight=1.0).apply(assignment(3, 0), 1).describe()
    assert "ansatz=xy" not in Penalties(weight=1.0).apply(knapsack(5, 0), 1).describe()


def test_constraints_that_the_mixers_all_keep_leave_every_shot_feasible():
    cqm = dimod.CQM()
    cqm.set_objective(dimod.BQM(dict(enumerate([3, 1, 4, 2] * 10)), {}, 0, "BINARY"))
    for first in range(0, 40, 4):
        cqm.add_discrete(range(first, first + 4))
    outcome = design(from_model(cqm), p=2, ansatz="xy", cem="none").outcomes["optimized"]
    assert outcome["feasible"] == pytest.approx(1) and outcome["mean"] < 13


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design(knapsack(5, 0), ansatz="xy"), "exactly k"),
        (lambda: design(np.eye(3), ansatz="xy"), "exactly k"),
        (lambda: design(assignment(8, 0), ansatz="xy"), "ansatz=xy .* past the limit"),
        (lambda: design("m.lp", 1, ansatz="xy", guide="semiclassical"), "XY mixers"),
        (lambda: evaluate("m.lp", [0.1], [0.2], "tensor", ansatz="xy", penalties=1), "XY mixers"),
        (lambda: forecast(assignment(4, 0), [1], ansatz="xy"), "XY mixers"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, message):
    with pytest.raises(A2CError, match=message):
        call()
