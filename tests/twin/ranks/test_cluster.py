import os

import psutil
import pytest
import torch

from a2c.errors import A2CError
from a2c.twin.paper.recipe import PaperRecipe
from a2c.twin.ranks.cluster import Cluster, launched_as
from a2c.twin.recipe import TwinRecipe


@pytest.mark.parametrize("settings", [{"devices": 0}, {"num_nodes": 1.5}, {"accelerator": "tpu"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(A2CError, match=f"trainer.{next(iter(settings))}"):
        Cluster(**settings)


def test_several_nodes_need_a_launcher():
    with pytest.raises(A2CError, match="srun or torchrun"):
        Cluster(num_nodes=2).check()


def test_settings_must_match_the_launcher(monkeypatch):
    monkeypatch.setenv("RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "4")
    Cluster(2, 2).check()
    with pytest.raises(A2CError, match="started 4 ranks"):
        Cluster(2).check()


def test_a_batch_script_is_not_yet_a_rank(monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "0")
    monkeypatch.setenv("SLURM_NTASKS", "8")
    assert launched_as() == (0, 1)


def test_missing_gpus_are_named():
    with pytest.raises(A2CError, match="CUDA devices"):
        Cluster(torch.cuda.device_count() + 1, accelerator="cuda").device_type()


@pytest.mark.parametrize(
    ("build", "cards", "job", "cause"),
    [
        (None, 0, False, "has no CUDA"),
        ("13.0", 2, False, "driver"),
        ("13.0", 0, True, "--gpus-per-node"),
        ("13.0", 0, False, "--gpus all"),
    ],
)
def test_without_a_usable_gpu_auto_says_why_and_cuda_refuses(monkeypatch, build, cards, job, cause):
    monkeypatch.setattr(torch.version, "cuda", build)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: cards)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(os, "environ", {"SLURM_JOB_ID": "7"} if job else {})
    assert Cluster().device_type() == "cpu"
    assert cause in Cluster().describe_device()
    with pytest.raises(A2CError, match=cause):
        Cluster(accelerator="cuda").device_type()


def test_usable_gpus_are_taken_and_counted(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert [Cluster(2, 1, kind).device_type() for kind in ("auto", "cpu")] == ["cuda", "cpu"]
    with pytest.raises(A2CError, match="has 2 CUDA devices"):
        Cluster(3).device_type()


def test_under_gpus_per_task_each_rank_takes_the_one_gpu_that_it_sees(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(os, "environ", {"SLURM_PROCID": "7", "SLURM_STEP_NUM_TASKS": "8"})
    for visible, device in ((4, "cuda:3"), (1, "cuda:0")):
        monkeypatch.setattr(torch.cuda, "device_count", lambda count=visible: count)
        assert Cluster(4, 2).device_of(7) == device
    monkeypatch.setattr(os, "environ", {"RANK": "7", "WORLD_SIZE": "8"})
    with pytest.raises(A2CError, match="has 1 CUDA devices"):
        Cluster(4, 2).device_of(7)


@pytest.mark.parametrize(
    ("task", "terminal", "world"),
    [(os.getppid, "/dev/pts/0", 1), (os.getppid, None, 4), (os.getpid, "/dev/pts/0", 4)],
    ids=["typed into the shell", "an srun typed into the shell", "srun --pty python"],
)
def test_a_command_in_sruns_shell_has_no_other_ranks(monkeypatch, task, terminal, world):
    step = {"PROCID": 0, "STEP_NUM_TASKS": 4, "PTY_PORT": 1, "JOB_NAME": "bash", "TASK_PID": task()}
    for name, value in step.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setattr(psutil.Process, "terminal", lambda _: terminal)
    assert launched_as() == (0, world)


def test_auto_splits_the_samples_only_where_a_reduction_follows_much_work():
    large = TwinRecipe(taps=2048)
    recipes = TwinRecipe(), TwinRecipe(samples=32768), large, PaperRecipe()
    assert [Cluster(2, split="auto").splits_samples(r) for r in recipes] == [
        False,
        True,
        True,
        True,
    ]
    assert not Cluster(2, split="schedules").splits_samples(large)
