"""Read a problem from a file in any of the field's formats, and say how it was read."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from a2c.errors import A2CError
from a2c.problem.model import Model
from a2c.problem.objective import Objective
from a2c.problem.qubo import Problem, Sense
from a2c.problem.readers import dimacs, document, dwave, lp, market, mps, pairs, pauli, sized
from a2c.problem.readers.declared import from_comments
from a2c.problem.readers.detect import detect
from a2c.problem.readers.frames import unfold_frame
from a2c.problem.text.fault import quote
from a2c.problem.text.source import Source, opened
from a2c.progress import working
from a2c.words import plural

Instance = TypeVar("Instance")

# A reader returns the file's objective, or one for each of its instances.
_READERS: dict[str, Callable[..., Objective | Model | list[Objective]]] = {
    "qbsolv": dwave.read_qbsolv,
    "orlib": sized.read_orlib,
    "biqmac": sized.read_biqmac,
    "rudy": sized.read_rudy,
    "qoblib": sized.read_biqmac,
    "dimacs-mis": dimacs.read_independent_set,
    "dimacs-maxcut": dimacs.read_maxcut,
    "lp": lp.read_lp,
    "mps": mps.read_mps,
    "coo": dwave.read_coo,
    "coo-spin": partial(dwave.read_coo, vartype="spin"),
    "qubist": dwave.read_qubist,
    "matrix": market.read_any_matrix,
    "mtx": market.read_market,
    "adjacency": market.read_adjacency,
    "edges": pairs.read_edges,
    "pauli": pauli.read_pauli,
}
FORMATS = tuple(dict.fromkeys((*_READERS, *document.FORMATS)))
_READ_BY_SENSE = ("mtx", "pauli")  # the sense can tell a graph from a QUBO
_MATRICES = ("matrix", "mtx", "biqmac", "qoblib", "orlib")


@dataclass(frozen=True, eq=False)
class Reading:
    """A problem, and every choice that was made in reading it."""

    model: Model
    path: Path
    format: str
    meaning: str  # what the objective is
    offset: float  # as the file gives it
    notes: tuple[str, ...]

    @property
    def constrained(self) -> Model | None:
        """The model, if it has constraints or integer variables."""
        return self.model if self.model.constrained else None

    @property
    def problem(self) -> Problem:
        """The QUBO. A constrained model has none, since its objective alone is another problem."""
        return unconstrained(self.model, self.path)

    def describe(self) -> str:
        """Format, size, sense and offset on one line, then the objective and each note."""
        model = self.model
        if model.constrained:
            size = f"{plural(len(model.variables), 'variable')} in {plural(model.n, 'bit')}"
            size += f", {plural(len(model.labels), 'constraint')}"
        else:
            couplings = len(model.objective.pairs)
            size = f"{plural(model.n, 'variable')}, {plural(couplings, 'coupling')}"
            if higher := model.objective.higher:
                size += f", {plural(len(higher), 'higher term')}"
        summary = (
            f"Read {self.path} as {self.format}: {size}, sense {model.sense}, "
            f"offset {self.offset + 0.0:.12g}."
        )
        return "\n  ".join([summary, f"The objective is {self.meaning}.", *self.notes])


@working("reading the problem")
def read_problem(
    path: str | os.PathLike[str],
    format: str | None = None,
    sense: Sense | None = None,
    index: int | None = None,
    decimal: str | None = None,
) -> Reading:
    """Read a file, which may be compressed.

    `format` is detected unless given, and `sense` is the format's own unless given. `index` picks
    an instance or a sheet, from 1. `decimal` is `comma` or `point`, where that is in doubt.
    """
    if format not in (None, *FORMATS):
        raise A2CError(f"instance.format is {quote(format)}; use one of {', '.join(FORMATS)}.")
    if sense not in (None, "min", "max"):
        raise A2CError(f"instance.sense is {quote(sense)}; use min or max.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for a stray ~)
    with opened(file, decimal, index) as source:
        name, objective = read_source(source, format, sense, None if source.is_sheet else index)
        if sense not in (None, objective.sense):
            source.notes.append(f"instance.sense={sense} overrides its usual {objective.sense}.")
        model = finished(source, objective, sense)
    notes = tuple(dict.fromkeys(source.notes))
    offset = objective.offset if source.constant is None else source.constant
    return Reading(model, file, name, objective.meaning, offset, notes)


def read_source(
    source: Source, format: str | None, sense: Sense | None, index: int | None = None
) -> tuple[str, Objective | Model]:
    """The format and the objective of a file's content, or of a Python object's."""
    objective: Objective | Model
    suits_document = format in (None, *document.FORMATS)
    if source.is_document and suits_document:
        unfold_frame(source)
    if format in ("bqm", "bqpjson") or (source.is_document and suits_document):
        source.is_document = True
        source.document = _pick(source, document.instances(source.document), index)
        name, objective = document.read_document(source, format, sense)
    else:
        name = format or detect(source)
        found = _READERS[name](source, sense) if name in _READ_BY_SENSE else _READERS[name](source)
        objective = _pick(source, found if isinstance(found, list) else [found], index)
        if isinstance(objective, Objective) and name not in ("lp", "mps"):
            objective = _with_comments(source, name, objective, sense)
    if source.directed_by:
        directed = f"By its {quote(source.directed_by)} the graph is directed"
        if format is None:
            raise A2CError(
                f"{directed}, and MaxCut needs an undirected graph. If the directions mean "
                "nothing, set instance.format=edges."
            )
        source.notes.append(f"{directed}. It was read as an undirected one.")
    return name, objective


def finished(source: Source, objective: Objective | Model, sense: Sense | None) -> Model:
    """The model in the given sense, with notes on its names."""
    model = objective.with_sense(sense)
    source.notes += _notes_on_names(model.objective.names, source.guessed_encoding)
    return model


def unconstrained(model: Model, subject: object) -> Problem:
    if model.constrained:
        raise A2CError(
            f"{subject} has constraints or integer variables, and a plain QUBO is needed here. "
            "Its objective alone would be a different problem."
        )
    return model.objective


def _notes_on_names(names: Sequence[str], guessed_encoding: bool) -> Iterator[str]:
    if guessed_encoding and (name := next((n for n in names if not n.isascii()), None)):
        yield (
            f"It is not UTF-8, so names such as {quote(name)} were decoded by a guess, as "
            "Windows-1252 (Latin-1). If they look wrong, save it as UTF-8."
        )
    numbers = [str(k) for k in range(len(names))]
    if list(names) != numbers and set(names) == set(numbers):
        qubit = next(k for k, name in enumerate(names) if name != str(k))
        yield (
            f"Its labels 0 to {len(names) - 1} are not the qubit numbers: qubits follow the "
            f"variables' own order, so qubit {qubit} is the variable {names[qubit]}."
        )


def _with_comments(
    source: Source, name: str, objective: Objective, sense: Sense | None
) -> Objective:
    declared = from_comments(source)
    if declared.vartype == "spin" and name in _MATRICES:
        if objective.terms.diagonal.any():
            raise declared.refuse_diagonal()
        spins = Objective.of_spins(objective.names, objective.terms, objective.offset)
        objective = replace(spins, sense=objective.sense)
    return declared.apply(source, objective, sense)


def _pick(source: Source, instances: Sequence[Instance], index: int | None) -> Instance:
    count, chosen = len(instances), 1 if index is None else index
    if not 1 <= chosen <= count:
        raise A2CError(f"instance.index is {index}, and it holds {count}. Count them from 1.")
    if count > 1:
        source.notes.append(f"This is instance {chosen} of {count}; instance.index picks another.")
    return instances[chosen - 1]
