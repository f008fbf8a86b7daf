import signal
import time
from pathlib import Path

import psutil
from support.runs import TWIN, figures, manifest

from a2c.run.config.parts import Parts
from a2c.run.folder.archive import Archive
from a2c.run.state import Run
from a2c.run.twins import RunTwins
from a2c.twin.ranks.cluster import Cluster

PREDICTED = [*TWIN, "backend=twin"]
IN_ADVANCE = Path("two/training/.in-advance")


def test_ranks_that_take_whole_schedules_give_one_ranks_run(a2c, monkeypatch):
    def expect(self, schedules, real=RunTwins.expect):
        """Stop the run once the worker has trained a twin that nobody has asked for yet."""
        real(self, schedules)
        deadline = time.monotonic() + 600
        while not list(IN_ADVANCE.glob("refined-*/segment-0004.ckpt")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        signal.raise_signal(signal.SIGTERM)

    assert "Twins train on the" in a2c("train", *PREDICTED, "verbose=true", "hydra.run.dir=one").out
    others = set(psutil.Process().children())
    with monkeypatch.context() as patch:
        patch.setattr(RunTwins, "expect", expect)
        assert a2c("train", *PREDICTED, "trainer=ddp", "hydra.run.dir=two").code == 130
    (trained,) = (path.read_bytes() for path in IN_ADVANCE.glob("refined-*/segment-0004.ckpt"))
    assert a2c("train", "resume=two").code == 0
    assert Path("two/training/refined/segment-0004.ckpt").read_bytes() == trained
    assert figures("two") == figures("one")
    assert set(manifest("two")["files"]) == set(manifest("one")["files"])
    assert a2c("verify", "two").code == 0
    assert not IN_ADVANCE.exists() and set(psutil.Process().children()) <= others


def test_a_folder_from_before_the_split_setting_still_splits_its_samples(a2c):
    assert a2c("train", *TWIN, "trainer=ddp", "stop_after=instance", "hydra.run.dir=run").code == 0
    settings = manifest("run")["settings"]
    del settings["trainer"]["split"]
    parts = Parts(settings)
    assert parts.trainer.splits_samples(parts.model)


def test_a_twin_is_reloaded_onto_the_device_that_trains(a2c, monkeypatch):
    assert a2c("train", *TWIN, "stop_after=profile", "hydra.run.dir=run").code == 0
    monkeypatch.setattr(Cluster, "device_type", lambda self: "meta")  # stands in for a GPU
    run = Run(Archive.open(Path("run")))
    assert RunTwins(run)("linear", run.parts.ramp).device.type == "meta"
