"""The options of the `ansatz` group, which give a cost its start and its mixer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.model import Model
from a2c.problem.qubo import Ising


class AnsatzOption(Protocol):
    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        """`ising` is the model's cost with any penalties. Its slack bits come last."""


@dataclass(frozen=True)
class Standard:
    """|+⟩ and ΣX."""

    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        return Ansatz.of(ising)


@dataclass(frozen=True)
class Kept:
    """The start and the mixer that a run has already chosen."""

    ansatz: Ansatz

    def apply(self, model: Model, ising: Ising, depth: int, seed: int) -> Ansatz:
        return replace(self.ansatz, **vars(ising))


OPTIONS: dict[str, Callable[[], AnsatzOption]] = {"standard": Standard}


def ansatz_option(name: str) -> AnsatzOption:
    """What `ansatz=` means in Python and as a flag."""
    if name not in OPTIONS:
        raise A2CError(f"ansatz is {name!r}; use one of {', '.join(map(repr, OPTIONS))}.")
    return OPTIONS[name]()
