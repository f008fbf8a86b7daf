"""Matrix Market files, and any square matrix as a graph."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.qubo import Sense
from a2c.problem.readers.entries import (
    as_cut,
    numbered,
    read_entries,
    read_header,
    require_count,
)
from a2c.problem.readers.matrix import QUADRATIC_FORM, read_matrix
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric"),
)


def banner(source: Source) -> Row | None:
    """The words that follow `%%MatrixMarket`."""
    for line, words in source.comments:
        if words and words[0].lstrip("%") == "matrixmarket":
            return Row(line, words[1:])
    return None


def read_market(source: Source, sense: Sense | None) -> Objective:
    """Values as a QUBO; a bare pattern, or a matrix that is said to be a graph, as MaxCut."""
    names, terms, pattern = _read(source)
    kinds = [words for _, words in source.comments if words[:1] == ["kind:"]]
    hollow = not terms.diagonal.any()
    only_a_cut = hollow and sense == "max" and np.all(terms.values > 0)  # x'Qx peaks at all ones
    if pattern or only_a_cut or any("graph" in words for words in kinds):
        source.notes.append(
            "It is a graph, and was read as MaxCut; instance.format=matrix reads it as a QUBO."
        )
        return matrix_cut(source, names, terms, pattern)
    if hollow and len(set(np.sign(terms.values))) == 1:
        raise A2CError(
            "It has a zero diagonal and values of one sign, so it may be a graph rather than a "
            "QUBO. Set instance.format=adjacency for MaxCut, or instance.format=matrix for x'Qx."
        )
    source.notes.append("It was read as a QUBO; instance.format=adjacency reads it as MaxCut.")
    return Objective(names, terms, QUADRATIC_FORM)


def read_any_matrix(source: Source) -> Objective:
    """x'Qx, for a dense matrix or one in Matrix Market form."""
    if banner(source) is None:
        return read_matrix(source)
    names, terms, _ = _read(source)
    return Objective(names, terms, QUADRATIC_FORM)


def read_adjacency(source: Source) -> Objective:
    """MaxCut on the graph whose symmetric or triangular weight matrix this is."""
    if banner(source) is not None:
        return matrix_cut(source, *_read(source))
    matrix = read_matrix(source)
    source.notes[:] = [note for note in source.notes if "adjacency" not in note]
    return matrix_cut(source, matrix.names, matrix.terms, pattern=False)


def matrix_cut(source: Source, names: Sequence[object], terms: Terms, pattern: bool) -> Objective:
    """MaxCut on a weight matrix, which is symmetric or triangular."""
    matrix = sparse.csr_array((terms.values, terms[:2]), shape=(len(names), len(names)))
    upper, lower = sparse.triu(matrix), sparse.triu(matrix.T, k=1)
    if pattern:
        edges = (upper + lower).sign()
    elif not (lower.count_nonzero() and sparse.triu(upper, k=1).count_nonzero()):
        edges = upper + lower
    elif abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max():
        edges = upper
    else:
        raise A2CError(
            "The matrix is neither symmetric nor triangular, so it is no undirected graph. "
            "Mend it, or set instance.format=matrix to read it as a QUBO."
        )
    return as_cut(source, names, Terms.of_matrix(sparse.coo_array(edges)))


def _read(source: Source) -> tuple[range, Terms, bool]:
    """Names, the entries of both triangles, and whether they are a bare pattern."""
    line, words = banner(source) or Row(1, [])
    if len(words) != len(_BANNER):
        raise Fault(
            line,
            "A Matrix Market file starts like `%%MatrixMarket matrix coordinate real general`. "
            "Mend the file, or check instance.format.",
        )
    for word, allowed in zip(words, _BANNER, strict=True):
        if word not in allowed:
            raise Fault(line, f"{quote(word)} gives no QUBO; use one of {', '.join(allowed)}.")
    dense, pattern, symmetric = words[1] == "array", words[2] == "pattern", words[3] == "symmetric"
    rows = source.records()
    line, (n, columns, *count) = read_header(
        source, rows, "rows columns" if dense else "rows columns entries"
    )
    if n != columns:
        raise Fault(line, f"It is {n} rows by {columns} columns, and a QUBO matrix is square.")
    names = numbered(n, 1)
    if dense:
        terms = _read_columns(source, rows, line, n, symmetric)
    else:
        entries = read_entries(source, rows, n, 1, widths=(2,) if pattern else (3,))
        require_count(line, count[0], len(entries.lines), "entries")
        terms = entries.one_triangle(source) if symmetric else entries.terms
    if symmetric:
        i, j, values = terms.where(~terms.diagonal)
        terms = terms.joined(Terms(j, i, values))
    return names, terms.where(terms.values != 0), pattern


def _read_columns(source: Source, rows: Iterator[Row], line: int, n: int, lower: bool) -> Terms:
    """One value a line, so a comma within it can only be a decimal mark."""
    values = [source.numbers.real(source.lines[k - 1].strip(' \t,;"'), k) for k, _ in rows]
    require_count(line, n * (n + 1) // 2 if lower else n * n, len(values), "values")
    j, i = np.triu_indices(n) if lower else np.divmod(np.arange(n * n), n)
    return Terms(i, j, np.array(values))
