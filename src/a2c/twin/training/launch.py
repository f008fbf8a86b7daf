"""The entry point for a program that torchrun or SLURM may have started on several ranks."""

from collections.abc import Callable
from typing import TypeVar

from a2c.twin.ranks.cluster import launched_as

T = TypeVar("T")


def run_on_first_rank(main: Callable[[], T]) -> T | None:
    """Run `main` once, however many ranks were launched.

    The other ranks join each training that `main` starts, write nothing, and return None after it.
    """
    rank, world = launched_as()
    if world == 1:
        return main()
    from a2c.twin.ranks import pool  # both load torch, which a single process may never need
    from a2c.twin.training import worker

    store = pool.launcher_store(rank, world)
    if rank > 0:
        worker.serve(store, rank)
        return None
    with pool.launcher_workers(store, world):
        return main()
