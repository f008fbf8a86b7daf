"""Whole schedules for the other ranks, which train them side by side with no reductions.

Rank 0 offers the twins that it may need later, and whichever rank claims one first trains it.
A worker writes ordinary one-rank checkpoints in a folder of their own, and rank 0 carries on
from those. So a twin has the same bits whoever trains it, and a worker's failure loses nothing.
"""

import logging
import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from torch import distributed

from a2c.errors import A2CError
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.ranks.pool import FINISHED, POLL_SECONDS, WorkerPool
from a2c.twin.ranks.threads import keep_torch_threads
from a2c.twin.segments import SegmentModule
from a2c.twin.training import checkpoint
from a2c.twin.training.checkpoint import Task
from a2c.twin.training.fitting import fit

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 1.0
_SILENT_SECONDS = 300.0  # then a worker counts as dead; compiled code can hold up its heartbeat
_CLOSED = "closed"


class ScheduleQueue:
    """Rank 0's side. Each offer has a `name`, under which its files lie in `folder`."""

    def __init__(self, pool: WorkerPool, cluster: Cluster, folder: Path) -> None:
        pool.announce(cluster, "schedules")
        self._pool, self._folder = pool, folder.absolute()
        self._store = distributed.PrefixStore(str(pool.jobs), pool.store)
        self._store.set("threads", str(torch.get_num_threads()))
        self._offers: dict[str, int] = {}
        self._count = 0

    def offer(self, name: str, task: Task) -> None:
        if name not in self._offers:
            checkpoint.save_task(self._folder / f"{name}.task", task)
            self._store.set(f"{self._count}/folder", str(self._folder / name))
            self._offers[name], self._count = self._count, self._store.add("offers", 1)

    def take_back(self, name: str, target: Path) -> list[dict[str, Any]]:
        """Withdraw an offer, or wait for its worker, and move any checkpoints to `target`.

        Returns the records of their segments.
        """
        if name in self._offers and (failure := self._wait(self._offers.pop(name))):
            log.warning("%s Rank 0 trains that twin itself.", failure)
        saved = None if checkpoint.latest(target) else checkpoint.read(self._folder / name)
        if saved is None:
            return []
        shutil.rmtree(target, ignore_errors=True)
        (self._folder / name).rename(target)
        rows = zip(saved["history"], saved["seconds"], strict=True)
        return [row | {"seconds": seconds} for row, seconds in rows]

    def close(self, wait: bool) -> None:
        """A launcher's ranks stop after their segment. The pool's own end with it."""
        with suppress(distributed.DistError):
            self._store.set(_CLOSED, "")
            if wait and not self._pool.processes:
                for offer in self._offers.values():
                    self._wait(offer)

    def _wait(self, offer: int) -> str:
        """Until no worker has the offer. Returns why its worker failed, if it did."""
        rank, beats, heard = _claim(self._store, offer, 0), 0, time.monotonic()
        if rank == 0:
            return ""
        while not self._store.check([f"{offer}/ended"]):
            if self._pool.processes and (code := self._pool.processes[rank - 1].poll()) is not None:
                return f"Rank {rank} ended with code {code}."
            if (now := self._store.add(f"{offer}/heartbeat", 0)) > beats:
                beats, heard = now, time.monotonic()
            elif time.monotonic() - heard > _SILENT_SECONDS:
                return f"Rank {rank} no longer answers."
            time.sleep(POLL_SECONDS)
        return self._store.get(f"{offer}/ended").decode()


def take_schedules(launch: distributed.Store, job: int, rank: int, cluster: Cluster) -> None:
    """A worker's side. It takes the last offers first, since rank 0 asks for the first ones."""
    store = distributed.PrefixStore(str(job), launch)

    def closed() -> bool:
        return store.check([_CLOSED]) or launch.check([FINISHED])

    def listener(_: SegmentModule, content: checkpoint.Checkpoint) -> None:
        if closed():
            raise A2CError("The run needs no more twins.")
        checkpoint.save(folder, content, keep=2)

    tried: set[int] = set()
    while not closed():
        offer = max(set(range(store.add("offers", 0))) - tried, default=None)
        if offer is None:
            time.sleep(POLL_SECONDS)
            continue
        tried.add(offer)
        if _claim(store, offer, rank) == rank:
            folder = Path(os.fsdecode(store.get(f"{offer}/folder")))
            with _reporting(store, offer, rank):
                task = checkpoint.read_task(folder.with_name(f"{folder.name}.task"))
                saved = checkpoint.read(folder)
                if saved is None or len(saved["history"]) < 2 * task.schedule.depth:
                    task.recipe.check(task.ising, task.schedule)
                    keep_torch_threads(int(store.get("threads")))
                    fit(task, saved, cluster, rank, listener, alone=True)


def _claim(store: distributed.Store, offer: int, rank: int) -> int:
    """The rank that has the offer, which is this one unless another came first."""
    return int(store.compare_set(f"{offer}/rank", "", str(rank)))


@contextmanager
def _reporting(store: distributed.Store, offer: int, rank: int) -> Iterator[None]:
    """Tell rank 0 that this rank is alive, and then how its training ended."""
    ended, failure = threading.Event(), f"Rank {rank} was stopped."

    def beat() -> None:
        with suppress(distributed.DistError):
            while not ended.wait(_HEARTBEAT_SECONDS):
                store.add(f"{offer}/heartbeat", 1)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
        failure = ""
    except Exception as error:
        failure = f"Rank {rank} failed: {error if isinstance(error, A2CError) else repr(error)}"
    finally:
        ended.set()
        store.set(f"{offer}/ended", failure)
