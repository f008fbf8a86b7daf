"""What a QAOA circuit is made of, apart from its angles: the cost, the start and the mixer."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.problem.qubo import Ising


class Feature(StrEnum):
    """A way to depart from the standard ansatz, which has pairs, |+⟩ and ΣX."""

    WARM_START = "a warm start"


@dataclass(frozen=True, eq=False)
class Ansatz(Ising):
    """H_C with the state that the circuit starts in, and the mixer that belongs to that state.

    Qubit i starts as √(1 - c_i)|0⟩ + √c_i|1⟩, and its mixer is exp(iβ n_i·σ) about that state's
    own Bloch vector. Without a `start` every c_i is 1/2, which gives |+⟩ and ΣX.
    """

    start: np.ndarray | None = None  # [n], each c_i

    @classmethod
    def of(cls, ising: Ising) -> "Ansatz":
        """The standard ansatz of a cost. An ansatz stays as it is."""
        return ising if isinstance(ising, Ansatz) else cls(**vars(ising))

    @property
    def ising(self) -> Ising:
        """The cost alone."""
        return Ising(**{field.name: getattr(self, field.name) for field in fields(Ising)})

    @property
    def features(self) -> frozenset[Feature]:
        present = {Feature.WARM_START: self.start is not None}
        return frozenset(feature for feature, there in present.items() if there)

    @property
    def departures(self) -> str:
        """Its features, for a sentence."""
        return " and ".join(sorted(self.features))

    @property
    def name(self) -> str:
        """The option of the `ansatz` group that makes such a start and mixer."""
        return "standard" if self.start is None else "warm"

    def as_record(self) -> dict[str, Any]:
        """All but the cost, as plain values."""
        start = np.full(self.n, 0.5) if self.start is None else self.start
        return {"name": self.name, "start": start.tolist()}

    @classmethod
    def from_record(cls, ising: Ising, record: Mapping[str, Any] | None) -> "Ansatz":
        """Undo `as_record`. A run with the standard ansatz saves no record."""
        if record is None or record["name"] == "standard":
            return cls.of(ising)
        return cls(**vars(ising), start=np.array(record["start"], dtype=float))


def require_features(ising: Ising, supported: Collection[Feature], who: str) -> None:
    """Refuse an ansatz that `who` would get wrong."""
    if missing := sorted(Ansatz.of(ising).features - {*supported}):
        raise A2CError(
            f"{who} cannot take {' or '.join(missing)}. Leave the choice to a2c, with "
            "backend=auto and the default profile."
        )
