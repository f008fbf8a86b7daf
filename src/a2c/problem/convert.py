"""Problems from Python objects. Each library is known by its objects, and never imported."""

import logging
import os
from typing import Any

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.qubo import Problem, Sense
from a2c.problem.readers import Reading, read_problem
from a2c.problem.readers.pauli import hamiltonian, z_qubits

log = logging.getLogger(__name__)

_KINDS = "a square matrix, a dimod BinaryQuadraticModel, a networkx graph or a SparsePauliOp"


def as_problem(source: Any, sense: Sense | None = None) -> Problem:
    """A matrix as x'Qx, a dimod model or an operator as its energy, or a graph as MaxCut.

    A graph is maximised and the others are minimised, unless `sense` is given. A path is read.
    """
    if isinstance(source, str | os.PathLike):
        source = read_problem(source, sense=sense)
        log.log(logging.WARNING if source.notes else logging.INFO, "%s", source.describe())
    if isinstance(source, Reading):
        source = source.problem
    if isinstance(source, Problem):
        if sense not in (None, source.sense):
            raise A2CError(f"The problem was read with sense {source.sense}; set it when reading.")
        return source
    try:
        return _objective(source).problem(sense)
    except (TypeError, ValueError) as error:
        raise A2CError(
            f"The {type(source).__name__} does not hold plain real numbers ({error}). "
            f"Pass {_KINDS}."
        ) from error


def _objective(source: Any) -> Objective:
    if hasattr(source, "to_numpy_vectors") and hasattr(source, "vartype"):
        return _of_dimod(source)
    if hasattr(source, "is_directed") and hasattr(source, "edges"):
        return _of_graph(source)
    if hasattr(source, "paulis") and hasattr(source, "to_list"):
        return _of_operator(source)
    if hasattr(source, "constraints"):
        raise A2CError("A QUBO has no constraints. Convert the model, as dimod.cqm_to_bqm does.")
    matrix = sparse.coo_array(source) if sparse.issparse(source) else np.asarray(source)
    if matrix.ndim == 0:
        raise A2CError(f"A {type(source).__name__} is no problem that a2c knows. Pass {_KINDS}.")
    terms = Terms.of_matrix(matrix)
    return Objective(range(matrix.shape[0]), terms, "x'Qx")


def _of_dimod(model: Any) -> Objective:
    names = list(model.variables)
    linear, (i, j, couplings), offset = model.to_numpy_vectors(variable_order=names)
    sites = np.arange(len(names))
    terms = Terms(np.r_[sites, i], np.r_[sites, j], np.r_[linear, couplings].astype(float))
    if model.vartype.name == "SPIN":
        return Objective.of_spins(names, terms, float(offset))
    return Objective(names, terms, "the model's energy", float(offset))


def _of_graph(graph: Any) -> Objective:
    if graph.is_directed():
        raise A2CError("MaxCut needs an undirected graph. Pass graph.to_undirected().")
    position = {node: k for k, node in enumerate(graph.nodes)}
    edges = [(position[u], position[v], w) for u, v, w in graph.edges(data="weight", default=1)]
    return Objective.of_cut(list(position), Terms.of(edges))


def _of_operator(operator: Any) -> Objective:
    terms = [(label, complex(value)) for label, value in operator.to_list() if value != 0]
    for label, value in terms:
        if abs(value.imag) > 1e-12 * abs(value):
            raise A2CError(f"The coefficient of {label} is {value}, and a QUBO's are real.")
    return hamiltonian(operator.num_qubits, [(z_qubits(s), value.real) for s, value in terms])
