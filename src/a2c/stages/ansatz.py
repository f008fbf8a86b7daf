"""The options of the `ansatz` group, which give a cost its start and its mixer."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz, Group
from a2c.problem.constraints.penalty import disjoint_groups
from a2c.problem.model import Model
from a2c.problem.qubo import Ising
from a2c.problem.readers.start import read_start
from a2c.ranges import Positive, check_value
from a2c.search import warm


class AnsatzOption(Protocol):
    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        """`ising` is the model's cost with any penalties. Its slack bits come last."""


@dataclass(frozen=True)
class Standard:
    """|+⟩ and ΣX."""

    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        return Ansatz.of(ising)


@dataclass(frozen=True)
class Warm:
    """The user's `start`, or a relaxation's. Simulation chooses whatever is left open."""

    start: list[float] | str | None = None
    strength: Positive | None = None

    def __post_init__(self) -> None:
        check_value("ansatz.strength", self.strength, Positive | None)
        if self.start is not None and self.strength is not None:
            raise A2CError("ansatz.start replaces the relaxation. Leave out ansatz.strength.")

    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        if self.start is None:
            strengths = [self.strength] if self.strength else warm.STRENGTHS
            starts = [warm.relaxed(ising, strength, seed) for strength in strengths]
        else:
            starts = warm.softened(self._chances(model.n), ising.n)
        return Ansatz(**vars(ising), start=warm.best_start(ising, starts, depth, seed))

    def _chances(self, n: int) -> np.ndarray:
        is_file = isinstance(self.start, str | os.PathLike)
        given = read_start(Path(str(self.start)).expanduser()) if is_file else self.start
        try:
            chances = np.array(given, dtype=float)
        except (TypeError, ValueError):
            chances = np.zeros(0)
        if chances.shape != (n,) or not np.all((chances >= 0) & (chances <= 1)):
            raise A2CError(
                f"ansatz.start is {given!r:.60}. Give {n} numbers from 0 to 1: each bit's chance "
                "of being 1, in the order of the variables."
            )
        return chances


@dataclass(frozen=True)
class XY:
    """Dicke states and XY mixers for disjoint "exactly k" constraints, and |+⟩ and X elsewhere."""

    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        return Ansatz(**vars(ising), groups=self.groups(model))

    def groups(self, model: Model) -> tuple[Group, ...]:
        if not (found := disjoint_groups(model)):
            raise A2CError(
                "ansatz=xy needs a constraint that sets exactly k of some bits, such as "
                "x + y + z = 1, and this problem has none. Use ansatz=standard."
            )
        return tuple(found.values())


@dataclass(frozen=True)
class Kept:
    """The start and the mixer that a run has already chosen."""

    ansatz: Ansatz

    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        return replace(self.ansatz, **vars(ising))


OPTIONS: dict[str, Callable[[], AnsatzOption]] = {"standard": Standard, "warm": Warm, "xy": XY}


def groups_of(option: AnsatzOption, model: Model) -> tuple[Group, ...]:
    """Those that the option's mixers will keep, and that therefore need no penalty."""
    if isinstance(option, Kept):
        return option.ansatz.groups
    return option.groups(model) if isinstance(option, XY) else ()


def ansatz_option(name: str, start: Any = None) -> AnsatzOption:
    """What `ansatz=` and `start=` mean in Python and as flags. A start makes the ansatz warm."""
    if name not in OPTIONS:
        raise A2CError(f"ansatz is {name!r}; use one of {', '.join(map(repr, OPTIONS))}.")
    if start is not None and name not in ("standard", "warm"):
        raise A2CError(f"Only the ansatz warm takes a start, and not {name}. Leave one out.")
    return OPTIONS[name]() if start is None else Warm(start)
