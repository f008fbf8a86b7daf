"""Tell a text file's format from its content and, where that leaves a doubt, its extension."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice, takewhile

from a2c.errors import A2CError
from a2c.problem.readers.columns import (
    GRAPH_ENDS,
    QUBO_WEIGHTS,
    count_quantities,
    named_ends,
    not_pairs,
    weight_column,
)
from a2c.problem.readers.declared import declared_vartype
from a2c.problem.readers.entries import Entries
from a2c.problem.readers.lp import is_lp
from a2c.problem.readers.market import banner
from a2c.problem.readers.matrix import read_matrix
from a2c.problem.readers.mps import is_mps
from a2c.problem.readers.pairs import (
    AMBIGUOUS_TABLE,
    has_joined_ends,
    kind_of_pairs,
    read_pair_table,
)
from a2c.problem.readers.pauli import is_pauli
from a2c.problem.readers.sized import is_qoblib
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import is_number, is_whole
from a2c.problem.text.record import plain_key
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row
from a2c.problem.text.source import Source

_RUDY = (".rudy", ".rud", ".mc", ".gset")
_EDGES = (".edges", ".edgelist", ".el")
_TABLES = (".csv", ".tsv")
_COO = (".coo", ".qubo")
_UNREAD = {
    r"\s*<[?!a-z]": "XML or HTML, and no GraphML or GEXF",
    r"\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{": "a Graphviz graph",
    r"\s*\*(vertices|network)\b": "a Pajek graph",
    r"\s*OPENQASM\b": "a circuit in OpenQASM",
    r"(?m:(?s:.*)^(max|min)\w*:.*;$)": "in lp_solve's LP format, and not in CPLEX's",
    r"version https://git-lfs": "a Git LFS pointer, and not the file itself",
}
_UNREAD_SUFFIXES = {
    **dict.fromkeys((".yaml", ".yml"), "YAML"),
    **dict.fromkeys((".g6", ".s6"), "a graph in graph6 or sparse6"),
    ".adjlist": "a list of each node's neighbours, and not one of edges",
    ".qplib": "in QPLIB's format",
}


def detect(source: Source) -> str:
    """The format's name. A near tie is refused, and a likely reading is chosen with a note."""
    _refuse_unread(source)
    if source.suffix in (".qh", ".qubist"):
        return "qubist"
    if banner(source) or source.suffix == ".mtx":
        return "mtx"
    if is_mps(source):
        return "mps"
    if is_lp(source):
        return "lp"
    head = list(islice(source.trial().records(), 4))
    if head and head[0].cells[0].lower() == "p" and (name := _of_problem_line(source, head[0])):
        return name
    if declared_vartype(source):
        wide = bool(head) and len(head[-1].cells) > 3
        return "matrix" if wide and _parses(source, read_matrix) else "coo"
    if is_qoblib(source):
        return "qoblib"
    if is_pauli(source):
        return "pauli"
    return _of_size_line(source, head) or _of_table(source)


def _refuse_unread(source: Source) -> None:
    top = source.text[:1000]
    kinds = (kind for start, kind in _UNREAD.items() if re.match(start, top, re.I))
    if kind := next(kinds, _UNREAD_SUFFIXES.get(source.suffix)):
        raise A2CError(f"It is {kind}. a2c does not read that; docs/problems.md lists its formats.")


def _of_problem_line(source: Source, row: Row) -> str | None:
    kind = "".join(row.cells[1:2]).lower()
    if kind == "qubo":
        return "qbsolv"
    if kind in ("cnf", "wcnf", "sp", "max", "min"):
        raise Fault(row.line, f"DIMACS {quote(kind)} is no QUBO or plain graph. Convert it first.")
    if kind not in ("edge", "edges", "col", "clq", "graph"):
        return None
    if source.suffix == ".mis":
        return "dimacs-mis"
    raise A2CError(
        "It is a DIMACS graph, which does not say what to solve. Set instance.format=dimacs-mis "
        "for the largest independent set, or instance.format=dimacs-maxcut for the largest cut."
    )


def _of_size_line(source: Source, head: list[Row]) -> str | None:
    """OR-Library, Biq Mac and rudy differ in little but their meaning."""
    if source.suffix in _RUDY:
        return "rudy"
    if any(named_ends(row.cells) for row in islice(source.rows(), MAX_TITLE_ROWS)):
        return None
    widths = [len(row.cells) for row in head]
    if widths[:2] == [1, 2] and max(widths) <= 3 and all(map(is_whole, head[1].cells)):
        sized_matrix = widths == [1, 2, 2] and head[0].cells == ["2"]
        return "orlib" if is_whole(head[0].cells[0]) and not sized_matrix else None
    if widths == [1] and head[0].cells[0].isdecimal() and source.suffix not in _TABLES:
        return "orlib"  # a count of instances, and none of them
    if source.suffix == ".sparse":
        return "biqmac"
    if widths[:1] != [2] or 3 not in widths or not all(map(is_whole, head[0].cells)):
        return None
    if head[0].cells in (["0", "1"], ["1", "2"]) and _parses(source, read_matrix):
        return None  # two numbered columns
    if any(cells[:1] == cells[1:2] for _, cells in islice(source.trial().records(), 1, None)):
        source.notes.append(
            "Its diagonal entries mark it as a QUBO, which Biq Mac minimises. OR-Library and MQLib "
            "maximise theirs (instance.sense=max), and instance.format=rudy reads it as MaxCut."
        )
        return "biqmac"
    source.notes.append(
        "It has no diagonal entries, so it was taken for a graph. "
        "instance.format=biqmac reads the same lines as a QUBO."
    )
    return "rudy"


def _of_table(source: Source) -> str:
    top = list(islice(source.rows(), 2 * MAX_TITLE_ROWS + 1))
    if not top:
        raise A2CError("It has only comments. It may be truncated.")
    ends = next(filter(None, (named_ends(row.cells) for row in top[: MAX_TITLE_ROWS + 1])), None)
    listed = source.suffix in _EDGES + _COO
    if len(top[-1].cells) > 3 and not top[-1].cells[-1].endswith("}"):
        # A matrix may have variables named i and j, or u and v.
        numbered = top[0].cells == ["", "0", "1", "2"]  # pandas' labels on a list of pairs
        headed = ends or weight_column(top[0].cells) is not None or (numbered and len(top) > 4)
        if not (headed or listed) or _parses(source, read_matrix):
            return "matrix"
    elif not (listed or any(map(_heads_pairs, top))) and _is_matrix_shaped(source, top):
        return "matrix"
    of_qubo = any(plain_key(cell) in QUBO_WEIGHTS for cell in top[0].cells)  # as in `u,v,bias`
    if (ends in GRAPH_ENDS and not of_qubo) or source.suffix in _EDGES:
        return "edges"
    if source.suffix == ".ising":
        return "coo-spin"
    return "coo" if source.suffix in _COO else _of_pairs(source, headed=ends is not None)


def _heads_pairs(row: Row) -> bool:
    """Whether a row is a header that no small matrix would have."""
    weighted = len(row.cells) == 3 and weight_column(row.cells) == 2
    return bool(row.cells[0]) and (weighted or named_ends(row.cells) in GRAPH_ENDS)


def _is_matrix_shaped(source: Source, top: list[Row]) -> bool:
    widths = Counter(len(row.cells) for row in top if not row.cells[-1].endswith("}"))
    width = widths.most_common(1)[0][0] if widths else 3
    if width not in (2, 3) or len(widths) > 3:
        return True
    if _is_small_matrix(source, len(top), width):
        return True
    # A few bare numbers that hardly form a graph are a matrix that is not square.
    labels = [cell for row in top for cell in row.cells[:2]]
    bare = len(top) <= MAX_TITLE_ROWS and all(map(is_number, labels)) and len(widths) == 1
    unlinked = len(top) < width or len(set(labels)) == len(labels)
    return bare and (unlinked or not all(map(is_whole, labels)))


def _is_small_matrix(source: Source, rows: int, width: int) -> bool:
    """A table of two or three columns is a list of pairs, unless it also reads as a matrix."""
    if rows > 2 * MAX_TITLE_ROWS:
        return False
    as_matrix, as_pairs = _parses(source, read_matrix), _parses(source, read_pair_table)
    if as_matrix and as_pairs:
        raise A2CError(AMBIGUOUS_TABLE)
    return as_matrix or (not as_pairs and rows == width)


def _of_pairs(source: Source, headed: bool) -> str:
    """`i j value` with no size line: a graph's edges, or a QUBO's entries."""
    names, entries = read_pair_table(source.trial())
    if not headed:
        _refuse_items(source, entries, numbered=not isinstance(names[0], str))
    last = next(row for row in source.rows() if row.line == entries.lines[-1])
    if (len(last.cells) == 2 and not has_joined_ends(last)) or last.cells[-1].endswith("}"):
        return "edges"
    told = headed or source.suffix in _TABLES or isinstance(names[0], str)
    if told or entries.terms.diagonal.any():
        return kind_of_pairs(source, entries)
    raise A2CError(
        "Its rows may be a graph's edges or a model's couplings. Set instance.format=edges for "
        "MaxCut, instance.format=coo for a QUBO, or instance.format=coo-spin for an Ising model."
    )


def _refuse_items(source: Source, entries: Entries, numbered: bool) -> None:
    """A header that names no ends may stand over one row for each item, such as a knapsack's."""
    *above, first = takewhile(lambda row: row.line <= entries.lines[0], source.rows())
    header = above[-1].cells if above else []
    quantities = count_quantities(header)
    is_title = source.separator == " " and not quantities
    if len(header) != len(first.cells) or is_title or has_joined_ends(first):
        return
    i, j, _ = map(set, entries.terms)
    is_chain = len(i) == len(j) and len(j - i) <= 1
    listed_once = len(i) == len(entries.lines) and not is_chain and (numbered or i.isdisjoint(j))
    stems = Counter(re.sub(r"[\W_]*(\d+|(?<![a-z])[a-z])$", "", name.lower()) for name in header)
    if len(header) - quantities < 2 or (listed_once and len(stems) == len(header)):
        raise not_pairs(header)  # the ends of pairs have like names, such as `city_a,city_b`


def _parses(source: Source, read: Callable[[Source], object]) -> bool:
    try:
        read(source.trial())
    except A2CError:
        return False
    return True
