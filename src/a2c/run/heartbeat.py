"""A command that has been silent for too long says what it is doing.

A thread speaks, so a compiled call that holds the interpreter's lock delays the line until it
returns. The longest such calls, of Aer and SABRE, run in a child process.
"""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from a2c.progress import running

log = logging.getLogger("a2c")

SILENT_SECONDS = 45.0
_TICK_SECONDS = 1.0
_BRIEF_SECONDS = 1.0  # a step this young says nothing about where the time goes


class Heartbeat(logging.Handler):
    """As a handler it hears every message, and so knows how long the silence has lasted."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(logging.INFO)
        self._clock = clock
        self._started = self._heard = clock()

    def emit(self, record: logging.LogRecord) -> None:
        self._heard = self._clock()

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Tick on a thread of its own until the block ends."""
        ended = threading.Event()

        def keep_ticking() -> None:
            # The other ranks of torchrun or srun share the first one's terminal, and stay silent.
            rank = os.environ.get("RANK", os.environ.get("SLURM_PROCID", "0"))
            while rank == "0" and not ended.wait(_TICK_SECONDS):
                self.tick()

        thread = threading.Thread(target=keep_ticking, name="a2c heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def tick(self) -> None:
        """Name the running steps, outermost first, if the silence has lasted long enough."""
        now, steps = self._clock(), []
        if now - self._heard < SILENT_SECONDS:
            return
        for depth, step in enumerate(running()):
            if depth == 0 or now - step.started >= _BRIEF_SECONDS:
                count = f", {step.done} of {step.total} done" if (step.total or 0) > 1 else ""
                steps.append(f"{step.label}{count} ({_duration(now - step.started)})")
        doing = f": {'; '.join(steps)}" if steps else ""
        elapsed = _duration(now - self._started)
        log.info("Still working after %s%s.", elapsed, doing, extra={"heartbeat": True})


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
