"""A worker: any rank but the first. It joins the jobs that rank 0 starts."""

import os
import sys
import threading
import time
import traceback
from contextlib import suppress
from json import loads

import torch
from torch import distributed

from a2c.errors import A2CError
from a2c.memory import collect_garbage_less
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.ranks.pool import FINISHED, LOOPBACK, POLL_SECONDS, join_group, leave_group
from a2c.twin.ranks.threads import thread_limit
from a2c.twin.training.fitting import fit
from a2c.twin.training.schedule_queue import take_schedules


def serve(store: distributed.Store, rank: int) -> None:
    """Join one job after another, until rank 0 has finished or died."""
    job = 1
    with suppress(distributed.DistError, KeyboardInterrupt):
        while not store.check([FINISHED]):
            if store.check([f"{job}/cluster"]):
                cluster = Cluster(**loads(store.get(f"{job}/cluster")))
                if cluster.split == "schedules":
                    take_schedules(store, job, rank, cluster)
                else:
                    with thread_limit(torch.get_num_threads()):
                        _share_samples(store, job, rank, cluster)
                    leave_group()
                job += 1
            time.sleep(POLL_SECONDS)
        store.add("ended", 1)


def _share_samples(store: distributed.Store, job: int, rank: int, cluster: Cluster) -> None:
    """Train once. Rank 0 reports any failure, so that the user reads it once."""
    try:
        cluster.device_type()
        store.add(f"{job}/ready", 1)
        join_group(store, job, rank, cluster)
        message: list = [None, None]
        distributed.broadcast_object_list(message)
        task, saved = message
        fit(task, saved, cluster, rank)
    except A2CError as error:
        store.compare_set(f"{job}/error", "", str(error))
    except Exception:
        store.compare_set(f"{job}/error", "", f"Rank {rank} failed:\n{traceback.format_exc()}")


def _end_with_parent() -> None:
    """The parent holds the other end of standard input, which closes even on SIGKILL."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    collect_garbage_less()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    serve(distributed.TCPStore(LOOPBACK, int(sys.argv[1])), int(sys.argv[2]))
