"""A document's terms, in the many ways that people list them, as rows of text."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.problem.readers.columns import (
    COEFFICIENTS,
    column_ends,
    named_ends,
    take_ends,
    take_weights,
)
from a2c.problem.readers.entries import misfit
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell, as_label, parse
from a2c.problem.text.record import Record
from a2c.problem.text.remarks import ABSENT
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

EDGES = ("edgelist", "edges", "links", "weightededges")
_JOINED_ENDS = ("nodes", "edge", "pair", "variables", "vars", "indices", "qubits", "key")


def key_labels(key: Any) -> list[str]:
    """The variables of a key such as (0, 1), "(0, 1)", "a,b", "x0*x1" or "0-1"."""
    if isinstance(key, str):
        text = key.strip()
        if re.fullmatch(r"\d+([-_:]\d+)+", text):
            return re.split("[-_:]", text)
        if text[:1] + text[-1:] in ("()", "[]"):
            if re.search(r"""['"(]""", text[1:]):
                with suppress(A2CError):
                    labels = parse(text)
                    return key_labels(
                        tuple(labels) if isinstance(labels, list | tuple) else text[1:]
                    )
            text = text[1:-1]
        marks = r"[,;*|](?![^\[(]*[\])])" if re.search("[,;*|]", text) else r"(?<=\d)\s+"
        return [label.strip() for label in re.split(marks, text) if label.strip()]
    return [as_label(end) for end in (key if isinstance(key, tuple | frozenset) else [key])]


def as_columns(content: dict[Any, Any]) -> dict[Any, Any]:
    """pandas saves each column as a dict by row number. Anything else is returned as it is."""
    columns = list(content.values())
    if not (named_ends(list(content)) and all(isinstance(column, dict) for column in columns)):
        return content
    if not all(str(row).isdecimal() for row in columns[0]):
        return content
    rows = dict.fromkeys(row for column in columns for row in column)
    return {key: [column.get(row) for row in rows] for key, column in content.items()}


def is_nested(body: dict[Any, Any]) -> bool:
    """Whether a dict is {u: {v: value}}, and not {(u, v): value} or {(u, v): attributes}."""
    if not all(isinstance(inner, dict) for inner in body.values()):
        return False
    inner = (key for row in body.values() for key in row)
    return any(len(key_labels(k)) > 1 for k in inner) or any(len(key_labels(k)) < 2 for k in body)


def term_rows(source: Source, body: Any) -> list[Row]:
    """Rows of labels and any value. A linear term repeats its label; a constant has none."""
    if isinstance(body, np.ndarray):
        body = body.tolist()
    if isinstance(body, dict):
        body = as_columns(body)
        if ends := column_ends(body):
            record = Record(body.items())
            return _of_columns(source, record, [end.value for end in take_ends(record, ends)])
        if is_nested(body):
            body = [(u, v, value) for u, inner in body.items() for v, value in inner.items()]
        else:
            body = _keyed(body)
    if not isinstance(body, list | tuple):
        raise A2CError(f"{quote(body)} is no list of terms. Write them as [u, v, value].")
    if body and all(isinstance(term, dict) for term in body):
        record = Record.of_rows(body, "edge attribute")
        if ends := named_ends([part.key for part in record.parts]):
            return _of_columns(source, record, [end.value for end in take_ends(record, ends)])
        if not (joined := record.first(*_JOINED_ENDS)):
            raise Fault(1, f"{quote(body[0])} is no edge. Name its ends `source` and `target`.")
        pairs = [_ends(place, labels) for place, labels in enumerate(joined.value, 1)]
        if not all(pairs):
            raise A2CError("A term has no variables. Give the constant as `offset`.")
        return _of_columns(source, record, list(zip(*pairs, strict=True)))
    terms = [_split(place, term) for place, term in enumerate(body, 1)]
    if any(isinstance(value, dict) for _, value in terms) and all(
        len(ends) == 2 for ends, _ in terms
    ):
        data = [value if isinstance(value, dict) else {"weight": value} for _, value in terms]
        record = Record.of_rows(data, "edge attribute")
        return _of_columns(source, record, list(zip(*(ends for ends, _ in terms), strict=True)))
    return [
        Row(place, ends if value is ABSENT else [*ends, as_cell(value)])
        for place, (ends, value) in enumerate(terms, 1)
    ]


def _keyed(body: dict[Any, Any]) -> list[tuple[list[str], Any]]:
    """Each key's variables and value. A lone key such as "01" is refused: it may be a pair."""
    terms = [(key_labels(key), value) for key, value in body.items()]
    paired = {label for labels, _ in terms if len(labels) > 1 for label in labels}
    for place, (key, (labels, _)) in enumerate(zip(body, terms, strict=True), 1):
        known = key in paired or (paired and str(key).isdecimal())
        if isinstance(key, str) and labels == [key] and not known:
            raise Fault(place, f'The key {quote(key)} is no pair, such as "(0, 1)" or "a,b".')
    return terms


def _split(place: int, term: Any) -> tuple[list[str], Any]:
    """The ends and the value of [u, v], [u, v, value] or [[u, v], value]."""
    if not isinstance(term, list | tuple):
        raise Fault(place, f"{quote(term)} is no edge. Write [u, v] or [u, v, weight].")
    if len(term) == 2 and isinstance(term[0], list | tuple) != isinstance(term[1], list | tuple):
        return _ends(place, term[0], any_order=True), term[1]
    if len(term) not in (2, 3):
        raise Fault(place, misfit(list(map(as_label, term)), 3))
    return _ends(place, term[:2]), term[2] if len(term) == 3 else ABSENT


def _ends(place: int, labels: Any, any_order: bool = False) -> list[str]:
    if not isinstance(labels, list | tuple) or any(e is None or e is ABSENT for e in labels):
        raise Fault(place, "An end of this edge is missing. Give it two.")
    ends = [as_label(end) for end in labels]
    if len(ends) > 2 and not any_order:
        raise Fault(
            place,
            f"Cubic and higher terms, such as {quote(labels)}, need the form [[i, j, k], value].",
        )
    return ends * 2 if len(ends) == 1 else ends


def _of_columns(source: Source, record: Record, ends: Sequence[Sequence[Any]]) -> list[Row]:
    columns = [*ends, *(part.value for part in record.find(*COEFFICIENTS))]
    if not all(isinstance(c, list | tuple) and len(c) == len(ends[0]) for c in columns):
        raise A2CError("Its columns differ in length. Give each one value for every term.")
    weights = take_weights(source, record)
    given = weights.value if weights else [1] * len(ends[0])
    values = (as_cell(int(value) if isinstance(value, bool) else value) for value in given)
    rows = enumerate(zip(*ends, values, strict=True), 1)
    return [Row(place, [*_ends(place, (u, v)), value]) for place, (u, v, value) in rows]
