"""D-Wave's formats: qbsolv, Qubist, and dimod's COO and BQM JSON. Each coupling counts once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.readers.declared import declared_vartype
from a2c.problem.readers.entries import Entries, numbered, read_entries, read_header, require_count
from a2c.problem.readers.pairs import read_pair_table
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell, as_label
from a2c.problem.text.record import Record
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source


def read_qbsolv(source: Source, vartype: str = "binary") -> Objective:
    """`p qubo topology n diagonals couplers`, then entries counted from 0."""
    rows = source.records()
    form = "p qubo 0 variables diagonals couplers"
    line, (n, diagonals, couplers) = read_header(source, rows, form, ("p", "qubo", ""))
    names = numbered(n, 0)
    entries = read_entries(source, rows, n, base=0)
    on_diagonal = int(entries.terms.diagonal.sum())
    require_count(line, diagonals, on_diagonal, "diagonal entries")
    require_count(line, couplers, len(entries.lines) - on_diagonal, "couplers")
    return model(names, _added(source, entries), declared_vartype(source) or vartype)


def read_qubist(source: Source) -> Objective:
    """`qubits entries`, then fields and couplings counted from 0. Idle qubits are no variables."""
    rows = source.records()
    line, (n, count) = read_header(source, rows, "qubits entries")
    entries = read_entries(source, rows, n, base=0)
    require_count(line, count, len(entries.lines), "entries")
    i, j, values = _added(source, entries)
    used = np.union1d(i, j)
    if len(used) < n:
        source.notes.append(
            f"Qubits that never appear are no variables, which leaves {len(used)} of its {n}."
        )
    terms = Terms(np.searchsorted(used, i), np.searchsorted(used, j), values)
    return model(used.tolist(), terms, declared_vartype(source) or "spin")


def _added(source: Source, entries: Entries) -> Terms:
    entries.refuse(*entries.repeats(either_order=False))
    if len(entries.repeats(either_order=True)[0]):
        source.notes.append("Pairs that are listed in both orders were added up.")
    return entries.terms


def read_coo(source: Source, vartype: str | None = None) -> Objective:
    """Entries with no size line, where repeats add up. The variables are those that appear."""
    first = next(source.trial().records(), Row(1, [""]))
    if vartype and declared_vartype(source) not in (None, vartype):
        raise A2CError("It declares binary variables. Set instance.format=coo.")
    if first.cells[0].lower() == "p":  # dwave-hybrid's files are both COO and qbsolv
        return read_qbsolv(source, vartype or "binary")
    names, entries = read_pair_table(source, graph=False)
    source.directed_by = None  # a product has no direction
    if not (vartype := vartype or declared_vartype(source)):
        source.notes.append(
            "It has no `# vartype=` line, so its variables were taken as 0 or 1. "
            "instance.format=coo-spin takes them as -1 or +1."
        )
    return model(names, entries.terms, vartype or "binary")


def read_bqm(source: Source, record: Record, vartype: str) -> Objective:
    """The JSON of `BinaryQuadraticModel.to_serializable()`, whose ends are positions."""
    labels = [as_label(label) for label in _list(record, "variable_labels", "num_variables")]
    linear = _list(record, "linear_biases", len(labels))
    couplings = _list(record, "quadratic_biases", "num_interactions")
    heads, tails = (_list(record, f"quadratic_{end}", len(couplings)) for end in ("head", "tail"))
    storage = ("usebytes", "biastype")
    record.parts = [part for part in record.parts if part.name not in storage]
    position = {str(k): k for k in range(len(labels))}
    raw = zip([*position, *heads], [*position, *tails], linear + couplings, strict=True)
    entries = []
    for place, (head, tail, bias) in enumerate(raw, 1):
        for end in (head, tail):
            if as_label(end) not in position:
                raise Fault(place, f"The bias is on {quote(end)}, which is no variable. Mend it.")
        value = source.numbers.real(as_cell(bias), place)
        entries.append((position[as_label(head)], position[as_label(tail)], value))
    terms = Terms.of(entries)
    if np.count_nonzero(terms.diagonal) > len(labels):
        raise A2CError("It couples a variable with itself. Mend quadratic_head or quadratic_tail.")
    return model(labels, terms, vartype)


def model(names: Sequence[object], terms: Terms, vartype: str) -> Objective:
    """The energy of fields (on the diagonal) and couplings, over bits or over spins."""
    if vartype == "spin":
        return Objective.of_spins(names, terms, 0.0)
    return Objective(names, terms, "the sum of its entries, each counted once")


def _list(record: Record, key: str, length: int | str) -> list[Any]:
    """A list whose length is given, or stands under another key."""
    if (part := record.take(key, of=list)) is None:
        raise A2CError(f"A dimod BQM has a list `{key}`, and this has none. Mend the file.")
    if isinstance(length, str):
        length = as_label(stated.value) if (stated := record.take(length)) else len(part.value)
    if str(length) not in (str(len(part.value)), f"{len(part.value)}.0"):
        raise A2CError(
            f"`{key}` has {len(part.value)} values where {quote(length)} belong. Mend it."
        )
    return list(part.value)
