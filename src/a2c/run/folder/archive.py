"""A run folder and its manifest.

The manifest is the one record of what is done. A stage counts only once the manifest, which is
replaced atomically, lists its files. Whatever else a killed process left is made again.
"""

import hashlib
import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, Self

from a2c.errors import A2CError
from a2c.files import write_atomic, write_json
from a2c.hardware.records.ledger import Ledger
from a2c.interrupts import uninterrupted
from a2c.options import first_name
from a2c.run.config.schema import typed
from a2c.run.config.settings import Settings
from a2c.run.folder.layout import (
    ANSATZ,
    DIRECTORIES,
    FORMAT,
    HARDWARE,
    LINKS,
    MANIFEST,
    MODEL,
    PROBLEM,
    RESULT,
    STAGES,
    TERMS,
)

log = logging.getLogger(__name__)

_REUSED = ("instance", "training", "profile")
_IDENTIFYING = ("qaoa", "model", "profile", "cem", "guide", "seed")


@dataclass
class Entry:
    """One file, and the hashes of the files that it was made from."""

    stage: str
    sha256: str
    parents: dict[str, str]


@dataclass
class Stage:
    started: str
    finished: str
    seconds: float
    reused: bool = False


@dataclass
class Manifest:
    settings: Settings
    format: int = FORMAT
    status: str = "running"
    id: str | None = None
    execution_id: str | None = None  # the id with the backend and its jobs
    parent: dict[str, str | None] | None = None  # the folder and id of a run that is reused
    sittings: list[dict[str, object]] = field(default_factory=list)  # each process that ran here
    stages: dict[str, Stage] = field(default_factory=dict)
    files: dict[str, Entry] = field(default_factory=dict)
    result_sha256: str | None = None


class Archive:
    """Every path in the manifest is relative, so a folder can be moved or copied."""

    def __init__(self, folder: Path, manifest: Manifest, sealed: bool = True) -> None:
        self.folder, self.manifest = folder, manifest
        self.sealed = sealed  # whether the manifest matches its own hash

    @classmethod
    def open(cls, folder: Path, tolerant: bool = False) -> Self:
        """Read a run. Unless `tolerant`, a manifest that has been edited is refused."""
        for name in (MANIFEST, RESULT):
            _require_known_format(folder / name)
        if not (folder / MANIFEST).is_file():
            sweep = " It is a sweep; name one of its jobs." * (folder / "multirun.yaml").exists()
            raise A2CError(f"{folder} is not a run folder: it has no {MANIFEST}.{sweep}")
        damaged = f"{folder / MANIFEST} is damaged or has been edited. Restore it from a copy."
        try:
            content = json.loads((folder / MANIFEST).read_bytes())
            sealed = content.pop("sha256") == digest(content)
            manifest = typed(Manifest, content)
        except (A2CError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise A2CError(damaged) from error
        if not (sealed or tolerant) or not all(map(_stays_inside, manifest.files)):
            raise A2CError(damaged)
        return cls(folder, manifest, sealed)

    def save(self, result: Mapping[str, object] | None = None) -> None:
        """Write result.json if it is given, and then the manifest, which holds its hash."""
        with uninterrupted:
            if result is not None:
                write_json(self.folder / RESULT, result)
                self.manifest.result_sha256 = sha256(self.folder / RESULT)
            content = asdict(self.manifest)
            write_json(self.folder / MANIFEST, content | {"sha256": digest(content)})

    def mark_interrupted(self) -> None:
        """Save the status and the finished stages at once, without gathering result.json again."""
        if self.manifest.status == "running":
            self.manifest.status, result = "interrupted", None
            with suppress(OSError, ValueError, TypeError):  # a resume writes it in any case
                result = json.loads((self.folder / RESULT).read_bytes()) | {"status": "interrupted"}
            with suppress(A2CError, OSError):  # the disk may be full
                self.save(result if self.done("instance") else None)

    def done(self, stage: str) -> bool:
        return stage in self.manifest.stages

    def record(self, stage: str, started: str, seconds: float) -> None:
        """Hash a finished stage's files and link them to their parents. `save` commits that."""
        for directory in DIRECTORIES:
            (self.folder / directory).mkdir(exist_ok=True)
        files = dict(self.manifest.files)
        for pattern, sources in LINKS[stage].items():
            for name in self.find(pattern):
                if name not in files:
                    hashed = sha256(self.folder / name)
                    files[name] = Entry(stage, hashed, _parents(name, sources, files))
        self.manifest.files = files
        self.manifest.stages[stage] = Stage(started, now(), seconds)

    def find(self, pattern: str) -> list[str]:
        """The files that match, without locks and half-written files."""
        paths = [path for path in self.folder.glob(pattern) if path.is_file()]
        visible = [path for path in paths if not path.name.startswith(".")]
        return sorted(path.relative_to(self.folder).as_posix() for path in visible)

    def identifiers(self) -> tuple[str, str | None]:
        """One for the problem and the way to its schedules, and one with the backend's jobs too."""
        settings, problem = self.manifest.settings, json.loads((self.folder / PROBLEM).read_bytes())
        terms = {key: problem[key] for key in TERMS if key in problem}
        if (self.folder / MODEL).exists():
            terms["model"] = json.loads((self.folder / MODEL).read_bytes())["model"]
        if (self.folder / ANSATZ).exists():
            terms["ansatz"] = json.loads((self.folder / ANSATZ).read_bytes())
        chosen = {key: _as_first_released(settings[key]) for key in _IDENTIFYING}
        chosen |= {"angles": settings["angles"]} if settings.get("angles") else {}
        configuration = digest([terms, chosen])[:16]
        if not self.done("outcomes"):
            return configuration, None
        attempts = Ledger.read(self.folder / HARDWARE).attempts
        jobs = [job.id for attempt in attempts for job in attempt.jobs]
        backend = {k: v for k, v in settings["backend"].items() if k not in ("force", "wait")}
        return configuration, digest([configuration, _as_first_released(backend), jobs])[:16]

    def damaged(self) -> list[str]:
        """The listed files that are missing or have changed."""
        return [
            name
            for name, entry in self.manifest.files.items()
            if not (self.folder / name).is_file() or sha256(self.folder / name) != entry.sha256
        ]

    def roll_back_damage(self) -> None:
        """Go back to the first stage that has a damaged file, so that it is made again."""
        manifest, damaged = self.manifest, self.damaged()
        for name in damaged:
            if manifest.files[name].stage == "instance" or name.startswith("hardware/"):
                raise A2CError(
                    f"{self.folder / name} is missing or has changed, and cannot be made again. "
                    "Restore it from a copy of the run."
                )
        if damaged:
            first = min(STAGES.index(manifest.files[name].stage) for name in damaged)
            log.warning(
                "Damaged: %s. Going back to the %s stage.", ", ".join(damaged), STAGES[first]
            )
            for name in damaged:
                (self.folder / name).unlink(missing_ok=True)
            kept = STAGES[:first]
            manifest.stages = {name: s for name, s in manifest.stages.items() if name in kept}
            manifest.files = {name: e for name, e in manifest.files.items() if e.stage in kept}

    def adopt(self, parent: "Archive") -> None:
        """Copy another run's instance, twin and profile, so that this folder stands alone."""
        if not parent.done("profile"):
            raise A2CError(f"{parent.folder} has no profile yet. Resume it before reusing it.")
        files = {name: e for name, e in parent.manifest.files.items() if e.stage in _REUSED}
        if damaged := [name for name in parent.damaged() if name in files]:
            raise A2CError(f"{parent.folder} cannot be reused: {damaged[0]} is missing or changed.")
        for name in files:
            write_atomic(self.folder / name, (parent.folder / name).read_bytes())
        self.manifest.files = files
        self.manifest.parent = {"folder": str(parent.folder), "id": parent.manifest.id}
        self.manifest.sittings[:0] = [s | {"reused": True} for s in parent.manifest.sittings]
        self.manifest.stages = {
            name: Stage(stage.started, stage.finished, 0.0, reused=True)
            for name, stage in parent.manifest.stages.items()
            if name in _REUSED
        }


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest(content: Any) -> str:
    """The SHA-256 of plain values, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def _as_first_released(group: Any) -> Any:
    """So that the same settings have the same id in every release."""
    if isinstance(group, dict) and "_target_" in group:
        return group | {"_target_": first_name(group["_target_"])}
    return group


def _parents(name: str, sources: tuple[str, ...], files: dict[str, Entry]) -> dict[str, str]:
    path = PurePosixPath(name)
    schedule = path.name.partition(".")[0].partition("-")[0]
    patterns = [source.format(name=schedule, within=path.parts[1]) for source in sources]
    return {
        parent: entry.sha256
        for parent, entry in files.items()
        if any(fnmatchcase(parent, pattern) for pattern in patterns)
    }


def _stays_inside(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return len(parts) > 1 and parts[0] in DIRECTORIES and ".." not in parts


def _require_known_format(path: Path) -> None:
    with suppress(OSError, ValueError, KeyError, TypeError):  # damage is reported elsewhere
        if (found := json.loads(path.read_bytes())["format"]) > FORMAT:
            raise A2CError(
                f"{path} has format {found}, which is newer than this a2c reads ({FORMAT}). "
                "Upgrade a2c to open it."
            )
