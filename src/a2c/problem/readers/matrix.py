"""Dense matrices, as text tables, nested lists, arrays or frames."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.readers.columns import count_quantities, not_pairs
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell, as_label
from a2c.problem.text.numbers import is_number
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row, is_prose
from a2c.problem.text.source import Source

QUADRATIC_FORM = "x'Qx, with every entry as it stands"


def read_matrix(source: Source) -> Objective:
    """x'Qx for a square Q: symmetric, triangular or neither."""
    names, matrix = _read_table(source, list(source.rows()))
    terms = Terms.of_matrix(matrix)
    note_zero_diagonal(source, terms)
    return Objective(names or range(len(matrix)), terms, QUADRATIC_FORM)


def note_zero_diagonal(source: Source, terms: Terms) -> None:
    if not terms.diagonal.any():
        source.notes.append(
            "Its diagonal is zero, as a graph's is. It was read as a QUBO; "
            "instance.format=adjacency reads it as MaxCut."
        )


def read_square(source: Source, value: Any) -> tuple[Sequence[str] | None, Any]:
    """The labels and values of an array, of a list of rows, or of a frame in pandas' split form."""
    if isinstance(value, np.ndarray | sparse.sparray):
        return None, value
    frame = value if isinstance(value, dict) else {}
    rows = frame["data"] if frame else value
    if not (isinstance(rows, list | tuple) and all(isinstance(r, list | tuple) for r in rows)):
        raise A2CError(f"{quote(rows)} is no matrix as a list of rows. Check instance.format.")
    table = [Row(k, [*map(as_cell, row)] or [""]) for k, row in enumerate(rows, 1)]
    if not frame:
        if not all(any(row.cells) for row in table):
            raise A2CError("A row of the matrix is empty. Fill it in.")
        return _read_table(source, table)
    matrix, counting = _read_values(source, table), [str(k) for k in range(len(rows))]
    axes = [frame["columns"], frame.get("index", counting)]
    if not all(isinstance(axis, list) and len(axis) == len(rows) for axis in axes):
        raise A2CError("`columns` and `index` should each list one label for every row.")
    columns, index = ([*map(as_label, axis)] for axis in axes)
    if columns == counting and set(index) != set(counting):
        return index, matrix
    labelled = [Row(k, [label]) for k, label in enumerate(index, 1)]
    if index != counting or set(index) == set(columns):
        matrix = matrix[_row_order(source, labelled, columns)]
    return columns, matrix


def _read_table(source: Source, rows: list[Row]) -> tuple[Sequence[str] | None, np.ndarray]:
    titles = list(_titles(rows))
    body = rows[len(titles) :]
    if not body:
        raise A2CError("It has no rows of numbers. Check the path and instance.format.")
    if margin := min(_margin(row.cells) for row in body):  # a table that starts in a later column
        body = [Row(line, cells[margin:]) for line, cells in body]
    if len(body) > 2 and body[0].cells == [str(len(body) - 1)] == [str(len(body[1].cells))]:
        body = body[1:]  # a first line that gives the size
    if not source.is_document and _starts_with_numeric_header(body):
        titles.append(body.pop(0))
    n = len(body)
    require_size(n)
    header = titles[-1].cells[_margin(titles[-1].cells) :] if titles else []

    first = [row.cells[0] for row in body]
    labelled = 2 * sum(bool(cell) and not is_number(cell) for cell in first) > n or (
        max(len(row.cells) for row in body) == n + 1
        and (_is_counting(first) or sorted(first) == sorted(header[-n:]))
    )
    has_header = len(header) in (n, n + labelled) and (n > 1 or labelled)
    source.skip_titles(titles[: len(titles) - has_header])
    matrix = _read_values(source, [Row(line, cells[labelled:]) for line, cells in body])
    names = header[-n:] if has_header else first if labelled else None
    if names and not all(names):
        raise A2CError("A row or a column has an empty label. Name them all, or none.")
    if labelled and first[-1].lower() in ("total", "sum", "grand total"):
        raise Fault(body[-1].line, "This row holds totals, not a variable. Remove them.")
    if labelled and has_header:
        matrix = matrix[_row_order(source, body, header[-n:])]
    return names, matrix


def _titles(rows: list[Row]) -> Iterator[Row]:
    """Leading rows of words, and short ones like `Run 7` unless they begin a labelled triangle."""
    for row, following in pairwise([*rows[: MAX_TITLE_ROWS + 1], Row(0, [])]):
        width = len(row.cells)
        short = width < len(rows[-1].cells) - 1 and len(following.cells) != width + 1
        if not (is_prose(row) or (short and not is_number(row.cells[_margin(row.cells)]))):
            return
        yield row


def _margin(cells: list[str]) -> int:
    return next(k for k, cell in enumerate(cells) if cell)


def _is_counting(cells: list[str]) -> bool:
    """Whether the cells are the labels that pandas or R give by default."""
    counts = [str(k) for k in range(len(cells) + 1)]
    return len(cells) > 1 and cells in (counts[:-1], counts[1:])


def _starts_with_numeric_header(body: list[Row]) -> bool:
    top, below = body[0].cells, [row.cells[0] for row in body[1:]]
    corner = not is_number(top[0])
    labels = top[corner:]
    if len(labels) != len(below) or not below or not all(below):
        return False
    if corner or len(body[1].cells) > len(labels):  # the rows have labels too
        ids = all(map(str.isdecimal, labels)) and sorted(set(labels)) == sorted(below)
        return ids or _is_counting(labels)
    return _is_counting(labels)


def _row_order(source: Source, body: list[Row], columns: list[str]) -> list[int]:
    """Rows follow the columns' order where both carry the same labels."""
    position = {row.cells[0].casefold(): k for k, row in enumerate(body)}
    if sorted(row.cells[0] for row in body) == sorted(columns):
        exact = {row.cells[0]: k for k, row in enumerate(body)}
        return [exact[name] for name in columns]
    matches = [position.get(name.casefold()) for name in columns]
    if all(k is None for k in matches):
        if count_quantities(columns):
            raise not_pairs(columns)
        if not _is_counting([row.cells[0] for row in body]):
            source.notes.append("Its rows and columns share no label, and were paired in order.")
        return list(range(len(body)))
    for k in sorted(set(range(len(body))).difference(matches)):
        raise Fault(body[k].line, f"No column has the label {quote(body[k].cells[0])}. Mend it.")
    return [k for k in matches if k is not None]


def _read_values(source: Source, rows: list[Row]) -> np.ndarray:
    """A full square, or one triangle with the other left blank."""
    n, widths = len(rows), [len(row.cells) for row in rows]
    require_size(n)
    spans = [(0, n)] * n
    if n > 1 and widths == list(range(1, n + 1)):
        spans = [(0, k + 1) for k in range(n)]
    elif n > 1 and widths == [n] * n and not any(any(r.cells[:k]) for k, r in enumerate(rows)):
        rows = [Row(line, cells[k:]) for k, (line, cells) in enumerate(rows)]
        spans = [(k, n) for k in range(n)]
    elif n > 2 and widths == list(range(n, 0, -1)):
        spans = [(k, n) for k in range(n)]
    elif widths != [n] * n:
        raise _not_square(rows, widths)
    if spans != [(0, n)] * n:
        source.notes.append("One triangle is blank. It was read as zeros, not as a mirror image.")
    matrix, real = np.zeros((n, n)), source.numbers.real
    for values, (start, end), (line, cells) in zip(matrix, spans, rows, strict=True):
        values[start:end] = [real(cell, line) for cell in cells]
    return matrix


def _not_square(rows: list[Row], widths: list[int]) -> A2CError:
    usual = Counter(widths).most_common(1)[0][0]
    for (line, _), width in zip(rows, widths, strict=True):
        if width != usual:
            return Fault(
                line,
                f"This row has {width} values and most have {usual}, in {len(rows)} rows. "
                "A QUBO matrix is square: mend the row, and look for empty cells.",
            )
    advice = (
        "if a column holds linear terms, add them to the diagonal"
        if usual > len(rows)
        else "if it lists pairs, name its columns `source`, `target` and `weight`"
    )
    return A2CError(
        f"It is {len(rows)} rows by {usual} columns, and a QUBO matrix is square. "
        f"It may be truncated; {advice}, or set instance.format."
    )
