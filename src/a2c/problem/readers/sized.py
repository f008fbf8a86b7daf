"""Formats of a line `n entries` and then `i j value`, counted from 1. They all look alike."""

from collections.abc import Iterator
from itertools import chain, islice

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.readers.entries import as_cut, numbered, read_entries, read_header, require_count
from a2c.problem.text.fault import Fault
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

_SYMMETRIC = "x'Qx for a symmetric Q, so each off-diagonal entry counts twice"


def read_rudy(source: Source) -> Objective:
    """A weighted graph, for MaxCut."""
    return as_cut(source, *_instance(source, source.records(), "nodes edges", widths=(2, 3)))


def read_biqmac(source: Source) -> Objective:
    """One triangle of a symmetric Q, minimised. QOBLIB's .qs is the same, with an offset."""
    rows = source.records()
    first, offset = list(islice(rows, 1)), 0.0
    if first and len(first[0].cells) == 3 and _mentions(source, ["vars", "non-zeros", "offset"]):
        offset = source.numbers.real(first[0].cells.pop(), first[0].line)  # older Zimpl
    names, terms = _instance(source, chain(first, rows))
    return Objective(names, terms.mirrored(), _SYMMETRIC, offset)


def read_orlib(source: Source) -> list[Objective]:
    """A count of instances, then each as in Biq Mac, but maximised."""
    rows = source.records()
    first, instances = list(islice(rows, 1)), 1
    if first and len(first[0].cells) == 2:  # one instance, cut out of such a file
        rows = chain(first, rows)
    else:
        _, (instances,) = read_header(source, iter(first), "instances")
    objectives = []
    for _ in range(max(instances, 1)):
        names, terms = _instance(source, rows, to_the_end=False)
        objectives.append(Objective(names, terms.mirrored(), _SYMMETRIC, sense="max"))
    if extra := next(rows, None):
        raise Fault(extra.line, "The file goes on past what its headers promise. Mend them.")
    if instances == 0:
        raise A2CError("Its first line promises no instances. Mend it.")
    return objectives


def is_qoblib(source: Source) -> bool:
    marks = (["objectiveoffset"], ["vars", "non-zeros"])
    return source.suffix == ".qs" or any(_mentions(source, mark) for mark in marks)


def _mentions(source: Source, words: list[str]) -> bool:
    return any(comment.cells[: len(words)] == words for comment in source.comments)


def _instance(
    source: Source,
    rows: Iterator[Row],
    form: str = "variables entries",
    widths: tuple[int, ...] = (3,),
    to_the_end: bool = True,
) -> tuple[range, Terms]:
    """A size line and its entries, which must be all the rest unless other instances follow."""
    line, (n, count) = read_header(source, rows, form)
    names = numbered(n, 1)
    entries = read_entries(source, rows if to_the_end else islice(rows, count), n, 1, widths)
    require_count(line, count, len(entries.lines), "entries")
    return names, entries.one_triangle(source)
