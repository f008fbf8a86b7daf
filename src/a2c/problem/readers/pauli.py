"""Lists of Pauli strings and coefficients, with qubit 0 rightmost as in Qiskit."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.qubo import Sense
from a2c.problem.readers.columns import COEFFICIENTS
from a2c.problem.readers.declared import from_comments
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell
from a2c.problem.text.numbers import is_number
from a2c.problem.text.record import Part, Record
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source

KEYS = ("paulis", "pauli_list", "terms", "hamiltonian", "cost_operator", "sparse_pauli_op")

_LABEL = r"(?P<label>[IXYZ]+)"
_VALUE = r"(?P<value>\(?(?:[+-] ?)?(?:\d|\.\d|nan|inf)[\w.,+-]*\)?)"
_FORMS = (
    re.compile(rf"{_LABEL}(?: ?[,;:] ?| ){_VALUE}", re.I),
    re.compile(rf"{_VALUE}(?: ?[,;*] ?| ){_LABEL}(?: ?\+)?", re.I),
)
_REAL_COMPLEX = re.compile(r"(.+?)[+-]0(?:[.,]0*)?(?:e[+-]0+)?j", re.I)


def is_pauli(source: Source) -> bool:
    lines = [text for _, text in islice(source.content(), 20)]
    values = [term[1] for term in map(_parse, lines) if term]
    terms = sum(value.count(",") < 2 or "j" in value for value in values)  # not `0,1,2.5,x`
    return 2 * terms >= len(lines) > 0


def read_pauli(source: Source, sense: Sense | None) -> Objective:
    """A Hamiltonian. ZZ terms alone are a graph's edges, unless the user asks to minimise."""
    rows = list(_text_rows(source))
    declared = from_comments(source.trial())
    return read_terms(source, rows, "min" in (sense, declared.sense) or declared.offset != 0)


def is_label(key: object) -> bool:
    return isinstance(key, str) and re.fullmatch(_LABEL, key.strip(), re.I) is not None


def take_terms(record: Record) -> Part | None:
    """A document's terms as rows of label and coefficient, if they are Pauli terms."""
    for part in record.find(*KEYS, "", of=list | tuple | dict | str):
        body = [part.value] if isinstance(part.value, str) and part.name != "terms" else part.value
        terms = list(body.items() if isinstance(body, dict) else body)
        if terms and all(isinstance(term, dict) for term in terms):
            columns = Record.of_rows(terms, "term attribute")
            if not (labels := columns.take("pauli", "paulis", "label", "string", "operator")):
                continue
            values = columns.take(*COEFFICIENTS)
            terms = list(zip(labels.value, values.value, strict=True)) if values else []
            if terms and is_label(terms[0][0]):
                columns.finish()
        elif isinstance(body, list) and terms and all(map(is_label, terms)):
            values = record.take("coeffs", "coefficients", "weights", of=list)
            if not values or len(values.value) != len(terms):
                raise A2CError(f"`coeffs` should list one value for each of {len(terms)} strings.")
            terms = list(zip(terms, values.value, strict=True))
        size = record.find("num_qubits", "n_qubits", "n", of=int)
        if any(_is_sparse_term(term) for term in terms[:2]):
            terms = _spelled_out(terms, size[0].value if size else None)
        if terms and (first := _parse(_line(terms[0]))) and len(terms[0]) == 2:
            if any(record.remove(n).value != len(first[0]) for n in size):
                raise A2CError(f"{quote(size[0].key)} is not the length of its strings. Mend it.")
            lines = enumerate(map(_line, terms), 1)
            return Part(record.remove(part).key, [_row(place, text) for place, text in lines])
    return None


def _line(term: Any) -> str:
    return " ".join(map(as_cell, term)) if isinstance(term, list | tuple) else f"({term})"


def _is_sparse_term(term: Any) -> bool:
    match term:
        case [str(letters), [*qubits], _]:
            whole = all(isinstance(qubit, int) and qubit >= 0 for qubit in qubits)
            return whole and len(set(qubits)) == len(letters) and set(letters) <= set("IXYZ")
    return False


def _spelled_out(terms: list[Any], n: int | None) -> list[Any]:
    """Qiskit's sparse list, with terms such as ("ZZ", [0, 1], 1.5), as full strings."""
    for place, term in enumerate(terms, 1):
        if not _is_sparse_term(term):
            raise Fault(place, f'{quote(term)} is no term such as ["ZZ", [0, 1], 1.5].')
    n = max(n or 0, 1 + max((qubit for _, qubits, _ in terms for qubit in qubits), default=0))
    require_size(n)
    require_memory(4 * n * len(terms), "Reading its terms", "Give them as `h` and `J`.")
    spelled = []
    for letters, qubits, value in terms:
        label = ["I"] * n
        for qubit, letter in zip(qubits, letters, strict=False):
            label[-1 - qubit] = letter
        spelled.append(("".join(label), value))
    return spelled


def read_terms(source: Source, rows: Iterable[Row], energy: bool) -> Objective:
    """The energy, or else the cut of a graph where every term is ZZ."""
    n, terms = 0, []
    for line, (label, text) in rows:
        n = n or len(label)
        require_size(n)
        if len(label) != n:
            raise Fault(line, f"This string has {len(label)} qubits, and the first {n}. Mend it.")
        try:
            qubits = z_qubits(label)
        except A2CError as error:
            raise Fault(line, str(error)) from None
        terms.append((qubits, _coefficient(source, text, line)))
    if energy or any(len(qubits) != 2 for qubits, _ in terms):
        return hamiltonian(n, terms)
    source.notes.append(
        "It has only ZZ terms, which were read as a graph's edges: the largest cut is the lowest "
        "Σ w ZZ. instance.sense=min reports that energy instead, for the same strings. To seek "
        "the highest energy, negate the weights."
    )
    return Objective.of_cut(range(n), Terms.of([(i, j, value) for (i, j), value in terms]))


def z_qubits(label: str) -> list[int]:
    """The qubits of a string of Z."""
    if "X" in label or "Y" in label:
        raise A2CError("X and Y terms are no part of a QUBO. Keep only I and Z.")
    return [len(label) - 1 - found.start() for found in re.finditer("Z", label)]


def hamiltonian(n: int, terms: list[tuple[list[int], float]]) -> Objective:
    """Σ value ΠZ, where Z is +1 on a measured 0."""
    entries = [(qubits[0], qubits[-1], value) for qubits, value in terms if 0 < len(qubits) < 3]
    constant = sum(value for qubits, value in terms if not qubits)
    quadratic = Objective.of_spins(range(n), Terms.of(entries), constant, up=0)
    return quadratic.with_products([term for term in terms if len(term[0]) > 2], up=0)


def _text_rows(source: Source) -> Iterator[Row]:
    titles = 0
    for line, text in source.content():
        if titles < MAX_TITLE_ROWS and not (_parse(text) or _is_damaged_term(text)):
            titles += 1
            source.skip_titles([Row(line, [text])])
        else:
            titles = MAX_TITLE_ROWS
            yield _row(line, text)


def _row(line: int, text: str) -> Row:
    """A term's label and coefficient."""
    if cells := _parse(text):
        return Row(line, cells)
    raise Fault(line, f"{quote(text)} is no term such as `IZZ, 1.5`. It may be truncated.")


def _is_damaged_term(text: str) -> bool:
    words = re.findall(r"[^\s,;]+", text)
    has_label = any(2 * sum(map(word.upper().count, "IZ")) > len(word) > 1 for word in words)
    return has_label or is_number(re.split(r"[,;\t]", text)[-1].strip(' "'))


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
