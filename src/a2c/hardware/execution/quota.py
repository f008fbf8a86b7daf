"""The account's remaining device time, and the shots that fit in it."""

import logging
from bisect import bisect_right
from collections.abc import Iterable
from math import inf

from a2c.errors import A2CError
from a2c.hardware.execution.service import Connection, describe
from a2c.hardware.execution.shots import MAX_SHOTS, device_seconds
from a2c.words import plural

log = logging.getLogger(__name__)

_ADVISED_SHARE = 0.95  # of the time left, so that the advice outlasts a new calibration


def remaining_seconds(connection: Connection, needed: float = 0.0) -> float:
    """The time to the account's limit, which is infinite where it has none in seconds.

    An allocation stops no job, and units have no known length, so `needed` only warns of those.
    """
    try:
        usage = connection.service.usage()
    except Exception as error:  # the client's errors share no base class
        log.warning("The account's remaining time cannot be read: %s", describe(error))
        return inf
    seconds, units = usage.get("usage_remaining_seconds", inf), usage.get("usage_remaining_ru")
    if usage.get("usage_limit_reached") or (usage.get("usage_limit_ru") and not units):
        return 0.0
    if usage.get("usage_limit_seconds"):
        return seconds
    plan = f"The plan needs about {needed:,.0f} s of device time"
    if needed > seconds:
        log.warning("%s, and will run past the %.0f s left of your allocation.", plan, seconds)
    elif needed and units is not None:
        log.warning("%s, which cannot be checked against your %g resource units left.", plan, units)
    return inf


def objection(left: float, shots: int, shot_seconds: float, counts: Iterable[int]) -> str | None:
    """Why the shots do not fit in `left` seconds, and how many would.

    `counts` are the numbers of schedules that may run. The least of them must be too many.
    """
    counts = sorted(set(counts), reverse=True)
    needed = device_seconds(counts[-1], shots, shot_seconds)
    if needed <= left:
        return None
    fits = [
        f"backend.shots={most} would fit {plural(count, 'schedule')}"
        for count in counts
        if (most := _most_shots(count, shot_seconds, _ADVISED_SHARE * left))
    ]
    advice = ", and ".join(fits) or "No shots would fit: wait for more time, or add some"
    return (
        f"The plan needs about {needed:,.0f} s of device time, and your account has "
        f"{left:,.0f} s left. Nothing was submitted. {advice}."
    )


def require_time(connection: Connection, seconds: float) -> None:
    """For jobs that were planned earlier, and whose shots can no longer change."""
    if seconds > (left := remaining_seconds(connection)):
        raise A2CError(
            f"The jobs still to be sent need about {seconds:,.0f} s of device time, and your "
            f"account has {left:,.0f} s left. Run `a2c collect` on the folder once it has more."
        )


def _most_shots(count: int, shot_seconds: float, seconds: float) -> int:
    options = range(1, MAX_SHOTS + 1)
    return bisect_right(options, seconds, key=lambda k: device_seconds(count, k, shot_seconds))
