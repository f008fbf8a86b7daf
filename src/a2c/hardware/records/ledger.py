"""The record of every attempt and job, which is what keeps device time from being paid twice.

A job is written down as `sending` before it leaves, under a tag that the service can search for,
and its id is written before anything else happens.
"""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from a2c.errors import A2CError
from a2c.files import exclusive, write_json

Status = Literal["none", "pending", "failed", "done"]

# A job is `planned`, `sending`, `queued`, `running` and at last `done`, with its counts on disk.
ACTIVE = ("queued", "running")
LOST = ("error", "cancelled")
MISSING = "missing"  # its id is unknown or its result unreadable, which may yet change


@dataclass
class Job:
    tag: str
    status: str = "planned"
    id: str | None = None
    batch: str | None = None
    reason: str | None = None
    metrics: dict[str, Any] | None = None


@dataclass
class Attempt:
    """One matched experiment. It has no jobs until its circuits are compiled."""

    number: int
    account: str | None = None  # a hash of the service instance that holds the jobs
    jobs: list[Job] = field(default_factory=list)

    def plan(self, count: int, account: str) -> None:
        name = uuid.uuid4().hex[:16]
        self.account = account
        self.jobs = [Job(f"a2c-{name}-{index}") for index in range(count)]

    def with_status(self, *statuses: str) -> list[Job]:
        return [job for job in self.jobs if job.status in statuses]

    @property
    def status(self) -> Status:
        if self.with_status(*LOST, MISSING):
            return "failed"
        return "done" if self.jobs and self.with_status("done") == self.jobs else "pending"


@dataclass
class Ledger:
    folder: Path
    attempts: list[Attempt]

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / "jobs.json"
        if not path.exists():
            audit = folder / "audit.json"
            if audit.exists() and read_record(audit).get("jobs"):
                raise _damaged(path)  # starting afresh would submit those jobs again
            return cls(folder, [])
        try:
            attempts = [
                Attempt(entry["number"], entry["account"], [Job(**job) for job in entry["jobs"]])
                for entry in read_record(path)["attempts"]
            ]
        except (KeyError, TypeError) as error:
            raise _damaged(path) from error
        return cls(folder, attempts)

    def save(self) -> None:
        write_json(self.folder / "jobs.json", {"attempts": list(map(asdict, self.attempts))})
        # The rename itself must outlive a power cut. Some file systems cannot sync a folder.
        with suppress(OSError):
            descriptor = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    @property
    def jobs(self) -> list[Job]:
        """Those of the last attempt."""
        return self.attempts[-1].jobs if self.attempts else []

    @property
    def status(self) -> Status:
        return self.attempts[-1].status if self.attempts else "none"

    @property
    def latest(self) -> Path:
        """The folder of the last attempt. Simulators and dry runs make only the first."""
        return attempt_folder(self.folder, max(len(self.attempts), 1))


def attempt_folder(folder: Path, number: int) -> Path:
    return folder / f"attempt-{number}"


def read_record(path: Path) -> dict[str, Any]:
    """One of the JSON files of the hardware folder."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise _damaged(path) from error
    if not isinstance(record, dict):
        raise _damaged(path)
    return record


def _damaged(path: Path) -> A2CError:
    return A2CError(f"{path} is missing or damaged. Restore it from a copy of the run.")


@contextmanager
def locked(folder: Path) -> Iterator[Ledger]:
    """The ledger, for one process at a time."""
    with exclusive(folder):
        yield Ledger.read(folder)


def status(folder: Path) -> Status:
    """How the last attempt stood when the service was last asked; `none` if there is none."""
    return Ledger.read(folder).status


def request_rerun(folder: Path) -> None:
    """Allow one new attempt of every schedule, in place of a failed one."""
    with locked(folder) as ledger:
        if ledger.status != "failed":
            raise A2CError(
                "Only a failed attempt can be rerun, and none is on record as the last one. "
                "Collect without --rerun to see how the jobs stand."
            )
        ledger.attempts.append(Attempt(len(ledger.attempts) + 1))
        ledger.save()
