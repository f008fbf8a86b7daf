"""What an input says about its objective, in comments or in keys: sense, offset, scale, spins."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from a2c.errors import A2CError
from a2c.problem.objective import Objective
from a2c.problem.qubo import Sense
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell
from a2c.problem.text.numbers import is_number
from a2c.problem.text.record import Part, Record, plain_key
from a2c.problem.text.remarks import Role, changes_objective, role, words
from a2c.problem.text.source import Source

_OFFSETS = ("offset", "constant", "const", "objective_offset", "energy_offset", "constant_term")
_SENSES = ("sense", "objective_sense", "optimization_sense", "optimization_direction")
VARTYPES = ("vartype", "variable_type", "variable_domain")
# Keys whose text may give the sense or the variable type, or only describe the problem.
_KINDS = (
    *("type", "kind", "format", "model", "problem", "problem_type", "objective", "goal", "mode"),
    *("direction", "domain", "task"),
)
_KIND_FILLER_WORDS = {"model", "problem", "glass", "hamiltonian"}
_VERBS = {"min": re.compile(r"\bminimi[sz]", re.I), "max": re.compile(r"\bmaximi[sz]", re.I)}
_FILLER_WORDS = {"objective", "energy", "qubo", "term", "of", "the", "is", "value"}
_SENSE = re.compile(r"(max|min)(imi[sz](e|ation)|imum)?")
_VARTYPE = {
    **dict.fromkeys(("spin", "spins", "ising"), "spin"),
    **dict.fromkeys(("binary", "boolean", "bool", "qubo"), "binary"),
}
_OTHER_GRAPH_PROBLEM = re.compile(
    r"mw?is|mvc|tsp|.*(independent|stable|clique|cover|colou?ring"
    r"|(?<!planted)partition|bisect|dominat|mincut).*"
)


@dataclass
class Declared:
    sense: Sense | None = None
    vartype: str | None = None  # spin or binary
    offset: float = 0.0
    scale: float = 1.0
    spin_key: str = "vartype"  # what says that the variables are spins
    other_problem: Part | None = None  # what says that a graph is not meant for MaxCut
    goal: Part | None = None  # an objective in words, such as "maximize the profit"
    prose: dict[str, str] = field(default_factory=dict)  # other text, by its place

    def apply(self, source: Source, objective: Objective, chosen: Sense | None) -> Objective:
        """scale · (offset + objective), in the declared sense. `chosen` is the user's sense."""
        if not (self.sense or chosen):
            self._check_wording(source, objective.sense)
        if self.scale != 1:
            source.notes.append(f"All values were multiplied by its scale, {self.scale:g}.")
        scaled = objective.scaled(self.scale, self.offset)
        return replace(scaled, sense=self.sense or objective.sense)

    def _check_wording(self, source: Source, sense: Sense) -> None:
        """Words may tell of the problem behind a QUBO, so they never set the sense."""
        other = "max" if sense == "min" else "min"
        if self.goal and self.goal.value.lower().startswith(other):
            raise A2CError(
                f"{quote(self.goal.key)} is {quote(self.goal.value)}, and such a file is usually "
                f"{sense}imised. Add the key `sense`, as min or max."
            )
        if place := next((p for p, text in self.prose.items() if _VERBS[other].search(text)), None):
            source.notes.append(
                f"{place} speaks of {other}imising, but the objective is {sense}imised. "
                f"instance.sense={other} changes that."
            )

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
    """Take a document's settings. Those in its metadata or its comments count too."""
    _lift_metadata(source, record)
    declared = from_comments(source)
    for setting, names in (("offset", _OFFSETS), ("scale", ("scale", "scale_factor"))):
        if part := record.take(*names):
            if not is_number(as_cell(part.value)):
                raise A2CError(f"{quote(part.key)} is {quote(part.value)}; give it one number.")
            setattr(declared, setting, source.numbers.real(as_cell(part.value), 1))
    said: dict[str, tuple[Part, str]] = {}
    for part in list(record.parts):
        settings = _settings(part)
        for setting, value in settings.items():
            earlier, agreed = said.setdefault(setting, (record.remove(part), value))
            if value != agreed:
                raise record.clash(earlier, part)
            setattr(declared, setting, value)
        if not settings and isinstance(part.value, str):
            declared.prose[f"Its {quote(part.key)}"] = part.value
    for part in record.find(*_KINDS, of=str):
        if re.search("(?<!un)constrained", part.value, re.I):
            raise A2CError("It is a constrained model in JSON. Save it as an LP file.")
        if _OTHER_GRAPH_PROBLEM.fullmatch(plain_key(part.value)):
            declared.other_problem = part
        if re.match(r"(max|min)(imi[sz]e\s|\s+\S*x)", part.value, re.I):  # or `max x'Qx`
            declared.goal = part
        if role(*part, "key") != Role.OBJECTIVE:
            record.remove(part)
    if "vartype" in said:
        declared.spin_key = said["vartype"][0].key
    return declared


def _lift_metadata(source: Source, record: Record) -> None:
    """Add the settings that stand only in the metadata, and note the ones that it cannot give."""
    for outer, content in record.find("metadata", "meta", "info", of=dict):
        inner = Record(content.items())
        for keys in (_OFFSETS, (*_SENSES, "direction", "maximize", "minimize"), VARTYPES):
            found = [inner.remove(part) for part in inner.find(*keys)]
            record.parts += [] if record.find(*keys) else found
        for key in [key for key, _ in inner.parts if changes_objective(key)][:3]:
            source.notes.append(f"{quote(key)} under {quote(outer)} was taken for a remark.")


def _settings(part: Part) -> dict[str, str]:
    """The `sense` and the `vartype`, as far as this part gives them."""
    switch = part.name.removeprefix("is")
    on = {"true": True, "1": True, "false": False, "0": False}.get(str(part.value)[:9].lower())
    is_bool = isinstance(part.value, bool)  # `max: 1` may be a number, unlike `maximize: 1`
    if on is not None and _SENSE.fullmatch(switch) and (is_bool or len(switch) > len("max")):
        return {"sense": "max" if switch.startswith("max") == on else "min"}
    if is_bool and switch in _VARTYPE:
        return {"vartype": "spin" if (_VARTYPE[switch] == "spin") == on else "binary"}
    if part.name in map(plain_key, VARTYPES):
        return {"vartype": as_vartype(part.value)}
    is_sense = part.name in map(plain_key, _SENSES)
    found = {}
    if isinstance(part.value, str) and (is_sense or part.name in map(plain_key, _KINDS)):
        said = set(words(part.value)) - _KIND_FILLER_WORDS  # as in `Ising model` or `QUBO (max)`
        for word in said:
            if _SENSE.fullmatch(word):
                found["sense"] = word[:3]
            elif word in _VARTYPE:
                found["vartype"] = _VARTYPE[word]
        found = found if len(found) == len(said) else {}
    if is_sense and "sense" not in found:
        raise A2CError(f"{quote(part.key)} is {quote(part.value)}; use min or max.")
    return found


def _statements(source: Source) -> Iterator[tuple[int, list[str], str]]:
    """Each comment or title as a possible `key: value`: its line, the key's words, the value."""
    for line, cells in (*source.comments, *source.titles):
        if said := re.sub("[:=_]", " ", " ".join(cells).lower()).split():
            yield line, said[:-1], said[-1]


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
    declared = Declared()
    found: dict[str, str | float] = {}
    for line, key, value in _statements(source):
        named = set(key) - _FILLER_WORDS
        setting: tuple[str, str | float] | None = None
        if (named == {"sense"} and value[:3] in ("min", "max")) or (
            named <= {"direction", "goal"} and re.fullmatch("m(ax|in)imi[sz]e", value)
        ):
            setting = "sense", value[:3]
        elif is_number(value) and named == {"scale"}:
            setting = "scale", source.numbers.real(value, line)
        elif is_number(value) and named and named <= set(map(plain_key, _OFFSETS)):
            setting = "offset", source.numbers.real(value, line)
        elif [*key, value][0] == "objectiveoffset":
            raise Fault(line, "ObjectiveOffset needs one number after it. Mend it.")
        elif "offset" in (*key, value) or ("constant" in key and is_number(value)):
            source.notes.append(
                f"The comment on line {line} may give an offset, which was not applied. "
                "To apply one, write a comment of the form `offset: 2.5`."
            )
        declared.prose[f"Line {line}"] = " ".join([*key, value])
        if setting:
            if found.setdefault(*setting) != setting[1]:
                raise Fault(line, f"It gives a second, different {setting[0]}. Keep one.")
            setattr(declared, *setting)
            source.notes[:] = [n for n in source.notes if not n.startswith(f"Line {line}, ")]
    return replace(declared, vartype=declared_vartype(source))
