"""The CPLEX LP format, for unconstrained models of binary variables."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.qubo import Sense
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source

_SECTION = re.compile(
    r"""\s*(?:
        (?P<min>min(?:imi[sz]e|imum)?) | (?P<max>max(?:imi[sz]e|imum)?)
      | (?P<constraints>subject\s+to:?|such\s+that|s\.?t\.?|lazy\s+constraints|user\s+cuts
                        |general\s+constraints|sos)
      | (?P<bounds>bounds?) | (?P<binary>bin(?:ary|aries)?) | (?P<integer>gen(?:erals?)?|integers?)
      | (?P<semi>semi(?:s|-continuous)?) | (?P<end>end)
    )(?!\S)(?!\s*[:<>=*^])""",
    re.I | re.X,
)
_LATER_SECTION = re.compile(r"^[ \t]*(end|bounds|binar(y|ies)|subject to)[ \t]*$", re.I | re.M)
_LETTER = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:e[+-]?\d+)?)
       | (?P<relation>[<>]=?|=[<>]?)
       | (?P<name>(?![/.,]){_LETTER}(?:{_LETTER}|\[[^\s\[\]]*\])*)
       | (?P<symbol>\S)""",
    re.I | re.X,
)
_COMMENT = re.compile(r"\\\*(?:[^\\]|(?<!\*)\\(?!\*))*?\*\\|\\[^\n]*")
_INFINITY = ("inf", "infinity")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


class Term(NamedTuple):
    value: float
    names: list[str]
    line: int


@dataclass
class Variable:
    line: int
    kind: str = "continuous"
    bounds: dict[str, float] = field(default_factory=dict)  # "<" is the upper one


class Stream:
    """One section's tokens, read one ahead."""

    def __init__(self, lines: list[tuple[int, str]]) -> None:
        self._end = Token("end", "the end of the section", lines[-1][0] if lines else 0)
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

    def sign(self) -> int | None:
        signs = [token.text for token in iter(lambda: self.take("+", "-"), None)]
        return (-1) ** signs.count("-") if signs else None


def is_lp(source: Source) -> bool:
    """Whether it has an objective's keyword near its top, and another section's anywhere."""
    top = _uncommented(source.text[:1_000_000])[:1000]
    opens = any((found := _SECTION.match(t)) and found.lastgroup in ("min", "max") for t in top)
    return source.suffix == ".lp" or (opens and _LATER_SECTION.search(source.text) is not None)


def read_lp(source: Source) -> Objective:
    """Variables keep the order of their declarations. A fixed one is a constant."""
    sections = _split(source)
    lines = sections.get("min") or sections["max"]
    terms = list(_objective(source, _without_label(lines)))
    variables = _variables(source, sections)
    for term in terms:
        for name in term.names:
            variables.setdefault(name, Variable(term.line))
    fixed = {name: value for name, v in variables.items() if (value := _check(name, v)) is not None}
    position = {name: k for k, name in enumerate(v for v in variables if v not in fixed)}
    require_size(len(position))
    offset, entries = 0.0, []
    for value, names, _ in terms:
        value *= math.prod(fixed.get(name, 1.0) for name in names)
        if sites := [position[name] for name in names if name in position]:
            entries.append((sites[0], sites[-1], value))
        else:
            offset += value
    source.notes += [f"{quote(name)} is fixed at {v:g}: a constant." for name, v in fixed.items()]
    meaning = "as written, with the bracket divided by 2"
    sense: Sense = "min" if "min" in sections else "max"
    return Objective(list(position), Terms.of(entries), meaning, offset, sense)


def _uncommented(text: str) -> list[str]:
    return _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text).split("\n")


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


def _without_label(lines: list[tuple[int, str]]) -> Stream:
    for k, (line, text) in enumerate(lines):
        if text.strip():
            return Stream([(line, text.split(":", 1)[-1]), *lines[k + 1 :]])
    return Stream(lines)


def _objective(source: Source, stream: Stream, inside: bool = False) -> Iterator[Term]:
    """The terms up to the end of the section or, `inside` a bracket, up to its end."""
    first = True
    while not stream.take("]" if inside else "end"):
        sign = stream.sign()
        if sign is None and not first:
            raise stream.unexpected("+, - or ]" if inside else "+ or -")
        first, line = False, stream.next.line
        if inside or not stream.take("["):
            yield _term(source, stream, sign or 1)
            continue
        bracket = list(_objective(source, stream, inside=True))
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
            raise Fault(line, "Cubic and higher terms are not supported. Reduce them to pairs.")
        names += [name] * power
    return Term(sign * value, names, line)


def _variables(source: Source, sections: dict[str, list[tuple[int, str]]]) -> dict[str, Variable]:
    """Every declared or bounded variable. Constraints are refused here."""
    variables: dict[str, Variable] = {}
    constraints = _without_label(sections.get("constraints", []))
    if constraints.next.text == "ONE_VAR_CONSTANT":  # Pyomo's way to write an offset
        _bound(source, constraints, variables)
    if constraints.next.kind != "end":
        raise Fault(
            constraints.next.line,
            "The model has constraints, and a QUBO has none. Move them into the objective as "
            "penalties, for example with dimod.cqm_to_bqm.",
        )
    for kind in (kind for kind in sections if kind in ("binary", "integer", "semi")):
        stream = Stream(sections[kind])
        while not stream.take("end"):
            _, name, line = stream.expect("name")
            variable = variables.setdefault(name, Variable(line, kind))
            if kind != "integer":
                variable.kind = kind
    stream = Stream(sections.get("bounds", []))
    while not stream.take("end"):
        _bound(source, stream, variables)
    return variables


def _bound(source: Source, stream: Stream, variables: dict[str, Variable]) -> None:
    """`a <= x <= b`, either half of it, `x = a` or `x free`."""
    limits = []
    if stream.next.kind != "name" or stream.next.text.lower() in _INFINITY:
        value = _limit(source, stream)
        limits.append((stream.expect("relation").text.translate({60: ">", 62: "<"}), value))
    _, name, line = stream.expect("name")
    if relation := stream.take("relation"):
        limits.append((relation.text, _limit(source, stream)))
    elif stream.next.text.lower() == "free":
        stream.take("name")
        limits += [(">", -math.inf), ("<", math.inf)]
    elif not limits:
        raise stream.unexpected("<=, >=, = or free")
    bounds = variables.setdefault(name, Variable(line)).bounds
    for sides, value in limits:
        bounds.update(dict.fromkeys(sides.strip("=") or "<>", value))


def _limit(source: Source, stream: Stream) -> float:
    sign = stream.sign() or 1
    if stream.next.text.lower() in _INFINITY:
        stream.take("name")
        return sign * math.inf
    _, text, line = stream.expect("number")
    return sign * source.numbers.real(text, line)


def _check(name: str, variable: Variable) -> float | None:
    """The value of a constant, or None for a binary variable. Anything else is refused."""
    low, high = variable.bounds.get(">", 0.0), variable.bounds.get("<", math.inf)
    if variable.kind == "continuous" and low == high:
        return low
    if variable.kind == "binary":
        low, high = max(low, 0), min(high, 1)
    if variable.kind in ("binary", "integer") and -1 < low <= 0 and 1 <= high < 2:
        return None
    if variable.kind in ("binary", "integer") and low >= 0 and high <= 1:
        raise Fault(
            variable.line,
            f"The bounds on {quote(name)} are a constraint, and a QUBO has none. "
            "Put its value into the objective, and remove it.",
        )
    kind = "semi-continuous" if variable.kind == "semi" else variable.kind
    raise Fault(
        variable.line,
        f"{quote(name)} is not binary: it is {kind}, from {low:g} to {high:g}. "
        "List it under Binaries, or encode it in binary variables.",
    )
