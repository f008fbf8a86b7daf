"""Problems from Python objects. Each library is known by its objects, and never imported."""

import logging
import os
import re
from collections.abc import Iterable, Mapping
from enum import Enum
from numbers import Number, Real
from typing import Any

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.constraints.convert import from_model
from a2c.problem.model import Model
from a2c.problem.objective import Objective, Terms
from a2c.problem.qubo import Problem, Sense
from a2c.problem.readers import Reading, finished, read_problem, read_source, unconstrained
from a2c.problem.readers.dwave import model
from a2c.problem.readers.pauli import hamiltonian, z_qubits
from a2c.problem.text.containers import graph_document
from a2c.problem.text.source import Source, new_source

log = logging.getLogger(__name__)

_KINDS = "a matrix, a dict of terms, a dimod model, a graph, a SparsePauliOp or a constrained model"
_KEYS = {"matrix": "matrix", "adjacency": "adjacency", "edges": "edges", "coo": "terms"}


def as_problem(source: Any, sense: Sense | None = None) -> Problem:
    """As `as_model`, for callers that cannot take constraints."""
    return unconstrained(as_model(source, sense), "The model")


def as_model(source: Any, sense: Sense | None = None) -> Model:
    """A matrix as x'Qx, a model or an operator as its energy, or a graph as MaxCut.

    A graph is maximised and the others are minimised, unless `sense` is given. A path is read.
    """
    if isinstance(source, str | os.PathLike):
        source = read_problem(source, sense=sense)
        log.log(logging.WARNING if source.notes else logging.INFO, "%s", source.describe())
    if isinstance(source, Reading):
        source = source.model
    if isinstance(source, Problem | Model):
        if sense not in (None, source.sense):
            raise A2CError(f"The problem was read with sense {source.sense}; set it when reading.")
        return Model.of(source)
    subject = f"The {type(source).__name__}"
    try:
        with new_source(subject) as held:
            converted = finished(held, _objective(source, held, sense), sense)
    except A2CError as error:
        raise A2CError(_for_objects(str(error))) from None
    except (TypeError, ValueError) as error:
        raise A2CError(
            f"{subject} does not hold plain real numbers ({error}). Pass {_KINDS}."
        ) from error
    for note in dict.fromkeys(held.notes):
        log.warning("%s: %s", subject, _for_objects(note))
    return converted


def _for_objects(message: str) -> str:
    """An object has no instance.format, and a key around it says the same."""
    message = re.sub(r"\bset instance\.format=edges\.", "pass graph.to_undirected().", message)
    message = message.replace("Set instance.format=", "Pass instance.format=")
    message = re.sub(r"instance\.sense=(min|max)", r'sense="\1"', message)
    return re.sub(
        r"instance\.format=([\w-]+)", lambda m: f'{{"{_KEYS.get(m[1], "J")}": ...}}', message
    )


def _objective(source: Any, held: Source, sense: Sense | None) -> Objective | Model:
    match source:
        case (inner, Real() as offset) if not isinstance(inner, Number | str):
            return _objective(inner, held, sense).shifted(float(offset))
    if (modelled := from_model(source)) is not None:
        return modelled
    if hasattr(source, "to_numpy_vectors") and hasattr(source, "vartype"):
        return _of_dimod(source)
    if hasattr(source, "paulis") and hasattr(source, "to_list"):
        return _of_operator(source)
    content = _plain(source)
    if _is_matrix(content):
        matrix = content if sparse.issparse(content) else np.asarray(content)
        if matrix.ndim == 0:
            raise A2CError(f"It is no problem that a2c knows. Pass {_KINDS}.")
        terms = Terms.of_matrix(matrix)
        if matrix.shape == (3, 3) and isinstance(source, list) and _may_be_edges(matrix):
            held.notes.append("It was read as a matrix; instance.format=edges reads it as edges.")
        return Objective(range(matrix.shape[0]), terms, "x'Qx")
    held.hold_document(content)
    return read_source(held, None, sense)[1]


def _plain(value: Any) -> Any:
    """The object as dicts, lists and matrices, which is how a file would hold it."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Enum):
        return value.name
    if value is None or isinstance(value, str | bytes | Number):
        return value
    if sparse.issparse(value):
        return sparse.coo_array(value)
    if hasattr(value, "is_directed") and hasattr(value, "edges"):
        return _plain(graph_document(value))
    if hasattr(value, "weighted_edge_list") and hasattr(value, "node_indices"):
        return _plain(_of_rustworkx(value))
    if hasattr(value, "columns") and hasattr(value, "to_numpy"):  # a frame
        rows = _plain(np.asarray(value, dtype=object).tolist())
        rows = [[int(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows]
        index = list(getattr(value, "index", range(len(rows))))
        return {"columns": _plain(list(value.columns)), "index": _plain(index), "data": rows}
    if isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "index")):
        items = {_plain(key): _plain(inner) for key, inner in value.items()}
        if len(items) < len(value):
            raise A2CError("A label stands twice in it. Merge the two values.")
        spins = "SPIN" if re.match("[PQ][UC]SO", type(value).__name__) else None  # in qubovert
        vartype = _plain(getattr(value, "vartype", spins))
        return {"terms": items, "vartype": vartype} if isinstance(vartype, str) else items
    if np.ma.is_masked(value):
        raise A2CError("It has masked entries. Give them a value, as with .filled(0).")
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return array if array.ndim > 1 else _plain(array.tolist())
    if isinstance(value, frozenset):  # its own order changes from one process to the next
        return tuple(sorted(map(_plain, value), key=str))
    if isinstance(value, Iterable):
        return (tuple if isinstance(value, tuple) else list)(map(_plain, value))
    return value


def _is_matrix(content: Any) -> bool:
    """Rows are a matrix if they are square or few. A list of tuples is judged as a file is."""
    if not isinstance(content, list | tuple) or not content:
        return not isinstance(content, dict)
    if not all(isinstance(row, list | tuple) for row in content):
        return all(isinstance(row, Number) for row in content)
    if not all(isinstance(cell, Number) for row in content for cell in row):
        return False
    tuples = isinstance(content, list) and isinstance(content[0], tuple) and len(content[0]) <= 3
    if tuples and not all(isinstance(cell, float) for row in content for cell in row):
        return False  # whole numbers may be the ends of edges
    return len(content) <= max(len(content[0]), 3)


def _may_be_edges(rows: np.ndarray) -> bool:
    ends = rows[:, :2]
    pairs = {frozenset(pair) for pair in ends.tolist() if pair[0] != pair[1]}
    return len(pairs) == len(rows) and bool(np.isin(ends, range(2 * len(rows) + 1)).all())


def _of_rustworkx(graph: Any) -> dict[str, Any]:
    """A node's payload is its attributes or its name, and an edge's its attributes or weight."""
    payloads = graph.nodes()
    named = all(isinstance(payload, str | int | tuple) for payload in payloads)
    named = named and len(set(payloads)) == len(payloads)
    names = dict(
        zip(graph.node_indices(), payloads if named else graph.node_indices(), strict=True)
    )
    data = ({} if named else p if isinstance(p, dict) else {"payload": p} for p in payloads)
    edges = graph.weighted_edge_list()
    return {
        "directed": hasattr(graph, "predecessor_indices"),
        "multigraph": True,
        "graph": graph.attrs if isinstance(graph.attrs, dict) else {"attrs": graph.attrs},
        "nodes": [{**more, "id": name} for name, more in zip(names.values(), data, strict=True)],
        "edges": [(names[u], names[v], 1 if w is None else w) for u, v, w in edges],
    }


def _of_dimod(bqm: Any) -> Objective:
    names = list(bqm.variables)
    linear, (i, j, couplings), offset = bqm.to_numpy_vectors(variable_order=names)
    sites = np.arange(len(names))
    terms = Terms(np.r_[sites, i], np.r_[sites, j], np.r_[linear, couplings].astype(float))
    return model(names, terms, bqm.vartype.name.lower()).scaled(1.0, float(offset))


def _of_operator(operator: Any) -> Objective:
    terms = [(label, complex(value)) for label, value in operator.to_list() if value != 0]
    for label, value in terms:
        if abs(value.imag) > 1e-12 * abs(value):
            raise A2CError(f"The coefficient of {label} is {value}, and a QUBO's are real.")
    return hamiltonian(operator.num_qubits, [(z_qubits(s), value.real) for s, value in terms])
