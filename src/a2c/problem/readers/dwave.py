"""D-Wave's formats: qbsolv, and dimod's COO and BQM JSON. Each coupling counts once."""

from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.readers.entries import (
    declarations,
    numbered,
    read_entries,
    read_header,
    require_count,
    with_declared,
)
from a2c.problem.readers.pairs import read_pair_table
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source, json_label, member


def read_qbsolv(source: Source, vartype: str = "binary") -> Objective:
    """`p qubo topology n diagonals couplers`, then entries counted from 0."""
    rows = source.records()
    line, cells = next(rows, Row(1, []))
    if [cell.lower() for cell in cells[:2]] != ["p", "qubo"] or len(cells) != 6:
        raise Fault(
            line,
            "A qbsolv file starts with `p qubo 0 variables diagonals couplers`. "
            "Mend the file, or check instance.format.",
        )
    sizes = iter([Row(line, cells[3:])])
    _, (n, diagonals, couplers) = read_header(source, sizes, "variables diagonals couplers")
    names = numbered(n, 0)
    entries = read_entries(source, rows, n, base=0)
    on_diagonal = int(entries.terms.diagonal.sum())
    require_count(line, diagonals, on_diagonal, "diagonal entries")
    require_count(line, couplers, len(entries.lines) - on_diagonal, "couplers")
    entries.refuse(*entries.repeats(either_order=False))
    if len(entries.repeats(either_order=True)[0]):
        source.notes.append("Pairs that are listed in both orders were added up.")
    objective = _model(names, entries.terms, declared_vartype(source) or vartype)
    return with_declared(source, objective)


def read_coo(source: Source, vartype: str | None = None) -> Objective:
    """Entries with no size line, where repeats add up. The variables are those that appear."""
    declared = declared_vartype(source)
    if vartype and declared not in (None, vartype):
        raise A2CError(f"It declares {declared} variables. Set instance.format=coo.")
    first = next(source.trial().records(), Row(1, [""]))
    if first.cells[0].lower() == "p":  # dwave-hybrid's files are both COO and qbsolv
        return read_qbsolv(source, vartype or "binary")
    if not (vartype or declared):
        source.notes.append(
            "It has no `# vartype=` line, so its variables were taken as 0 or 1. "
            "instance.format=coo-spin takes them as -1 or +1."
        )
    names, entries = read_pair_table(source, graph=False)
    return with_declared(source, _model(names, entries.terms, vartype or declared or "binary"))


def declared_vartype(source: Source) -> str | None:
    for line, key, value in declarations(source):
        if key[-1:] == ["vartype"]:
            vartype = value.removeprefix("vartype.")
            if vartype not in ("binary", "spin"):
                raise Fault(line, _not_binary(value))
            return vartype
    return None


def read_bqm(source: Source) -> Objective:
    """The JSON of `BinaryQuadraticModel.to_serializable()`, in schema 1, 2 or 3."""
    content, real = source.json, source.numbers.real
    labels = [json_label(label) for label in _list(content, "variable_labels")]
    if member(content, "linear_terms") is None:
        sites = [str(k) for k in range(len(labels))]
        linear = _list(content, "linear_biases", len(labels))
        couplings = _list(content, "quadratic_biases", member(content, "num_interactions"))
        heads = _list(content, "quadratic_head", len(couplings))
        tails = _list(content, "quadratic_tail", len(couplings))
        raw = list(zip(sites + heads, sites + tails, linear + couplings, strict=True))
    else:
        sites = labels
        raw = [
            (member(t, "label_head", "label"), member(t, "label_tail", "label"), member(t, "bias"))
            for t in _list(content, "linear_terms") + _list(content, "quadratic_terms")
        ]
    _list(content, "variable_labels", member(content, "num_variables"))
    position = {site: k for k, site in enumerate(sites)}
    entries = []
    for place, (head, tail, bias) in enumerate(raw, 1):
        for end in (head, tail):
            if json_label(end) not in position:
                raise Fault(place, f"The bias is on {quote(end)}, which is no variable. Mend it.")
        entries.append(
            (position[json_label(head)], position[json_label(tail)], real(str(bias), place))
        )
    terms = Terms.of(entries)
    if np.count_nonzero(terms.diagonal) > len(labels):
        raise A2CError("It couples a variable with itself. Mend quadratic_head or quadratic_tail.")
    vartype = str(member(content, "variable_type", "vartype")).strip().lower()
    if vartype not in ("binary", "spin"):
        raise A2CError(_not_binary(vartype))
    if member(content, "offset") is None:
        raise A2CError("Its offset is missing or null. Give it one, such as 0.")
    offset = real(str(member(content, "offset")), len(raw) + 1)
    return _model(labels, terms, vartype).scaled(1.0, offset)


def _model(names: Any, terms: Terms, vartype: str) -> Objective:
    if vartype == "spin":
        return Objective.of_spins(names, terms, 0.0)
    return Objective(names, terms, "the sum of its entries, each counted once")


def _not_binary(vartype: str) -> str:
    return f"The variable type is {quote(vartype)}; only BINARY and SPIN are supported."


def _list(content: Any, key: str, length: Any = None) -> list[Any]:
    values = member(content, key)
    if not isinstance(values, list):
        raise A2CError(f"A dimod BQM has a list `{key}`, and this has none. Check instance.format.")
    if length is not None and str(length).strip() not in (str(len(values)), f"{len(values)}.0"):
        raise A2CError(f"`{key}` has {len(values)} values where {length} belong. Mend the file.")
    return values
