"""Files that a library opens. Arrays and graphs become documents, and a sheet becomes text."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.objective import require_size
from a2c.problem.text.decoding import require_within_limit
from a2c.problem.text.fault import quote
from a2c.problem.text.numbers import is_number

ARRAY, ZIP = b"\x93NUMPY", b"PK\x03\x04"

_GRAPHS = {
    "GraphML": re.compile(r"\A\s*<(?s:.{0,2000}?)(?<=<)graphml\b"),
    "GEXF": re.compile(r"\A\s*<(?s:.{0,2000}?)(?<=<)gexf\b"),
    "GML": re.compile(r"^[ \t]*graph\s*\[", re.M | re.I),
}


@contextmanager
def _library(kind: str) -> Iterator[None]:
    """Parsers raise errors of every type on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except A2CError:
        raise
    except Exception as error:
        raise A2CError(
            f"The {kind} is truncated, damaged or of an unsupported kind: {str(error)[:150]}. "
            "Save it again, or as CSV."
        ) from error


def load_array(data: bytes) -> np.ndarray:
    """Read the header first, so that a false shape allocates nothing."""
    stream = io.BytesIO(data)
    with _library("array"):
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)
        if dtype.hasobject:
            raise A2CError("It holds pickled objects, which are never loaded. Save plain numbers.")
        if math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
            raise ValueError(f"its size does not fit the shape {shape}")
        return np.load(io.BytesIO(data), allow_pickle=False)


def load_zip(data: bytes, index: int | None, notes: list[str]) -> Any:
    """A workbook's sheet as text, or the sparse matrix or the named arrays of an .npz file."""
    with _library("zip archive (.xlsx or .npz)"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size, names = sum(item.file_size for item in archive.infolist()), archive.namelist()
        require_within_limit(size, "Decompressed, it is")
        require_memory(20 * size, "Reading it", "Free some, or use a smaller file.")
        if "xl/workbook.xml" in names:
            return _sheet(data, index, notes)
        if not all(name.endswith(".npy") for name in names):
            raise A2CError(
                f"It is a zip archive with {quote(names[0])}, and no .xlsx or .npz file. "
                "Unpack it, or save the table as CSV."
            )
        arrays = {name.removesuffix(".npy"): load_array(archive.read(name)) for name in names}
        if {"shape", "data"} <= set(arrays) and {"format", "indptr"} & set(arrays):
            require_size(int(arrays["shape"].max()))
            if "format" in arrays:
                matrix = sparse.load_npz(io.BytesIO(data))
            else:  # by rows or by columns, which give the same x'Qx
                parts = arrays["data"], arrays["indices"], arrays["indptr"]
                matrix = sparse.csr_array(parts, tuple(arrays["shape"]))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            own = r"format|shape|data|indices|indptr|row|col|coords|offsets|_is_array"
            arrays = {key: array for key, array in arrays.items() if not re.fullmatch(own, key)}
            arrays["matrix"] = sparse.coo_array(matrix)
    if list(arrays) == ["arr_0"]:
        return arrays["arr_0"]
    return {key: array if array.ndim > 1 else array.tolist() for key, array in arrays.items()}


def table_text(rows: Iterable[Iterable[object]]) -> str:
    """Cells as tab-separated text, so that they are read as any other table is."""
    stream = io.StringIO()
    cells = ([" ".join(str("" if c is None else c).split()) for c in row] for row in rows)
    csv.writer(stream, delimiter="\t", lineterminator="\n").writerows(cells)
    return stream.getvalue()


def _sheet(data: bytes, index: int | None, notes: list[str]) -> str:
    import openpyxl

    def cells(results: bool) -> dict[str, list[tuple[object, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a size
        return {sheet.title: list(sheet.values) for sheet in book.worksheets}

    sheets, written = cells(results=True), cells(results=False)
    titles = list(sheets)
    if index is None:
        filled = [t for t in titles if any(c is not None for row in written[t] for c in row)]
        numeric = [t for t in filled if any(is_number(str(c)) for row in sheets[t] for c in row)]
        if len(choices := numeric or filled or titles[:1]) > 1:
            listed = ", ".join(f"{quote(t)} ({titles.index(t) + 1})" for t in choices[:8])
            raise A2CError(
                f"The sheets {listed} all hold data. Put it on one sheet, or set instance.index "
                "to the number of the only one that counts."
            )
        index = titles.index(choices[0]) + 1
    if not 1 <= index <= len(titles):
        raise A2CError(f"instance.index is {index}, and it has {len(titles)} sheets, from 1.")
    title = titles[index - 1]
    for line, (results, formulas) in enumerate(zip(sheets[title], written[title], strict=True), 1):
        if any(r is None and f is not None for r, f in zip(results, formulas, strict=True)):
            raise A2CError(
                f"Row {line} has a formula with no saved result. Open the workbook in a "
                "spreadsheet program, and save it again."
            )
    if len(titles) > 1:
        notes.append(f"Only the sheet {quote(title)} was read, of {len(titles)}.")
    used = (k for row in sheets[title] for k, cell in enumerate(row) if cell is not None)
    margin = min(used, default=0)
    return table_text(row[margin:] for row in sheets[title])


def load_graph(text: str) -> dict[str, object] | None:
    """The graph, if the text is GraphML, GEXF or GML."""
    kind = next((kind for kind, mark in _GRAPHS.items() if mark.search(text[:10_000])), None)
    if kind is None:
        return None
    import networkx as nx

    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise A2CError("It holds several graphs, or nested ones. Save one graph in each file.")
    with _library(kind):
        if kind != "GML":
            stream = io.StringIO(re.sub(r"\A\s*<\?xml.*?\?>", "", text))  # it is decoded already
            return graph_document((nx.read_graphml if kind == "GraphML" else nx.read_gexf)(stream))
        graph = nx.parse_gml(text, label=None)
        labels = nx.get_node_attributes(graph, "label")
        named = len(set(map(str, labels.values()))) == len(graph)
        return graph_document(nx.relabel_nodes(graph, labels) if named else graph)


def graph_document(graph: Any) -> dict[str, object]:
    """A networkx graph with all its attributes, in node-link form."""
    attributes = dict(graph.graph)
    node, edge = attributes.pop("node_default", {}), attributes.pop("edge_default", {})
    return {
        "directed": graph.is_directed(),
        "multigraph": graph.is_multigraph(),
        "graph": attributes,
        "nodes": [{**node, **data, "id": name} for name, data in graph.nodes(data=True)],
        "edges": [(u, v, edge | data) for u, v, data in graph.edges(data=True)],
        **{key: getattr(graph, key, None) for key in ("offset", "vartype")},  # as dimod sets them
    }
