"""A command that has been silent for too long says what it is doing."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

from a2c.progress import running
from a2c.run import standby
from a2c.run.standby import Status

log = logging.getLogger("a2c")

SILENT_SECONDS = 45.0
_TICK_SECONDS = 1.0
_LATE_SECONDS = 5.0  # after a line is due, the standby process says it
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
            while not ended.wait(_TICK_SECONDS) and _is_first_rank():
                self._inform_standby(self.tick())
            if process := vars(self).get("_standby"):
                process.kill()
                process.communicate()

        thread = threading.Thread(target=keep_ticking, name="a2c heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def tick(self) -> Status:
        """Speak if it is time. The console shows the line, and a log file gets it as any other."""
        status = self._status()
        if self._clock() - self._heard >= SILENT_SECONDS:
            log.info("%s", status.line(), extra={"status": status})
        return status

    def _status(self) -> Status:
        now, steps = self._clock(), []
        for depth, step in enumerate(running()):
            if depth == 0 or now - step.started >= _BRIEF_SECONDS:
                count = f", {step.done} of {step.total} done" if (step.total or 0) > 1 else ""
                steps.append((step.label + count, now - step.started))
        files = [h.baseFilename for h in log.handlers if isinstance(h, logging.FileHandler)]
        return Status(now - self._started, steps, files[-1] if files else None)

    def _inform_standby(self, status: Status) -> None:
        wait = max(self._heard + SILENT_SECONDS - self._clock(), 0.0) + _LATE_SECONDS
        with suppress(OSError):  # the work goes on without it
            if self._standby and self._standby.stdin:
                self._standby.stdin.write(
                    f"{json.dumps([status, wait, SILENT_SECONDS])}\n".encode()
                )

    @cached_property
    def _standby(self) -> "subprocess.Popen[bytes] | None":
        """Started at the first tick, so that a quick command starts no process."""
        command = [sys.executable, "-I", "-S", standby.__file__]
        with suppress(OSError):
            return subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)
        return None


def _is_first_rank() -> bool:
    """The other ranks of torchrun or srun share its terminal, and leave the talking to it."""
    return os.environ.get("RANK", os.environ.get("SLURM_PROCID", "0")) == "0"
