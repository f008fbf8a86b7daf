"""What the commands share that take flags where a run takes settings."""

import argparse
import logging
import re
from os.path import abspath, expanduser, isfile

from a2c.analysis.wording import printable
from a2c.run.cli.config_tree import options
from a2c.run.folder import layout

log = logging.getLogger(__name__)

REAL_BACKEND, NOISY_BACKEND = "ibm", "fake_pittsburgh"  # those that take a device
PROCESSORS = {"cpu": "cpu", "cuda": "cuda", "gpu": "cuda"}  # what other tools call a device
READING_FLAGS = ("format", "sense", "index", "decimal")


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--format", help="the problem's format, as for instance.format (default: detected)")
    add("--sense", choices=["min", "max"], help="default: the format's own")
    add("--index", type=int, help="which instance of an OR-Library file, from 1")
    add("--decimal", choices=["comma", "point"], help="the decimal mark, where it is in doubt")


def device_name(text: str) -> str:
    """A file's whole path, or IBM's spelling: torino is ibm_torino, and FakeTorino fake_torino."""
    if re.search("[./]", text):
        return abspath(expanduser(text))  # noqa: PTH100, PTH111
    name = text.strip().lower()
    if name in PROCESSORS:
        raise argparse.ArgumentTypeError("name an IBM device; for a GPU, trainer.accelerator=cuda")
    if name in set(options("backend")) - {NOISY_BACKEND}:
        raise argparse.ArgumentTypeError(f"name a device such as ibm_torino, or use backend={name}")
    if found := re.fullmatch(r"(?:(ibm|fake)(?:q?[_-])?)?([a-z]+?)(?:_?v2)?", name):
        return f"{found[1] or 'ibm'}_{found[2]}"
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise argparse.ArgumentTypeError(f"{text!r} is not one device's name, such as ibm_torino")
    return name


def looks_like_file(word: str) -> bool:
    return _is_file(word) or re.fullmatch(r"[^=]*(\.[A-Za-z]\w*|/[^=]+)", word) is not None


def is_run_folder(word: str) -> bool:
    return _is_file(f"{word}/{layout.MANIFEST}")


def _is_file(path: str) -> bool:
    """Path would raise for a stray ~, and for a word that is too long to be a name."""
    return isfile(expanduser(path))  # noqa: PTH111, PTH113


def as_flags(message: str) -> str:
    """The readers and the backends name the settings of a run, which are flags here."""
    return re.sub(
        r"\b(?:instance|backend)\.(format|sense|index|decimal|device|gates)\b(=?)",
        lambda found: f"--{found[1]}{' ' * len(found[2])}",
        message,
    )


def tell(text: str, as_json: bool) -> None:
    """Say how a file was read. Standard output is kept for the JSON, where that is asked for."""
    level = logging.WARNING if as_json else logging.INFO
    log.log(level, "%s", "\n".join(map(printable, text.split("\n"))))
