"""What long work shows: progress bars, the steps that are running, and rough times."""

import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from tqdm import tqdm

DETAIL = {"detail": True}  # as a log record's `extra`, it keeps it off a terminal unless asked for
T = TypeVar("T")

NOTABLE_SECONDS, LONG_SECONDS = 30.0, 1800.0  # from these on, an estimate is shown, and a warning
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


@dataclass(eq=False)
class Step:
    """Work in progress. `done` of its `total` items are finished, if it has items."""

    label: str
    total: int | None = None
    done: int = 0
    started: float = field(default_factory=time.monotonic)


_running: list[Step] = []


def running() -> list[Step]:
    """The steps in progress, outermost first. Any thread may ask."""
    return _running.copy()


@contextmanager
def working(label: str, total: int | None = None) -> Iterator[Step]:
    """Name a block or a function, so that a command can say what keeps it busy."""
    _running.append(step := Step(label, total))
    try:
        yield step
    finally:
        _running.remove(step)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Iterate as a step with a bar, which shows only on a terminal and only after a second."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    with working(label, total) as step:
        for item in tqdm(items, desc=label, total=total, disable=None, leave=False, delay=1.0):
            yield item
            step.done += 1


def roughly(seconds: float) -> str:
    """An estimated time in words, with no more digits than it deserves."""
    unit, length = next((pair for pair in _UNITS if seconds >= 1.5 * pair[1]), _UNITS[-1])
    count = max(seconds / length, 2)
    return f"{float(f'{count:.1g}'):,.0f} {unit}"
