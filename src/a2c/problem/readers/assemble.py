"""Join a document's quadratic terms, linear terms and variables into one objective."""

from typing import Any

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.readers.columns import column_ends
from a2c.problem.readers.declared import Declared
from a2c.problem.readers.dwave import model
from a2c.problem.readers.entries import Entries, as_cut, misfit, require_count
from a2c.problem.readers.listed import EDGES, as_columns, is_nested, term_rows
from a2c.problem.readers.market import matrix_cut
from a2c.problem.readers.matrix import QUADRATIC_FORM, note_zero_diagonal, read_square
from a2c.problem.readers.pairs import AMBIGUOUS_TABLE, index_pairs, kind_of_pairs
from a2c.problem.readers.variables import FIELDS, LINEAR, Variables, index_terms, take_variables
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell, as_label
from a2c.problem.text.record import Part, Record, plain_key
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

ADJACENCY = ("adjacency", "adjacencymatrix", "weightmatrix", "adj", "graph")
_MATRICES = ("q", "qubo", "matrix", "qubomatrix", "qmatrix", "qubodict")
_LISTS = ("terms", "entries", "quadraticterms")
_COUPLINGS = ("j", "quadratic", "couplings", "couplers", "interactions")
_SPIN_NAMES = ("j", *map(plain_key, FIELDS), "nspins", "numspins")
BODIES = (*EDGES, *ADJACENCY, *_MATRICES, *_LISTS, *_COUPLINGS)  # keys of the quadratic terms
_CONTAINERS = list | tuple | dict | np.ndarray | sparse.sparray


def assemble(
    source: Source, record: Record, declared: Declared, format: str | None
) -> tuple[str, Objective]:
    """The format and the objective: a cut, if there is only a graph, and else a model's energy.

    `body` is the part that holds the quadratic terms. Its name is empty if they have no key.
    """
    weights = record.find(*EDGES) and record.take("weights", "edge_weights", "j", of=list)
    body = record.take(*BODIES, of=_CONTAINERS) or record.first("") or Part("terms", [])
    variables = take_variables(source, record)
    if body.name in EDGES + ADJACENCY:
        body = Part(body.key, _without_neighbour_lists(body.value, variables.names))
    linear = record.take(*LINEAR, of=list | tuple | dict | float | int)
    if linear and variables.linear:
        raise record.clash(linear, variables.linear)
    linear = linear or variables.linear
    vartype = _vartype(
        declared, variables, [body, linear, *record.find("n_spins", "num_spins")], format
    )
    if (flag := record.take("directed", of=bool | int)) and flag.value:
        source.directed_by = flag.key
    multigraph = (flag := record.take("multigraph")) and flag.value
    mirrored = (flag := record.take("symmetric", "is_symmetric")) and flag.value

    if dense := _is_dense(source, body, format, vartype):
        labels, matrix = read_square(source, body.value)
        quadratic = Terms.of_matrix(matrix)
        if labels and variables.names not in (None, labels):
            raise A2CError(f"The labels of {quote(body.key)} are not its listed variables.")
        variables = variables._replace(
            names=list(labels) if labels else variables.names, ordered=True
        )
        size, rows = matrix.shape[0], []
    else:
        rows = _rows(source, record, body, weights or None)
        declared.offset += sum(source.numbers.real(c[0], k) for k, c in rows if len(c) == 1)
        size, rows = None, [row for row in rows if len(row.cells) > 1]
    names, entries, fields = index_terms(source, record, variables, rows, linear, size, body)
    quadratic = quadratic if dense else entries.terms

    graph = format in ("edges", "adjacency")
    if format is None and not (linear or vartype):
        graph = body.name in EDGES + ADJACENCY or (
            not (body.name or dense) and _is_graph(source, body.value, rows, entries)
        )
    if graph:
        if cause := linear or (format is None and declared.other_problem):
            raise A2CError(
                f"The graph would be read as MaxCut, which has no place for {quote(cause.key)}. "
                "Remove that, or write the problem as a QUBO or an LP file."
            )
        if dense:
            return "adjacency", matrix_cut(source, names, quadratic, pattern=False)
        return "edges", as_cut(
            source, names, quadratic if multigraph else entries.one_triangle(source)
        )

    if body.name in EDGES and not (multigraph or source.directed_by):
        quadratic = entries.one_triangle(source)
    source.directed_by = None  # a product has no direction
    _check_both_orders(source, quadratic, bool(mirrored), noted=vartype == "spin" or not dense)
    if vartype == "spin" and (dense or linear) and quadratic.values[quadratic.diagonal].any():
        raise declared.refuse_diagonal()
    if vartype is None and body.name not in ("", *_MATRICES):
        source.notes.append("It names no `vartype`, so its variables were taken as 0 or 1.")
    if dense and not (linear or vartype):
        note_zero_diagonal(source, quadratic)
        return "matrix", Objective(names, quadratic, QUADRATIC_FORM)
    name = "coo-spin" if vartype == "spin" else "matrix" if dense else "coo"
    return name, model(names, quadratic.joined(fields), vartype or "binary")


def _check_both_orders(source: Source, terms: Terms, symmetric: bool, noted: bool) -> None:
    """Entries ij and ji add up, so a matrix that is said to be symmetric must give both."""
    i, j, _ = terms.where(~terms.diagonal)
    n = max(i.max(initial=0), j.max(initial=0)) + 1
    both = np.isin(i * n + j, j * n + i)
    if symmetric and not both.all():
        raise A2CError("It says 'symmetric', and gives one triangle. Write out both.")
    if noted and both.any():
        source.notes.append("Pairs that are given in both orders were added up.")


def _without_neighbour_lists(value: Any, names: list[str] | None) -> Any:
    """The edges, if `value` lists each node's neighbours as networkx does, and else `value`."""
    if isinstance(value, dict) and not (column_ends(value) or "data" in value):
        if all(isinstance(row, list) for row in value.values()):
            return {u: {as_label(v): {} for v in row} for u, row in value.items()}
    elif isinstance(value, list) and names and len(value) == len(names) and any(value):
        lists = all(isinstance(row, list) for row in value)
        if lists and all(isinstance(v, dict) and "id" in v for row in value for v in row):
            return [(u, v["id"], v) for u, row in zip(names, value, strict=True) for v in row]
    return value


def _vartype(
    declared: Declared, variables: Variables, parts: list[Part | None], format: str | None
) -> str | None:
    """What the document or the user says, or else spins if the parts are named as in physics."""
    said = {declared.vartype, variables.vartype, "spin" if format == "coo-spin" else None} - {None}
    if len(said) > 1:
        raise A2CError("Its `vartype` disagrees with its nodes' or with instance.format. Mend one.")
    given = [part for part in parts if part]
    spins = next((part for part in given if part.name in _SPIN_NAMES), None)
    if said or spins is None:
        return next(iter(said), None)
    if given[0].name.startswith("q") and given[0].name in _MATRICES:
        raise A2CError(
            f"{quote(given[0].key)} is a QUBO's and {quote(spins.key)} an Ising model's. "
            "Add `vartype`, as BINARY or SPIN."
        )
    declared.spin_key = spins.key
    return "spin"


def _is_dense(source: Source, body: Part, format: str | None, vartype: str | None) -> bool:
    """Whether the quadratic terms are a matrix. Two or three rows may also be pairs."""
    value, listed = body.value, body.name in EDGES + _LISTS
    if isinstance(value, dict):
        return {"columns", "data"} <= set(value)
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 2) != 2:
        return not listed
    if listed or (not body.name and format in ("edges", "coo", "coo-spin")) or len(value) == 0:
        return False
    if format in ("matrix", "adjacency") or (isinstance(value, np.ndarray) and not body.name):
        return True
    first, named = value[0], body.name in _MATRICES + ADJACENCY
    if isinstance(first, tuple) and first and isinstance(first[-1], dict):
        return False
    if not isinstance(first, list | tuple | np.ndarray) or isinstance(
        next(iter(first), 0), list | tuple
    ):
        return False
    if len(first) not in (2, 3) or (named and len(value) <= 3):
        return not (isinstance(first, tuple) and len(first) != len(value))
    if len(value) != len(first):
        return body.name in _MATRICES and len(first) == 2
    return _is_small_matrix(source, body, vartype)


def _is_small_matrix(source: Source, body: Part, vartype: str | None) -> bool:
    """Try a 2×2 or 3×3 table both as a matrix and as a list of pairs."""
    value, trial = body.value, source.trial()
    try:
        _, entries = index_pairs(trial, term_rows(trial, value), fill_gaps=True)
        entries.one_triangle(trial)
    except A2CError:
        return True
    try:
        diagonal = read_square(trial, value)[1].diagonal()
    except A2CError:
        return False
    if body.name and len(value) == 2:
        return True
    if vartype == "spin" and (diagonal.any() or entries.terms.diagonal.any()):
        return bool(entries.terms.diagonal.any())  # spins have no diagonal in either form
    if body.name:
        raise A2CError(
            f"{quote(body.key)} reads both as a 3×3 matrix and as three terms. Write it as a dict, "
            'such as {"(0, 1)": 2}.'
        )
    raise A2CError(AMBIGUOUS_TABLE)


def _rows(source: Source, record: Record, body: Part, weights: Part | None) -> list[Row]:
    rows = term_rows(source, body.value)
    if weights:
        if len(weights.value) != len(rows) or any(len(row.cells) != 2 for row in rows):
            raise A2CError(
                f"{quote(weights.key)} should list one value for each of the {len(rows)} edges, "
                "which should have no weight of their own."
            )
        rows = [Row(k, [*c, as_cell(w)]) for (k, c), w in zip(rows, weights.value, strict=True)]
    if count := record.take("num_edges", "n_edges"):
        require_count(1, source.numbers.whole(as_cell(count.value), 1), len(rows), "edges")
    if body.name not in ("", *EDGES, *ADJACENCY) and rows and len(rows[0].cells) == 2:
        raise Fault(1, misfit(rows[0].cells, 3))
    return rows


def _is_graph(source: Source, body: Any, rows: list[Row], entries: Entries) -> bool:
    """Terms under no key: a dict of numbers is a QUBO, and one of attributes a graph."""
    if isinstance(body, dict) and not column_ends(as_columns(body)):
        dicts = body.values() if is_nested(body) else [body]
        return any(isinstance(value, dict) for inner in dicts for value in inner.values())
    return len(rows[0].cells) == 2 or kind_of_pairs(source, entries) == "edges"
