"""Refuse work that would not fit in memory before it starts, and keep the collector quiet."""

import atexit
import gc
from functools import cache
from pathlib import Path

import psutil

from a2c.errors import A2CError

_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> int:
    """Free memory, capped by a container's or batch job's limit."""
    free = psutil.virtual_memory().available
    try:
        return min(free, int(_CGROUP_LIMIT.read_text()))
    except (OSError, ValueError):
        return free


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
