"""The record of the code and the machine that made a run."""

import hashlib
import io
import json
import os
import platform
import subprocess
import zipfile
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from a2c.files import write_atomic
from a2c.run.folder import layout

PACKAGE = Path(__file__).resolve().parents[2]
CHECKOUT = PACKAGE.parents[1]  # only meaningful where the package is run from its repository

_LIBRARIES = (
    *("a2c", "numpy", "scipy", "numba", "torch", "lightning"),
    *("qiskit", "qiskit-aer", "qiskit-ibm-runtime"),
)
_CITATION = """The method is from Lu, Zhang, Bajpe, Koch and Chen,
"Beyond Hardware: Adaptive Algorithmic Control by State-Proxy Equalization".
The tuned and guided schedules are this software's extension, and are not in that paper.
"""


def describe() -> dict[str, object]:
    """Where two of these are equal, sampled stages give the same numbers."""
    code = hashlib.sha256(b"".join(content for _, content in _sources()))
    return {
        "source_sha256": code.hexdigest(),
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
        "machine": {
            "platform": platform.platform(),
            "processor": _processor(),
            "cores": cores(),
            "threads": os.environ.get("OMP_NUM_THREADS"),
            "memory_gb": round(psutil.virtual_memory().total / 2**30),
        },
    }


def cores() -> int:
    """The cores that this process may use, within any container's or batch job's share."""
    from joblib import cpu_count

    return cpu_count()


def commit() -> str | None:
    """The commit of a checkout, or of an install from a git URL."""
    if (CHECKOUT / ".git").exists() and PACKAGE.parent.name == "src":
        with suppress(OSError, subprocess.SubprocessError):
            edited = _git("status", "--porcelain", "src", "conf")
            return _git("rev-parse", "HEAD") + ("-dirty" if edited else "")
    origin = json.loads(metadata.distribution("a2c").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")


def write_environment(folder: Path) -> None:
    """The source code, every installed version, and whom to cite."""
    write_atomic(folder / layout.SOURCE, _source_zip())
    write_atomic(folder / layout.PACKAGES, _pins())
    write_atomic(folder / layout.CITATION, _CITATION)


@cache  # read once, since a file that is edited during a sweep is not the code that is running
def _sources() -> list[tuple[str, bytes]]:
    paths = sorted(PACKAGE.rglob("*.py"))
    return [(path.relative_to(PACKAGE.parent).as_posix(), path.read_bytes()) for path in paths]


@cache
def _source_zip() -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as bundle:
        for name, content in _sources():
            bundle.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


@cache
def _pins() -> str:
    pins = {f"{found.name}=={found.version}\n" for found in metadata.distributions()}
    return "".join(sorted(pins, key=str.lower))


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(
        command, cwd=CHECKOUT, capture_output=True, check=True, text=True, timeout=10
    ).stdout.strip()


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
