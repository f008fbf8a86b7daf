"""A rank's share of the cores."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
import torch
from threadpoolctl import threadpool_limits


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
