"""Split lines into cells, at tabs, semicolons, commas or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from a2c.problem.text.fault import Fault
from a2c.problem.text.numbers import is_number

MAX_TITLE_ROWS = 8

_QUOTED = re.compile(r'"[^"]*"')
_SPACED_CELL = re.compile(r'"([^"]*)"|([^\s;]+)')
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[ed][+-]?\d+)?", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


def choose_separator(lines: Iterable[str]) -> str:
    """What most of the lines use. A space stands for any run of white space."""
    votes = Counter(filter(None, map(_separator, lines)))
    return votes.most_common(1)[0][0] if votes else " "


def split(text: str, separator: str, line: int) -> list[str]:
    """Trimmed cells. Empty ones keep their place, except at the end."""
    if separator == " ":
        if '"' in text or ";" in text:
            return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
        return text.split()
    if text.count('"') % 2:
        raise Fault(line, "A quotation mark is not closed. Keep each row on one line.")
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise Fault(line, f"The row cannot be split into cells: {error}.") from error
    else:
        cells = text.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_prose(row: Row) -> bool:
    """Whether a row is a title or a header: under half of its cells are numbers."""
    filled = [cell for cell in row.cells if cell]
    return 2 * sum(map(is_number, filled)) < len(filled)


def _separator(line: str) -> str | None:
    bare = _QUOTED.sub("quoted", line).strip().rstrip(";\t")
    if ";" in bare:
        return ";"
    if "\t" in bare and ",\t" not in bare:
        return "\t"
    words = bare.split()
    if "," in bare:
        decimals = all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)
        return " " if decimals and len(words) > 1 else ","
    return " " if len(words) > 1 else None
