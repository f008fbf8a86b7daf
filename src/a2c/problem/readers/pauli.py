"""Lists of Pauli strings and coefficients, with qubit 0 rightmost as in Qiskit."""

import re
from collections.abc import Iterator
from typing import Any

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.qubo import Sense
from a2c.problem.readers.entries import with_declared
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import is_number
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source, member

_LABEL = r"(?P<label>[IXYZ]+)"
_VALUE = r"(?P<value>\(?(?:[+-] ?)?(?:\d|\.\d|nan|inf)[\w.,+-]*\)?)"
_FORMS = (
    re.compile(rf"{_LABEL}(?: ?[,;:] ?| ){_VALUE}", re.I),
    re.compile(rf"{_VALUE}(?: ?[,;*] ?| ){_LABEL}(?: ?\+)?", re.I),
)
_REAL_COMPLEX = re.compile(r"(.+?)[+-]0(?:[.,]0*)?(?:e[+-]0+)?j", re.I)


def is_pauli(source: Source) -> bool:
    if source.is_json:
        first = next(iter(_json_terms(source) or [None]))
        is_pair = isinstance(first, list | tuple) and len(first) == 2
        return is_pair and _parse(f"{first[0]} {first[1]}") is not None
    lines = [text for (_, text), _ in zip(source.content(), range(20), strict=False)]
    return 2 * sum(_parse(text) is not None for text in lines) >= len(lines) > 0


def read_pauli(source: Source, sense: Sense | None) -> Objective:
    """A Hamiltonian. ZZ terms alone are a graph's edges, unless the user asks to minimise."""
    n, terms = 0, []
    for line, (label, text) in _rows(source):
        n = n or len(label)
        require_size(n)
        if len(label) != n:
            raise Fault(line, f"This string has {len(label)} qubits, and the first {n}. Mend it.")
        try:
            qubits = z_qubits(label)
        except A2CError as error:
            raise Fault(line, str(error)) from None
        terms.append((qubits, _coefficient(source, text, line)))
    if sense == "min" or any(len(qubits) != 2 for qubits, _ in terms):
        return with_declared(source, hamiltonian(n, terms))
    source.notes.append(
        "It has only ZZ terms, which were read as a graph's edges: the largest cut is the lowest "
        "Σ w ZZ. instance.sense=min reports that energy instead, for the same strings. To seek "
        "the highest energy, negate the weights."
    )
    return Objective.of_cut(range(n), Terms.of([(i, j, value) for (i, j), value in terms]))


def z_qubits(label: str) -> list[int]:
    """The qubits of a term that a QUBO can hold."""
    if "X" in label or "Y" in label:
        raise A2CError("X and Y terms are no part of a QUBO. Keep only I and Z.")
    if label.count("Z") > 2:
        raise A2CError("Cubic and higher terms are not supported. Use at most two Z a term.")
    return [len(label) - 1 - found.start() for found in re.finditer("Z", label)]


def hamiltonian(n: int, terms: list[tuple[list[int], float]]) -> Objective:
    """Σ value ΠZ, where Z is +1 on a measured 0."""
    entries = [(qubits[0], qubits[-1], value) for qubits, value in terms if qubits]
    constant = sum(value for qubits, value in terms if not qubits)
    return Objective.of_spins(range(n), Terms.of(entries), constant, up=0)


def _rows(source: Source) -> Iterator[Row]:
    """Each term's label and coefficient."""
    if source.is_json:
        terms = _json_terms(source)
        if not terms:
            raise A2CError("It holds no list of Pauli terms. Check instance.format.")
        pairs = (map(str, t) if isinstance(t, list | tuple) else [str(t)] for t in terms)
        lines: Iterator[tuple[int, str]] = enumerate(map(" ".join, pairs), 1)
    else:
        lines = source.content()
    titles = MAX_TITLE_ROWS if source.is_json else 0
    for line, text in lines:
        if cells := _parse(text):
            titles = MAX_TITLE_ROWS
            yield Row(line, cells)
        elif titles < MAX_TITLE_ROWS and not _is_damaged_term(text):
            titles += 1
            source.skip_titles([Row(line, [text])])
        else:
            raise Fault(line, f"{quote(text)} is no term such as `IZZ, 1.5`. It may be truncated.")


def _is_damaged_term(text: str) -> bool:
    words = re.findall(r"[^\s,;]+", text)
    has_label = any(2 * sum(map(word.upper().count, "IZ")) > len(word) > 1 for word in words)
    return has_label or is_number(re.split(r"[,;\t]", text)[-1].strip(' "'))


def _json_terms(source: Source) -> list[Any] | None:
    content = source.json
    listed = member(content, "paulis", "pauli_list", "terms", "hamiltonian", "cost_operator")
    terms = content if listed is None else listed
    if isinstance(terms, dict):
        return list(terms.items())
    return list(terms) if isinstance(terms, list | tuple) else None


def _parse(text: str) -> list[str] | None:
    bare = re.sub(r"""[\s"']+""", " ", text).strip(" ,;")
    found = _FORMS[0].fullmatch(bare) or _FORMS[1].fullmatch(bare)
    return [found["label"].upper(), found["value"].rstrip(",")] if found else None


def _coefficient(source: Source, text: str, line: int) -> float:
    text = text.replace(" ", "")
    if text.lower().rstrip(")").endswith("j"):
        real = _REAL_COMPLEX.fullmatch(text.strip("()"))
        if not real:
            raise Fault(line, f"The coefficient {quote(text)} is not real. Mend it.")
        text = real[1]
    return source.numbers.real(text, line)
