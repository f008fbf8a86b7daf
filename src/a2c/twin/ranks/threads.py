"""A rank's share of the cores."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
import torch
from threadpoolctl import threadpool_limits


def keep_torch_threads(threads: int) -> None:
    """Start Numba's threads now. That resets torch's count, which would change the rounding."""
    numba.get_num_threads()
    if torch.get_num_threads() != threads:
        torch.set_num_threads(threads)


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Limit torch, Numba and BLAS to this many threads."""
    in_torch, in_numba = torch.get_num_threads(), numba.get_num_threads()
    try:
        with threadpool_limits(threads, "blas"):
            torch.set_num_threads(threads)
            numba.set_num_threads(min(threads, in_numba))
            yield
    finally:
        torch.set_num_threads(in_torch)
        numba.set_num_threads(in_numba)
