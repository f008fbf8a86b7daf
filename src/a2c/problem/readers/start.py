"""A user's own warm start, from a file of one number for each variable."""

from pathlib import Path

import numpy as np

from a2c.problem.text.literal import as_cell
from a2c.problem.text.source import opened


def read_start(path: Path) -> list[float]:
    """From a row or a column of text, a JSON list or a NumPy array."""
    with opened(path) as source:
        if source.is_document:
            values = np.ravel(np.array(source.document, dtype=object)).tolist()
            return [source.numbers.real(as_cell(value), k) for k, value in enumerate(values, 1)]
        return [source.numbers.real(cell, line) for line, cells in source.rows() for cell in cells]
