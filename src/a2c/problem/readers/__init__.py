"""Read a problem from a file in any of the field's formats, and say how it was read."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from a2c.errors import A2CError
from a2c.problem.objective import Objective
from a2c.problem.qubo import Problem, Sense
from a2c.problem.readers import dimacs, dwave, edges, lp, market, pauli, sized
from a2c.problem.readers.detect import detect
from a2c.problem.text.fault import quote
from a2c.problem.text.source import Source, opened

# A reader returns the file's objective, or one for each of its instances.
_READERS: dict[str, Callable[..., Objective | list[Objective]]] = {
    "qbsolv": dwave.read_qbsolv,
    "orlib": sized.read_orlib,
    "biqmac": sized.read_biqmac,
    "rudy": sized.read_rudy,
    "qoblib": sized.read_biqmac,
    "dimacs-mis": dimacs.read_independent_set,
    "dimacs-maxcut": dimacs.read_maxcut,
    "lp": lp.read_lp,
    "coo": dwave.read_coo,
    "coo-spin": partial(dwave.read_coo, vartype="spin"),
    "bqm": dwave.read_bqm,
    "matrix": market.read_any_matrix,
    "mtx": market.read_market,
    "adjacency": market.read_adjacency,
    "edges": edges.read_edges,
    "pauli": pauli.read_pauli,
}
FORMATS = tuple(_READERS)
_READ_BY_SENSE = ("mtx", "pauli")  # the sense can tell a graph from a QUBO


@dataclass(frozen=True, eq=False)
class Reading:
    """A problem, and every choice that was made in reading it."""

    problem: Problem
    path: Path
    format: str
    meaning: str  # what the objective is
    offset: float  # as the file gives it
    notes: tuple[str, ...]

    def describe(self) -> str:
        """Format, size, sense and offset on one line, then the objective and each note."""
        problem = self.problem
        summary = (
            f"Read {self.path} as {self.format}: {problem.n} variables, "
            f"{len(problem.pairs)} couplings, sense {problem.sense}, "
            f"offset {self.offset + 0.0:.12g}."
        )
        return "\n  ".join([summary, f"The objective is {self.meaning}.", *self.notes])


def read_problem(
    path: str | os.PathLike[str],
    format: str | None = None,
    sense: Sense | None = None,
    index: int | None = None,
    decimal: str | None = None,
) -> Reading:
    """Read a file, which may be compressed.

    `format` is detected unless given, and `sense` is the format's own unless given. `index` picks
    one of several instances, from 1. `decimal` is `comma` or `point`, where that is in doubt.
    """
    if format not in (None, *FORMATS):
        raise A2CError(f"instance.format is {quote(format)}; use one of {', '.join(FORMATS)}.")
    if sense not in (None, "min", "max"):
        raise A2CError(f"instance.sense is {quote(sense)}; use min or max.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for a stray ~)
    with opened(file, decimal) as source:
        name = format or detect(source)
        reader = _READERS[name]
        found = reader(source, sense) if name in _READ_BY_SENSE else reader(source)
        objective = _pick(source, found if isinstance(found, list) else [found], index)
        if sense not in (None, objective.sense):
            source.notes.append(f"instance.sense={sense} overrides its usual {objective.sense}.")
        problem = objective.problem(sense)
    notes = tuple(dict.fromkeys(source.notes))
    return Reading(problem, file, name, objective.meaning, objective.offset, notes)


def _pick(source: Source, objectives: list[Objective], index: int | None) -> Objective:
    count, chosen = len(objectives), 1 if index is None else index
    if not 1 <= chosen <= count:
        raise A2CError(f"instance.index is {index}, and it holds {count}. Count them from 1.")
    if count > 1:
        source.notes.append(f"This is instance {chosen} of {count}; instance.index picks another.")
    return objectives[chosen - 1]
