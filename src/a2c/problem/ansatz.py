"""What a QAOA circuit is made of, apart from its angles: the cost, the start and the mixer."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from a2c.errors import A2CError
from a2c.problem.qubo import Ising, Polynomial


class Feature(StrEnum):
    """A way to depart from the standard ansatz, which has pairs, |+⟩ and ΣX."""

    WARM_START = "a warm start"
    XY_MIXERS = "XY mixers"
    HIGHER_TERMS = "terms of three or more variables"


class Group(NamedTuple):
    """Qubits of which exactly `ones` are 1. They start in the Dicke state of all such strings."""

    sites: tuple[int, ...]
    ones: int

    @property
    def ring(self) -> list[tuple[int, int]]:
        """The pairs on which exp(iβ(XX + YY)/2) acts, in order: even ones, and then odd ones."""
        pairs = list(zip(self.sites, self.sites[1:] + self.sites[:1], strict=True))
        return pairs[:1] if len(pairs) == 2 else pairs[::2] + pairs[1::2]


@dataclass(frozen=True, eq=False)
class Ansatz(Polynomial):
    """H_C with the state that the circuit starts in, and the mixer that belongs to that state.

    Qubit i starts as √(1 - c_i)|0⟩ + √c_i|1⟩, and its mixer is exp(iβ n_i·σ) about that state's
    own Bloch vector. Without a `start` every c_i is 1/2, which gives |+⟩ and ΣX. The qubits of
    `groups` have their group's start and XY mixer instead.
    """

    start: np.ndarray | None = None  # [n], each c_i
    groups: tuple[Group, ...] = ()  # disjoint

    @classmethod
    def of(cls, ising: Ising) -> "Ansatz":
        """The standard ansatz of a cost. An ansatz stays as it is."""
        return ising if isinstance(ising, Ansatz) else cls(**vars(ising))

    @property
    def ising(self) -> Ising:
        """The cost alone."""
        kind = Polynomial if self.higher else Ising
        return kind(**{field.name: getattr(self, field.name) for field in fields(kind)})

    @property
    def features(self) -> frozenset[Feature]:
        present = {Feature.WARM_START: self.start is not None, Feature.XY_MIXERS: bool(self.groups)}
        present[Feature.HIGHER_TERMS] = bool(self.higher)
        return frozenset(feature for feature, there in present.items() if there)

    @property
    def departures(self) -> str:
        """Its features, for a sentence."""
        return " and ".join(sorted(self.features))

    @property
    def name(self) -> str:
        """The option of the `ansatz` group that makes such a start and mixer."""
        return "xy" if self.groups else "standard" if self.start is None else "warm"

    def as_record(self) -> dict[str, Any]:
        """All but the cost, as plain values."""
        start = np.full(self.n, 0.5) if self.start is None else self.start
        for sites, ones in self.groups:
            start[list(sites)] = ones / len(sites)
        groups = [{"sites": list(sites), "ones": ones} for sites, ones in self.groups]
        return {"name": self.name, "start": start.tolist()} | ({"groups": groups} if groups else {})

    @classmethod
    def from_record(cls, ising: Ising, record: Mapping[str, Any] | None) -> "Ansatz":
        """Undo `as_record`. A run with the standard ansatz saves no record."""
        if record is None or record["name"] == "standard":
            return cls.of(ising)
        if record["name"] == "xy":
            groups = (Group(tuple(group["sites"]), group["ones"]) for group in record["groups"])
            return cls(**vars(ising), groups=tuple(groups))
        return cls(**vars(ising), start=np.array(record["start"], dtype=float))


def require_features(ising: Ising, supported: Collection[Feature], who: str) -> None:
    """Refuse an ansatz that `who` would get wrong."""
    if missing := sorted(Ansatz.of(ising).features - {*supported}):
        raise A2CError(
            f"{who} cannot take {' or '.join(missing)}. Leave the choice to a2c, with "
            "backend=auto and the default profile."
        )
