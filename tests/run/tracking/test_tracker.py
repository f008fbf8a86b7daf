import json
import re
import socket
import sys

import pytest
import wandb
from support.results import SEGMENTS, logged, read_back, write_run
from support.runs import ROOT, shell

from a2c.run.config.schema import Wandb
from a2c.run.tracking.tracker import Tracker


def track(folder, mode="offline", rows=SEGMENTS):
    tracker = Tracker(folder, Wandb(mode, "a2c", None, "sweep"), {"seed": 88}, folder.name)
    tracker.start()
    for row in rows:
        tracker.segment(row)
    return tracker


def run_ids(folder):
    return [path.stem for path in folder.glob("wandb/*run-*/*.wandb")]


def test_each_job_has_its_own_run_in_the_sweeps_group_and_a_resumed_job_keeps_it(tmp_path):
    first, second = tmp_path / "0", tmp_path / "1"
    track(first, rows=SEGMENTS[:3]).finish(failed=True)
    track(second, rows=[]).finish()
    track(first, rows=SEGMENTS[3:]).finish()
    assert len(set(run_ids(first))) == 1
    assert len(set(run_ids(first) + run_ids(second))) == 2
    records = read_back(first)
    assert {r["run"]["run_group"] for r in records if r["type"] == "run"} == {"sweep"}
    losses = [(row["segment"], row["train/linear/loss"]) for row in logged(records)]
    assert losses == [(row["segment"], row["loss"]) for row in SEGMENTS]
    assert [r["run"].get("resume") for r in records if r["type"] == "run"] == [None, True]
    assert [row["_step"] for row in logged(records)] == list(range(len(SEGMENTS)))


def test_a_moved_folder_keeps_its_tables_and_the_documented_command_finds_it(tmp_path):
    (before := tmp_path / "before").mkdir()
    tracker = track(before)
    tracker.results(write_run(before))
    tracker.finish()
    moved = before.rename(tmp_path / "FOLDER")
    records = read_back(moved)
    assert str(before) not in json.dumps(records)
    (table,) = moved.glob(f"wandb/*/files/{logged(records)[-1]['tables/outcomes.path']}")
    assert "mean" in json.loads(table.read_text())["columns"]
    documented = re.search(r"^wandb sync \S+", (ROOT / "docs/runs.md").read_text(), re.M)[0]
    ended = shell(sys.executable, "-m", *documented.split(), "--dry-run", cwd=tmp_path)
    assert "Would sync 1 run" in ended.stderr


def test_a_login_prompt_times_out_and_the_run_is_logged_offline(tmp_path, monkeypatch, caplog):
    waits = []

    def unanswered(input_timeout, **_):
        waits.append(input_timeout)
        raise TimeoutError

    monkeypatch.setattr(wandb.sdk.wandb_login.wbauth, "authenticate_session", unanswered)
    monkeypatch.setattr("a2c.run.tracking.tracker._PATIENCE", 1.0)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("WANDB_LOGIN_TIMEOUT", "WANDB_API_KEY", "NETRC"):
        monkeypatch.setenv(name, "")  # so that it is restored afterwards
        monkeypatch.delenv(name)
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{server.getsockname()[1]}")
        track(tmp_path, "online").finish()
    assert waits == [1]
    assert "Logging offline instead" in caplog.text
    assert len(list(tmp_path.glob("wandb/offline-run-*/*.wandb"))) == 1


@pytest.mark.parametrize("broken", ["wandb.init", "wandb.Run.log", "wandb.Run.finish"])
def test_a_failure_is_one_warning_without_the_key(tmp_path, monkeypatch, caplog, broken):
    def fail(*args, **kwargs):
        raise RuntimeError("the key made-up-key was refused")

    monkeypatch.setenv("WANDB_API_KEY", "made-up-key")
    monkeypatch.setattr(broken, fail)
    tracker = track(tmp_path)
    tracker.results(write_run(tmp_path))
    tracker.finish()
    assert caplog.text.count("The run goes on") == 1
    assert "made-up-key" not in caplog.text


def test_a_run_that_cannot_go_online_is_logged_offline(tmp_path, monkeypatch, caplog):
    def only_offline(mode, init=wandb.init, **options):
        if mode == "online":
            raise wandb.errors.CommError("no route to the server")
        return init(mode=mode, **options)

    monkeypatch.setattr("wandb.init", only_offline)
    track(tmp_path, "online").finish()
    assert "Logging offline instead" in caplog.text
    assert len(list(tmp_path.glob("wandb/offline-run-*/*.wandb"))) == 1


def test_disabled_writes_nothing(tmp_path):
    track(tmp_path, "disabled").finish()
    assert not list(tmp_path.iterdir())
