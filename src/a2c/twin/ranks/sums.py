"""Statistics over the samples of all ranks."""

from collections.abc import Callable
from typing import Any

from torch import Tensor

Total = Callable[[Any], Any]  # sums a NumPy array or a tensor over all ranks


def average(values: Tensor, total: Total) -> Tensor:
    """The mean over the first axis and over all ranks."""
    return total(values.sum(0)) / total(values.new_tensor([len(values)]))
