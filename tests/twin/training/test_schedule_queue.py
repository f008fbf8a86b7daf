"""A launcher's worker is a thread here. It and rank 0 take turns, as they share torch's seed."""

import threading
import time
from dataclasses import replace

import pytest
from support.twins import ISING, RAMP, SAMPLED, Walk, same_twin
from torch import distributed

from a2c.twin.ranks.cluster import Cluster
from a2c.twin.ranks.pool import WorkerPool
from a2c.twin.training import checkpoint, schedule_queue
from a2c.twin.training.checkpoint import Task
from a2c.twin.training.schedule_queue import ScheduleQueue, take_schedules
from a2c.twin.training.train import train

TWO, TASK = Cluster(2, accelerator="cpu"), Task(SAMPLED, ISING, RAMP, 88)


@pytest.fixture
def store():
    return distributed.HashStore()


@pytest.fixture
def queue(store, tmp_path):
    return ScheduleQueue(WorkerPool(store, 2), TWO, tmp_path / "offers")


@pytest.fixture
def work(store, queue):
    """Starts rank 1, and returns once it has claimed an offer."""
    worker = threading.Thread(target=take_schedules, args=(store, 1, 1, TWO), daemon=True)

    def start(offer=0):
        worker.start()
        while not store.check([f"1/{offer}/rank"]):
            time.sleep(0.01)

    yield start
    queue.close(wait=True)
    worker.join(60)
    assert not worker.is_alive()


def finish(folder):
    return train(SAMPLED, ISING, RAMP, seed=88, cluster=TWO, folder=folder, alone=True)


def test_a_worker_trains_the_bits_of_one_rank_and_leaves_a_withdrawn_offer(queue, work, tmp_path):
    alone = train(SAMPLED, ISING, RAMP, seed=88)
    queue.offer("first", replace(TASK, seed=1))
    queue.offer("second", TASK)
    assert queue.take_back("first", tmp_path / "first") == []
    work(offer=1)
    records = queue.take_back("second", tmp_path / "second")
    assert [row["loss"] for row in records] == [row["loss"] for row in alone.history]
    assert same_twin(finish(tmp_path / "second"), alone)
    assert not list((tmp_path / "offers").glob("*/*.ckpt"))


def test_rank_0_carries_on_from_a_failed_workers_checkpoint(
    queue, work, tmp_path, monkeypatch, caplog
):
    def save(folder, content, keep, real=checkpoint.save):
        if folder.parent.name == "offers" and len(content["history"]) == 3:
            raise MemoryError
        real(folder, content, keep)

    monkeypatch.setattr(checkpoint, "save", save)
    queue.offer("twin", TASK)
    work()
    assert len(queue.take_back("twin", tmp_path / "twin")) == 2
    assert "Rank 1 failed: MemoryError" in caplog.text
    assert same_twin(finish(tmp_path / "twin"), train(SAMPLED, ISING, RAMP, seed=88))


@pytest.mark.parametrize("cause", ["every node sees it", "does not know"])
def test_a_worker_that_cannot_read_its_task_says_why(queue, work, tmp_path, caplog, cause):
    queue.offer("twin", replace(TASK, recipe=Walk()))
    if cause == "every node sees it":
        (tmp_path / "offers/twin.task").unlink()
    work()
    assert queue.take_back("twin", tmp_path / "twin") == []
    assert cause in caplog.text


def test_a_silent_worker_is_not_waited_for(store, queue, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(schedule_queue, "_SILENT_SECONDS", 0.0)
    queue.offer("twin", TASK)
    store.set("1/0/rank", "1")
    assert queue.take_back("twin", tmp_path / "twin") == []
    assert "Rank 1 no longer answers" in caplog.text
