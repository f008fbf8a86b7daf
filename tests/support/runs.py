"""Small runs of the command line, and what tests read from their folders."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
TRAIN = ROOT / "src" / "train.py"

SMALL = ["instance=n5", "qaoa.p=2", "guide=none", "cem.iterations=2", "wandb.mode=disabled"]
EXACT = [*SMALL, "profile=exact"]
TWIN = [*SMALL, "model=backbone", "model.samples=256"]

# Stops the process at the worst moment: a file is written, and not yet in its place.
_PAUSING = """
import os, pathlib, signal, sys
from a2c.run.cli import main

def replace(self, target, move=pathlib.Path.replace, pattern=sys.argv[1]):
    if pathlib.Path(target).match(pattern):
        pathlib.Path.replace = move
        os.kill(os.getpid(), signal.SIGSTOP)
    return move(self, target)

pathlib.Path.replace = replace
sys.exit(main(["train", *sys.argv[2:]]))
"""


def read(folder, name="result.json"):
    return json.loads((Path(folder) / name).read_text())


def manifest(folder):
    return read(folder, "manifests/manifest.json")


def figures(folder):
    """A result without what differs between two runs of the same settings."""
    return {k: v for k, v in read(folder).items() if k not in ("timings", "settings", "parent")}


def shell(*command, **options):
    return subprocess.run([*map(str, command)], capture_output=True, text=True, **options)


@contextmanager
def paused_before(pattern, *arguments):
    """A real `a2c train` process, frozen just before a file that matches lands."""
    process = subprocess.Popen(
        [sys.executable, "-c", _PAUSING, pattern, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    try:
        _, status = os.waitpid(process.pid, os.WUNTRACED)
        assert os.WIFSTOPPED(status), process.stdout.read()
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        process.wait()
        process.stdout.close()


def end(process, number):
    """Send a paused process a signal, and return all that it and its workers printed."""
    process.send_signal(number)
    process.send_signal(signal.SIGCONT)
    return process.communicate(timeout=300)[0]
