"""The real Batch, sampler, wire format and decoders, over a stand-in service.

Each call of `step` logs in afresh and knows only the folder, as a restarted process would.
"""

import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from support import stand_in
from support.circuits import all_strings, dense_probabilities, lopsided
from support.stand_in import Crash

from a2c.errors import A2CError
from a2c.hardware import backends
from a2c.hardware.backends import IBMBackend
from a2c.hardware.execution import sampling, shots
from a2c.hardware.records import ledger
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule

PROBLEM = lopsided(3, density=1.0)
SCHEDULES = {"linear": Schedule.linear(1, 0.1, 0.1), "refined": Schedule.linear(1, 0.7, 0.4)}


@pytest.fixture
def server(monkeypatch):
    return stand_in.install(monkeypatch, "ibm_nairobi")


@pytest.fixture
def two_jobs(monkeypatch):
    monkeypatch.setattr(shots, "MAX_EXECUTIONS", 128)


def step(folder, **settings):
    settings = {"shots": 128, "device": "ibm_nairobi", "routing": "line", **settings}
    return IBMBackend(**settings).run(PROBLEM, PROBLEM.ising(), SCHEDULES, 0, folder)


def audit(folder):
    return json.loads((folder / "audit.json").read_text())


def flags(folder):
    return " ".join(audit(folder)["flags"])


def once(fault, after=0):
    """A hook that lets `after` calls pass, raises on the next, and then stays quiet."""
    faults = iter([None] * after + [fault])

    def hook():
        if raised := next(faults, None):
            raise raised

    return hook


def test_submit_restart_and_collect(tmp_path, monkeypatch):
    server = stand_in.install(monkeypatch)
    settings = {"shots": 1024, "device": "ibm_pittsburgh"}
    assert step(tmp_path, **settings) == {}
    assert "job-1" in (tmp_path / "jobs.json").read_text()
    assert ledger.status(tmp_path) == "pending"
    assert step(tmp_path, **settings) == {}

    sent = server.program("job-1").passthrough_data["post_processor"]["options"]
    assert sent["dynamical_decoupling"]["enable"]
    assert sent["dynamical_decoupling"]["sequence_type"] == "XpXm"
    assert sent["twirling"]["enable_gates"] and sent["twirling"]["enable_measure"]
    assert [(b["mode"], b["accepting_jobs"]) for b in server.batches.values()] == [("batch", False)]

    server.finish_all()
    found = step(tmp_path, **settings)
    costs = PROBLEM.cost(all_strings(3))
    for name, schedule in SCHEDULES.items():
        assert (found[name].evidence, found[name].shots) == ("hardware", 1024)
        seen = np.isclose(costs[:, None], found[name].costs) @ found[name].probabilities
        assert seen == pytest.approx(dense_probabilities(PROBLEM, schedule), abs=0.07)
    record = audit(tmp_path)
    assert list(record["forecast"]["schedules"]) == list(SCHEDULES)
    assert record["order"] == [["linear", "refined", "refined", "linear"] * 2]
    assert record["calibration"]["after"] == record["calibration"]["before"] is not None
    assert (record["flags"], list(server.jobs)) == ([], ["job-1"])

    monkeypatch.setattr(backends, "connect", None)  # a finished run needs no account
    assert step(tmp_path, **settings)["linear"].mean == found["linear"].mean


@pytest.mark.parametrize("moment", ["on_arrival", "on_acceptance"])
@pytest.mark.parametrize("after", [0, 1])
def test_a_crash_around_any_submission_sends_each_job_once(
    tmp_path, server, two_jobs, moment, after
):
    setattr(server, moment, once(Crash(), after))
    with pytest.raises(Crash):
        step(tmp_path)
    server.unlisted = 1  # and the job list lags
    assert step(tmp_path) == {}
    server.finish_all()
    assert step(tmp_path)["refined"].shots == 128
    assert len({job["tags"][1] for job in server.jobs.values()}) == len(server.jobs) == 2
    assert len(server.batches) == 1


def test_a_submitted_attempt_keeps_its_schedules_whatever_is_favoured_later(tmp_path, server):
    backend = IBMBackend(shots=128, device="ibm_nairobi", routing="line")
    schedules = SCHEDULES | {"tuned": Angles([-0.3], [0.2]), "guided": Angles([0.3], [-0.2])}
    backend.including(["tuned"]).run(PROBLEM, PROBLEM.ising(), schedules, 0, tmp_path)
    server.finish_all()
    found = backend.including(["guided"]).run(PROBLEM, PROBLEM.ising(), schedules, 0, tmp_path)
    assert list(found) == ["linear", "refined", "tuned"]
    assert found["tuned"].simulator is None


def test_fractional_gates_are_sent_with_legal_angles_and_no_gate_twirling(tmp_path, monkeypatch):
    server = stand_in.install(monkeypatch)
    backend = IBMBackend(shots=1024, routing="line", gates="auto")
    schedules = {"linear": Angles([0.4], [0.3]), "refined": Angles([-2.9], [0.4])}
    server.on_arrival = once(Crash())  # so that the angles come from the folder alone
    with pytest.raises(Crash):
        backend.run(PROBLEM, PROBLEM.ising(), schedules, 0, tmp_path)
    backend.run(PROBLEM, PROBLEM.ising(), schedules, 0, tmp_path)

    program = server.program("job-1")
    twirling = program.passthrough_data["post_processor"]["options"]["twirling"]
    assert twirling["enable_measure"] and not twirling["enable_gates"]
    (item,) = program.items
    item.samplex.finalize()
    for row in item.samplex_arguments["parameter_values"]:
        values = item.samplex.sample({"parameter_values": row}, num_randomizations=1)
        bound = item.circuit.assign_parameters(values["parameter_values"][0].tolist())
        angles = [step.params[0] for step in bound.get_instructions("rzz")]
        assert angles and 0 <= min(angles) <= max(angles) <= np.pi / 2

    server.finish_all()
    found = backend.run(PROBLEM, PROBLEM.ising(), schedules, 0, tmp_path)
    costs = PROBLEM.cost(all_strings(3))
    for name, schedule in schedules.items():
        seen = np.isclose(costs[:, None], found[name].costs) @ found[name].probabilities
        assert seen == pytest.approx(dense_probabilities(PROBLEM, schedule), abs=0.07)
    assert (audit(tmp_path)["gate_set"]["used"], flags(tmp_path)) == ("fractional", "")


def test_auto_takes_cz_on_a_device_without_fractional_gates(tmp_path, server):
    with pytest.raises(A2CError, match="no fractional gates"):
        step(tmp_path, gates="fractional")
    step(tmp_path, gates="auto")
    assert audit(tmp_path)["gate_set"]["used"] == "cz"


def test_a_plan_beyond_the_account_s_time_is_refused_with_shots_that_fit(tmp_path, server):
    server.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 500}
    backend = IBMBackend(shots=10**6, device="ibm_nairobi", force=True)
    with pytest.raises(A2CError, match=r"100 s left.*would fit 3 schedules.*would fit 2"):
        backend.check(PROBLEM, PROBLEM.ising(), SCHEDULES["linear"])
    with pytest.raises(A2CError, match="100 s left") as refusal:
        step(tmp_path, shots=10**6)
    assert (server.jobs, server.batches, audit(tmp_path)["status"]) == ({}, {}, "refused")
    step(tmp_path, shots=int(re.findall(r"backend\.shots=(\d+)", str(refusal.value))[0]))
    assert 90 < audit(tmp_path)["device_seconds"] <= 100 and len(server.jobs) == 1


def test_planned_jobs_wait_while_the_account_has_no_time(tmp_path, server):
    server.on_arrival = once(Crash())
    with pytest.raises(Crash):
        step(tmp_path)
    server.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 599}
    with pytest.raises(A2CError, match="still to be sent"):
        step(tmp_path)
    assert not server.jobs


def test_the_batch_outlives_a_plan_of_ten_hours(tmp_path, server, monkeypatch):
    monkeypatch.setattr(sampling, "pause", lambda backend: 1.0)
    step(tmp_path, shots=18_000)
    assert server.batches["batch-1"]["max_time"] > audit(tmp_path)["device_seconds"] > 36_000


def test_a_plan_that_refuses_the_lifetime_takes_only_a_lone_job(tmp_path, server, monkeypatch):
    server.longest_batch = 600
    step(tmp_path / "one")
    monkeypatch.setattr(shots, "MAX_EXECUTIONS", 128)
    with pytest.raises(A2CError, match="does not allow"):
        step(tmp_path / "two")
    assert len(server.jobs) == 1


def test_a_lost_reply_is_a_message_without_the_token(tmp_path, server, monkeypatch):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "made-up-token")
    server.on_acceptance = once(RequestsApiError("Timed out with made-up-token"))
    with pytest.raises(A2CError, match=r"Timed out with \*\*\*.*a2c collect"):
        step(tmp_path)
    step(tmp_path)
    assert list(server.jobs) == ["job-1"]


def test_nothing_is_sent_while_the_search_fails_or_from_another_instance(tmp_path, server):
    server.on_acceptance = once(Crash())
    with pytest.raises(Crash):
        step(tmp_path)
    server.jobs_get = lambda **_: once(RequestsApiError("Unavailable"))()
    with pytest.raises(A2CError, match="Unavailable"):
        step(tmp_path)
    server._instance = "crn:v1:another"
    with pytest.raises(A2CError, match="another IBM Quantum instance"):
        step(tmp_path)
    assert list(server.jobs) == ["job-1"]


def test_a_copied_folder_adopts_the_jobs_of_the_original(tmp_path, server, two_jobs):
    server.on_arrival = once(Crash())
    with pytest.raises(Crash):
        step(tmp_path / "original")
    shutil.copytree(tmp_path / "original", tmp_path / "copy")
    step(tmp_path / "original")
    step(tmp_path / "copy")
    assert [job["id"] for job in audit(tmp_path / "copy")["jobs"]] == list(server.jobs)
    assert len(server.jobs) == 2


def test_a_second_process_or_a_lost_ledger_submits_nothing(tmp_path, server):
    with ledger.locked(tmp_path), pytest.raises(A2CError, match="Another process"):
        step(tmp_path)
    step(tmp_path)
    for damage in (lambda path: path.write_text('{"attem'), lambda path: path.unlink()):
        damage(tmp_path / "jobs.json")
        with pytest.raises(A2CError, match=r"jobs\.json is missing or damaged"):
            step(tmp_path)
    assert list(server.jobs) == ["job-1"]


def test_an_expired_batch_is_flagged(tmp_path, server, two_jobs):
    server.on_arrival = once(Crash(), after=1)
    with pytest.raises(Crash):
        step(tmp_path)
    server.close_session("batch-1")
    step(tmp_path)
    assert "ran in several" in flags(tmp_path)


@pytest.mark.parametrize("ending", ["Failed", "Cancelled"])
def test_a_lost_job_reruns_the_whole_pair_only_when_asked(tmp_path, server, two_jobs, ending):
    step(tmp_path)
    with pytest.raises(A2CError, match="Only a failed attempt"):
        ledger.request_rerun(tmp_path)
    server.finish("job-1")
    server.end("job-2", ending, "Fridge warm")
    for _ in range(2):
        with pytest.raises(A2CError, match=r"Attempt 1 failed\. Job job-2.*--rerun"):
            step(tmp_path)
    assert (ledger.status(tmp_path), len(server.jobs)) == ("failed", 2)
    kept = {path: path.read_bytes() for path in tmp_path.glob("attempt-1/counts/*")}

    ledger.request_rerun(tmp_path)
    assert step(tmp_path) == {}
    server.finish_all()
    assert [found.shots for found in step(tmp_path).values()] == [128, 128]
    sources = {json.loads(path.read_text())["job"] for path in tmp_path.glob("attempt-2/counts/*")}
    assert sources == {"job-3", "job-4"}
    assert len(kept) == 2 and all(path.read_bytes() == raw for path, raw in kept.items())
    assert [attempt.status for attempt in ledger.Ledger.read(tmp_path).attempts] == [
        "failed",
        "done",
    ]


def test_a_failure_cancels_the_jobs_that_it_makes_useless(tmp_path, server, two_jobs):
    step(tmp_path)
    server.end("job-1", "Failed", "Fridge warm")
    with pytest.raises(A2CError, match="Fridge warm"):
        step(tmp_path)
    assert server.jobs["job-2"]["state"]["status"] == "Cancelled"


def test_an_unknown_id_or_a_cut_download_may_still_be_collected(tmp_path, server, two_jobs):
    step(tmp_path)
    server.finish("job-1")
    job = server.jobs.pop("job-1")
    with pytest.raises(A2CError, match="does not know this id"):
        step(tmp_path)
    server.jobs["job-1"] = job | {"result": job["result"][:50]}
    with pytest.raises(A2CError, match="cannot be read"):
        step(tmp_path)
    server.jobs["job-1"] = job
    server.finish_all()
    assert step(tmp_path)["linear"].shots == 128


def test_short_returns_and_drift_are_flagged(tmp_path, server):
    step(tmp_path)
    server.finish("job-1", shots=40)
    for entry in (p for gate in server.properties["gates"] for p in gate["parameters"]):
        entry["value"] *= 1.5 if entry["name"] == "gate_error" else 1
    found = step(tmp_path)["linear"]
    assert found.shots == 80
    assert found.probabilities.sum() == pytest.approx(1)
    assert "linear returned 80 of 128 shots" in flags(tmp_path)
    assert "error moved" in flags(tmp_path)


def test_a_job_with_no_shots_fails_the_attempt(tmp_path, server):
    step(tmp_path)
    server.end("job-1", "Completed")
    with pytest.raises(A2CError, match="Attempt 1 failed"):
        step(tmp_path)


def test_waiting_begins_only_once_the_ids_are_on_disk(tmp_path, server, monkeypatch):
    def sleep(seconds):
        assert "job-1" in (tmp_path / "jobs.json").read_text()
        server.finish_all()

    monkeypatch.setattr(backends, "time", SimpleNamespace(sleep=sleep))
    assert step(tmp_path, wait=True)["linear"].shots == 128


@pytest.mark.parametrize(
    ("usage", "warning"),
    [
        ({"usage_allocation_seconds": 600, "usage_consumed_seconds": 700}, "of your allocation"),
        ({"usage_limit_ru": 50, "usage_consumed_ru": 20}, "30 resource units"),
    ],
)
def test_only_a_limit_that_is_known_to_be_passed_refuses(tmp_path, server, caplog, usage, warning):
    server.usage = {"usage_limit_ru": 50, "usage_consumed_ru": 50}
    with pytest.raises(A2CError, match="Nothing was submitted"):
        step(tmp_path / "spent")
    server.usage = usage
    step(tmp_path / "sent")
    assert len(server.jobs) == 1 and caplog.text.count(warning) == 1


def test_a_mock_device_gives_no_hardware_evidence(tmp_path, server):
    server.device = "mock_nairobi"
    step(tmp_path, device="mock_nairobi")
    server.finish_all()
    found = step(tmp_path, device="mock_nairobi")["linear"]
    assert (found.evidence, found.simulator, found.trusted) == ("simulated", "mock", False)
    assert "random" in found.reasons[0] and audit(tmp_path)["evidence"] == "simulated"
