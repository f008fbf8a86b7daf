"""The defaults of the Python API and of the commands' flags, read from conf/ without Hydra.

An option's dataclass has defaults of another kind: they fill in what an older run folder lacks,
and so stay as they are when conf/ changes.
"""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

_PACKAGE = Path(__file__).resolve().parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


@cache
def read(name: str) -> dict[str, Any]:
    """One file of conf/, such as `backend/ibm`."""
    return yaml.safe_load((CONF / f"{name}.yaml").read_bytes()) or {}


_CONFIG = read("config")

# Each group with its default option. A group of presets has an empty name.
OPTIONS: dict[str, str] = {
    group: option or ""
    for entry in _CONFIG["defaults"]
    if isinstance(entry, dict)
    for group, option in entry.items()
    if not group.startswith("override ")
}
DEPTH: int = _CONFIG["qaoa"]["p"]
DELTA_GAMMA: float = _CONFIG["qaoa"]["delta_gamma"]
DELTA_BETA: float = _CONFIG["qaoa"]["delta_beta"]
NORMALIZE: str = _CONFIG["qaoa"]["normalize"]
PENALTIES: str = _CONFIG["penalties"]["form"]
SEED: int = _CONFIG["seed"]
OBJECTIVE: str = read("guide/auto")["objective"]
SHOTS: int = read("backend/ibm")["shots"]
GATES = read("backend/ibm")["gates"]
