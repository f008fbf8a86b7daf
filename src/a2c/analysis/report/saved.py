"""What the report reads from a run folder: result.json, and the curves that it leaves out."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from a2c.analysis.report.sheets import Result
from a2c.errors import A2CError
from a2c.schedule.plan import SCHEDULES

RESULT = "result.json"
_NEWEST_FORMAT = 2


@dataclass(frozen=True)
class Run:
    """A part that the run never made is empty."""

    result: Result
    histories: dict[str, list[Result]]  # by schedule, a row for each segment of its twin
    cem: list[Result]
    audit: Result
    # By schedule, the files that exist, relative to the folder.
    circuits: dict[str, str] = field(default_factory=dict)
    compiled: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> Self:
        result = read_result(folder)

        def part(name: str, reached: bool = True) -> Any:
            return read_json(folder / name) if reached and (folder / name).exists() else {}

        def files(*patterns: str) -> dict[str, str]:
            paths = [(n, p.format(n)) for n in result.get("schedules", ()) for p in patterns]
            return {n: path for n, path in paths if n in SCHEDULES and (folder / path).is_file()}

        audit = part("hardware/audit.json")
        attempt = f"hardware/attempt-{int(audit.get('attempt', 1))}/circuits"
        return cls(
            result,
            {name: rows for name in SCHEDULES if (rows := part(f"training/{name}/history.json"))},
            part("schedules/cem.json", "schedules" in result).get("history", []),
            audit,
            files("schedules/circuits/{}.qasm"),
            files(attempt + "/{}.qpy", attempt + "/{}.qpy.gz"),
        )


def read_result(folder: Path) -> Result:
    path = folder / RESULT
    result = read_json(path)
    if not isinstance(result, dict) or not isinstance(result.get("format"), int):
        raise A2CError(f"{path} is not the result of an a2c run.")
    if result["format"] > _NEWEST_FORMAT:
        raise A2CError(
            f"{path} has format {result['format']}, which is newer than this release reads "
            f"({_NEWEST_FORMAT}). Upgrade a2c."
        )
    return result


@contextmanager
def expecting_intact(folder: Path) -> Iterator[None]:
    """Saved files are taken as they were written, so a missing or odd field means damage."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise A2CError(
            f"The results in {folder} are damaged ({type(error).__name__}: {error}). "
            "`a2c verify` names the file."
        ) from error


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise A2CError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise A2CError(f"{path} is damaged: it is not JSON. Restore it from a copy.") from error
