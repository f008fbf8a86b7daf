"""Wording that every package's messages share."""


def plural(count: int, noun: str) -> str:
    """A count with its noun: "1 shot", "3 shots"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
