import os
import shlex
import signal
import sys
from pathlib import Path

import pytest
from omegaconf import OmegaConf
from support.runs import EXACT, TRAIN, manifest, read, shell

from a2c.run import sweep

SWEEP = ["train", "-m", *EXACT, "hydra.sweep.dir=sweep"]


def test_a_failed_job_is_listed_and_loses_no_other(a2c):
    ended = a2c(*SWEEP, "qaoa.p=0,2", "instance.seed=1,2")
    assert ended.code == 1 and "2 of 4 jobs failed" in ended.err
    assert ended.out.count("qaoa.p is 0") == 2 and "qaoa.p is 0" not in ended.err
    jobs = [read(f"sweep/{number}", "job.json") for number in range(4)]
    assert [job["status"] for job in jobs] == ["failed", "failed", "finished", "finished"]
    assert a2c("verify", "sweep/3").code == 0
    assert "name one of its jobs" in a2c("verify", "sweep").err


def test_a_finished_job_that_refuses_new_settings_says_why(a2c):
    assert a2c(*SWEEP, "stop_after=instance").code == 0
    ended = a2c(*SWEEP, "stop_after=instance", "seed=3")
    assert ended.code == 1 and (ended.out + ended.err).count("seed was 88, not 3") == 1


def test_each_job_has_its_own_wandb_run_in_the_sweeps_group(a2c):
    assert a2c(*SWEEP, "instance.seed=1,2", "wandb.mode=offline").code == 0
    logs = sorted(Path("sweep").glob("*/wandb/*/run-*.wandb"))
    assert len(logs) == len({log.name for log in logs}) == 2
    assert all(f"{Path.cwd().name}/sweep".encode() in log.read_bytes() for log in logs)


@pytest.mark.parametrize("launcher", ["joblib", "slurm_local"])
def test_launchers_run_jobs_in_other_processes_on_a_share_of_the_cores(tmp_path, launcher):
    unlimited = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
    one_core = ["hydra.launcher.cpus_per_task=1"] * (launcher == "slurm_local")
    jobs = [f"launcher={launcher}", *one_core, "qaoa.p=0,2", "stop_after=instance"]
    ended = shell(sys.executable, TRAIN, *SWEEP[1:], *jobs, cwd=tmp_path, env=unlimited)
    assert ended.returncode == 1 and "1 of 2 jobs failed" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert manifest(tmp_path / "sweep/1")["sittings"][0]["machine"]["threads"] == "1"
    assert (tmp_path / "sweep/report.html").exists()


def test_local_submitit_jobs_wait_for_a_free_core(tmp_path, monkeypatch):
    class Waited(Exception):
        pass

    def wait(seconds):
        raise Waited

    monkeypatch.setattr(sweep, "cores", lambda: 4)
    monkeypatch.setattr(sweep, "_limit_threads", lambda count: None)
    monkeypatch.setattr(sweep.time, "sleep", wait)
    launcher = OmegaConf.create({"_target_": "submitit.LocalLauncher", "cpus_per_task": 2})
    first, second, third = (sweep.share_of_cores(launcher, tmp_path) for _ in range(3))
    with first, second, pytest.raises(Waited):
        third.__enter__()


def test_an_interrupted_sweep_prints_the_command_that_continues_it(a2c, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("a2c.stages.pipeline.plan", lambda *_: signal.raise_signal(signal.SIGTERM))
        ended = a2c("train", "-m", *EXACT, "instance.seed=1,2")
    assert ended.code == 130
    _, *printed = shlex.split(ended.err.partition("To continue it:\n")[2].splitlines()[0])
    (first,) = Path("multirun").glob("*/*/0")
    profiled = manifest(first)["stages"]["profile"]
    assert a2c(*printed).code == 0
    assert manifest(first)["stages"]["profile"] == profiled
    assert read(first)["status"] == read(first.with_name("1"))["status"] == "finished"
