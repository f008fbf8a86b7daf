"""Rank 0's side of the worker ranks: starting them, giving them jobs and reporting failures.

Rank 0 is always the caller's own process, so a run has one folder, one W&B run and one set of
device jobs. The others wait at a key-value store, whether a launcher or this module started them,
for one job after another. A job is one training in a fresh process group with rank 0, or a queue
of whole schedules.
"""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field

import torch
from lightning.pytorch.plugins.environments import SLURMEnvironment
from torch import distributed

from a2c.errors import A2CError
from a2c.twin.ranks.cluster import Cluster, launched_as

LOOPBACK = "127.0.0.1"
POLL_SECONDS = 0.05
FINISHED = "finished"  # the key that tells the workers that no more jobs will come
_START_SECONDS = 600.0  # for every worker to be ready
_REPORT_SECONDS = 2.0  # for a worker to report its error, or that it has ended
_FIRST_PORT = 15000  # the job's last four digits are added, so that jobs on one node differ
_WORKER = "a2c.twin.training.worker"
_THREAD_LIMITS = ("OMP", "MKL", "OPENBLAS", "NUMBA")


@dataclass
class WorkerPool:
    """`processes` are the ranks from 1 on, where they are this process's children."""

    store: distributed.Store
    world: int
    processes: list[subprocess.Popen] = field(default_factory=list)
    jobs: int = 0

    def announce(self, cluster: Cluster, split: str) -> None:
        """Open the next job, in which the ranks share out samples or schedules."""
        self.jobs += 1
        self.store.set(f"{self.jobs}/cluster", json.dumps(asdict(cluster) | {"split": split}))

    def start_job(self, cluster: Cluster) -> None:
        """Announce a training on all ranks, and wait until every rank has answered."""
        self.announce(cluster, "samples")
        deadline = time.monotonic() + _START_SECONDS
        while self.store.add(f"{self.jobs}/ready", 0) < self.world - 1:
            self._raise_failure()
            if time.monotonic() > deadline:
                raise A2CError("Some ranks did not start in time. Look at the launcher's log.")
            time.sleep(POLL_SECONDS)

    def wait_for_failure(self) -> None:
        """After a failed exchange, raise the worker's error if one is reported in time."""
        for _ in range(int(_REPORT_SECONDS / POLL_SECONDS)):
            self._raise_failure()
            time.sleep(POLL_SECONDS)

    def _raise_failure(self) -> None:
        key = f"{self.jobs}/error"
        if self.store.check([key]):
            raise A2CError(self.store.get(key).decode())
        for rank, process in enumerate(self.processes, start=1):
            code = process.poll()
            if code in (-signal.SIGTERM, -signal.SIGINT):
                raise KeyboardInterrupt
            if code is not None:
                raise A2CError(
                    f"Rank {rank} ended with code {code}. If memory ran out, lower "
                    "trainer.devices or use a smaller model; otherwise resume the run."
                )


_launched: list[WorkerPool] = []  # the launcher's ranks, while `launcher_workers` is active


def launcher_store(rank: int, world: int) -> distributed.Store:
    """The store at which the ranks of torchrun or srun meet."""
    address, port = os.environ.get("MASTER_ADDR"), os.environ.get("MASTER_PORT")
    if "RANK" not in os.environ:
        # Lightning's choices. Its SLURMEnvironment is not built, since that refuses `srun -n 4`.
        nodes = os.environ.get("SLURM_STEP_NODELIST") or os.environ.get("SLURM_NODELIST", LOOPBACK)
        address = address or SLURMEnvironment.resolve_root_node_address(nodes)
        port = port or str(_FIRST_PORT + int(os.environ.get("SLURM_JOB_ID", "0")[-4:]))
    if not (address and port):
        raise A2CError(
            "RANK and WORLD_SIZE are set. Unset them, or add MASTER_ADDR and MASTER_PORT."
        )
    try:
        store, _, _ = next(distributed.rendezvous(f"tcp://{address}:{port}", rank, world))
    except (distributed.DistError, ValueError) as error:
        raise A2CError(
            f"Rank {rank} could not meet the others at {address}:{port}: {error}. "
            "Set MASTER_ADDR to the first node and MASTER_PORT to a free port."
        ) from error
    attempt = os.environ.get("TORCHELASTIC_RESTART_COUNT", "0")
    return distributed.PrefixStore(f"a2c/{attempt}", store)


@contextmanager
def launcher_workers(store: distributed.Store, world: int) -> Iterator[None]:
    """Make the launcher's ranks the workers of every training, and stop them at the end."""
    _launched.append(WorkerPool(store, world))
    try:
        yield
    finally:
        _launched.clear()
        with suppress(distributed.DistError):
            store.set(FINISHED, "")
            # Under srun this process hosts the store, so it waits until the workers have read it.
            for _ in range(int(_REPORT_SECONDS / POLL_SECONDS)):
                if store.add("ended", 0) == world - 1:
                    break
                time.sleep(POLL_SECONDS)


@contextmanager
def workers(cluster: Cluster, threads: int | None = None) -> Iterator[WorkerPool]:
    """The launcher's ranks, or else processes that start here and end with this one."""
    if _launched:
        yield _launched[0]
        return
    if launched_as()[1] > 1:
        raise A2CError(
            "Under torchrun or srun, call your script's main function through "
            "a2c.twin.training.launch.run_on_first_rank, so that the ranks train together."
        )
    # Left to themselves, the store and Gloo would listen on the machine's public address.
    listener = socket.create_server((LOOPBACK, 0))
    port = listener.getsockname()[1]
    store = distributed.TCPStore(
        LOOPBACK, port, is_master=True, wait_for_workers=False, master_listen_fd=listener.detach()
    )
    interface = os.environ.get("GLOO_SOCKET_IFNAME")
    os.environ["GLOO_SOCKET_IFNAME"] = interface or socket.if_indextoname(1)
    limits = {f"{library}_NUM_THREADS": str(threads) for library in _THREAD_LIMITS if threads}
    environment = os.environ | limits | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pool = WorkerPool(store, cluster.world)
    try:
        for rank in range(1, cluster.world):
            command = [sys.executable, "-P", "-m", _WORKER, str(port), str(rank)]
            # In a session of its own, a worker leaves Ctrl-C to this process.
            pool.processes.append(
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, env=environment, start_new_session=True
                )
            )
        yield pool
    finally:
        if interface is None:
            del os.environ["GLOO_SOCKET_IFNAME"]
        for process in pool.processes:
            process.kill()
            process.communicate()


def join_group(store: distributed.Store, job: int, rank: int, cluster: Cluster) -> None:
    """Form the default process group for one training."""
    on_cuda = cluster.device_type() == "cuda"
    if on_cuda:
        torch.cuda.set_device(cluster.device_of(rank))
    distributed.init_process_group(
        "nccl" if on_cuda else "gloo",
        store=distributed.PrefixStore(f"{job}/group", store),
        rank=rank,
        world_size=cluster.world,
    )


def leave_group() -> None:
    """Close this rank's connections, which wakes any rank that still waits on it."""
    if distributed.is_initialized():
        distributed.destroy_process_group()
    gc.collect()  # the sockets close only with the last reference to the group
