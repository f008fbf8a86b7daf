"""Long calls of Aer and SABRE run in a child process, so that an interrupt can stop them.

Both hold the interpreter's lock until they return, and no signal is handled meanwhile.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from a2c.errors import A2CError

T = TypeVar("T")


def call(function: Callable[..., T], *arguments: Any, is_long: bool) -> T:
    """`function(*arguments)`. A child takes seconds to start, so a short call stays here."""
    if not is_long:
        return function(*arguments)
    ended = subprocess.run(  # it kills the child when it is interrupted
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    if ended.returncode < 0:
        raise A2CError(
            f"Qiskit's process was ended by signal {-ended.returncode}. If memory ran out, use a "
            "smaller problem or a lower depth."
        )
    if ended.returncode:
        raise RuntimeError(f"Qiskit's process failed:\n{ended.stderr.decode(errors='replace')}")
    if isinstance(answer := pickle.loads(ended.stdout), A2CError):
        raise answer
    return answer


def _serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the parent or its launcher decides on these
        signal.signal(number, signal.SIG_IGN)
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a library prints must not mix with the answer
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = function(*arguments)
        except A2CError as error:
            answer = error
        pickle.dump(answer, answers)


if __name__ == "__main__":
    _serve()
