"""Named parts of an input: keys, columns or attributes. Each is used, harmless, or refused."""

import re
from collections.abc import Iterable, Mapping, Sequence
from types import UnionType
from typing import Any, NamedTuple, Self

import numpy as np

from a2c.errors import A2CError
from a2c.problem.text.fault import quote
from a2c.problem.text.numbers import is_number

# A name with one of these words identifies, groups or draws something.
_DESCRIBES = r"""name|title|label|desc(ription)?|comment|note|remark|info|meta(data)?|tag|id|uu?id
    |key|index|idx|unnamed|date|year|timestamp|timeset|created|degree|size|shape|row|column
    |pos(ition)?|layout|coord(inate)?|lat(itude)?|lon(gitude)?|lng|graphic|viz|colou?r|width|height
    |style|group|community|cluster|block|partition|bipartite|subset|club|category|layer"""
# These tell of a whole problem's origin or solution. On a node or an edge they could be weights.
_REPORTS = r"""indexed|version|schema|author|source|url|doi|reference|licen[sc]e|unit|time|runtime
    |generat(ed|or)|seed|instance|file(name)?|density|probability|prob|range|distribution|weighted
    |connected|regular|triangular|root|tile|dtype|nnz|planted|known|best|optimum|optimal|opt
    |solution|ground|energy|(max)?cut|rep|shot"""
_REMARK_WORD = {
    False: re.compile(rf"(?:{_DESCRIBES})s?", re.X),
    True: re.compile(rf"(?:{_DESCRIBES}|{_REPORTS})s?", re.X),
}
_REMARK_NAME = {
    "key": r"[xmpd]|n(um|umberof)?(edges|terms|entries|couplings|interactions|nonzeros|graphs)",
    "node attribute": "[xyzrgb]",
}
_NEVER_A_REMARK = re.compile(
    r"constraints?|penalt(y|ies)|offset|shift|scale|factor|fixed|budget|limits?|sign|sense"
)
_TELLING_TEXT = re.compile(
    r"(max|min)(imi[sz]e)?|spin|ising|integer|continuous|.*([<>=]=|[≤≥]).*", re.I | re.S
)
ABSENT = ...  # in a column, where a row lacks the attribute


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
    """A reader takes the parts that it uses, and `finish` answers for the rest."""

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

    def finish(self) -> list[str]:
        """Refuse what is left and could change the objective. Note text of an unknown meaning."""
        if unused := [quote(key) for key, value in self.parts if _matters(key, value, self.kind)]:
            raise A2CError(
                f"The {self.kind} {' and '.join(unused[:4])} could change the objective, and a2c "
                "cannot use it here. Work it into the coefficients or remove it; if it is only a "
                "remark, put `info_` before its name. docs/problems.md lists the names in use."
            )
        unknown = [
            quote(key) for key, value in self.parts if not _is_remark(key, self.kind) and value
        ][:4]
        return [f"The {self.kind} {' and '.join(unknown)} was taken for a remark."] * bool(unknown)


def _words(key: object) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(key))]


def _is_remark(key: object, kind: str) -> bool:
    words = _words(key)
    if words[:1] != ["info"] and any(map(_NEVER_A_REMARK.fullmatch, words)):
        return False
    if re.fullmatch(f"|{_REMARK_NAME.get(kind, '')}", plain_key(key)):
        return True
    return any(map(_REMARK_WORD[kind == "key"].fullmatch, words))


def _matters(key: object, value: Any, kind: str) -> bool:
    """Numbers and switches matter unless their name is a remark's. Most text does not."""
    if _is_remark(key, kind):
        return False
    any_text = any(map(_NEVER_A_REMARK.fullmatch, _words(key)))
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, Mapping):
            pending += [inner for name, inner in value.items() if not _is_remark(name, kind)]
        elif isinstance(value, list | tuple | set):
            pending += value
        elif isinstance(value, str):
            if value and (any_text or is_number(value) or _TELLING_TEXT.fullmatch(value)):
                return True
        elif value is not None and value is not ABSENT:
            return True
    return False
