"""The commands that a run suggests when it ends, pasted as they are printed."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from support.runs import DATA, EXACT, read

from a2c.analysis.report.saved import Run
from a2c.files import write_json
from a2c.hardware.device import DEFAULT_DEVICE, ErrorMap, snapshot_target
from a2c.run.next_steps import DEFAULT_QUBITS, next_steps


def suggested(lines, purpose):
    """The arguments of the command under the one line that has `purpose` in it."""
    (index,) = [k for k, line in enumerate(lines) if purpose in line]
    return shlex.split(lines[index + 1])[1:]


def finished(**changes):
    return read(DATA / "run_format_2") | changes


def on_ibm(status, **backend):
    result = finished(status=status)
    result["settings"]["backend"] = {
        "_target_": "a2c.options.IBMBackend",
        "dry_run": False,
        "force": False,
    } | backend
    return result


def test_the_steps_lead_from_a_stopped_run_to_the_device(a2c):
    shutil.copy(DATA / "n5.qubo", "my problem.qubo")
    source = ["instance=file", "instance.path=my problem.qubo", "instance.sense=max"]
    lines = a2c("train", *EXACT, *source, "stop_after=profile", "hydra.run.dir=a b").out.split("\n")
    lines = a2c(*suggested(lines, "Next, continue"), "verbose=true").out.split("\n")
    result = read("a b")
    name = result["verdict"]["recommendation"]["schedule"]
    assert f"Circuit: {Path(f'a b/schedules/circuits/{name}.qasm').resolve(strict=True)}" in lines

    best = result["instance"]["reference"]
    Path("COUNTS.json").write_text(json.dumps({best["bits"][::-1]: 10}))
    scored = json.loads(a2c(*suggested(lines, "To score"), "--json").out)
    assert (scored["mean"], scored["span_share"]) == pytest.approx((best["value"], 1))

    chosen = ["backend.shots=100", "backend.gates=cz", "backend.schedules=[linear,refined]"]
    ended = a2c(*suggested(lines, "no device time"), *chosen, "hydra.run.dir=dry")
    assert (ended.code, read("dry", "hardware/audit.json")["status"]) == (0, "dry run")
    submit = suggested(ended.out.split("\n"), "of DEVICE TIME")
    assert a2c(*submit, "stop_after=profile", "hydra.run.dir=real").code == 0  # before any account
    expected = read("dry")["settings"]["backend"] | {"dry_run": False}
    assert read("real")["settings"]["backend"] == expected
    assert Run.load(Path("dry")).compiled == {
        name: f"hardware/attempt-1/circuits/{name}.qpy" for name in ("linear", "refined")
    }


@pytest.mark.parametrize(
    ("status", "verb", "spends"),
    [("stopped", "train", True), ("pending", "collect", False), ("finished", "verify", False)],
)
def test_a_device_run_has_one_step_which_says_if_it_spends(tmp_path, status, verb, spends):
    lines = next_steps(tmp_path, on_ibm(status))
    assert (suggested(lines, "Next")[0], len(lines)) == (verb, 4)
    assert ("DEVICE TIME" in lines[-2]) == spends


def test_a_circuit_that_would_be_refused_is_not_offered_for_submission(tmp_path):
    result = on_ibm("finished", dry_run=True)
    result["settings"]["qaoa"]["p"] = 12
    circuits = {"linear": {"errors_per_qubit": 2.5}}
    audit = {"device": "ibm_fez", "schedules": circuits, "forecast": {}}
    write_json(tmp_path / "hardware/audit.json", audit)
    lines = next_steps(tmp_path, result)
    assert suggested(lines, "Next")[:3] == ["forecast", str(tmp_path), "--depths=1,2,4"]
    assert "backend=ibm" not in "".join(lines)


def test_a_run_with_a_users_own_class_is_offered_no_command_that_would_refuse_it(tmp_path):
    *_, last = lines = next_steps(tmp_path, on_ibm("stopped", _target_="mine.Backend"))
    assert len(lines) == 3 and "repeat this run's command" in last


def test_a_dry_run_is_offered_only_where_the_problem_fits_the_device(tmp_path):
    assert len(ErrorMap.of(snapshot_target(DEFAULT_DEVICE)).single) == DEFAULT_QUBITS
    for n in (DEFAULT_QUBITS, DEFAULT_QUBITS + 1):
        lines = next_steps(tmp_path, finished(instance={"n": n}))
        assert ("backend.dry_run=true" in "".join(lines)) == (n == DEFAULT_QUBITS)
