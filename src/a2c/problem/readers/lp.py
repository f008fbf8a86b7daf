"""The CPLEX LP format.

HiGHS's own parser drops a constant left of a relation and refuses x[0].
"""

import math
import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from a2c.errors import A2CError
from a2c.problem.constraints.assemble import (
    Constraint,
    Polynomial,
    Variable,
    assemble,
    unsupported,
    without_helpers,
)
from a2c.problem.model import Model
from a2c.problem.objective import Objective
from a2c.problem.qubo import Sense
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source

_SECTION = re.compile(
    r"""\s*(?:
        (?P<min>min(?:imi[sz]e|imum)?) | (?P<max>max(?:imi[sz]e|imum)?)
      | (?P<constraints>subject\s+to:?|such\s+that|s\.?t\.?|user\s+cuts
          | lazy\s+constraints(?:\s+-?\d(?=\s*$))?)
      | (?P<SOS>sos) | (?P<general>general\s+constraints) | (?P<piecewise>pwl(?:obj)?(?=\s*$))
      | (?P<bounds>bounds?) | (?P<binary>bin(?:ary|aries)?) | (?P<integer>gen(?:erals?)?|integers?)
      | (?P<semi>semi(?:s|-continuous)?) | (?P<end>end)
    )(?!\S)(?!\s*[:<>=*^])""",
    re.I | re.X,
)
_LATER_SECTION = re.compile(r"^[ \t]*(end|bounds|binar(y|ies)|subject to)[ \t]*$", re.I | re.M)
_LETTER = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    rf"""(?P<label>^[^:<>=]*:)
       | (?P<number>(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:e[+-]?\d+)?)
       | (?P<relation>[<>]=?|=[<>]?)
       | (?P<name>(?![/.,]){_LETTER}(?:{_LETTER}|\[[^\s\[\]]*\])*)
       | (?P<symbol>\S)""",
    re.I | re.X,
)
_INFINITY = ("inf", "infinity")
_MIRRORED = str.maketrans("<>", "><")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


class Term(NamedTuple):
    value: float
    names: list[str]
    line: int


class Stream:
    """One section's tokens, read one ahead."""

    def __init__(self, lines: list[tuple[int, str]]) -> None:
        self._end = Token("end", "the end of the section", lines[-1][0] if lines else 0)
        self._lines = dict(lines)
        self._tokens = (
            Token(str(found.lastgroup), found[0], line)
            for line, text in lines
            for found in _TOKEN.finditer(text)
        )
        self.next = next(self._tokens, self._end)

    def take(self, *wanted: str) -> Token | None:
        """The next token, if it has one of these kinds or is one of these symbols."""
        token = self.next
        if (token.text if token.kind == "symbol" else token.kind) not in wanted:
            return None
        self.next = next(self._tokens, self._end)
        return token

    def expect(self, wanted: str) -> Token:
        token = self.take(wanted)
        if token is None:
            raise self.unexpected(f"a {wanted}")
        return token

    def unexpected(self, wanted: str) -> Fault:
        return Fault(self.next.line, f"Found {quote(self.next.text)} where {wanted} belongs.")

    def has_variable(self, line: int) -> bool:
        return any(found.lastgroup == "name" for found in _TOKEN.finditer(self._lines[line]))

    def sign(self) -> int | None:
        signs = [token.text for token in iter(lambda: self.take("+", "-"), None)]
        return (-1) ** signs.count("-") if signs else None


def is_lp(source: Source) -> bool:
    """Whether it has an objective's keyword near its top, and another section's anywhere."""
    top = _uncommented(source.text[:1_000_000])[:1000]
    opens = any((found := _SECTION.match(t)) and found.lastgroup in ("min", "max") for t in top)
    return source.suffix == ".lp" or (opens and _LATER_SECTION.search(source.text) is not None)


def read_lp(source: Source) -> Objective | Model:
    """Variables keep the order of their declarations. A fixed continuous one is a constant."""
    sections = _split(source)
    lines = sections.get("min") or sections["max"]
    _refuse_extensions(sections, lines)
    terms = list(_sum(source, _without_label(lines), "end"))
    variables = _variables(source, sections)
    stream, constraints = Stream(sections.get("constraints", [])), list[Constraint]()
    while not stream.take("end"):
        constraints.append(_constraint(source, stream, variables, f"c{len(constraints) + 1}"))
    objective = _declared(terms, variables)
    sense: Sense = "min" if "min" in sections else "max"
    tokens = (found[0] for _, text in lines if "[" in text for found in _TOKEN.finditer(text))
    meaning = "as written" + ", with the bracket divided by 2" * ("[" in tokens)
    return as_written(source, variables, objective, constraints, sense, meaning)


def as_written(
    source: Source,
    variables: dict[Hashable, Variable],
    objective: Polynomial,
    constraints: list[Constraint],
    sense: Sense,
    meaning: str,
) -> Objective | Model:
    """Assemble a model and note its constant, to which writing integers in bits may add."""
    constraints = without_helpers(variables, objective, constraints)
    fixed = {key: v.low for key, v in variables.items() if v.kind == "continuous"}
    source.constant = sum(c * math.prod(fixed.get(k, 0.0) for k in keys) for c, keys in objective)
    return assemble(variables, objective, constraints, sense, meaning, source.notes)


def _uncommented(text: str) -> list[str]:
    """A backslash comments out the rest of its own line, and no more."""
    return [line.partition("\\")[0] for line in text.split("\n")]


def _split(source: Source) -> dict[str, list[tuple[int, str]]]:
    """The numbered lines of each section, without comments."""
    sections: dict[str, list[tuple[int, str]]] = {}
    current, titles = "", []
    for line, content in enumerate(_uncommented(source.text), 1):
        if (found := _SECTION.match(content)) and current != "end":
            current, content = str(found.lastgroup), content[found.end() :]
            if (current in ("min", "max")) == bool(sections):
                raise Fault(line, "A CPLEX LP file has one Minimize or Maximize, before all else.")
            sections.setdefault(current, []).append((line, content))
        elif content.strip() and current:
            sections[current].append((line, content))
        elif content.strip():
            titles.append(Row(line, [content.strip()]))
    if not sections or len(titles) > MAX_TITLE_ROWS:
        raise A2CError(
            "A CPLEX LP file starts with Minimize or Maximize. Mend it, or check instance.format."
        )
    source.skip_titles(titles)
    if "end" not in sections:
        raise A2CError("It has no final `End`, so it may be truncated. If it is whole, add one.")
    if (after := Stream(sections["end"]).next).kind != "end":
        raise Fault(after.line, "The file goes on after `End`. Keep one model in a file.")
    return sections


def _refuse_extensions(
    sections: dict[str, list[tuple[int, str]]], objective: list[tuple[int, str]]
) -> None:
    if objective[0][1].strip().lower().startswith("multi-objective"):
        raise unsupported("several objectives", objective[0][0])
    for kind in ("SOS", "general", "piecewise"):
        if (first := Stream(sections.get(kind, [])).next).kind != "end":
            raise unsupported(f"{kind} constraints", first.line)
    for line, text in sections.get("constraints", []):
        if "->" in text.split(":")[-1]:
            raise unsupported("indicator constraints", line)


def _without_label(lines: list[tuple[int, str]]) -> Stream:
    for k, (line, text) in enumerate(lines):
        if text.strip():
            return Stream([(line, text.split(":", 1)[-1]), *lines[k + 1 :]])
    return Stream(lines)


def _sum(source: Source, stream: Stream, until: str) -> Iterator[Term]:
    """The terms up to the section's `end`, a `]` or a `relation`, which is left in the stream."""
    first, inside = True, until == "]"
    while stream.next.text != "]" if inside else stream.next.kind != until:
        sign = stream.sign()
        if sign is None and not first:
            raise stream.unexpected("+ or -" if until == "end" else f"+, - or {until}")
        first, line = False, stream.next.line
        if inside or not stream.take("["):
            yield _term(source, stream, sign or 1)
            continue
        if until == "relation":
            raise unsupported("quadratic constraints", line)
        bracket = list(_sum(source, stream, "]"))
        stream.take("]")
        if not stream.take("/") or source.numbers.real(stream.expect("number").text, line) != 2:
            raise Fault(
                line,
                "The bracket lacks its `/ 2`, so its terms may be meant whole or halved. "
                "Add `/ 2`, and double them if they were meant whole.",
            )
        yield from (term._replace(value=term.value * (sign or 1) / 2) for term in bracket)


def _term(source: Source, stream: Stream, sign: int) -> Term:
    line, number = stream.next.line, stream.take("number")
    value = source.numbers.real(number.text, line) if number else 1.0
    if number and stream.next.kind != "name" and not stream.take("*"):
        return Term(sign * value, [], line)
    names: list[str] = []
    while not names or stream.take("*"):
        name = stream.expect("name").text
        if name.lower() in ("nan", *_INFINITY):
            raise Fault(line, f"{quote(name)} is NaN or infinite. Give a finite value.")
        power = source.numbers.whole(stream.expect("number").text, line) if stream.take("^") else 1
        if len(names) + power > 2 or power == 0:
            raise Fault(line, "Cubic and higher terms have no place in an LP file. Use JSON.")
        names += [name] * power
    return Term(sign * value, names, line)


def _constraint(
    source: Source, stream: Stream, variables: dict[Hashable, Variable], unnamed: str
) -> Constraint:
    """`name: sum <= b`, or the range `name: a <= sum <= b`."""
    label = stream.take("label")
    name = (label.text[:-1].strip() if label else "") or unnamed
    terms = list(_sum(source, stream, "relation"))
    relation, limits = stream.expect("relation"), []
    if len(terms) == 1 and not terms[0].names and stream.has_variable(relation.line):
        limits.append((relation.text.translate(_MIRRORED), terms[0].value))
        terms, relation = list(_sum(source, stream, "relation")), stream.expect("relation")
    line = stream.next.line
    number = stream.next.kind != "name" or stream.next.text.lower() in _INFINITY
    limits += [(relation.text, _limit(source, stream))] if number else []
    if not number or (stream.next.line == line and stream.next.kind != "end"):
        raise Fault(
            line, "A constraint ends its line with one number. Move the variables to the left."
        )
    sides = [Constraint.of(name, [], *limit) for limit in limits]
    low, high = max(side.low for side in sides), min(side.high for side in sides)
    return Constraint(name, _declared(terms, variables), low, high)


def _declared(
    terms: list[Term], variables: dict[Hashable, Variable]
) -> list[tuple[float, list[str]]]:
    """The terms as a polynomial. A variable that no section declares is continuous."""
    for _, names, line in terms:
        for name in names:
            if name not in variables:
                variables[name] = Variable(name, line=line)
    return [(value, names) for value, names, _ in terms]


def _variables(
    source: Source, sections: dict[str, list[tuple[int, str]]]
) -> dict[Hashable, Variable]:
    """Every declared or bounded variable."""
    variables: dict[Hashable, Variable] = {}
    for kind in (kind for kind in sections if kind in ("binary", "integer", "semi")):
        stream = Stream(sections[kind])
        while not stream.take("end"):
            _, name, line = stream.expect("name")
            variable = variables.setdefault(name, Variable(name, kind, line=line))
            if kind != "integer" and variable.kind != "semi-continuous":
                variable.kind = "semi-continuous" if kind == "semi" else kind
    stream = Stream(sections.get("bounds", []))
    while not stream.take("end"):
        _bound(source, stream, variables)
    return variables


def _bound(source: Source, stream: Stream, variables: dict[Hashable, Variable]) -> None:
    """`a <= x <= b`, either half of it, `x = a` or `x free`."""
    limits = []
    if stream.next.kind != "name" or stream.next.text.lower() in _INFINITY:
        value = _limit(source, stream)
        limits.append((stream.expect("relation").text.translate(_MIRRORED), value))
    _, name, line = stream.expect("name")
    if relation := stream.take("relation"):
        limits.append((relation.text, _limit(source, stream)))
    elif stream.next.text.lower() == "free":
        stream.take("name")
        limits += [(">", -math.inf), ("<", math.inf)]
    elif not limits:
        raise stream.unexpected("<=, >=, = or free")
    variable = variables.setdefault(name, Variable(name, line=line))
    for sides, value in limits:
        variable.low = variable.low if "<" in sides else value
        variable.high = variable.high if ">" in sides else value


def _limit(source: Source, stream: Stream) -> float:
    sign = stream.sign() or 1
    if stream.next.text.lower() in _INFINITY:
        stream.take("name")
        return sign * math.inf
    _, text, line = stream.expect("number")
    return sign * source.numbers.real(text, line)
