import dimod
import networkx as nx
import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse
from support.problem_files import cuts, draw, model, operator, quadratic_form, values

from a2c.errors import A2CError
from a2c.problem.convert import as_problem

Q = draw(2)


@pytest.mark.parametrize(
    "kind", [np.asarray, np.ndarray.tolist, sparse.csr_array, sparse.lil_matrix]
)
def test_a_matrix_is_its_quadratic_form(kind):
    problem = as_problem(kind(Q + 2 * Q.T), sense="max")
    assert (problem.sense, values(problem)) == ("max", pytest.approx(quadratic_form(3 * Q)))


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_dimod_model_keeps_its_energies_and_labels(vartype):
    bqm, energies = model(Q, vartype, 2.5)
    names = tuple("zyxwvut"[: len(Q)])
    problem = as_problem(bqm.relabel_variables(dict(enumerate(names))))
    assert (problem.names, values(problem)) == (names, pytest.approx(energies))


def test_a_graph_is_maxcut_in_the_order_of_its_nodes():
    graph = nx.MultiGraph()
    graph.add_nodes_from("cab")
    graph.add_edges_from([("a", "c", {"weight": 2.5}), ("c", "a"), ("b", "b")])
    problem = as_problem(graph)
    assert (problem.names, problem.sense) == (tuple("cab"), "max")
    assert values(problem) == pytest.approx(cuts(np.array([[0, 3.5, 0], [0, 0, 0], [0, 0, 0]])))


def test_an_operator_keeps_its_diagonal():
    op, energies = operator(Q)
    assert values(as_problem(op)) == pytest.approx(energies)
    assert values(as_problem(SparsePauliOp("ZZ", 2))) == [2, -2, -2, 2]


def test_a_path_is_read(tmp_path):
    (tmp_path / "q.csv").write_text("-1,-2\n0,4\n")
    assert values(as_problem(tmp_path / "q.csv")) == [0, 4, -1, 1]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.ones((2, 3)), "square"),
        ([[1, 2], [3]], "plain real numbers"),
        ([[np.nan]], "NaN"),
        (np.eye(2) * 1j, "real"),
        (SparsePauliOp("XZ"), "X and Y"),
        (SparsePauliOp("ZZZ"), "Cubic"),
        (SparsePauliOp("Z", 1j), "real"),
        (SparsePauliOp(["Z"], np.array([Parameter("t")])), "plain real numbers"),
        (nx.DiGraph([(0, 1)]), "undirected"),
        (nx.Graph(), "at least one"),
        (nx.Graph([(1, "1")]), "named '1'"),
        (dimod.ConstrainedQuadraticModel(), "constraints"),
        ({(0, 1): 2}, "dimod"),
    ],
)
def test_what_is_no_qubo_is_refused(source, cause):
    with pytest.raises(A2CError, match=cause):
        as_problem(source)
