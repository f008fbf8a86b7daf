"""Tables of two labels and a value, with no size line: edge lists and COO entries."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Terms, require_size
from a2c.problem.readers.entries import Entries, misfit
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import is_number, is_whole
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source

GRAPH_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("source", "destination"),
    ("start", "end"),
    ("head", "tail"),
    *((f"{node}{a}", f"{node}{b}") for node in ("node", "vertex") for a, b in ("12", "ab", "ij")),
)
WEIGHTS = ("weight", "weights", "w", "value", "bias", "coefficient", "cost", "capacity")
_ENDS = (*GRAPH_ENDS, ("i", "j"), ("row", "col"), ("row", "column"))
_NOT_WEIGHTS = ("", "id", "index", "key", "label", "name", "type", "unnamed0")
_NETWORKX_DATA = re.compile(r"\{(?:'weight': (?:np\.\w+\()?([^\s,()]+)\)?)?\}")


def header_keys(row: Row) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in row.cells]


def named_ends(row: Row) -> tuple[str, str] | None:
    """The two columns of labels, if the row is a header that names them in a usual way."""
    keys = set(header_keys(row))
    return next((ends for ends in _ENDS if keys.issuperset(ends)), None)


def read_pair_table(source: Source, graph: bool = True) -> tuple[Sequence[object], Entries]:
    """The names and entries of a table. In a graph, a weight that no row has is 1."""
    rows = [_without_braces(row) for row in source.rows()]
    if not rows:
        raise A2CError("It has no entries. It may be truncated.")
    start, header = _find_start(rows)
    source.skip_titles(row for row in rows[:start] if row is not header)
    rows = rows[start:]
    if not rows:
        raise A2CError("It has a header and no entries. It may be truncated.")
    if header and (ends := named_ends(header)):
        rows = _pick_columns(source, header, ends, rows)
    else:
        _refuse_size_line(rows)
        _refuse_unknown_header(rows)
    if not graph and len(rows[0].cells) != 3:
        raise Fault(rows[0].line, misfit(rows[0].cells, 3))
    return index_pairs(source, rows, fill_gaps=graph)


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
    span = range(0 if source.is_json and numbers[0] > 1 else min(numbers[0], 1), numbers[-1] + 1)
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
        if is_number(label) and not is_whole(label):
            raise Fault(line, f"{quote(label)} is no name or index. Check instance.format.")
        plain = unicodedata.normalize("NFKC", label).casefold().strip(" .,")
        if spellings.setdefault(plain, label) != label:
            alike.append(f"{quote(spellings[plain])} and {quote(label)} are different variables.")
    source.notes += alike[:3]


def _find_start(rows: list[Row]) -> tuple[int, Row | None]:
    """Where the entries begin, and the header above them."""
    top = rows[: MAX_TITLE_ROWS + 1]
    for k, row in enumerate(top):
        weighted = len(row.cells) == 3 and is_number(row.cells[2])
        if (ends := named_ends(row)) and not weighted:
            labels = (cell.lower() for later in rows[k + 1 :] for cell in later.cells[:2])
            if len(row.cells) > 2 or set(ends).isdisjoint(labels):  # else nodes named u and v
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


def _pick_columns(source: Source, header: Row, ends: tuple[str, str], rows: list[Row]) -> list[Row]:
    keys = header_keys(header)
    columns = [keys.index(end) for end in ends]
    weights = [keys.index(key) for key in WEIGHTS if key in keys][:1]
    if not weights:
        others = [k for k, key in enumerate(keys) if key not in (*ends, *_NOT_WEIGHTS)]
        weights = [k for k in others if any(is_number("".join(r.cells[k : k + 1])) for r in rows)]
        if len(weights) > 1:
            raise Fault(
                header.line,
                "Several columns could be the weight, and cubic terms are not supported. "
                "Name one column `weight`.",
            )
        source.notes += [f"The column {quote(header.cells[k])} gives the weights." for k in weights]
    elif "k" in keys:
        raise Fault(header.line, "Cubic terms (i, j, k) are not supported: use two variables.")
    picked = []
    for line, cells in rows:
        if not max(columns + weights) < len(cells) <= len(keys):
            raise Fault(line, misfit(cells, len(keys)))
        if cells == header.cells:
            raise Fault(line, "The header stands here a second time. Remove it.")
        picked.append(Row(line, [cells[k] for k in columns + weights]))
    return picked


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


def _without_braces(row: Row) -> Row:
    """networkx's write_edgelist ends each row with `{}` or `{'weight': 2.5}`."""
    if row.cells[-1].endswith("}") and (data := _NETWORKX_DATA.fullmatch(" ".join(row.cells[2:]))):
        return Row(row.line, [*row.cells[:2], data[1] or "1"])
    return row
