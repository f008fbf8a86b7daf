"""What the user sees: messages, errors without a traceback, and commands to copy."""

import logging
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from a2c.errors import A2CError
from a2c.interrupts import INTERRUPTED, on_interrupt
from a2c.run.heartbeat import Heartbeat

log = logging.getLogger("a2c")

SCREEN_LINES = 25  # that a run prints at most, apart from its heartbeat
_ERASE_BARS = "\r\x1b[J"  # they are drawn again, below the line, at their next update


class UsageError(A2CError):
    """A wrong or missing command, flag or argument. As in argparse, its exit code is 2."""


def explain(error: BaseException) -> str | None:
    """The message for a fault that the user can mend. Anything else is a bug."""
    if isinstance(error, A2CError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Use fewer samples, shots or parallel jobs."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return None


def exit_code(action: Callable[[], int]) -> int:
    """Run a command. HYDRA_FULL_ERROR=1 lets its errors through, with their tracebacks."""
    full = os.environ.get("HYDRA_FULL_ERROR") == "1"
    try:
        with on_interrupt(lambda: print("Interrupted.", file=sys.stderr, flush=True)):
            return action()
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if full or (message := explain(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1


class _Console(logging.Handler):
    """News on standard output, and warnings on standard error."""

    verbose = False
    lines = 0  # printed since the last run ended

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "detail") and not self.verbose:
            return
        stream = sys.stdout if record.levelno < logging.WARNING else sys.stderr
        erase = ""
        if hasattr(record, "heartbeat"):  # outside a run, standard output is kept for the answer
            stream = stream if any(isinstance(h, _LogFile) for h in log.handlers) else sys.stderr
            erase = _ERASE_BARS if stream.isatty() else ""
        else:
            self.lines += record.getMessage().count("\n") + 1
        encoding = stream.encoding or "utf-8"
        text = record.getMessage().encode(encoding, "backslashreplace").decode(encoding)
        with suppress(OSError):  # a closed pipe or a full disk must not end the run
            print(erase + text, file=stream, flush=True)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported by the write that matters, not by the log."""


@contextmanager
def console() -> Iterator[None]:
    """Show the package's messages and break long silences, once however deeply this is nested."""
    with ExitStack() as restore:
        if not any(isinstance(handler, _Console) for handler in log.handlers):
            restore.callback(log.setLevel, log.level)
            restore.callback(setattr, log, "propagate", log.propagate)
            log.setLevel(logging.DEBUG)
            log.propagate = False
            restore.enter_context(_attached(_Console(logging.INFO)))
            restore.enter_context(_attached(heartbeat := Heartbeat()))
            restore.enter_context(heartbeat.beating())
        yield


def screen() -> _Console:
    """The console, or outside a command one that shows nothing."""
    return next((each for each in log.handlers if isinstance(each, _Console)), _Console())


@contextmanager
def log_file(path: Path) -> Iterator[None]:
    """Add the package's messages, tracebacks included, to a file."""
    handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    with _attached(handler):
        yield


@contextmanager
def _attached(handler: logging.Handler) -> Iterator[None]:
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def command(*arguments: str) -> str:
    """An `a2c` command that works when pasted, even where the environment is not activated."""
    script = Path(sys.executable).with_name("a2c")
    reachable = shutil.which("a2c") == str(script) or not script.exists()
    return shlex.join(["a2c" if reachable else str(script), *arguments])
