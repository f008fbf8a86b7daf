"""Tables of two labels and a value, with no size line: edge lists and COO entries."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.readers.columns import (
    named_ends,
    take_ends,
    take_unnamed_ends,
    take_weights,
    weight_column,
)
from a2c.problem.readers.entries import Entries, as_cut, misfit
from a2c.problem.readers.listed import key_labels
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell, parse
from a2c.problem.text.numbers import is_number, is_whole
from a2c.problem.text.record import Record
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source

AMBIGUOUS_TABLE = (
    "It reads both as a small matrix and as a list of pairs. Set instance.format=matrix, "
    "instance.format=edges (MaxCut) or instance.format=coo (QUBO entries)."
)


def read_edges(source: Source) -> Objective:
    names, entries = read_pair_table(source)
    return as_cut(source, names, entries.one_triangle(source))


def kind_of_pairs(source: Source, entries: Entries) -> str:
    """Whether `i j value` rows that say no more are a QUBO's entries or a graph's edges."""
    if entries.terms.diagonal.any():
        source.notes.append(
            "Its diagonal entries mark it as a QUBO. instance.format=edges reads it as MaxCut."
        )
        return "coo"
    source.notes.append(
        "It has no diagonal entries, so it was taken for a graph. instance.format=coo reads the "
        "same rows as a QUBO, and instance.format=coo-spin as an Ising model."
    )
    return "edges"


def read_pair_table(source: Source, graph: bool = True) -> tuple[Sequence[object], Entries]:
    """The names and entries of a table. In a graph, a weight that no row has is 1."""
    rows = _without_default_header(source, _with_attributes(source, list(source.rows())))
    if not rows:
        raise A2CError("It has no entries. It may be truncated.")
    start, header = _find_start(rows, spaced=source.separator == " ")
    source.skip_titles(row for row in rows[:start] if row is not header)
    rows = rows[start:]
    if not rows:
        raise A2CError("It has a header and no entries. It may be truncated.")
    if header:
        rows = _pick_columns(source, header, rows)
    elif len(rows) > 2 and all(map(has_joined_ends, rows)):
        rows = [Row(line, [*key_labels(pair), value]) for line, (pair, value) in rows]
    else:
        _refuse_size_line(rows)
        _refuse_unknown_header(rows)
    if not graph and len(rows[0].cells) != 3:
        raise Fault(rows[0].line, misfit(rows[0].cells, 3))
    return index_pairs(source, rows, fill_gaps=graph)


def has_joined_ends(row: Row) -> bool:
    """Whether a row gives its pair in one cell, as `x0*x1,4` and `0-1 4` do."""
    return len(row.cells) == 2 and is_number(row.cells[1]) and len(key_labels(row.cells[0])) == 2


def index_pairs(
    source: Source, rows: list[Row], fill_gaps: bool, declared: Sequence[str] | None = None
) -> tuple[Sequence[object], Entries]:
    """Turn labels into positions: declared order, else rising numbers, else first appearance."""
    width = 3 if any(len(row.cells) > 2 for row in rows) else 2
    seen: dict[str, int] = {}  # the first line of each label
    for line, cells in rows:
        if len(cells) != width:
            raise Fault(line, misfit(cells, width))
        seen.setdefault(cells[0], line)
        seen.setdefault(cells[1], line)
    if declared is None:
        names, position = _order(source, seen, fill_gaps)
    else:
        names, position = declared, {name: k for k, name in enumerate(declared)}
    require_size(len(names))
    for label, line in seen.items():
        if label not in position:
            raise Fault(line, f"{quote(label)} is not among the nodes that the file declares.")
    real = source.numbers.real
    terms = Terms(
        np.array([position[cells[0]] for _, cells in rows], dtype=np.int64),
        np.array([position[cells[1]] for _, cells in rows], dtype=np.int64),
        np.array([real(cells[2], line) if width == 3 else 1.0 for line, cells in rows]),
    )
    return names, Entries(terms, np.array([row.line for row in rows]))


def _order(
    source: Source, seen: dict[str, int], fill_gaps: bool
) -> tuple[Sequence[object], dict[str, int]]:
    numeric = 2 * sum(map(is_number, seen)) > len(seen)
    if not numeric:
        _check_names(source, seen)
        return list(seen), {label: k for k, label in enumerate(seen)}
    value = {label: source.numbers.whole(label, line) for label, line in seen.items()}
    numbers: Sequence[int] = sorted(set(value.values()))
    span = range(
        0 if source.is_document and numbers[0] > 1 else min(numbers[0], 1), numbers[-1] + 1
    )
    if len(span) > len(numbers):
        # Numbers that are mostly in use are indices, whose gaps are isolated nodes; others are ids.
        indices = fill_gaps and len(span) <= 2 * len(numbers) + 2
        source.notes.append(
            f"{len(span) - len(numbers)} of the numbers {span[0]} to {span[-1]} never appear. "
            + ("They were kept as free variables." if indices else "They are not variables.")
        )
        numbers = span if indices else numbers
    rank = {number: k for k, number in enumerate(numbers)}
    return numbers, {label: rank[number] for label, number in value.items()}


def _check_names(source: Source, seen: dict[str, int]) -> None:
    """Any text can be a name, so look for the signs of a slip."""
    spellings: dict[str, str] = {}
    alike = []
    for label, line in seen.items():
        if label in ("", "nan", "NaN", "#N/A"):
            raise Fault(line, "A label is missing (an empty cell, or NaN). Fill it in.")
        if (is_number(label) and not is_whole(label)) or (label[0] == "(" and ")" not in label):
            raise Fault(line, f"{quote(label)} is no name or index. Check instance.format.")
        plain = unicodedata.normalize("NFKC", label).casefold().strip(" .,")
        if spellings.setdefault(plain, label) != label:
            alike.append(f"{quote(spellings[plain])} and {quote(label)} are different variables.")
    source.notes += alike[:3]


def _find_start(rows: list[Row], spaced: bool) -> tuple[int, Row | None]:
    """Where the entries begin, and the header above them."""
    top = rows[: MAX_TITLE_ROWS + 1]
    for k, row in enumerate(top):
        weighted = len(row.cells) == 3 and is_number(row.cells[2])
        if (ends := named_ends(row.cells)) and not weighted:
            labels = (cell.lower() for later in rows[k + 1 :] for cell in later.cells[:2])
            if len(row.cells) > 2 or set(ends).isdisjoint(labels):  # else nodes named u and v
                return k + 1, row
    for k, row in enumerate(top):
        fits = len(row.cells) == len(rows[-1].cells) > 2 and not any(map(is_number, row.cells))
        title = spaced and "weight" not in map(str.lower, row.cells[:2])  # such as `Cost of roads`
        if fits and not title and weight_column(row.cells) is not None:
            return k + 1, row
    # Without a known header, entries begin where the rows begin to look like most rows.
    typical = rows[len(rows) // 2] if len(rows) > 2 * MAX_TITLE_ROWS else rows[-1]
    pattern = [is_number(cell) for cell in typical.cells]
    for k, row in enumerate(top):
        numbers = sum(map(is_number, row.cells))
        alike = [is_number(cell) for cell in row.cells] == pattern
        damaged = is_number(row.cells[0]) or (numbers > 0 and len(row.cells) == len(pattern))
        if alike or damaged or row.cells[1:] == [str(len(rows) - k - 1)]:  # or a size line
            return k, None
    return 0, None


def _pick_columns(source: Source, header: Row, rows: list[Row]) -> list[Row]:
    width = len(header.cells)
    for line, cells in rows:
        if len(cells) > width:
            raise Fault(line, misfit(cells, width))
        if cells == header.cells:
            raise Fault(line, "The header stands here a second time. Remove it.")
    columns = zip(*(cells + [""] * (width - len(cells)) for _, cells in rows), strict=True)
    record = Record(zip(header.cells, map(list, columns), strict=True), "column")
    names = named_ends(header.cells)
    ends = take_ends(record, names) if names else take_unnamed_ends(record)
    try:
        weights = take_weights(source, record, any_name=True)
    except A2CError as error:
        raise Fault(header.line, str(error)) from None
    if len(ends) != 2:
        raise Fault(header.line, "Name the columns `source`, `target` and `weight`.")
    picked = zip(*(part.value for part in (*ends, weights) if part), strict=True)
    return [Row(row.line, list(cells)) for row, cells in zip(rows, picked, strict=True)]


def _without_default_header(source: Source, rows: list[Row]) -> list[Row]:
    """pandas heads unnamed columns `0,1,2`, which looks like an edge."""
    if len(rows) < 2 or source.separator == " ":
        return rows
    (line, first), body = rows[0], rows[1:]
    if first in (["", "0", "1"], ["", "0", "1", "2"]):  # and numbers the rows
        return [Row(line, cells[1:]) for line, cells in body]
    if first == ["", "", "0"]:  # a Series whose index is the pairs
        return body
    if first not in (["0", "1"], ["0", "1", "2"]):
        return rows
    shown = f"Line {line}, {quote(','.join(first))},"
    values = [cells[-1] for _, cells in body]
    # A writer that gives every other weight a decimal mark, even a whole one, would write 2.0.
    marked = any(re.search(r"[.,]0$", v) for v in values) and not any(map(str.isdecimal, values))
    if marked or any(cells[:2] == ["0", "1"] for _, cells in body):  # or the pair stands again
        source.notes.append(f"{shown} was taken for a header of column numbers.")
        return body
    if len(first) == 3 or all("0" not in cells[:2] for _, cells in body):
        source.notes.append(f"{shown} was read as an entry. If it is pandas' header, remove it.")
    return rows


def _refuse_size_line(rows: list[Row]) -> None:
    """A first row such as `n m` or `n n entries` must not pass for an entry."""
    line, first = rows[0]
    labels = set(chain.from_iterable(row.cells[:2] for row in islice(rows, 1, None)))
    if not all(cell.isdecimal() and len(cell) < 16 for cell in chain(first, labels)):
        return
    n, *sizes = map(int, first)
    largest, below = max(map(int, labels), default=0), len(rows) - 1
    if len(sizes) == 1:
        counts_rows = sizes[0] == below or sizes[0] > largest  # the second, if rows were lost
    else:
        counts_rows = below > 1 and below in sizes[: 1 + (sizes[:1] == [n])]
    if n >= max(largest + ("0" in labels), 2) and counts_rows:
        raise Fault(
            line,
            "This row may be an entry, or the sizes of what follows. For sizes, write it as "
            "`nodes edges` and set instance.format=rudy or biqmac; for an entry, put the header "
            "`source,target` or `source,target,weight` above it.",
        )


def _refuse_unknown_header(rows: list[Row]) -> None:
    """Two words that never return are more likely a header or a title than an edge."""
    line, first = rows[0]
    if len(first) != 2 or any(map(is_number, first)):
        return
    if not any(cell in first for row in islice(rows, 1, None) for cell in row.cells):
        raise Fault(
            line,
            f"{quote(' '.join(first))} may be a header or an edge. "
            "An edge list of names needs the header `source,target`.",
        )


def _with_attributes(source: Source, rows: list[Row]) -> list[Row]:
    """networkx's write_edgelist ends each row with its attributes, such as `{'weight': 2.5}`."""
    attributes = {}
    for line, cells in rows:
        if len(cells) == 3 and cells[2][:1] + cells[2][-1:] == "{}":
            try:
                attributes[line] = dict(parse(cells[2]))
            except (A2CError, TypeError, ValueError):
                raise Fault(line, f"{quote(cells[2])} is no dict of attributes. Mend it.") from None
    weights = take_weights(source, Record.of_rows(list(attributes.values()), "edge attribute"))
    values = dict(zip(attributes, weights.value, strict=True)) if weights else {}
    return [
        Row(line, [*cells[:2], as_cell(values.get(line, 1))] if line in attributes else cells)
        for line, cells in rows
    ]
