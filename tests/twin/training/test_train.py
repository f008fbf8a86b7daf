import errno
import os
import shutil
import signal
import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import torch
from submitit.core.job_environment import SignalHandler
from support.families import DATA
from support.twins import ISING, RAMP, SAMPLED, Walk, same_twin, stop_after

from a2c.errors import A2CError
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.twin.queries import Snapshot
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.training import checkpoint
from a2c.twin.training.train import load, train


def run(recipe=SAMPLED, schedule=RAMP, seed=88, **options):
    return train(recipe, ISING, schedule, seed=seed, **options)


@pytest.fixture(scope="module")
def unbroken():
    return run()


@pytest.fixture
def stopped(tmp_path):
    """A folder with the checkpoints after the second and third of four segments."""
    with pytest.raises(KeyboardInterrupt):
        run(folder=tmp_path, on_segment=stop_after(2))
    return tmp_path


def test_each_segment_is_reported_and_nothing_else_is_touched(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    before, handler, records = torch.get_rng_state(), signal.getsignal(signal.SIGTERM), []
    twin = run(Walk(), on_segment=records.append)
    assert [(r["segment"], r["kind"]) for r in records] == list(enumerate(["cost", "mixer"] * 2))
    assert [r["seconds"] for r in records] == twin.seconds
    assert torch.equal(before, torch.get_rng_state())
    assert signal.getsignal(signal.SIGTERM) == handler
    assert (list(tmp_path.iterdir()), *capfd.readouterr()) == ([], "", "")


def test_the_seed_decides_the_twin(unbroken):
    assert same_twin(run(), unbroken)
    assert not same_twin(run(seed=0), unbroken)


def test_resume_after_sigterm_gives_the_same_bits(stopped, unbroken):
    records = []
    assert same_twin(run(folder=stopped, on_segment=records.append), unbroken)
    assert same_twin(run(folder=stopped, on_segment=records.append), unbroken)
    assert same_twin(load(stopped), unbroken)
    assert [record["segment"] for record in records] == [3]
    assert sorted(p.name for p in stopped.iterdir()) == ["segment-0003.ckpt", "segment-0004.ckpt"]


def test_submitits_handler_still_gets_sigterm_so_that_it_can_requeue(unbroken, monkeypatch):
    warnings, handler = [], SignalHandler(None, None, None)
    monkeypatch.setattr(handler._logger, "warning", warnings.append)
    earlier = signal.signal(signal.SIGTERM, handler.bypass)
    try:
        assert same_twin(run(on_segment=stop_after(1)), unbroken)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert warnings == ["Bypassing signal SIGTERM"]


def test_another_programs_slurm_checkpoint_is_not_loaded(unbroken, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_NTASKS", "1")
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("not ours")
    assert same_twin(run(), unbroken)


def test_a_swallowed_signal_still_stops_the_run(tmp_path):
    def swallow(_):
        with suppress(BaseException):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(Walk(), folder=tmp_path, on_segment=swallow)
    assert checkpoint.latest(tmp_path).name == "segment-0001.ckpt"


def test_a_module_without_parameters_resumes_its_own_state(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(Walk(), folder=tmp_path, on_segment=stop_after(1))
    assert run(Walk(), folder=tmp_path).history == run(Walk()).history


@pytest.mark.parametrize("damage", ["truncated", "one bit"])
def test_a_damaged_checkpoint_loses_one_segment(stopped, unbroken, damage, caplog):
    path = checkpoint.latest(stopped)
    content = bytearray(path.read_bytes())
    weight = checkpoint.read(stopped)["state_dict"]["network.site"].numpy().tobytes()
    content[content.index(weight)] ^= 1
    path.write_bytes(content if damage == "one bit" else content[:1000])
    records = []
    assert same_twin(run(folder=stopped, on_segment=records.append), unbroken)
    assert [record["segment"] for record in records] == [2, 3]
    assert "damaged" in caplog.text


def test_a_full_disk_keeps_the_earlier_checkpoints(stopped, unbroken, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(A2CError, match="No space left"):
        patch.setattr(os, "fsync", full)
        run(folder=stopped)
    assert checkpoint.latest(stopped).name == "segment-0003.ckpt"
    assert same_twin(run(folder=stopped), unbroken)


def test_changes_are_refused_by_name(stopped):
    changes = {
        "model.epochs": {"recipe": replace(SAMPLED, epochs=4)},
        "in model\\.": {"recipe": Walk()},
        "schedule.delta_beta": {"schedule": Schedule.linear(2, 0.6, 0.2)},
        "seed": {"seed": 1},
        "trainer.devices": {"cluster": Cluster(2)},
    }
    for name, change in changes.items():
        with pytest.raises(A2CError, match=name):
            run(folder=stopped, **change)


def test_only_a_finished_twin_loads(stopped):
    with pytest.raises(A2CError, match="3 of its 4 segments"):
        load(stopped)
    with pytest.raises(A2CError, match="no intact checkpoint"):
        load(stopped / "missing")


def test_a_recipe_of_ones_own_loads_when_the_caller_gives_it(tmp_path):
    trained = run(Walk(), folder=tmp_path)
    assert load(tmp_path, Walk()).sum == trained.sum
    with pytest.raises(A2CError, match=r"model\.failing_rank"):
        load(tmp_path, Walk(failing_rank=1))


def test_angles_that_are_no_ramp_are_saved_and_compared(tmp_path):
    run(schedule=Angles([0.2, -0.4], [0.0, 0.3]), folder=tmp_path)
    assert load(tmp_path).schedule.vector.tolist() == [0.2, -0.4, 0.0, 0.3]
    for other in (RAMP, Angles([0.2, 0.4], [0.0, 0.3])):
        with pytest.raises(A2CError, match="differs in schedule"):
            run(schedule=other, folder=tmp_path)


def test_a_format_1_checkpoint_loads_and_resumes(tmp_path):
    shutil.copytree(DATA / "run_format_1/training/linear", tmp_path, dirs_exist_ok=True)
    released = load(tmp_path)
    assert any(released.corrections)
    checkpoint.latest(tmp_path).unlink()
    task = released.recipe, released.ising, released.schedule
    resumed = train(*task, seed=released.seed, folder=tmp_path)
    old, new = (Snapshot(twin, 1.0, 3).state() for twin in (released, resumed))
    assert abs(np.vdot(old, new)) > 0.999
    saved = torch.load(checkpoint.latest(tmp_path))
    assert (saved["format"], saved["task"]["model"]["__class__"]) == (3, "a2c.options.TwinRecipe")


@pytest.mark.parametrize("name", ["a2c.twin.paper:PaperRecipe", "a2c.options.IBMBackend", "this:s"])
def test_a_saved_name_may_be_a_released_recipes_and_no_other(stopped, unbroken, name):
    saved = torch.load(path := checkpoint.latest(stopped))
    saved["task"]["model"]["__class__"] = name
    torch.save(saved | {"format": 1}, path)
    if name.endswith("PaperRecipe"):
        assert same_twin(run(folder=stopped), unbroken)
    else:
        with pytest.raises(A2CError, match="does not know"):
            load(stopped)
        assert "this" not in sys.modules


def test_a_newer_format_is_refused(tmp_path):
    torch.save({"format": checkpoint.FORMAT + 1}, tmp_path / "segment-0001.ckpt")
    with pytest.raises(A2CError, match="Upgrade"):
        load(tmp_path)


def test_a_checkpoint_brings_in_no_foreign_code(tmp_path):
    run(Walk(), folder=tmp_path / "foreign")
    with pytest.raises(A2CError, match=r"support\.twins\.Walk"):
        load(tmp_path / "foreign")
    torch.save({"format": 1, "history": np.zeros(1)}, tmp_path / "segment-0001.ckpt")
    assert checkpoint.read(tmp_path) is None
