"""Edge lists in JSON or in a table, and adjacency matrices, as MaxCut."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Objective
from a2c.problem.readers.entries import Entries, as_cut, misfit, numbered, require_count
from a2c.problem.readers.pairs import GRAPH_ENDS, WEIGHTS, index_pairs, read_pair_table
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source, json_label, member

EDGE_KEYS = ("edge_list", "edges", "links", "weighted_edges")


def read_edges(source: Source) -> Objective:
    names, entries = _from_json(source) if source.is_json else read_pair_table(source, graph=True)
    return as_cut(source, names, entries.one_triangle(source))


def _from_json(source: Source) -> tuple[Sequence[object], Entries]:
    content = source.json
    edges = member(content, *EDGE_KEYS) if isinstance(content, dict) else content
    if not isinstance(edges, list | tuple) or not edges:
        raise A2CError("It has no edges under `edge list` or `edges`. Check instance.format.")
    rows = [Row(k, _cells(k, edge)) for k, edge in enumerate(edges, 1)]
    if (weights := member(content, "weights", "edge_weights")) is not None:
        if not isinstance(weights, list) or len(weights) != len(rows):
            raise A2CError(f"`weights` should list one value for each of the {len(rows)} edges.")
        rows = [Row(k, [*cells, str(w)]) for (k, cells), w in zip(rows, weights, strict=True)]
    if (count := member(content, "num_edges", "n_edges")) is not None:
        require_count(1, source.numbers.whole(str(count), 1), len(rows), "edges")
    names, entries = index_pairs(source, rows, True, _declared_nodes(source, rows))
    if member(content, "multigraph") is True:  # parallel edges add up
        later, earlier = entries.repeats(either_order=True)
        np.add.at(entries.terms.values, earlier, entries.terms.values[later])
        kept = np.delete(np.arange(len(rows)), later)
        entries = Entries(entries.terms.where(kept), entries.lines[kept])
    return names, entries


def _declared_nodes(source: Source, rows: list[Row]) -> list[str] | None:
    """The nodes that the file lists or counts, if it does."""
    nodes = member(source.json, "nodes", "vertices", "num_nodes", "n_nodes", "num_vertices", "n")
    if nodes is None or isinstance(nodes, dict):
        return None
    if isinstance(nodes, list):
        return [json_label(member(n, "id", "name") if isinstance(n, dict) else n) for n in nodes]
    n = source.numbers.whole(str(nodes), 1)
    labels = {cell for row in rows for cell in row.cells[:2]}
    if len(labels) == n:
        return None
    return [str(k) for k in numbered(n, int(str(n) in labels and "0" not in labels))]


def _cells(place: int, edge: Any) -> list[str]:
    """An edge as two labels and, unless it is a bare pair, a weight."""
    data: Any
    if isinstance(edge, dict):
        ends, data = member(edge, "nodes", "edge"), edge
        for keys in (*GRAPH_ENDS, ("i", "j")):
            if ends is None and member(edge, keys[0]) is not None:
                ends = [member(edge, key) for key in keys]
    elif isinstance(edge, list | tuple):
        ends, data = (edge[:2], edge[2]) if len(edge) == 3 else (edge, ...)
    else:
        ends = data = None
    if not isinstance(ends, list | tuple) or None in ends:
        raise Fault(place, f"{quote(edge)} is no edge. Write [u, v] or [u, v, weight].")
    labels = [json_label(end) for end in ends]
    if len(labels) != 2:
        raise Fault(place, misfit(labels, 2))
    if data is ...:
        return labels
    return [*labels, str(_weight(place, data) if isinstance(data, dict) else data)]


def _weight(place: int, attributes: dict[Any, Any]) -> Any:
    plain = {str(key).strip().lower(): value for key, value in attributes.items()}
    for key in WEIGHTS:
        if key in plain:
            return plain[key]
    known = {"id", "key", "i", "j"}.union(*GRAPH_ENDS)
    for key, value in plain.items():
        if key.replace("_", "") not in known and isinstance(value, int | float):
            raise Fault(place, f"The edge has {quote(key)} and no weight. Name one `weight`.")
    return 1
