"""Measured counts from anywhere: JSON, a printed dict, a table, or one shot a line."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import is_number
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row, split
from a2c.problem.text.source import Source, member, opened

MAX_SHOTS = 10**15

_KEY = re.compile(r"(?:0b)?[01][01 _]*|0x[0-9a-f]+", re.I)
_COUNT_COLUMNS = {"count", "counts", "shots", "frequency", "occurrences", "num_occurrences", "n"}
_WRAPPERS = ("counts", "measurement_counts", "data", "results", "memory", "samples")


@dataclass(frozen=True, eq=False)
class Counts:
    """Distinct strings, with column i being variable i, and how often each was seen."""

    bits: np.ndarray  # [k, n]
    counts: np.ndarray  # [k], all positive
    notes: tuple[str, ...]


def read_counts(path: Path, n: int, bit_order: str = "right") -> Counts:
    """Counts of n-bit strings. `bit_order` is the end that holds variable 0; Qiskit's is right."""
    if bit_order not in ("right", "left"):
        raise A2CError(f"The bit order is {quote(bit_order)}; use right or left.")
    tally: Counter[str] = Counter()
    with opened(path) as source:
        if source.is_array:
            raise A2CError('It is a NumPy array. Save counts as JSON, such as {"0110": 12}.')
        rows = list(_json_rows(source.json) if source.is_json else _text_rows(source))
        require_memory(4 * n * len(rows), "Reading its strings", "Split the file.")
        for line, (key, count) in rows:
            tally[_bit_string(key, n, line)] += _count(count, line)
        tally = +tally
        if not 0 < tally.total() <= MAX_SHOTS:
            raise A2CError(f"It has {tally.total()} shots; use from 1 to {MAX_SHOTS:.0e}.")
        if tally.total() == 1 and not all(row.cells[1].isdecimal() for row in rows):
            raise A2CError(_probabilities("Its values add up to 1"))
    bits = np.frombuffer("".join(tally).encode(), dtype=np.uint8).reshape(-1, n) - ord("0")
    ordered = bits[:, ::-1] if bit_order == "right" else bits
    return Counts(ordered, np.array(list(tally.values())), tuple(source.notes))


def _json_rows(content: Any) -> Iterator[Row]:
    """Unwrap what Qiskit and others put around one experiment's counts."""
    while True:
        if (inner := member(content, *_WRAPPERS)) is not None:
            content = inner
        elif isinstance(content, list) and content and isinstance(content[0], dict):
            if len(content) > 1:
                raise A2CError(f"It holds {len(content)} experiments. Save each in its own file.")
            content = content[0]
        else:
            break
    if not isinstance(content, dict | list):
        raise A2CError('It holds no counts. Write them as {"0110": 12, "1001": 3}.')
    for place, item in enumerate(content.items() if isinstance(content, dict) else content, 1):
        pair = (item, 1) if isinstance(item, str) else item
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)):
            raise Fault(place, f'{quote(item)} is no string and count, such as "0110": 12.')
        yield Row(place, [pair[0].strip(), str(pair[1]).strip()])


def _text_rows(source: Source) -> Iterator[Row]:
    rows = _cells(source)
    start = next((k for k, row in enumerate(rows) if _is_data(row)), len(rows))
    if start > MAX_TITLE_ROWS or start == len(rows):
        raise A2CError("It holds no counts. Write a bit string and its count on each line.")
    header = [cell.lower() for cell in rows[start - 1].cells] if start else []
    count = next((k for k, name in enumerate(header) if name in _COUNT_COLUMNS), None)
    source.skip_titles(rows[: start - (count is not None)])
    width = len(rows[start].cells) if count is None else len(header)
    if count is None:
        if width > 2:
            raise Fault(rows[start].line, "It has several columns. Name one `count` in a header.")
        count = 1
    others = [k for k in range(width) if k != count]
    key = next((k for k in others if re.search("bit|state|key", "".join(header[k : k + 1]))), None)
    if key is None and len(others) != 1:
        raise Fault(rows[start].line, "Name the column of strings `bitstring` in the header.")
    key = others[0] if key is None else key
    for line, cells in rows[start:]:
        if len(cells) != width:
            raise Fault(line, f"It has {len(cells)} cells, not {width}. The file may be truncated.")
        yield Row(line, [cells[key], cells[count] if width > 1 else "1"])


def _cells(source: Source) -> list[Row]:
    """Spaces separate registers as well as columns, so any other separator comes first."""
    lines = [(line, text.strip(" ")) for line, text in source.content()]
    last = lines[-1][1] if lines else ""
    last = last.strip("\t,;") if " " in last else last
    if separator := next((mark for mark in ";\t:," if mark in last), None):
        return [Row(line, split(text, separator, line)) for line, text in lines]
    words = [Row(line, split(text.rstrip(","), " ", line)) for line, text in lines]
    words = [row for row in words if row.cells]
    return [
        Row(line, [" ".join(cells[:-1]), cells[-1]] if len(cells) > 1 else cells)
        for line, cells in words
    ]


def _is_data(row: Row) -> bool:
    """Whether a row is meant as counts. A damaged string must not pass for a title."""
    filled = [cell.strip("'") for cell in row.cells if cell]
    has_string = any(3 * len(re.findall("[01]", cell)) > 2 * len(cell) > 2 for cell in filled)
    return has_string or (bool(filled) and all(_KEY.fullmatch(c) or is_number(c) for c in filled))


def _bit_string(key: str, n: int, line: int) -> str:
    """The key as n binary digits, in the order in which it is written."""
    text = key.strip("'").lower()  # a spreadsheet's mark for text
    if not _KEY.fullmatch(text):
        raise Fault(
            line,
            f"{quote(key)} is no bit string or 0x hexadecimal. If a spreadsheet made it a number, "
            "export the counts again.",
        )
    if text.startswith("0x"):
        digits = f"{int(text, 16):0{n}b}"
    else:
        digits = text.removeprefix("0b").replace(" ", "").replace("_", "")
    if len(digits) != n:
        hint = "lost leading zeros" if len(digits) < n else "an extra classical register"
        raise Fault(
            line,
            f"{quote(key)} has the wrong length: {len(digits)} bits, and the problem has {n} "
            f"variables. Check that the files belong together, and look for {hint}.",
        )
    return digits


def _count(text: str, line: int) -> int:
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+|[1-9]\d{0,2}( \d{3})+", text):
        text = re.sub("[, ]", "", text)  # a count is whole, so these can only be thousands
    elif re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", text):
        raise Fault(line, f"{quote(text)} may be a fraction or thousands. Write it with no mark.")
    try:
        value = float(text.replace(",", ".").removesuffix("%"))
    except ValueError:
        raise Fault(line, f"The count {quote(text)} is not a number. Mend it.") from None
    if not -1 < value <= MAX_SHOTS:
        raise Fault(line, f"The count {quote(text)} is negative, NaN or too large. Mend it.")
    if not value.is_integer() or text.endswith("%"):
        raise Fault(line, _probabilities(f"{quote(text)} is not a whole number"))
    return int(value)


def _probabilities(sign: str) -> str:
    return f"{sign}, so these are probabilities. Intervals need counts: pass the raw counts."
