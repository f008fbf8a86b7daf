"""One rank's run of the Lightning Trainer over the segments that are left."""

import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import cast

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor, distributed
from torch.futures import Future
from torch.nn.parallel import DistributedDataParallel

from a2c.twin.ranks.cluster import Cluster
from a2c.twin.ranks.threads import keep_torch_threads
from a2c.twin.segments import SegmentModule, segment_kind
from a2c.twin.training.checkpoint import Checkpoint, Task

# Takes the twin after a segment, and the content of its checkpoint if one is wanted.
Listener = Callable[[SegmentModule, Checkpoint], None]


def fit(
    task: Task,
    saved: Checkpoint | None,
    cluster: Cluster,
    rank: int = 0,
    listener: Listener | None = None,
    alone: bool = False,
) -> SegmentModule:
    """Train from `saved` to the end, `alone` on this rank's device or in its process group."""
    own = torch.device(cluster.device_of(rank))
    on_node = [torch.device(cluster.device_of(local)) for local in range(cluster.devices)]
    if alone:
        rank, cluster = 0, Cluster()
    keep_torch_threads(torch.get_num_threads())
    twin = task.build(saved)
    twin.rank, twin.world = rank, cluster.world
    with _quiet(), torch.random.fork_rng(devices=[]):
        trainer = Trainer(
            accelerator=own.type,
            devices=[own.index] if own.type == "cuda" else 1,
            num_nodes=cluster.num_nodes,
            strategy=_OrderedDDP(parallel_devices=on_node) if cluster.world > 1 else "auto",
            plugins=[_ExistingRanks(rank, cluster)],
            callbacks=[_SegmentRecorder(task, twin, saved, listener)],
            max_epochs=2 * task.schedule.depth - twin.segment,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            barebones=True,
            default_root_dir=os.devnull,  # under SLURM it would load any hpc_ckpt file found here
        )
        # On SIGTERM, Lightning's handler would exit with code 0, or hang under DDP.
        trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
        trainer.fit(twin)
    twin.rank, twin.world, twin.trainer = 0, 1, None
    return twin.to(trainer.strategy.root_device).eval()


class _SegmentRecorder(Callback):
    """Restores the optimizers and the rank's own state, and records each segment as it ends."""

    def __init__(
        self,
        task: Task,
        twin: SegmentModule,
        saved: Checkpoint | None,
        listener: Listener | None,
    ) -> None:
        self.task, self.twin, self.saved, self.listener = task, twin, saved, listener
        self.started = 0.0

    def on_train_start(self, trainer: Trainer, _: LightningModule) -> None:
        if self.saved is not None:
            self.twin.load_rank_state(self.saved["ranks"][self.twin.rank])
            for index, optimizer in enumerate(_optimizers(trainer)):
                optimizer.load_state_dict(self.saved["optimizers"][index])

    def on_train_epoch_start(self, trainer: Trainer, _: LightningModule) -> None:
        torch.manual_seed(int(self.twin.rng(self.twin.segment).integers(2**63)))
        self.started = time.perf_counter()

    def on_train_epoch_end(self, trainer: Trainer, _: LightningModule) -> None:
        twin, segment = self.twin, self.twin.segment
        record = {"segment": segment, "kind": segment_kind(segment), **twin.finish_segment()}
        twin.history.append(record)
        twin.seconds.append(time.perf_counter() - self.started)
        # A finished twin takes no further step, so its checkpoint needs no chains.
        own = {} if twin.finished else twin.rank_state()
        ranks = [own] * twin.world
        if twin.world > 1:
            distributed.gather_object(own, ranks if twin.rank == 0 else None)
        if self.listener is not None:
            content: Checkpoint = {
                "task": self.task.record(),
                "history": twin.history,
                "seconds": twin.seconds,
                "state_dict": twin.state_dict(),
                "optimizers": [optimizer.state_dict() for optimizer in _optimizers(trainer)],
                "shared": twin.shared_state(),
                "ranks": ranks,
            }
            self.listener(twin, content)


def _optimizers(trainer: Trainer) -> list[torch.optim.Optimizer]:
    """Without the placeholder that Lightning gives a module that has none."""
    return [optimizer for optimizer in trainer.optimizers if optimizer.param_groups]


class _OrderedDDP(DDPStrategy):
    """DDP that leaves a manually optimised module to make its own reductions."""

    def configure_ddp(self) -> None:
        if self.lightning_module and self.lightning_module.automatic_optimization:
            super().configure_ddp()
            cast(DistributedDataParallel, self.model).register_comm_hook(None, _average)


def _average(_: None, bucket: distributed.GradBucket) -> Future[Tensor]:
    """Average gradients in the order of the ranks.

    An all-reduce adds in an order that depends on a gradient's place in its bucket, and DDP
    regroups its buckets after the first step. A resumed run would then round differently.
    """
    parts = [torch.empty_like(bucket.buffer()) for _ in range(distributed.get_world_size())]
    distributed.all_gather(parts, bucket.buffer())
    done: Future[Tensor] = Future()
    done.set_result(reduce(torch.add, parts) / len(parts))
    return done


class _ExistingRanks(LightningEnvironment):
    """Tells Lightning that the ranks exist, so that it neither starts nor detects any."""

    def __init__(self, rank: int, cluster: Cluster) -> None:
        super().__init__()
        self._node, self._local = divmod(rank, cluster.devices)

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self._local

    def node_rank(self) -> int:
        return self._node

    def teardown(self) -> None:
        """The parent class would delete the launcher's WORLD_SIZE."""


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide Lightning's banners and its advice on loaders, loggers and optimizers."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\.")
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
