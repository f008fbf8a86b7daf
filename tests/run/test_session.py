import errno
import os
import shlex
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import stand_in
from support.runs import (
    DATA,
    EXACT,
    TRAIN,
    TWIN,
    end,
    figures,
    manifest,
    paused_before,
    read,
    shell,
)

DDP = [*TWIN, "trainer=ddp", "trainer.devices=2", "trainer.split=samples"]
DEVICE = [*EXACT, "backend=ibm", "backend.device=ibm_nairobi", "backend.shots=64"]


def test_a_run_killed_at_every_stage_ends_as_an_unbroken_one(a2c):
    assert a2c("train", *TWIN, "hydra.run.dir=whole").code == 0
    with paused_before("reference.json", *TWIN, "hydra.run.dir=run") as process:
        assert "Another process" in a2c("train", "resume=run").err
        assert "Another process" in a2c("train", *TWIN, "hydra.run.dir=run").err
        end(process, signal.SIGKILL)
    for file, number in [("segment-0003.ckpt", signal.SIGTERM), ("nodes.json", signal.SIGINT)]:
        with paused_before(file, "resume=run") as process:
            output = end(process, number)
        assert process.returncode == 130 and "Traceback" not in output
        assert read("run")["status"] == "interrupted" and a2c("verify", "run").code == 1
    with paused_before("outcomes.json", "resume=run") as process:
        end(process, signal.SIGKILL)
    _, *printed = shlex.split(output.partition("To continue:\n")[2].splitlines()[0])
    assert a2c(*printed).code == 0
    assert figures("run") == figures("whole")
    assert a2c("verify", "run").code == 0


def test_two_ranks_give_one_result_whether_launched_or_killed(a2c, tmp_path):
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    loopback = ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    launched = shell(*torchrun, *loopback, TRAIN, *DDP, env=environment, timeout=900)
    assert launched.returncode == 0, launched.stderr
    (whole,) = tmp_path.glob("outputs/*/*")
    assert launched.stdout.count("Run folder") == 1
    with paused_before("segment-0003.ckpt", *DDP, "hydra.run.dir=run") as process:
        end(process, signal.SIGKILL)  # returns only when the worker has gone too
    assert "after segment 2 of 4" in a2c("train", "resume=run").out
    assert figures("run") == figures(whole)


def test_a_full_disk_and_then_a_damaged_checkpoint_each_lose_one_step(a2c, monkeypatch):
    assert a2c("train", *TWIN, "hydra.run.dir=whole").code == 0

    def fsync(descriptor):
        if Path("run/training/linear/segment-0003.ckpt").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fsync)
        ended = a2c("train", *TWIN, "hydra.run.dir=run")
    assert ended.code == 1 and "No space left" in ended.err and "resume=" in ended.err
    os.truncate("run/training/linear/segment-0003.ckpt", 100)
    assert "after segment 2 of 4" in a2c("train", "resume=run").out
    assert figures("run") == figures("whole")


def test_a_damaged_stage_is_made_again_unless_it_cannot_be(a2c):
    a2c("train", *EXACT, "backend=aer", "backend.shots=64", "hydra.run.dir=run")
    before = figures("run")
    Path("run/profiles/profile.json").write_text("{")
    assert "back to the profile stage" in a2c("train", "resume=run").err
    assert figures("run") == before and a2c("verify", "run").code == 0
    Path("run/hardware/attempt-1/counts/linear-1.json").write_text("{}")
    assert "cannot be made again" in a2c("train", "resume=run").err


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["qaoa.p=12"], "qaoa.p was 2, not 12"),
        (["seed=0"], "seed was 88, not 0"),
        (["instance=n20"], "instance was n5, not n20"),
        (["guide=semiclassical"], "guide was none, not semiclassical"),
        (["backend.shots=10"], "backend.shots was 64, not 10"),
        (["profile.hardness.b=1.0"], "profile.hardness.b was 0.2, not 1.0"),
        (["case=n5_p8"], "qaoa.p was 2, not 8"),
    ],
)
def test_a_resume_refuses_changed_settings_by_name(a2c, overrides, named):
    sampled = ["backend=aer", "backend.shots=64", "stop_after=instance"]
    a2c("train", *EXACT, *sampled, "hydra.run.dir=run")
    before = manifest("run")
    ended = a2c("train", "resume=run", *overrides)
    assert ended.code == 1 and named in ended.err
    assert manifest("run") == before


def test_repeating_a_command_continues_its_folder_and_never_overwrites_it(a2c):
    shutil.copy(DATA / "n5.qubo", "mine.qubo")
    arguments = ["train", *EXACT, "instance=file", "instance.path=mine.qubo", "hydra.run.dir=run"]
    a2c(*arguments, "stop_after=profile")
    assert a2c(*arguments).code == 0
    before = manifest("run")
    assert a2c(*arguments, "resume=run").code == 0
    assert "qaoa.p was 2, not 3" in a2c(*arguments, "qaoa.p=3").err
    shutil.copy(DATA / "n12.qubo", "mine.qubo")
    assert "another problem" in a2c(*arguments).err
    assert manifest("run") == before


def test_reuse_gives_a_fresh_runs_figures_without_training(a2c, monkeypatch):
    a2c("train", *TWIN, "hydra.run.dir=parent")
    a2c("train", *TWIN, "cem=paper", "cem.iterations=5", "hydra.run.dir=fresh")
    monkeypatch.delattr("a2c.twin.training.train.train")
    child = ["train", "reuse=parent", "wandb.mode=disabled", "hydra.run.dir=child"]
    assert "qaoa.p was 2, not 3" in a2c(*child, "qaoa.p=3").err
    assert a2c(*child, "cem=paper", "cem.iterations=5").code == 0
    assert figures("child") == figures("fresh") != figures("parent")
    assert read("child")["parent"]["id"] == read("parent")["id"]
    shutil.rmtree("parent")
    assert a2c("verify", "child").code == 0


def test_collect_finishes_a_device_run_and_only_rerun_submits_again(a2c, monkeypatch):
    server = stand_in.install(monkeypatch, "ibm_nairobi")
    ended = a2c("train", *DEVICE, "hydra.run.dir=run")
    assert ended.code == 0 and "a2c collect" in ended.out
    sent = len(server.jobs)
    assert a2c("train", "resume=run").code == a2c("collect", "run").code == 0
    assert read("run")["status"] == "pending" and a2c("verify", "run").code == 1
    server.end("job-1", "Failed", "the fridge warmed up")
    assert "fridge" in a2c("collect", "run").err and len(server.jobs) == sent
    assert a2c("collect", "run", "--rerun").code == 0
    server.finish_all()
    assert a2c("collect", "run").code == a2c("verify", "run").code == 0
    assert {outcome["evidence"] for outcome in read("run")["outcomes"].values()} == {"hardware"}
    assert a2c("train", "reuse=run", "wandb.mode=disabled", "hydra.run.dir=child").code == 0
    assert len(server.jobs) == 2 * sent


def test_a_dry_run_is_finished_and_has_nothing_to_collect(a2c):
    assert a2c("train", *DEVICE, "backend.dry_run=true", "hydra.run.dir=run").code == 0
    assert read("run")["outcomes"] == {} and a2c("verify", "run").code == 0
    assert "nothing to collect" in a2c("collect", "run").err


def test_an_interrupt_that_a_library_swallows_still_stops_the_run(a2c, monkeypatch):
    def swallow(folder):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr("a2c.run.folder.environment.write_environment", swallow)
        assert a2c("train", *EXACT, "hydra.run.dir=run").code == 130
    assert list(manifest("run")["stages"]) == ["instance"]
    assert a2c("train", "resume=run").code == 0


def test_the_command_to_resume_a_failed_run_keeps_stop_after(a2c, monkeypatch):
    def fail(run, pipeline):
        raise MemoryError

    monkeypatch.setattr("a2c.run.pipeline.measure_hardness", fail)
    ended = a2c("train", *EXACT, "stop_after=schedule", "hydra.run.dir=run")
    assert ended.code == 1 and ended.err.endswith("run stop_after=schedule\n")
