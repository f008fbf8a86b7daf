"""Train a twin on one or many ranks, and carry on from its checkpoints."""

import logging
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import distributed

from a2c.errors import A2CError
from a2c.interrupts import interruptible, stop_if_interrupted
from a2c.problem.qubo import Ising
from a2c.progress import LONG_SECONDS, progress, roughly
from a2c.schedule.angles import Angles
from a2c.twin.ranks.cluster import Cluster, launched_as
from a2c.twin.ranks.pool import join_group, leave_group, workers
from a2c.twin.ranks.threads import thread_limit
from a2c.twin.segments import Recipe, SegmentModule
from a2c.twin.settings import price_of
from a2c.twin.training import checkpoint
from a2c.twin.training.checkpoint import Checkpoint, Task
from a2c.twin.training.fitting import Listener, fit

log = logging.getLogger(__name__)

_ONE_RANK = Cluster()


def train(
    recipe: Recipe,
    ising: Ising,
    schedule: Angles,
    *,
    seed: int,
    cluster: Cluster = _ONE_RANK,
    folder: Path | None = None,
    on_segment: Callable[[dict[str, Any]], None] | None = None,
    alone: bool = False,
) -> SegmentModule:
    """The twin of one schedule. The ranks split its samples, unless rank 0 is to train it `alone`.

    With a `folder`, each segment leaves a checkpoint there, and a later call carries on from it to
    the same bits as an unbroken run. `on_segment` gets each new segment's record. SIGINT and
    SIGTERM raise KeyboardInterrupt, unless the caller has a SIGTERM handler of its own.
    """
    task = Task(recipe, ising, schedule, seed)
    saved = None if folder is None else checkpoint.read(Path(folder))
    done, count = len(saved["history"]) if saved else 0, 2 * schedule.depth
    world = 1 if alone else cluster.world
    if saved is not None:
        changes, ranks = task.changes(saved), len(saved["ranks"])
        if done < count and ranks != world:
            changes.append(f"trainer.devices times trainer.num_nodes (it was {ranks})")
        _refuse_changes(changes, folder)
        if done == count:
            return task.build(saved).eval()
        log.info("Training carries on after segment %d of %d.", done, count)
    if not alone:
        cluster.check()
    recipe.check(ising, schedule)
    if (seconds := price_of(recipe, ising, schedule.depth).training) > LONG_SECONDS:
        log.warning(
            "Estimate: this twin takes about %s on two CPU cores. A GPU or a smaller model is "
            "quicker, and profile=semiclassical trains nothing.",
            roughly(seconds * (1 - done / count)),
        )
    bar = iter(progress(range(done, count), "training segments"))
    next(bar)

    def listener(twin: SegmentModule, content: Checkpoint) -> None:
        if folder is not None:
            checkpoint.save(Path(folder), content, keep=2)
        if on_segment is not None:
            on_segment({**twin.history[-1], "seconds": twin.seconds[-1]})
        next(bar, None)
        stop_if_interrupted()

    with interruptible():  # checkpoints are atomic, so it is safe to stop at any moment
        if world == 1:
            return fit(task, saved, cluster, listener=listener, alone=True)
        return _fit_on_ranks(task, saved, cluster, listener)


def load(folder: Path, recipe: Recipe | None = None) -> SegmentModule:
    """The finished twin whose checkpoint is in `folder`.

    A checkpoint may name only a2c's own recipes. For any other, pass the `recipe` that trained it.
    """
    saved = checkpoint.read(Path(folder))
    if saved is None:
        raise A2CError(f"{folder} holds no intact checkpoint. Resume the run to train again.")
    task = Task.of(saved, recipe)
    _refuse_changes(task.changes(saved), folder)
    twin = task.build(saved)
    if not twin.finished:
        raise A2CError(
            f"The twin in {folder} has {twin.segment} of its {2 * twin.schedule.depth} segments. "
            "Resume the run to finish it."
        )
    return twin.eval()


def _refuse_changes(changes: list[str], folder: Path | None) -> None:
    if changes:
        raise A2CError(
            f"The checkpoint in {folder} differs in {', '.join(changes)}. "
            "Restore the earlier settings, or start in a new folder."
        )


def _fit_on_ranks(
    task: Task, saved: Checkpoint | None, cluster: Cluster, listener: Listener
) -> SegmentModule:
    """Train as rank 0. A launcher has already shared out the cores; otherwise they are split."""
    cluster.device_type()
    sharing = cluster.devices if launched_as()[1] == 1 else 1
    threads = max(torch.get_num_threads() // sharing, 1)
    try:
        with workers(cluster, threads) as pool, thread_limit(threads):
            pool.start_job(cluster)
            try:
                join_group(pool.store, pool.jobs, 0, cluster)
                distributed.broadcast_object_list([task, saved])
                return fit(task, saved, cluster, listener=listener)
            except RuntimeError:  # an exchange raises this once the other rank has ended
                pool.wait_for_failure()
                raise
    except BaseException as error:
        _clear_frames(error)
        raise
    finally:
        leave_group()


def _clear_frames(error: BaseException | None) -> None:
    """Drop a traceback's variables, which would keep the process group's sockets open."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
