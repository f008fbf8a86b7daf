"""Messages of the commands that take flags where a run takes settings."""

import logging
import re

from a2c.analysis.wording import printable

log = logging.getLogger(__name__)


def as_flags(message: str) -> str:
    """The readers and the backends name the settings of a run, which are flags here."""
    return re.sub(
        r"\b(?:instance|backend)\.(format|sense|index|decimal|device|gates)\b(=?)",
        lambda found: f"--{found[1]}{' ' * len(found[2])}",
        message,
    )


def tell(text: str, as_json: bool) -> None:
    """Say how a file was read. Standard output is kept for the JSON, where that is asked for."""
    level = logging.WARNING if as_json else logging.INFO
    log.log(level, "%s", "\n".join(map(printable, text.split("\n"))))
