"""Progress bars for long stages."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Iterate with a bar, which shows only on a terminal and only after a second."""
    return tqdm(items, desc=label, total=total, disable=None, leave=False, delay=1.0)
