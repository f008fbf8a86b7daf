"""A document's variables: their names, number and order, and their linear terms."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Terms
from a2c.problem.readers.columns import COEFFICIENTS
from a2c.problem.readers.declared import VARTYPES, as_vartype
from a2c.problem.readers.entries import Entries, numbered
from a2c.problem.readers.listed import EDGES
from a2c.problem.readers.pairs import index_pairs
from a2c.problem.text.fault import quote
from a2c.problem.text.literal import as_cell, as_label
from a2c.problem.text.numbers import is_number, is_whole
from a2c.problem.text.record import Part, Record
from a2c.problem.text.remarks import ABSENT
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

FIELDS = ("h", "fields", "field", "local_fields")
LINEAR = (*FIELDS, "linear", "linear_terms", "biases", "bias")
_NAMES = ("nodes", "vertices", "variable_ids", "variable_labels", "variables", "variable_names")
_IDS = ("id", "name", "label", "node", "variable", "var", "index", "i")
_COUNTED = ("nodes", "vertices", "variables", "vars", "qubits", "spins")
_SIZES = ("n", *(word + things for word in ("", "n", "num", "numberof") for things in _COUNTED))


class Variables(NamedTuple):
    names: list[str] | None = None
    linear: Part | None = None  # by name
    vartype: str | None = None
    ordered: bool = True  # otherwise the terms set the order, unless they go by position


def take_variables(source: Source, record: Record) -> Variables:
    """The variables that a document lists, with the fields and the type that they carry."""
    part = record.first(*_NAMES, of=list | tuple | dict)
    if part is None:
        for _, labels in record.find("labels", "names", of=list | tuple):
            texts = all(isinstance(name, str) for name in labels)
            if labels and texts and len(set(labels)) == len(labels):
                return Variables(list(labels), ordered=False)
        return Variables()
    listed, ordered = part.value, not isinstance(part.value, dict)
    if isinstance(listed, dict):
        if sorted(map(str, listed.values())) == sorted(map(str, range(len(listed)))):
            return Variables([as_label(k) for k in sorted(listed, key=lambda k: int(listed[k]))])
        listed = [
            {**(data if isinstance(data, dict) else {part.key: data}), "id": name}
            for name, data in listed.items()
        ]
    nodes = [node if isinstance(node, dict) else {"id": node} for node in listed]
    columns = Record.of_rows(nodes, "node attribute")
    ids = columns.first(*_IDS)
    names = [as_label(name) for name in (ids.value if ids else range(len(nodes)))]
    if all(_is_text(part.value) for part in columns.find(*LINEAR)):
        linear = None  # such as an author's `field`
    elif linear := columns.take(*LINEAR):
        given = zip(names, linear.value, strict=True)
        linear = Part(linear.key, {name: value for name, value in given if value is not ABSENT})
    types = columns.take(*VARTYPES)
    vartypes = {as_vartype(value) for value in types.value} if types else set()
    if len(vartypes) > 1:
        raise A2CError("Its nodes differ in `vartype`. Make them all BINARY or all SPIN.")
    source.notes += columns.finish()
    return Variables(names, linear, next(iter(vartypes), None), ordered)


def _is_text(column: list[object]) -> bool:
    return all(cell is ABSENT or (isinstance(cell, str) and not is_number(cell)) for cell in column)


def _linear_terms(linear: Part) -> dict[str, str] | list[str]:
    """Values by name, or in the order of the variables."""
    key, body = linear
    if body == 0:
        return {}
    if not isinstance(body, dict | list | tuple):
        raise A2CError(f"{quote(key)} should give a value for each variable, as a list or a dict.")
    if isinstance(body, dict):
        body = list(body.items())
    elif body and all(isinstance(term, dict) for term in body):
        record = Record.of_rows(body, f"{quote(key)} attribute")
        ids, values = record.first(*_IDS), record.take(*COEFFICIENTS, *FIELDS)
        record.finish()
        if not (ids and values):
            raise A2CError(f"Each term of {quote(key)} needs an `id` and a `value`.")
        body = list(zip(ids.value, values.value, strict=True))
    elif not all(isinstance(term, list | tuple) and len(term) == 2 for term in body):
        return [as_cell(value) for value in body]
    terms = {as_label(name): as_cell(value) for name, value in body}
    if len(terms) < len(body):
        raise A2CError(f"{quote(key)} names a variable twice. Merge the two values.")
    return terms


def index_terms(
    source: Source,
    record: Record,
    variables: Variables,
    rows: list[Row],
    linear: Part | None,
    size: int | None,
    body: Part,
) -> tuple[Sequence[object], Entries, Terms]:
    """The names, and the quadratic and linear terms by position. `size` is that of a matrix."""
    fields = _linear_terms(linear) if linear else {}
    labels = dict.fromkeys(fields if isinstance(fields, dict) else ())
    labels |= dict.fromkeys(cell for row in rows for cell in row.cells[:2])
    names = variables.names
    sizes = {"the matrix": size, "the list of variables": None if names is None else len(names)}
    if linear and isinstance(fields, list):
        sizes[quote(linear.key)] = len(fields)
    n = _agreed_size(source, record, sizes)
    numeric, listed = all(map(is_whole, labels)), not isinstance(body.value, dict)
    by_position = isinstance(fields, list) or size is not None
    same = set(names or ()) == set(labels)
    if not (variables.ordered or by_position) and (same or not numeric):
        names = None  # the terms name the variables themselves
    elif names is None and n is not None and (by_position or len(labels) != n):
        if by_position and not numeric:
            raise A2CError("Some terms are by name and some by position. List the `variables`.")
        names = _numbers(n, labels)
    elif names and labels and numeric and not any(map(is_whole, names)):
        # The variables have names, and the terms give their positions.
        alias = dict(zip(_numbers(len(names), labels), names, strict=True))
        rows = [Row(k, [*(alias.get(c, c) for c in cells[:2]), *cells[2:]]) for k, cells in rows]
        if isinstance(fields, dict):
            fields = {alias.get(name, name): value for name, value in fields.items()}
    if names is None and not numeric and (linear or not listed):
        names = list(labels)  # a dict's keys may be of any kind
    if not (rows or fields or names is not None):
        raise A2CError("It has no edges or terms. It may be truncated.")
    singles = fields.items() if isinstance(fields, dict) else zip(names or (), fields, strict=True)
    linear_rows = [Row(k, [name, name, value]) for k, (name, value) in enumerate(singles, 1)]
    if linear_rows and all(len(row.cells) == 2 for row in rows):
        rows = [Row(k, [*cells, "1"]) for k, cells in rows]
    bare_graph = listed and not body.name and all(cells[0] != cells[1] for _, cells in rows)
    gaps = not linear and (body.name in EDGES or bare_graph)  # unused numbers are isolated nodes
    found, entries = index_pairs(source, rows + linear_rows, gaps, names)
    quadratic = np.arange(len(entries.lines)) < len(rows)
    terms = entries.terms
    return found, Entries(terms.where(quadratic), entries.lines[quadratic]), terms.where(~quadratic)


def _agreed_size(source: Source, record: Record, sizes: dict[str, int | None]) -> int | None:
    """The number of variables, by the lengths of the given parts and by keys such as `n`."""
    known = {what: n for what, n in sizes.items() if n is not None}
    while part := record.first(*_SIZES, of=int | float | str):
        known[quote(part.key)] = source.numbers.whole(as_cell(part.value), 1)
    if len(set(known.values())) > 1:
        told = ", ".join(f"{n} by {what}" for what, n in known.items())
        raise A2CError(f"The number of variables is {told}. Mend one of them.")
    return next(iter(known.values()), None)


def _numbers(n: int, labels: Container[str]) -> list[str]:
    """The labels of n variables, which count from 1 only where the terms show it."""
    return [str(k) for k in numbered(n, int(str(n) in labels and "0" not in labels))]
