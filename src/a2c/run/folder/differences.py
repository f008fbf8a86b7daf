"""Where two records differ, by name."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

_ROUNDING = 1e-9


def differences(
    stored: Any, found: Any, name: str, rel: float = _ROUNDING, floor: float = 0.0
) -> Iterator[str]:
    """Each stored figure that `found` does not give within `rel` of its size, or within `floor`.

    A later release may add keys and reword sentences, so neither counts as a difference.
    """
    if isinstance(found, np.ndarray | np.generic):
        found = found.tolist()
    if isinstance(stored, dict) and isinstance(found, dict):
        for key, value in stored.items():
            if key in found:
                yield from differences(value, found[key], f"{name}.{key}", rel, floor)
            else:
                yield f"{name}.{key} is stored, and should not be"
    elif isinstance(stored, list) and isinstance(found, list | tuple):
        if all(map(_is_sentence, [*stored, *found])):
            return
        if len(stored) != len(found):
            yield f"{name} has {len(stored)} entries, and should have {len(found)}"
            return
        for index, value in enumerate(stored):
            yield from differences(value, found[index], f"{name}[{index}]", rel, floor)
    elif not _same(stored, found, rel, floor):
        yield f"{name} is {stored!r:.60}, and should be {found!r:.60}"


def _same(stored: Any, found: Any, rel: float, floor: float) -> bool:
    if isinstance(found, float) and isinstance(stored, int | float):
        return math.isclose(stored, found, rel_tol=rel, abs_tol=floor)
    return stored == found or (_is_sentence(stored) and _is_sentence(found))


def _is_sentence(value: Any) -> bool:
    return isinstance(value, str) and " " in value
