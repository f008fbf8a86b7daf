"""DIMACS graphs, as maximum independent set or as MaxCut."""

from collections.abc import Iterator

import numpy as np

from a2c.problem.objective import Objective, Terms
from a2c.problem.readers.entries import as_cut, numbered, read_entries, read_header, require_count
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source


def read_maxcut(source: Source) -> Objective:
    names, edges, weights = _read_graph(source)
    if np.any(weights != 1):
        source.notes.append("Node weights play no part in a cut.")
    return as_cut(source, names, edges)


def read_independent_set(source: Source) -> Objective:
    """Σ w_i b_i, less twice the larger weight for each edge inside the set, as in QOBLIB."""
    names, edges, weights = _read_graph(source)
    if edges.diagonal.any() or np.any(edges.values != 1):
        source.notes.append("Loops and edge weights play no part in an independent set.")
    i, j, _ = edges.where(~edges.diagonal)
    sites, penalties = np.arange(len(names)), 2 * np.abs(weights[[i, j]]).max(axis=0, initial=0)
    terms = Terms(np.r_[sites, i], np.r_[sites, j], np.r_[weights, -penalties])
    meaning = "the size or weight of an independent set, less a penalty for each edge inside it"
    return Objective(names, terms, meaning, sense="max")


def _read_graph(source: Source) -> tuple[range, Terms, np.ndarray]:
    """Names, distinct edges and node weights, from `p edge n m`, `e u v [w]` and `n v w`."""
    rows = source.records()
    line, (n, count) = read_header(source, rows, "p edge nodes edges", ("p", ""))
    names, nodes = numbered(n, 1), list[Row]()
    entries = read_entries(source, _edge_rows(rows, nodes), n, 1, widths=(2, 3))

    # Many published graphs list each edge in both directions, and count either lines or edges.
    later = entries.equal_repeats()
    listed = len(entries.lines)
    if count != listed - len(later):
        require_count(line, count, listed, "edges")
    if len(later):
        source.notes.append(f"Repeated edges were taken once, which left out {len(later)}.")

    weighted = read_entries(source, nodes, n, 1)
    weighted.refuse(*weighted.repeats(either_order=False))
    weights = np.ones(n)
    weights[weighted.terms.rows] = weighted.terms.values
    return names, entries.terms.where(np.delete(np.arange(listed), later)), weights


def _edge_rows(rows: Iterator[Row], nodes: list[Row]) -> Iterator[Row]:
    """The edges without their tags. Node weights go to `nodes`, as diagonal entries."""
    for line, (tag, *cells) in rows:
        if tag.lower() == "e":
            yield Row(line, cells)
        elif tag.lower() in ("n", "v"):
            nodes.append(Row(line, cells[:1] + cells))
        else:
            raise Fault(line, f"A DIMACS line starts with c, e or n, not {quote(tag)}. Mend it.")
