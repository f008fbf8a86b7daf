"""Lists of `i j value` lines, the body of most sparse formats."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import is_number
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source


@dataclass(frozen=True, eq=False)
class Entries:
    """Terms, and the line that each came from."""

    terms: Terms
    lines: np.ndarray

    def repeats(self, either_order: bool) -> tuple[np.ndarray, np.ndarray]:
        """The entries that repeat an earlier one's pair, and those earlier ones."""
        i, j, _ = self.terms
        if either_order:
            i, j = np.minimum(i, j), np.maximum(i, j)
        keys = i * (j.max(initial=0) + 1) + j
        _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
        later = np.flatnonzero(first[slot] != np.arange(len(keys)))
        return later, first[slot[later]]

    def refuse(self, later: np.ndarray, earlier: np.ndarray) -> None:
        """Name the first of these repeats, if there is one."""
        if len(later):
            raise Fault(
                self.lines[later[0]],
                f"It repeats the pair at {self.lines[earlier[0]]}, and the two may be meant to "
                "add up or to replace each other. Merge them into one.",
            )

    def equal_repeats(self) -> np.ndarray:
        """The entries that repeat a pair in either order. One with another value is refused."""
        later, earlier = self.repeats(either_order=True)
        unlike = self.terms.values[later] != self.terms.values[earlier]
        self.refuse(later[unlike], earlier[unlike])
        return later

    def one_triangle(self, source: Source) -> Terms:
        """Each pair once. A list that gives every pair in both orders, alike, is halved."""
        later, earlier = self.repeats(either_order=True)
        if len(later) == 0:
            return self.terms
        self.refuse(*self.repeats(either_order=False))
        if 2 * len(self.equal_repeats()) != np.count_nonzero(~self.terms.diagonal):
            self.refuse(later, earlier)
        source.notes.append("Every pair is listed in both orders, and was taken once.")
        return self.terms.where(self.terms.rows <= self.terms.columns)


def read_entries(
    source: Source, rows: Iterable[Row], n: int, base: int, widths: tuple[int, ...] = (3,)
) -> Entries:
    """Rows of `i j value`, or of `i j` for a value of 1, with indices counted from `base`."""
    whole, real = source.numbers.whole, source.numbers.real
    indices, values, lines = array("q"), array("d"), array("q")
    for line, cells in rows:
        if len(cells) not in widths:
            raise Fault(line, misfit(cells, max(widths)))
        widths = (len(cells),)  # among weighted rows, one without a weight has lost it
        for cell in cells[:2]:
            index = whole(cell, line) - base
            if not 0 <= index < n:
                raise Fault(
                    line,
                    f"The index {cell} is outside {base} to {n - 1 + base}, the range that the "
                    "header gives in this format. Mend the file, or check instance.format"
                    + ("; qubist is the one that counts spins from 0." if index == -1 else "."),
                )
            indices.append(index)
        values.append(real(cells[2], line) if len(cells) == 3 else 1.0)
        lines.append(line)
    i, j = np.array(indices).reshape(-1, 2).T
    return Entries(Terms(i, j, np.array(values)), np.array(lines))


def misfit(cells: list[str], width: int) -> str:
    """Why a row of the wrong length is no entry."""
    found = f"{quote(' '.join(cells))} has {len(cells)} values where {width} belong."
    if len(cells) > width + 2:
        return f"{found} Check the path and instance.format."
    if len(cells) > width:
        return f"{found} Cubic and higher terms need JSON or Pauli strings."
    return f"{found} The file may be truncated; if not, check instance.format."


def read_header(
    source: Source, rows: Iterator[Row], form: str, opening: tuple[str, ...] = ()
) -> tuple[int, list[int]]:
    """The line and the numbers of the next row, which has the given form, such as `n entries`.

    `opening` holds the words before the numbers, with an empty one where any word may stand.
    """
    if (row := next(rows, None)) is None:
        raise A2CError(f"It ends where the line `{form}` belongs. It may be truncated.")
    cells = row.cells[len(opening) :]
    opens = all(word in ("", cell.lower()) for word, cell in zip(opening, row.cells, strict=False))
    if not (opens and len(row.cells) == len(form.split()) and all(map(is_number, cells))):
        raise Fault(
            row.line,
            f"{quote(' '.join(row.cells))} stands where `{form}` belongs. "
            "Mend the file, or check instance.format.",
        )
    return row.line, [source.numbers.whole(cell, row.line) for cell in cells]


def require_count(line: int, promised: int, found: int, what: str) -> None:
    """Refuse a body that contradicts the header on `line`."""
    if found != promised:
        advice = "It may be truncated" if found < promised else "Mend one of them"
        raise Fault(line, f"The header promises {promised} {what}; the file has {found}. {advice}.")


def numbered(n: int, base: int) -> range:
    """Variables that are named by their indices in the file."""
    require_size(n)
    return range(base, n + base)


def as_cut(source: Source, names: Iterable[object], edges: Terms) -> Objective:
    if loops := np.count_nonzero(edges.diagonal):
        source.notes.append(f"{loops} loops (diagonal entries) add nothing to a cut.")
    return Objective.of_cut(list(names), edges)
