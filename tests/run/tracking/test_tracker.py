import pytest
import wandb
from support.results import SEGMENTS, logged, read_back, write_run

from a2c.errors import A2CError
from a2c.run.tracking.tracker import Tracker, Tracking


def track(folder, mode="offline", rows=SEGMENTS):
    tracker = Tracker(folder, Tracking(mode), {"seed": 88}, folder.name, "sweep")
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


def test_an_unknown_mode_is_refused():
    with pytest.raises(A2CError, match="offline, online or disabled"):
        Tracking("shared")
