"""Tell the user beforehand when a stage will take hours."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

LONG_SECONDS = 1800.0
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))


def warn_if_long(trial: Callable[[], object], repeats: float, what: str, way_out: str) -> None:
    """Time `trial`, and warn if `repeats` of it would be long."""
    for _ in range(2):  # the first call also compiles and allocates
        start = time.perf_counter()
        trial()
        seconds = (time.perf_counter() - start) * repeats
        if seconds < LONG_SECONDS:
            return
    unit, length = next((pair for pair in _UNITS if seconds >= 1.5 * pair[1]), _UNITS[-1])
    log.warning(
        "Estimate: %s will take about %.0f %s here. %s", what, seconds / length, unit, way_out
    )
