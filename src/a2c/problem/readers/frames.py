"""Frames, as pandas saves them in its split form: `columns`, `index` and `data`."""

from typing import Any

from a2c.problem.readers.columns import named_ends, weight_column
from a2c.problem.text.containers import table_text
from a2c.problem.text.source import Source


def unfold_frame(source: Source) -> None:
    """Let a frame that is no matrix be read as its CSV file would be."""
    frame = source.document
    if not (isinstance(frame, dict) and set(frame) - {"index"} == {"columns", "data"}):
        return
    columns, rows = frame["columns"], frame["data"]
    if not (isinstance(rows, list) and all(isinstance(part, list) for part in (columns, *rows))):
        return
    index = frame.get("index", list(range(len(rows))))
    if not isinstance(index, list) or len(index) != len(rows):
        return
    if len(columns) == len(rows):
        if _is_matrix(columns, index, rows):
            return
        source.notes.append("By the names of its columns, its rows were read as pairs.")
    source.hold_sheet(table_text(_table(columns, index, rows)))


def _is_matrix(columns: list[Any], index: list[Any], rows: list[list[Any]]) -> bool:
    if set(map(str, columns)) == set(map(str, index)):
        return True
    if len(columns) == 3 and weight_column(columns) == 2:
        return False
    return not named_ends(columns) or all(isinstance(cell, float) for row in rows for cell in row)


def _table(columns: list[Any], index: list[Any], rows: list[list[Any]]) -> list[list[Any]]:
    """The rows under their header, without the numbers that only count rows or columns."""
    if named_ends(columns) or all(isinstance(label, int) for label in index):
        return rows if columns == list(range(len(columns))) else [columns, *rows]
    if all(isinstance(label, list | tuple) and len(label) == 2 for label in index):
        return [["i", "j", *columns], *([*i, *row] for i, row in zip(index, rows, strict=True))]
    return [["", *columns], *([label, *row] for label, row in zip(index, rows, strict=True))]
