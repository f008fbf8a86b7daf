"""An error that knows its place in a file."""

from a2c.errors import A2CError


class Fault(A2CError):
    """A fault on one line of a text file, or in one entry of a JSON list. Both count from 1."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def quote(value: object) -> str:
    """A user's text for a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
