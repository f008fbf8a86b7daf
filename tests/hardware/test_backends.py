import copy
import json

import numpy as np
import pytest
from qiskit import qpy
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.utils import validate_isa_circuits
from scipy.stats import chisquare
from support import stand_in
from support.circuits import all_strings, bent, dense_probabilities, lopsided, ring, warm

from a2c.errors import A2CError
from a2c.hardware.backends import AerBackend, FakeBackend, IBMBackend
from a2c.hardware.device import snapshot, snapshot_target
from a2c.hardware.records import counts, ledger
from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.choice import traits_of


def run(backend, problem, schedules, folder, seed=0):
    backend.check(problem, problem.ising(), next(iter(schedules.values())))
    return backend.run(problem, problem.ising(), schedules, seed, folder)


def audit(folder):
    return json.loads((folder / "audit.json").read_text())


@pytest.fixture
def no_account(monkeypatch, tmp_path):
    monkeypatch.delenv("QISKIT_IBM_TOKEN", raising=False)
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(tmp_path / "none"))


@pytest.mark.parametrize("method", ["statevector", "matrix_product_state"])
def test_aer_counts_follow_the_exact_distribution(tmp_path, method):
    problem, schedules = lopsided(5), {"linear": Schedule.linear(2, 0.6, 0.3), "refined": bent(2)}
    found = run(AerBackend(shots=20_000, method=method), problem, schedules, tmp_path)
    for name, schedule in schedules.items():
        sampled = found[name]
        same = np.isclose(problem.cost(all_strings(5))[:, None], sampled.costs, atol=1e-9)
        seen = same @ sampled.probabilities * sampled.shots
        assert chisquare(seen, 20_000 * dense_probabilities(problem, schedule)).pvalue > 1e-3
        assert (sampled.evidence, sampled.simulator, sampled.trusted) == ("simulated", "aer", True)


def test_a_long_chain_runs_as_a_matrix_product_state(tmp_path):
    problem, schedule = generate(60, seed=1, density=0.3, band=2), bent(3)
    sampled = run(AerBackend(shots=500), problem, {"linear": schedule}, tmp_path)["linear"]
    error = np.sqrt(sampled.probabilities @ (sampled.costs - sampled.mean) ** 2 / 500)
    exact = statevector.distribution(problem, problem.ising(), schedule)
    assert abs(sampled.mean - exact.mean) < 4 * error
    assert audit(tmp_path)["schedules"]["linear"]["discarded_weight"] == 0


def test_truncation_is_reported_for_its_own_run_only(tmp_path):
    problem, schedules = lopsided(8, density=1.0), {"linear": bent(4)}
    for bond, trusted in ((2, False), (16, True)):
        backend = AerBackend(shots=10, method="matrix_product_state", max_bond=bond)
        sampled = run(backend, problem, schedules, tmp_path / str(bond))["linear"]
        assert sampled.trusted == trusted
        assert ("truncated" in " ".join(audit(tmp_path / str(bond))["flags"])) != trusted


def test_fake_device_keeps_most_of_the_ideal_improvement(tmp_path):
    problem, schedule = lopsided(6, density=1.0), Schedule.linear(4, 0.6, 0.3)
    noisy = run(FakeBackend(shots=100_000), problem, {"linear": schedule}, tmp_path)["linear"]
    costs = problem.cost(all_strings(6))
    ideal = dense_probabilities(problem, schedule) @ costs
    assert 0.6 < (noisy.mean - costs.mean()) / (ideal - costs.mean()) < 0.98
    forecast = audit(tmp_path)["forecast"]["schedules"]["linear"]
    assert forecast["ideal"] == pytest.approx(ideal)
    assert forecast["noisy"] == pytest.approx(noisy.mean, abs=0.01 * (costs.mean() - costs.min()))


def test_raw_counts_stay_and_damage_is_named(tmp_path):
    problem, schedules = lopsided(3), {"linear": bent(1), "tuned": bent(1)}
    backend = AerBackend(shots=50, schedules=["tuned"])
    first = run(backend, problem, schedules, tmp_path)
    assert list(first) == ["tuned"]
    path = tmp_path / "attempt-1/counts/tuned-1.json"
    raw = path.read_text()
    assert run(backend, problem, schedules, tmp_path, seed=9)["tuned"].mean == first["tuned"].mean
    assert path.read_text() == raw
    with pytest.raises(A2CError, match="another problem"):
        run(backend, lopsided(3, seed=1), schedules, tmp_path)
    path.write_text(raw.replace('"returned_shots": 50', '"returned_shots": 51'))
    with pytest.raises(A2CError, match=r"tuned-1\.json is damaged"):
        counts.distributions(problem, tmp_path)


def test_dry_run_needs_no_account_and_keeps_matched_circuits(tmp_path, no_account, caplog):
    caplog.set_level("INFO", "a2c")
    schedules = {"linear": Schedule.linear(2, 0.6, 0.3), "equalized": bent(2), "refined": bent(2)}
    assert run(IBMBackend(dry_run=True), lopsided(5), schedules, tmp_path) == {}
    assert ledger.status(tmp_path) == "none"
    for words in ("depth", "two-qubit gates", "errors for each qubit", "device time", "Forecast"):
        assert words in caplog.text
    circuits = []
    for entry in audit(tmp_path)["schedules"].values():
        with (tmp_path / "attempt-1" / entry["file"]).open("rb") as stream:
            circuits += qpy.load(stream)
        assert entry["depth"] == circuits[-1].depth()
        assert entry["two_qubit_depth"] == circuits[-1].depth(lambda step: step.name == "cz")
    validate_isa_circuits(circuits, snapshot("ibm_pittsburgh").target)
    linear, refined = circuits
    assert [(s.name, s.qubits) for s in linear.data] == [(s.name, s.qubits) for s in refined.data]
    assert linear != refined


def test_a_noisy_circuit_is_refused_and_the_advice_fits(tmp_path, monkeypatch):
    server = stand_in.install(monkeypatch, "ibm_nairobi")
    problem, backend = lopsided(5, density=1.0), IBMBackend(device="ibm_nairobi")
    with pytest.raises(A2CError, match=r"qaoa\.p=\d+ or less; a smaller") as refusal:
        backend.check(problem, problem.ising(), bent(20))
    depth = int(str(refusal.value).split("qaoa.p=")[1].split()[0])
    backend.check(problem, problem.ising(), bent(depth))
    with pytest.raises(A2CError, match="expects"):
        backend.run(problem, problem.ising(), {"linear": bent(20)}, 0, tmp_path)
    assert (server.jobs, server.batches, audit(tmp_path)["status"]) == ({}, {}, "refused")
    IBMBackend(device="ibm_nairobi", force=True).check(problem, problem.ising(), bent(20))


def test_the_cutoff_is_advised_where_it_would_fit(monkeypatch):
    stand_in.install(monkeypatch, "ibm_nairobi")
    rows, columns = [0, 0, 0, 0, 0, 1, 1, 1, 2, 2], [1, 3, 4, 5, 6, 4, 5, 6, 5, 6]
    problem = Problem.from_terms(7, rows, columns, np.arange(1, 11))
    with pytest.raises(A2CError, match=r"instance\.cutoff=2.*keeps 1 of 10 couplings"):
        IBMBackend(device="ibm_nairobi").check(problem, problem.ising(), bent(40))


@pytest.mark.parametrize(
    ("backend", "problem", "message"),
    [
        (IBMBackend(), ring(3), "No IBM Quantum account"),
        (IBMBackend(dry_run=True, device="ibm_nowhere"), ring(3), "no offline snapshot"),
        (IBMBackend(dry_run=True), ring(157), "only 156 usable qubits"),
        (IBMBackend(dry_run=True, device="ibm_nairobi", gates="fractional"), ring(3), "gates=auto"),
        (FakeBackend(), ring(60), "GB of memory"),
        (FakeBackend(shots=10**6), ring(20), "hours"),
        (AerBackend(), lopsided(60), "GB of memory"),
        (AerBackend(max_bond=2**16), ring(60), r"Lower backend\.max_bond"),
    ],
)
def test_impossible_runs_are_refused_by_check(no_account, backend, problem, message):
    with pytest.raises(A2CError, match=message):
        backend.check(problem, problem.ising(), bent(1))


def test_unknown_device_lists_the_account_s_devices(monkeypatch):
    stand_in.install(monkeypatch, "ibm_nairobi")
    with pytest.raises(A2CError, match=r"no device named 'ibm_pittsburgh'.*ibm_nairobi"):
        IBMBackend().check(ring(3), ring(3).ising(), bent(1))


@pytest.mark.parametrize(
    "setting",
    [
        {"shots": 0},
        {"schedules": []},
        {"schedules": ["best"]},
        {"routing": "fast"},
        {"gates": "rzz"},
        {"routing_seed": -1},
        {"sat_seconds": float("nan")},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(A2CError, match=f"backend.{next(iter(setting))}"):
        IBMBackend(**setting)


def test_a_device_runs_the_pair_and_the_guided_schedule_by_default():
    paper = ["linear", "equalized", "refined"]
    assert IBMBackend().choose(paper) == ["linear", "refined"]
    assert IBMBackend().choose([*paper, "tuned", "guided"]) == ["linear", "refined", "guided"]
    told = IBMBackend().including(["tuned", "linear"])
    assert told.choose([*paper, "tuned", "guided"]) == ["linear", "refined", "tuned"]
    assert IBMBackend(schedules=["linear"]).including(["refined"]).choose(paper) == ["linear"]
    with pytest.raises(A2CError, match="does not make"):
        IBMBackend(schedules=["guided"]).choose(paper)


def test_a_dry_run_with_no_live_route_names_the_dead_couplers():
    target = copy.deepcopy(snapshot_target("ibm_nairobi"))
    for ends in ((3, 5), (5, 3)):
        target["cx"][ends].error = 1.0
    chain = Problem.from_terms(5, range(4), range(1, 5), np.ones(4)).ising()
    compiled, objection = IBMBackend(dry_run=True)._compile(target, chain, [bent(1)])
    assert compiled.template.num_nonlocal_gates() == 8 and "dead: 3-5" in objection
    with pytest.raises(A2CError, match="couplers"):
        IBMBackend()._compile(target, chain, [bent(1)])


def test_a_backend_takes_a_warm_start_and_tells_its_circuits_from_the_standard_ones(tmp_path):
    problem, schedules, backend = lopsided(4), {"linear": bent(2)}, AerBackend(shots=20_000)
    ansatz = warm(problem)
    assert ansatz.features <= traits_of(backend).features
    sampled = backend.run(problem, ansatz, schedules, 0, tmp_path)["linear"]
    costs, exact = problem.cost(all_strings(4)), dense_probabilities(problem, bent(2), ansatz.start)
    assert sampled.mean == pytest.approx(exact @ costs, abs=4 * costs.std() / 20_000**0.5)
    with pytest.raises(A2CError, match="another problem"):
        run(backend, problem, schedules, tmp_path)
