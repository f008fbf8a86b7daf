"""What an input says about its objective, in comments or in keys: sense, offset, scale, spins."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from a2c.errors import A2CError
from a2c.problem.objective import Objective
from a2c.problem.qubo import Sense
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell
from a2c.problem.text.numbers import is_number
from a2c.problem.text.record import Part, Record, plain_key
from a2c.problem.text.source import Source

_OFFSETS = ("offset", "constant", "const", "objective_offset", "energy_offset", "constant_term")
_SENSES = ("sense", "direction", "objective_sense", "optimization_sense", "optimization_direction")
VARTYPES = ("vartype", "variable_type", "variable_domain", "domain")
_KINDS = ("type", "kind", "format", "model", "problem", "problem_type", "objective", "goal", "mode")
_FILLER_WORDS = {"objective", "energy", "qubo", "term", "of", "the", "is", "value"}
_SENSE = re.compile(r"(max|min)(imi[sz](e|ation)|imum)?")
_VARTYPE = {
    **dict.fromkeys(("spin", "spins", "ising"), "spin"),
    **dict.fromkeys(("binary", "boolean", "bool", "qubo"), "binary"),
}
_OTHER_GRAPH_PROBLEM = re.compile(
    r"mw?is|mvc|tsp|.*(independent|stable|clique|cover|colou?ring|partition|bisect|dominat|mincut).*"
)


@dataclass
class Declared:
    sense: Sense | None = None
    vartype: str | None = None  # spin or binary
    offset: float = 0.0
    scale: float = 1.0
    spin_key: str = "vartype"  # what says that the variables are spins
    other_problem: Part | None = None  # what says that a graph is not meant for MaxCut

    def apply(self, source: Source, objective: Objective) -> Objective:
        """scale · (offset + objective), in the declared sense."""
        if self.scale != 1:
            source.notes.append(f"All values were multiplied by its scale, {self.scale:g}.")
        scaled = objective.scaled(self.scale, self.offset)
        return replace(scaled, sense=self.sense or objective.sense)

    def refuse_diagonal(self) -> A2CError:
        return A2CError(
            f"{quote(self.spin_key)} makes the variables spins, whose diagonal entries may be "
            "fields or, since s² = 1, a constant. Give `h`, and `J` with a zero diagonal."
        )


def as_vartype(value: object) -> str:
    """spin or binary, from a word or from dimod's Vartype."""
    if (vartype := _VARTYPE.get(plain_key(value).removeprefix("vartype"))) is None:
        raise A2CError(f"The variable type is {quote(value)}; only BINARY and SPIN are supported.")
    return vartype


def from_keys(source: Source, record: Record) -> Declared:
    """Take a document's settings. One that stands only in its metadata counts too."""
    for _, inner in record.find("metadata", "meta", "info", of=dict):
        for keys in (_OFFSETS, (*_SENSES, "maximize", "minimize"), VARTYPES[:3]):
            record.parts += [] if record.find(*keys) else Record(inner.items()).find(*keys)
    declared = Declared()
    for setting, names in (("offset", _OFFSETS), ("scale", ("scale", "scale_factor"))):
        if part := record.take(*names):
            if not is_number(as_cell(part.value).strip()):
                raise A2CError(f"{quote(part.key)} is {quote(part.value)}; give it one number.")
            setattr(declared, setting, source.numbers.real(as_cell(part.value).strip(), 1))
    said: dict[str, tuple[Part, str]] = {}
    for part in list(record.parts):
        if found := _setting(part):
            earlier, value = said.setdefault(found[0], (record.remove(part), found[1]))
            if value != found[1]:
                raise record.clash(earlier, part)
            setattr(declared, *found)
        elif part.name in map(plain_key, _KINDS) and isinstance(part.value, str):
            if re.search("(?<!un)constrained", part.value, re.I):
                raise A2CError("It is a constrained model in JSON. Save it as an LP file.")
            if _OTHER_GRAPH_PROBLEM.fullmatch(plain_key(part.value)):
                declared.other_problem = part
            record.remove(part)
    if "vartype" in said:
        declared.spin_key = said["vartype"][0].key
    return declared


def _setting(part: Part) -> tuple[str, str] | None:
    """The sense or the variable type, if this part gives one."""
    switch = part.name.removeprefix("is")
    on = {"true": True, "1": True, "false": False, "0": False}.get(str(part.value)[:9].lower())
    if on is not None and _SENSE.fullmatch(switch) and (switch[3:5] == "im" or part.value is on):
        return "sense", "max" if switch.startswith("max") == on else "min"
    if part.value is on and switch in _VARTYPE:
        return "vartype", "spin" if (_VARTYPE[switch] == "spin") == on else "binary"
    word = plain_key(part.value) if isinstance(part.value, str) else ""
    if part.name in map(plain_key, (*_SENSES, *_KINDS)) and _SENSE.fullmatch(word):
        return "sense", word[:3]
    if part.name in map(plain_key, _KINDS) and word in _VARTYPE:
        return "vartype", _VARTYPE[word]
    if part.name in map(plain_key, _SENSES):
        raise A2CError(f"{quote(part.key)} is {quote(part.value)}; use min or max.")
    if part.name in map(plain_key, VARTYPES[:3]) or (part.name == "domain" and word in _VARTYPE):
        return "vartype", as_vartype(part.value)
    return None


def _statements(source: Source) -> Iterator[tuple[int, list[str], str]]:
    """Each comment or title as a possible `key: value`: its line, the key's words, the value."""
    for line, cells in (*source.comments, *source.titles):
        if words := re.sub("[:=_]", " ", " ".join(cells).lower()).split():
            yield line, words[:-1], words[-1]


def declared_vartype(source: Source) -> str | None:
    for line, key, value in _statements(source):
        if key[-1:] == ["vartype"] or key[-2:] in (["variable", "type"], ["variable", "domain"]):
            try:
                return as_vartype(value)
            except A2CError as error:
                raise Fault(line, str(error)) from None
    return None


def from_comments(source: Source) -> Declared:
    """Comments such as `c offset : 2.5`, `# scale: 2` and `# sense: max`, or titles like them."""
    found: dict[str, Any] = {}
    for line, key, value in _statements(source):
        words = set(key) - _FILLER_WORDS
        setting: tuple[str, object] | None = None
        if (words == {"sense"} and value[:3] in ("min", "max")) or (
            words <= {"direction", "goal"} and re.fullmatch("m(ax|in)imi[sz]e", value)
        ):
            setting = "sense", value[:3]
        elif is_number(value) and words == {"scale"}:
            setting = "scale", source.numbers.real(value, line)
        elif is_number(value) and words and words <= set(map(plain_key, _OFFSETS)):
            setting = "offset", source.numbers.real(value, line)
        elif [*key, value][0] == "objectiveoffset":
            raise Fault(line, "ObjectiveOffset needs one number after it. Mend it.")
        elif "offset" in (*key, value) or ("constant" in key and is_number(value)):
            source.notes.append(
                f"The comment on line {line} may give an offset, which was not applied. "
                "To apply one, write a comment of the form `offset: 2.5`."
            )
        if setting:
            if found.setdefault(*setting) != setting[1]:
                raise Fault(line, f"It gives a second, different {setting[0]}. Keep one.")
            source.notes[:] = [n for n in source.notes if not n.startswith(f"Line {line}, ")]
    return Declared(vartype=declared_vartype(source), **found)
