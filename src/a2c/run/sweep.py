"""A sweep's jobs: their share of the cores, their status, and the summary at the end."""

import json
import logging
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from filelock import FileLock, Timeout
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from a2c.errors import A2CError
from a2c.files import write_json
from a2c.run.folder.environment import cores

log = logging.getLogger(__name__)

JOB = "job.json"
_SUCCEEDED = ("finished", "stopped", "pending")
_THREAD_POOLS = ("OMP", "MKL", "OPENBLAS", "NUMBA", "RAYON")


class Watcher(Callback):
    """Tells the launching process where Hydra put a sweep."""

    folders: ClassVar[list[Path]] = []

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.folders.append(Path(config.hydra.sweep.dir).absolute())


def enter(folder: Path, overrides: Sequence[str]) -> None:
    """Record a job before it starts, so that even one that is killed gets listed."""
    write_json(folder / JOB, {"overrides": list(overrides), "status": "running", "error": None})


def note(folder: Path, status: str, error: str | None = None) -> None:
    """Record how a job ended, if the folder is a sweep's."""
    with suppress(OSError, ValueError, A2CError):
        job = json.loads((folder / JOB).read_bytes())
        write_json(folder / JOB, job | {"status": status, "error": error})


def fail(folder: Path, number: int, message: str) -> None:
    """Record a failure. Its cause is printed here only if the summary would not list it."""
    from a2c.analysis.report.sweep import listed_cause

    cause = " ".join(message.partition("\n")[0].split())
    note(folder, "failed", cause)
    if listed_cause(folder) == cause:
        log.warning("Job %s failed. The sweep's summary gives the cause.", number)
    else:  # the folder cannot be written, or still holds an earlier result
        log.warning("Job %s failed: %s", number, message)


def conclude(folder: Path) -> None:
    """Summarise the jobs that gave results, and fail if any did not."""
    from a2c.analysis.report.sweep import summarize
    from a2c.analysis.report.table import render_sweep
    from a2c.run.ending import report

    states = [json.loads(path.read_bytes())["status"] for path in folder.rglob(JOB)]
    if states:
        log.info("\n%s\n", render_sweep(summarize(folder)))
        report(folder)
    if failed := sum(state not in _SUCCEEDED for state in states):
        raise A2CError(f"{failed} of {len(states)} jobs failed. They are listed above.")


@contextmanager
def share_of_cores(launcher: DictConfig, sweep: Path) -> Iterator[None]:
    """Limit a parallel job's threads. It must come before Numba and torch are loaded."""
    kind, available = launcher._target_.rpartition(".")[2], cores()
    with ExitStack() as held:
        if kind == "JoblibLauncher":
            jobs = launcher.n_jobs if launcher.n_jobs > 0 else available + 1 + launcher.n_jobs
            _limit_threads(available // max(jobs, 1))
        elif kind == "SlurmLauncher":
            _limit_threads(launcher.cpus_per_task or 1)
        elif kind == "LocalLauncher":  # it starts every job at once, so they take turns
            threads = min(launcher.cpus_per_task or 1, available)
            _limit_threads(threads)
            held.callback(_take_slot(sweep, available // threads).release)
        yield


def _limit_threads(count: int) -> None:
    """Lower each library's limit to `count`, and keep a lower one that the user has set."""
    for name in (f"{library}_NUM_THREADS" for library in _THREAD_POOLS):
        given = os.environ.get(name, "")
        os.environ[name] = str(max(min(int(given) if given.isdecimal() else count, count), 1))
    threadpool_limits(int(os.environ["OPENBLAS_NUM_THREADS"]))  # NumPy is already loaded


def _take_slot(sweep: Path, slots: int) -> FileLock:
    while True:
        for slot in range(slots):
            lock = FileLock(sweep / f".slot-{slot}", blocking=False)
            with suppress(Timeout):
                lock.acquire()
                return lock
        time.sleep(0.2)
