"""Adaptive Algorithmic Control: from a QUBO to a better QAOA schedule."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from a2c.errors import A2CError
from a2c.kernel_cache import ensure_kernel_cache
from a2c.moved import MovedModules

if TYPE_CHECKING:
    from a2c.api import Design, design, evaluate, read_problem, score
    from a2c.forecasting import forecast

__all__ = ["A2CError", "Design", "design", "evaluate", "forecast", "read_problem", "score"]

sys.meta_path.append(MovedModules())
ensure_kernel_cache()


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that `a2c --help` stays quick."""
    if name in __all__:
        return getattr(import_module("a2c.forecasting" if name == "forecast" else "a2c.api"), name)
    raise AttributeError(f"module 'a2c' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
