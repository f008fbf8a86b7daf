"""Nested keys and lists, from JSON, a printed value, an archive, a graph or a Python object."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.objective import Objective
from a2c.problem.qubo import Sense
from a2c.problem.readers import dwave, pauli
from a2c.problem.readers.assemble import ADJACENCY, BODIES, assemble
from a2c.problem.readers.columns import COEFFICIENTS, column_ends, named_ends
from a2c.problem.readers.declared import VARTYPES, Declared, from_keys
from a2c.problem.readers.listed import EDGES, as_columns, key_labels
from a2c.problem.readers.variables import LINEAR
from a2c.problem.text.fault import quote
from a2c.problem.text.record import Part, Record
from a2c.problem.text.source import Source

FORMATS = ("bqm", "bqpjson", "matrix", "adjacency", "edges", "coo", "coo-spin", "pauli")

_CONTENTS = (*BODIES, *LINEAR, *pauli.KEYS, "linear_biases")
_WRAPPERS = (
    "graph",
    "problem",
    "instance",
    "model",
    "objective",
    "data",
    "qubo",
    "ising",
    "bqm",
    "hamiltonian",
)


def instances(content: Any) -> list[Any]:
    """The documents in a list of whole problems, or else the one document."""
    listed = isinstance(content, list) and content and all(isinstance(c, dict) for c in content)
    return (
        content
        if listed and all(not named_ends(list(c)) and _has_contents(c) for c in content)
        else [content]
    )


def read_document(source: Source, format: str | None, sense: Sense | None) -> tuple[str, Objective]:
    """The format that the document turns out to have, and its objective."""
    record = _record(source.document)
    standard = _standard(record)
    declared = from_keys(source, record)
    if standard == "bqm" and record.find("linear_biases"):
        name, objective = "bqm", dwave.read_bqm(source, record, str(declared.vartype))
    elif found := pauli.take_terms(record):
        energy = "min" in (sense, declared.sense) or declared.offset != 0
        energy = energy or found.name == "sparsepauliop"  # a printed operator is no graph
        name, objective = "pauli", pauli.read_terms(source, found.value, energy)
    else:
        matrix = record.first(*ADJACENCY, of=list | np.ndarray) if record.find(*EDGES) else None
        name, objective = assemble(source, record, declared, format)
        if matrix:
            _require_same_graph(source, objective, matrix)
    if format not in (None, name) and {format, name} & {"pauli"}:
        raise A2CError(f"It holds {name}, and instance.format is {format}. Leave that unset.")
    source.notes += record.finish()
    return format or standard or name, declared.apply(source, objective, sense)


def _require_same_graph(source: Source, objective: Objective, matrix: Part) -> None:
    """Data sets often save a graph twice, as edges and as a matrix."""
    one = objective.problem()
    other = assemble(source.trial(), Record([matrix]), Declared(), None)[1].problem()
    for part in ("linear", "pairs", "quadratic"):
        a, b = getattr(one, part), getattr(other, part)
        if a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=0):
            raise A2CError(f"Its edges and its {quote(matrix.key)} differ. Keep one of them.")


def _standard(record: Record) -> str | None:
    """dimod's JSON or bqpjson, if it is one. Both always give a variable type and an offset."""
    if not record.find("linear_terms", "linear_biases"):
        return None
    for name, mark in (("bqpjson", "variable_ids"), ("bqm", "variable_labels")):
        if record.find(mark):
            if not (record.find(*VARTYPES) and record.find("offset")):
                raise A2CError(f"It is {name}, and its variable type or offset is missing or null.")
            return name
    return None


def _record(content: Any) -> Record:
    """The document's keys. Terms that stand under no key get one."""
    if isinstance(content, list | tuple) and len(content) in (2, 3):
        *parts, offset = content if isinstance(content[-1], Real) else (*content, None)
        if len(parts) == 1 and not isinstance(parts[0], Real | str):
            record = _record(parts[0])
            record.parts.append(Part("offset", offset))
            return record
        if len(parts) == 2 and _are_fields_and_couplings(*parts):  # as from dimod's to_ising
            return Record([("h", parts[0]), ("J", parts[1]), ("offset", offset)])
    if not isinstance(content, dict):
        return Record([("", content)])
    if _has_contents(content) or any(map(_wraps, Record(content.items()).parts)):
        record = Record(content.items())
        while wrapper := next(filter(_wraps, record.parts), None):
            record.remove(wrapper)
            record.parts += Record(dict(wrapper.value).items()).parts
        return record
    content = as_columns(content)
    terms = _bare_terms(content)
    if not terms and isinstance(content.get("data"), list) and content["data"]:
        return Record(("" if key == "data" else key, value) for key, value in content.items())
    if not terms:
        keys = ", ".join(map(quote, list(content)[:5])) or "none"
        raise A2CError(
            f"It has no key that holds terms, such as `Q`, `h`, `J` or `edges`; its keys are "
            f"{keys}. docs/problems.md shows the forms that a2c reads."
        )
    return Record([("", terms), *(item for item in content.items() if item[0] not in terms)])


def _are_fields_and_couplings(h: Any, couplings: Any) -> bool:
    if not isinstance(h, dict | list | tuple):
        return False
    if not all(isinstance(value, Real) for value in (h.values() if isinstance(h, dict) else h)):
        return False
    if isinstance(couplings, dict):
        return all(len(key_labels(key)) == 2 for key in couplings)
    if isinstance(couplings, list):
        return all(isinstance(row, list | tuple) for row in couplings)
    return isinstance(couplings, np.ndarray | sparse.sparray)


def _has_contents(content: dict[Any, Any]) -> bool:
    """Whether some key, such as `Q` or `h`, names terms, and not a variable or a column."""
    record = Record((key, value) for key, value in content.items() if isinstance(key, str))
    if column_ends(as_columns(content)):
        return False
    found = [part for part in record.find(*_CONTENTS) if not isinstance(part.value, Real | str)]
    rows = [value for value in content.values() if isinstance(value, dict)]
    if len(rows) == len(content) and any(key in row for key in content for row in rows):
        # {u: {v: value}}, whose variables may be named h, j or q.
        return any(isinstance(v, dict | list) for row in rows for v in row.values()) and bool(found)
    return bool(found)


def _wraps(part: Part) -> bool:
    """Whether a key such as `problem` only groups further keys."""
    if part.name == "graph" and isinstance(part.value, list):
        return not part.value  # networkx's adjacency form, with no attributes
    if not isinstance(part.value, dict) or part.name not in _WRAPPERS:
        return False
    attributes = part.name in ("graph", "objective") and not _bare_terms(part.value)
    return attributes or _has_contents(part.value)


def _bare_terms(content: dict[Any, Any]) -> dict[Any, Any]:
    """The items of a dict that are terms, rows or columns, and not settings beside them."""
    if ends := column_ends(content):
        return dict(Record(content.items()).find(*dict.fromkeys((*ends, *COEFFICIENTS))))
    if {"columns", "data"} <= set(content):  # a frame
        return {key: content[key] for key in ("index", "columns", "data") if key in content}
    labels = {key: key_labels(key) for key in content}
    paired = {label for ends in labels.values() if len(ends) > 1 for label in ends}
    rows = {key: row for key, row in content.items() if isinstance(row, dict)}
    inner = {str(label) for row in rows.values() for label in row}
    outer = set(map(str, rows))
    # {u: {v: value}} shows in labels that stand at both levels, or are all numbers.
    if not paired and (inner & outer or all(map(str.isdecimal, inner | outer))) and rows:
        return {key: row for key, row in rows.items() if key not in ("metadata", "info")}
    return {
        key: value
        for key, value in content.items()
        if len(labels[key]) != 1
        or pauli.is_label(key)
        or (paired and (labels[key][0] in paired or str(key).isdecimal() or key != str(key)))
    }
