"""Measured counts from anywhere: a saved result, a printed dict, a table, or one shot a line."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from a2c.analysis.saved_results import document_rows
from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import is_number
from a2c.problem.text.record import plain_key
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row, split
from a2c.problem.text.source import Source, new_source, opened

MAX_SHOTS = 10**15

_KEY = re.compile(r"(?:0b)?[01][01 _]*|0x[0-9a-f]+", re.I)
_COUNT_COLUMNS = {"count", "counts", "shots", "frequency", "occurrences", "numoccurrences", "n"}
_OTHER_COLUMNS = re.compile(r"energy|cost|objective|prob\w*|index|shot|id|unnamed.*|chain_break.*")
_BITS = {0.0: "0", 1.0: "1", -1.0: "0"}


@dataclass(frozen=True, eq=False)
class Counts:
    """Distinct strings, with column i being variable i, and how often each was seen."""

    bits: np.ndarray  # [k, n]
    counts: np.ndarray  # [k], all positive
    notes: tuple[str, ...]
    separate_bits: bool = False  # each variable had its own column, so no bit order applied
    bit_order: str = "right"


def read_counts(
    given: Any, n: int, bit_order: str | None = None, names: Sequence[str] | None = None
) -> Counts:
    """Counts of n-bit strings, from a file or an object.

    `bit_order` is the end that holds variable 0: by default Qiskit's right, or CUDA-Q's left.
    Separate bits have variable 0 first, unless a header labels them with the problem's `names`.
    """
    if bit_order not in (None, "right", "left"):
        raise A2CError(f"The bit order is {quote(bit_order)}; use right or left.")
    tally: Counter[str] = Counter()
    is_path = isinstance(given, str | os.PathLike)
    with opened(Path(given)) if is_path else new_source("The counts") as source:
        if not is_path:
            source.hold_document(_as_saved(given))
        content = source.document if source.is_document else None
        by_cuda_q = isinstance(content, dict) and "cuda_q" in content
        bit_order = bit_order or ("left" if by_cuda_q else "right")
        header, table = (
            document_rows(source, n, bit_order) if source.is_document else _table(source, n)
        )
        require_memory(4 * n * len(table), "Reading its strings", "Split the file.")
        separate = _separate_bits(source, header, table, n, names)
        rows = separate or _as_integers(source, list(_strings_and_counts(header, table)), n)
        for line, (key, count) in rows:
            tally[_bit_string(key, n, line)] += _count(count, line)
        tally = +tally
        if not 0 < tally.total() <= MAX_SHOTS:
            raise A2CError(f"It has {tally.total()} shots; use from 1 to {MAX_SHOTS:.0e}.")
        if tally.total() == 1 and not all(row.cells[1].isdecimal() for row in rows):
            raise A2CError(_probabilities("Its values add up to 1"))
    bits = np.frombuffer("".join(tally).encode(), dtype=np.uint8).reshape(-1, n) - ord("0")
    ordered = bits[:, ::-1] if bit_order == "right" and not separate else bits
    counts = np.array(list(tally.values()))
    return Counts(ordered, counts, tuple(source.notes), bool(separate), bit_order)


def read_key(key: object, n: int) -> list[int]:
    """The bits of one key of Qiskit's counts, with variable 0 first."""
    return [int(digit) for digit in reversed(_bit_string(str(key), n, 1))]


def _as_saved(counts: Any) -> Any:
    """A result of Qiskit's samplers or of dimod's, as a file would hold it."""
    if hasattr(counts, "to_serializable"):
        return counts.to_serializable()
    if type(counts).__name__ == "PrimitiveResult":
        return [*map(_as_saved, counts)]
    counts = counts.join_data() if hasattr(counts, "join_data") else counts
    return counts.get_counts() if hasattr(counts, "get_counts") else counts


def _table(source: Source, n: int) -> tuple[list[str], list[Row]]:
    """The header, which may be empty, and the rows below it."""
    if re.match(r"\s*(\w*Result|DataBin|BitArray)\(", source.text):
        raise A2CError(
            "It is a printed Qiskit result. Save its get_counts() as JSON, or the whole result "
            "with json.dump(result, file, cls=RuntimeEncoder)."
        )
    rows = _cells(source, n)
    start = next((k for k, row in enumerate(rows) if _is_data(row)), len(rows))
    numbered = start < len(rows) - 1 and _numbers_columns(rows[start].cells, n)
    start += numbered
    if start > MAX_TITLE_ROWS or start == len(rows):
        raise A2CError("It holds no counts. Write a bit string and its count on each line.")
    header = rows[start - 1].cells if start else []
    if not numbered and _count_column(header) is None and len(header) != len(rows[start].cells):
        header = []
    source.skip_titles(rows[: start - bool(header)])
    return header, rows[start:]


def _numbers_columns(cells: list[str], n: int) -> bool:
    """Whether a row is a header of numbers, as pandas gives to columns that have no names."""
    labels = cells[cells[:1] == [""] :]
    if labels == ["0", "1"] == cells:
        return n > 2
    counting = sorted(labels) == sorted(map(str, range(len(labels))))
    return counting and (len(labels) > 2 or 0 < len(labels) < len(cells))


def _count_column(header: list[str]) -> int | None:
    return next((k for k, name in enumerate(header) if plain_key(name) in _COUNT_COLUMNS), None)


def _require_width(rows: list[Row], width: int) -> None:
    for line, cells in rows:
        if len(cells) != width:
            raise Fault(line, f"It has {len(cells)} cells, not {width}. The file may be truncated.")


def _strings_and_counts(header: list[str], rows: list[Row]) -> Iterator[Row]:
    if not rows:
        return
    count, width = _count_column(header), len(header or rows[0].cells)
    columns = list(range(width))
    if header[:1] == [""] and width > 2:  # pandas' row numbers
        columns = columns[1:]
    if count is None and len(columns) not in (1, 2):
        raise Fault(rows[0].line, "It has several columns. Name one `count` in a header.")
    count = columns[-1] if count is None and len(columns) == 2 else count
    others = [k for k in columns if k != count]
    named = (
        k for k in others if re.search("bit|state|key|sample", "".join(header[k : k + 1]).lower())
    )
    if (key := next(named, others[0] if len(others) == 1 else None)) is None:
        raise Fault(rows[0].line, "Name the column of strings `bitstring` in the header.")
    _require_width(rows, width)
    for line, cells in rows:
        yield Row(line, [cells[key], "1" if count is None else cells[count]])


def _separate_bits(
    source: Source, header: list[str], rows: list[Row], n: int, names: Sequence[str] | None
) -> list[Row] | None:
    """Rows with a column for each variable, as strings with variable 0 first and their counts."""
    if not rows or n == 1:
        return None
    width = len(header or rows[0].cells)
    columns, count = list(range(width)), None
    if width != n and header:
        own = set(names or ())
        count = _count_column(["" if name in own else name for name in header])
        columns = [
            k
            for k, name in enumerate(header)
            if k != count and (name in own or not _OTHER_COLUMNS.fullmatch(name.lower()))
        ]
        columns = columns[len(columns) == n + 1 and header[columns[0]] == "" :]
        if len(columns) > n:  # a column of text is a remark
            top = [(k, cell) for k, cell in enumerate(rows[0].cells) if k in columns]
            columns = [k for k, cell in top if is_number(cell) or _bit(cell)]
    first = [_bit(cell) for k, cell in enumerate(rows[0].cells) if k in columns]
    if 2 * first.count(None) >= len(first) or (len(first) != n and len(first) <= 3):
        return None
    if len(first) != n:
        raise Fault(
            rows[0].line,
            f"It has {len(first)} bits, and the problem {n} variables. If one column holds "
            "counts, name it `count` in a header.",
        )
    _require_width(rows, width)
    columns = (
        _in_order(source, {k: header[k] for k in columns if header and header[k]}, names) or columns
    )
    values = {cells[k] for _, cells in rows for k in columns}
    if odd := {value for value in values if _bit(value) is None}:
        line, cell = next((line, row[k]) for line, row in rows for k in columns if row[k] in odd)
        raise Fault(line, f"{quote(cell)} is no bit or spin. Mend it.")
    if spins := {value for value in values if value.startswith("-")}:
        if any(_bit(value) == "0" for value in values - spins):
            raise A2CError("Its bits mix -1 and 0. Write them all as 0 and 1.")
        source.notes.append("Its values are spins, and +1 was read as bit 1, as in dimod.")
    digit = {value: str(_bit(value)) for value in values}
    return [
        Row(
            line,
            ["".join(digit[cells[k]] for k in columns), "1" if count is None else cells[count]],
        )
        for line, cells in rows
    ]


def _bit(cell: str) -> str | None:
    """A bit or a spin, written as a number or as a truth value."""
    text = {"true": "1", "false": "0"}.get(cell.lower(), cell)
    if not is_number(text) or (text.isdecimal() and len(text) > 1):  # 01 is a string of bits
        return None
    try:
        return _BITS.get(float(text.replace(",", ".")))
    except ValueError:
        return None


def _in_order(source: Source, labels: dict[int, str], names: Sequence[str] | None) -> list[int]:
    """The columns in the order of the variables, where their labels tell it."""
    column = {label: k for k, label in labels.items()}
    if names and set(names) == set(column):
        source.notes.append("Its columns were matched to the variables by name.")
        return [column[name] for name in names]
    if names and set(names) & set(column) and not all(map(str.isdecimal, column)):
        missing = next(name for name in names if name not in column)
        raise A2CError(f"No column has the name of the variable {quote(missing)}. Mend the header.")
    numbers = {k: re.fullmatch(r"\D*(\d{1,9})\]?", label) for k, label in labels.items()}
    rank = {k: int(found[1]) for k, found in numbers.items() if found}
    if labels and len(set(rank.values())) == len(labels):
        source.notes.append("Its columns were put in the order of the numbers in their labels.")
        return sorted(rank, key=rank.__getitem__)
    source.notes.append(
        "Its bits are separate, so the first column is variable 0 in any bit order."
    )
    return []


def _as_integers(source: Source, rows: list[Row], n: int) -> list[Row]:
    """Keys such as 14 and 6, as from `int_outcomes`. Only a digit above 1 tells them from bits."""
    keys = [row.cells[0] for row in rows]
    if not all(re.fullmatch(r"0|[1-9]\d{0,4000}", key) and int(key) < 2**n for key in keys):
        return rows
    if not any(key.strip("01") for key in keys):
        return rows
    source.notes.append("Its keys are integers, and were written out in binary.")
    return [Row(line, [hex(int(key)), count]) for line, (key, count) in rows]


def _cells(source: Source, n: int) -> list[Row]:
    """Spaces separate registers as well as columns, so any other separator comes first."""
    lines = [(line, text.strip(" ")) for line, text in source.content()]
    lines = [(line, text) for line, text in lines if "dtype: " not in text]  # a printed Series
    last = lines[-1][1] if lines else ""
    last = last.strip("\t,;") if " " in last else last
    if separator := next((mark for mark in ";\t:," if mark in last), None):
        return [Row(line, split(text, separator, line)) for line, text in lines]
    words = [Row(line, split(text.rstrip(","), " ", line)) for line, text in lines]
    words = [row for row in words if row.cells]
    final = words[-1].cells if words else []
    headed = bool(words) and not _is_data(words[0]) and len(words[0].cells) == len(final)
    if sum(_bit(cell) is not None for cell in final) >= n and (headed or len(final) == n):
        return words  # separate bits
    return [
        Row(line, [" ".join(cells[:-1]), cells[-1]] if len(cells) > 1 else cells)
        for line, cells in words
    ]


def _is_data(row: Row) -> bool:
    """Whether a row is meant as counts. A damaged string must not pass for a title."""
    filled = [cell.strip("'") for cell in row.cells if cell]
    has_string = any(3 * len(re.findall("[01]", cell)) > 2 * len(cell) > 2 for cell in filled)
    named = _count_column(filled) is not None or any(map(_OTHER_COLUMNS.fullmatch, filled))
    has_bits = not named and 2 * sum(_bit(cell) is not None for cell in filled) > len(filled)
    return (
        has_string
        or has_bits
        or (bool(filled) and all(_KEY.fullmatch(c) or is_number(c) or _bit(c) for c in filled))
    )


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
