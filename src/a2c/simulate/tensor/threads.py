"""Share batches among threads. The matrices are too small for BLAS to share each one well."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_MAX_THREADS = 8  # more would mostly wait for the interpreter's lock
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threaded() -> Iterator[None]:
    """Inside, `each` gets the threads that BLAS had, so OMP_NUM_THREADS limits them too."""
    count = min((library["num_threads"] for library in _blas().info()), default=1)
    if count == 1:
        yield
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(min(count, _MAX_THREADS)) as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def each(function: Callable[..., T], *columns: Iterable, share: bool = True) -> list[T]:
    """`map`, on several threads where there are any and the work is large enough to `share`."""
    pool = _pool.get() if share else None
    return list(pool.map(function, *columns) if pool else map(function, *columns))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
