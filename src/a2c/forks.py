"""The guard against using a2c on both sides of a fork."""

import os

from a2c.errors import A2CError

_first_caller: list[int] = []  # the id of the process that first ran the compiled kernels


def refuse_fork() -> None:
    """OpenMP kills a forked child whose parent has used it, and a pool then waits for ever."""
    if not _first_caller:
        _first_caller.append(os.getpid())
    if _first_caller != [os.getpid()]:
        raise A2CError(
            "This process was forked from one that had already used a2c, and its threads cannot "
            "be restarted. Start workers with spawn: multiprocessing.get_context('spawn').Pool()."
        )
