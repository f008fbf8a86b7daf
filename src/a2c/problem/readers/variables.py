"""A document's variables: their names, number and order, and their linear terms."""

from collections.abc import Container, Sequence, Set
from dataclasses import dataclass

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

Fields = dict[str, str] | list[str]  # linear terms by name, or in the order of the variables


@dataclass
class Variables:
    names: list[str] | None = None
    linear: Part | None = None
    vartype: str | None = None
    ordered: bool = True  # otherwise the terms set the order, unless they go by position
    matrix_size: int | None = None  # where the quadratic terms are a matrix


def take_variables(source: Source, record: Record) -> Variables:
    """A document's variables. Their linear terms stand with them, or under a key of their own."""
    variables = _listed_variables(source, record)
    if linear := record.take(*LINEAR, of=list | tuple | dict | float | int):
        if variables.linear:
            raise record.clash(linear, variables.linear)
        variables.linear = linear
    return variables


def _listed_variables(source: Source, record: Record) -> Variables:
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


def _linear_terms(linear: Part) -> Fields:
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
    source: Source, record: Record, variables: Variables, body: Part, rows: list[Row]
) -> tuple[Sequence[object], Entries, Terms]:
    """The variables' names, then the body's `rows` and the linear terms by position."""
    fields = _linear_terms(variables.linear) if variables.linear else {}
    ends = [cell for row in rows for cell in row.cells[:2]]
    labels = dict.fromkeys([*fields, *ends] if isinstance(fields, dict) else ends).keys()
    numeric, keyed = all(map(is_whole, labels)), isinstance(body.value, dict)
    n = _agreed_size(source, record, variables, fields)
    by_position = isinstance(fields, list) or variables.matrix_size is not None
    names = _stated_names(variables, labels, n, by_position)
    if names is None and not numeric and (variables.linear or keyed):
        names = list(labels)  # a dict's keys may be of any kind
    if not (rows or fields or names is not None):
        raise A2CError("It has no edges or terms. It may be truncated.")

    table = _with_linear_rows(rows, fields, names or [])
    if names and numeric and not any(map(is_whole, names)):  # the terms give positions
        name_of = dict(zip(_numbers(len(names), labels), names, strict=True))
        table = [Row(k, [*(name_of.get(c, c) for c in row[:2]), *row[2:]]) for k, row in table]
    # In a graph, numbers that no edge uses are isolated nodes.
    bare_graph = not (keyed or body.name) and all(cells[0] != cells[1] for _, cells in rows)
    is_graph = not variables.linear and (body.name in EDGES or bare_graph)
    found, entries = index_pairs(source, table, fill_gaps=is_graph, declared=names)
    quadratic, terms = np.arange(len(table)) < len(rows), entries.terms
    return found, Entries(terms.where(quadratic), entries.lines[quadratic]), terms.where(~quadratic)


def _stated_names(
    variables: Variables, labels: Set[str], n: int | None, by_position: bool
) -> list[str] | None:
    """The names that a list or a count gives, or None if the terms' `labels` are to give them."""
    names, numeric = variables.names, all(map(is_whole, labels))
    if names is not None:
        only_mentioned = not (variables.ordered or by_position)
        return None if only_mentioned and (set(names) == labels or not numeric) else names
    if n is None or (len(labels) == n and not by_position):
        return None
    if by_position and not numeric:
        raise A2CError("Some terms are by name and some by position. List the `variables`.")
    return _numbers(n, labels)


def _with_linear_rows(rows: list[Row], fields: Fields, names: list[str]) -> list[Row]:
    """The rows, and then a diagonal row for each linear term. Beside those, a bare edge is 1."""
    singles = fields.items() if isinstance(fields, dict) else zip(names, fields, strict=True)
    diagonal = [Row(k, [name, name, value]) for k, (name, value) in enumerate(singles, 1)]
    if diagonal and all(len(row.cells) == 2 for row in rows):
        rows = [Row(k, [*cells, "1"]) for k, cells in rows]
    return rows + diagonal


def _agreed_size(
    source: Source, record: Record, variables: Variables, fields: Fields
) -> int | None:
    """The number of variables, by the lengths of the given parts and by keys such as `n`."""
    known = {} if variables.matrix_size is None else {"the matrix": variables.matrix_size}
    if variables.names is not None:
        known["the list of variables"] = len(variables.names)
    if variables.linear and isinstance(fields, list):
        known[quote(variables.linear.key)] = len(fields)
    while part := record.first(*_SIZES, of=int | float | str):
        known[quote(part.key)] = source.numbers.whole(as_cell(part.value), 1)
    if len(set(known.values())) > 1:
        told = ", ".join(f"{n} by {what}" for what, n in known.items())
        raise A2CError(f"The number of variables is {told}. Mend one of them.")
    return next(iter(known.values()), None)


def _numbers(n: int, labels: Container[str]) -> list[str]:
    """The labels of n variables, which count from 1 only where the terms show it."""
    return [str(k) for k in numbered(n, int(str(n) in labels and "0" not in labels))]
