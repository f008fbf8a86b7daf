"""A user's own warm start, from a file of one number for each variable."""

from itertools import takewhile
from pathlib import Path

import numpy as np

from a2c.problem.text.fault import Fault
from a2c.problem.text.literal import as_cell
from a2c.problem.text.rows import MAX_TITLE_ROWS, is_prose
from a2c.problem.text.source import opened


def read_start(path: Path) -> list[float]:
    """From a row or a column of text under any titles, a JSON list or a NumPy array."""
    with opened(path) as source:
        if source.is_document:
            values = np.ravel(np.array(source.document, dtype=object)).tolist()
            return [source.numbers.real(as_cell(value), k) for k, value in enumerate(values, 1)]
        rows = list(source.rows())
        titles = list(takewhile(is_prose, rows[:-1][:MAX_TITLE_ROWS]))
        body = rows[len(titles) :]
        chances = [source.numbers.real(cell, line) for line, cells in body for cell in cells]
        for line, cells in titles:
            # Such names could be in another order than the problem's variables.
            if len(body) == 1 and len(cells) == len(chances) > 1:
                raise Fault(
                    line,
                    "This row seems to name the columns, and a start is not matched by name. "
                    "Delete the row, and give the numbers in the order of the variables.",
                )
        return chances
