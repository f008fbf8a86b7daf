"""The line that says a command is still working, and a process that can say it in its place.

Compiled code may hold the interpreter's lock for minutes, and no thread runs meanwhile. So the
command keeps sending its status here, and this process speaks once that stops. It runs as a
script without site-packages, and may import only the standard library.
"""

import json
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple, TextIO

_ERASE_BARS = "\r\x1b[J"  # they are drawn again, below the line, at their next update


class Status(NamedTuple):
    """What a command is doing. Times are in seconds."""

    elapsed: float
    steps: list[tuple[str, float]]  # each with how long it has run, outermost first
    log: str | None  # the log file of the run, if the command is in one

    def line(self, later: float = 0.0) -> str:
        """The line to show, when the status is `later` seconds old."""
        steps = "; ".join(f"{text} ({_clock(seconds + later)})" for text, seconds in self.steps)
        return f"Still working after {_clock(self.elapsed + later)}{': ' * bool(steps)}{steps}."

    def show(self, line: str) -> None:
        """With a run's news on standard output. Other commands keep that for their answer."""
        stream: TextIO = sys.stdout if self.log else sys.stderr
        with suppress(OSError, ValueError):  # a closed pipe or a full disk must not end the run
            erase = _ERASE_BARS if stream.isatty() else ""
            stream.write(f"{erase}{line}\n")
            stream.flush()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def stand_by(
    receive: Callable[[float | None], str], clock: Callable[[], float] = time.monotonic
) -> None:
    """Speak whenever a message is overdue, until an empty one comes.

    A message holds a status, the seconds to wait for the next, and those between later lines.
    """
    status, wait, interval, received = Status(0.0, [], None), None, None, 0.0
    while True:
        try:
            if not (message := receive(wait)):
                return
            fields, wait, interval = json.loads(message)
            status, received = Status(*fields), clock()
        except Empty:
            line, wait = status.line(clock() - received), interval
            if status.log:
                stamp = datetime.now().isoformat(" ", "milliseconds").replace(".", ",")
                with suppress(OSError), Path(status.log).open("a", encoding="utf-8") as log:
                    log.write(f"{stamp} INFO {line}\n")
            status.show(line)


def _read_into(messages: "SimpleQueue[str]") -> None:
    """The command holds the other end of standard input, which closes even on SIGKILL."""
    for message in sys.stdin:
        messages.put(message)
    messages.put("")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches this process too
    inbox: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_read_into, args=(inbox,), daemon=True).start()
    stand_by(lambda seconds: inbox.get(timeout=seconds))
