"""Writes that leave either the old file or the whole new one."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from a2c.errors import A2CError


def write_atomic(path: Path, content: bytes | str) -> None:
    """Write beside `path`, flush to disk, then rename over it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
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


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")
