"""Saving a run's status. This imports nothing slow, since an interrupt may come at any moment."""

import json
from contextlib import suppress
from typing import Any

from a2c.errors import A2CError
from a2c.files import write_json
from a2c.run.folder import layout
from a2c.run.folder.archive import Archive, sha256
from a2c.run.interrupts import uninterrupted


def mark_interrupted(archive: Archive) -> None:
    """Save the status and the finished stages at once, without gathering result.json again."""
    if archive.manifest.status == "running":
        archive.manifest.status, result = "interrupted", None
        with suppress(OSError, ValueError, TypeError):  # a resume writes it in any case
            saved = json.loads((archive.folder / layout.RESULT).read_bytes())
            result = saved | {"status": "interrupted"}
        with suppress(A2CError, OSError):  # the disk may be full
            save(archive, result if archive.done("instance") else None)


def save(archive: Archive, result: dict[str, Any] | None) -> None:
    """Write result.json, and then the manifest that holds its hash."""
    with uninterrupted:
        if result is not None:
            write_json(archive.folder / layout.RESULT, result)
            archive.manifest.result_sha256 = sha256(archive.folder / layout.RESULT)
        archive.save()
