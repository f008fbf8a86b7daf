"""Writes that leave either the old file or the whole new one, and the lock on a folder."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from a2c.errors import A2CError


def write_atomic(path: Path, content: bytes | str | Iterator[str]) -> None:
    """Write beside `path`, flush to disk, then rename over it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                if isinstance(content, bytes | str):
                    stream.write(content.encode() if isinstance(content, str) else content)
                else:
                    stream.writelines(map(str.encode, content))
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise A2CError(
            f"Cannot write {path}: {error.strerror}. Earlier files are intact; "
            "free some space or mend the permissions, then try again."
        ) from error


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON atomically. NumPy values become plain ones, and NaN is an error."""
    write_atomic(path, json.dumps(content, indent=1, allow_nan=False, default=_plain) + "\n")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other processes out. The system lets go of the lock when its holder dies."""
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise A2CError(
            f"Another process is working on {folder}. Let it finish, or stop it first."
        ) from None
    except OSError as error:
        raise A2CError(f"Cannot write in {folder}: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")
