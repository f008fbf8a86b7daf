"""Named parts of an input: keys, columns or attributes. Each is used, harmless, or refused."""

import re
from collections.abc import Iterable, Mapping, Sequence
from types import UnionType
from typing import Any, NamedTuple, Self

import numpy as np

from a2c.errors import A2CError
from a2c.problem.text.fault import quote
from a2c.problem.text.remarks import ABSENT, Role, role


class Part(NamedTuple):
    key: Any
    value: Any

    @property
    def name(self) -> str:
        return plain_key(self.key)


def plain_key(key: object) -> str:
    """A key without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", str(key).lower())


class Record:
    """A reader takes the parts that it uses, and `finish` checks the rest."""

    def __init__(self, parts: Iterable[tuple[Any, Any]], kind: str = "key") -> None:
        self.parts = [Part(key, value) for key, value in parts if value is not None]
        self.kind = kind

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[Any, Any]], kind: str) -> Self:
        """The rows' attributes as columns."""
        keys = dict.fromkeys(key for row in rows for key in row)
        return cls(((key, [row.get(key, ABSENT) for row in rows]) for key in keys), kind)

    def find(self, *names: str, of: type | UnionType = object) -> list[Part]:
        """The parts that have one of these names, in the order of the names."""
        named = [(part.name, part) for part in self.parts if isinstance(part.value, of)]
        return [part for name in map(plain_key, names) for key, part in named if key == name]

    def remove(self, part: Part) -> Part:
        self.parts = [other for other in self.parts if other is not part]
        return part

    def first(self, *names: str, of: type | UnionType = object) -> Part | None:
        """Take the part with the earliest of these names, and leave the others."""
        return next(map(self.remove, self.find(*names, of=of)), None)

    def take(self, *names: str, of: type | UnionType = object) -> Part | None:
        """Take the part with one of these names. Several must agree."""
        found = [self.remove(part) for part in self.find(*names, of=of)]
        for other in found[1:]:
            if isinstance(other.value, np.ndarray) or str(other.value) != str(found[0].value):
                raise self.clash(found[0], other)
        return found[0] if found else None

    def clash(self, one: Part, other: Part) -> A2CError:
        return A2CError(
            f"The {self.kind}s {quote(one.key)} and {quote(other.key)} give the same part of the "
            "objective in different ways. Keep one."
        )

    def finish(self, refused: Role = Role.OBJECTIVE) -> list[str]:
        """Refuse what is left and could change the objective. Return a note on what passed."""
        roles = [(key, role(key, value, self.kind)) for key, value in self.parts]
        if unused := [key for key, found in roles if found >= refused]:
            raise A2CError(
                f"The {self._listed(unused)} could change the objective, and a2c cannot use it "
                "here. Work it into the coefficients or remove it; if it is only a remark, put "
                "`info_` before its name. docs/problems.md lists the names in use."
            )
        if passed := [key for key, found in roles if found > Role.LABEL]:
            verb = "were taken for remarks" if passed[1:] else "was taken for a remark"
            return [f"The {self._listed(passed)} {verb}."]
        return []

    def _listed(self, keys: list[Any]) -> str:
        names = " and ".join([*map(quote, keys[:6]), *["others"] * (len(keys) > 6)])
        return f"{self.kind}s {names}" if len(keys) > 1 else f"{self.kind} {names}"
