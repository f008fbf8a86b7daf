"""Refuse work that would not fit in memory before it starts, and keep the collector quiet."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from a2c.errors import A2CError

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroup v2 and v1: the limit's file, and the entry of memory.stat that cannot be reclaimed.
_CONTROLLERS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def available_bytes() -> int:
    """Free memory, capped by what is left of a container's or batch job's limit."""
    return min([psutil.virtual_memory().available, *_left_in_cgroups()])


def _left_in_cgroups() -> Iterator[int]:
    """A limit may sit on any ancestor: SLURM puts it on the job, and the process in a task."""
    try:
        entries = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controller, path in entries:
        if controller in _CONTROLLERS:
            own = Path(path.lstrip("/"))
            for group in (_CGROUPS / controller / level for level in (own, *own.parents)):
                with suppress(OSError, ValueError):  # no such group here, or "max"
                    yield _left_in(group, *_CONTROLLERS[controller])


def _left_in(group: Path, limit_file: str, entry: str) -> int:
    limit, used = int((group / limit_file).read_text()), 0
    with suppress(OSError, KeyError):
        used = int(dict(map(str.split, (group / "memory.stat").read_text().splitlines()))[entry])
    return max(limit - used, 0)


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise unless `needed` bytes are free."""
    free = available_bytes()
    if needed > free:
        raise A2CError(
            f"{what} needs {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. "
            f"{way_out}"
        )


@cache
def collect_garbage_less() -> None:
    """For this package's own processes. Scanning torch's million objects costs seconds."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # the last scan would free nothing that the exit does not
