"""Ctrl-C and SIGTERM: stop within seconds, wherever the work is, and record that it was stopped.

Python runs a signal's handler only between two instructions of the main thread, so a long compiled
call delays it. A second thread hears the signal at once, and ends the process if it lingers. That
loses nothing, since every file is replaced atomically and a run survives even SIGKILL.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

INTERRUPTED = 130
GRACE_SECONDS = 3.5  # for the main thread to stop by itself
_POLL_SECONDS = 0.5

# The process is not ended while this is held. Hold it only for a few small writes.
uninterrupted = threading.RLock()

_received: list[int] = []
_last_actions: list[Callable[[], object]] = []


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into KeyboardInterrupt, whatever a library then makes of that.

    Lightning, for one, turns it into an exit and ignores further Ctrl-C, until this block ends.
    """
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            if signal.getsignal(signal.SIGINT) is not _interrupt:  # the outermost block
                restore.callback(_received.clear)
            for number in filter(_means_stop, (signal.SIGINT, signal.SIGTERM)):
                earlier = signal.signal(number, _interrupt)
                restore.callback(signal.signal, number, earlier or signal.SIG_DFL)
        try:
            yield
        except (Exception, SystemExit):
            stop_if_interrupted()
            raise


def stop_if_interrupted() -> None:
    """An import or a compiled call can swallow an interrupt, or turn it into another error."""
    if _received:
        raise KeyboardInterrupt from None


def _interrupt(number: int, frame: object) -> NoReturn:
    _received.append(number)
    raise KeyboardInterrupt


@contextmanager
def on_interrupt(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` if the block is interrupted, even if the process ends without leaving it."""
    _last_actions.append(action)
    try:
        yield
    except KeyboardInterrupt:
        with uninterrupted:
            _last_actions.remove(action)
            action()
        raise
    finally:
        with suppress(ValueError):
            _last_actions.remove(action)


def enforce_interrupts() -> None:
    """From now on, an interrupt ends this process in time. Call it only from a program's start."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))  # its signals are its own
    threading.Thread(target=_enforce, args=(reader,), name="a2c interrupts", daemon=True).start()


def _enforce(signals: socket.socket) -> NoReturn:
    """It outlives the command, since Python waits at exit for threads such as Aer's."""
    signals.settimeout(_POLL_SECONDS)
    while True:
        # A call that holds the interpreter's lock delays this thread too, and that time counts.
        earliest = time.monotonic()
        with suppress(TimeoutError):
            if _means_stop(signals.recv(1)[0]):
                break
    time.sleep(max(earliest + GRACE_SECONDS - time.monotonic(), _POLL_SECONDS))
    with uninterrupted:
        for action in (*reversed(_last_actions), sys.stdout.flush):
            with suppress(Exception):
                action()
        os._exit(INTERRUPTED)


def _means_stop(number: int) -> bool:
    """Not if a launcher handles SIGTERM, as submitit does in order to requeue the job later."""
    handler = signal.getsignal(number)
    ours = handler in (_interrupt, signal.default_int_handler) or not callable(handler)
    return number == signal.SIGINT or (number == signal.SIGTERM and ours)
