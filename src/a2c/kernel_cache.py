"""A folder for Numba's compiled kernels. Without one, defining a cached kernel is an error."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def ensure_kernel_cache() -> None:
    """Name a temporary folder if Numba can write in none of those that it tries."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    beside = f"{Path(__file__).parent}/simulate/__pycache__"
    for folder in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), beside, f"{user}/numba"]):
        with suppress(OSError):
            Path(folder).mkdir(parents=True, exist_ok=True)
            return tempfile.TemporaryFile(dir=folder).close()
    own = Path(tempfile.gettempdir(), f"a2c-kernels-{os.getuid()}")
    own.mkdir(0o700, exist_ok=True)
    # The cache holds code, so a folder that someone else made or may write in is not used.
    private = own.lstat().st_uid == os.getuid() and not own.lstat().st_mode & 0o077
    os.environ["NUMBA_CACHE_DIR"] = str(own) if private else tempfile.mkdtemp(prefix=own.name)
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()
