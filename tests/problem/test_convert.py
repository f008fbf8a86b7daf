import warnings

import dimod
import networkx as nx
import numpy as np
import pytest
import rustworkx as rx
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse
from support.problem_files import cuts, draw, model, operator, quadratic_form, values

from a2c.errors import A2CError
from a2c.problem.convert import as_model, as_problem

Q = draw(2)


class Frame:
    """What a2c uses of a pandas frame."""

    def __init__(self, rows, columns, index=None):
        self.rows, self.columns = rows, list(columns)
        self.index = list(index or range(len(rows)))

    def to_numpy(self, dtype=None):
        return np.array(self.rows, dtype=dtype)

    __array__ = to_numpy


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
    assert values(as_problem((op, 1.5))) == pytest.approx(energies + 1.5)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_every_form_that_dimod_gives_has_the_models_energies(vartype):
    bqm, energies = model(Q, vartype, 2.5)
    with warnings.catch_warnings(action="ignore"):  # dimod has deprecated its graphs
        graph = dimod.to_networkx_graph(bqm)
    parts = {"linear": bqm.linear, "quadratic": bqm.quadratic, "offset": 2.5}
    terms = {(v,): h for v, h in bqm.linear.items()} | dict(bqm.quadratic) | {(): 2.5}
    polynomial = dimod.BinaryPolynomial(terms, vartype)
    for form in (
        bqm.to_qubo(),
        bqm.to_ising(),
        graph,
        polynomial,
        parts | {"vartype": bqm.vartype},
    ):
        assert values(as_problem(form)) == pytest.approx(energies)


def test_a_frames_labels_pair_its_rows_with_its_columns():
    problem = as_problem(Frame([[4, -1], [-2, 0]], columns="ba", index="ab"))
    assert (problem.names, values(problem)) == (("b", "a"), [0, -1, -2, 1])
    edges = as_problem(Frame([[2.5, "x", "y"]], ["weight", "source", "target"]))
    assert (edges.names, values(edges)) == (("x", "y"), [0, 2.5, 2.5, 0])


def test_three_rows_are_edges_or_a_matrix_where_their_form_tells():
    triangle = Frame([[0, 1, 1], [1, 2, 1], [0, 2, 1]], ["a", "b", "weight"])
    assert values(as_problem(triangle)) == pytest.approx(cuts(np.ones((3, 3))))
    rows = [(1.0, 2.0, 0.0), (0.0, 3.0, 1.0), (0.0, 0.0, 2.0)]
    assert values(as_problem(rows)) == pytest.approx(quadratic_form(rows))


def test_a_graph_from_a_matrix_of_truth_values_has_weights_of_one():
    assert values(as_problem(nx.from_numpy_array(~np.eye(2, dtype=bool)))) == [0, 1, 1, 0]


def test_a_rustworkx_graph_is_maxcut():
    graph = rx.PyGraph()
    graph.add_nodes_from([None] * 3)
    graph.add_edges_from([(0, 1, 2.0), (1, 0, None), (1, 2, {"weight": -4})])
    assert values(as_problem(graph)) == pytest.approx(cuts(np.diag([3, -4], k=1)))


def test_remarks_on_a_graph_pass_in_silence(caplog):
    graph = nx.karate_club_graph()
    nx.set_node_attributes(graph, nx.circular_layout(graph), "pos")
    problem, side = as_problem(graph), np.arange(34) % 2
    assert problem.reported(problem.cost(side)) == nx.cut_size(
        graph, range(1, 34, 2), weight="weight"
    )
    assert not caplog.records


def test_labels_that_are_not_the_qubit_numbers_give_a_warning(caplog):
    assert as_problem(dimod.BQM.from_qubo({(0, 2): -3, (1, 1): -2})).names == ("0", "2", "1")
    assert "qubit 1 is the variable 2" in caplog.text


def test_nested_lists_stay_a_matrix_where_tuples_would_be_in_doubt(caplog):
    rows = [[0, 1, 1], [1, 2, 1], [0, 2, 1]]
    assert values(as_problem(rows)) == pytest.approx(quadratic_form(rows))
    assert '{"edges": ...}' in caplog.text
    assert values(as_problem({"edges": rows})) == pytest.approx(cuts(np.ones((3, 3))))


def test_constraints_come_only_with_their_objective():
    a, b = dimod.Binaries("ab")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(a - 2 * b)
    assert values(as_problem(cqm)) == [0, -2, 1, -1]
    cqm.add_constraint(a + b <= 1)
    found = as_model(cqm, "max")
    assert (found.sense, found.feasible([[0, 1], [1, 1]]).tolist()) == ("max", [True, False])
    with pytest.raises(A2CError, match="has constraints"):
        as_problem(cqm)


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
        (SparsePauliOp("Z", 1j), "real"),
        (SparsePauliOp(["Z"], np.array([Parameter("t")])), "plain real numbers"),
        (nx.DiGraph([(0, 1)]), "undirected"),
        (nx.Graph(), "at least one"),
        (nx.Graph([(1, "1")]), "named '1'"),
        (object(), "dimod"),
        ([(0, 1, 1), (1, 2, 1), (0, 2, 1)], 'both as a small matrix.*{"edges": ...}'),
        (nx.Graph([(0, 1, {"length": 3})]), "'length'"),
        (nx.Graph([(0, 1)], budget=3), "'budget'"),
        (rx.generators.directed_path_graph(3), "undirected"),
        (Frame([[1, 2], [3, 4]], "ab", "ac"), "label 'c'"),
    ],
)
def test_what_is_no_qubo_is_refused(source, cause):
    with pytest.raises(A2CError, match=cause):
        as_problem(source)


def test_a_masked_entry_is_refused():
    with pytest.raises(A2CError, match="masked"):
        as_problem(np.ma.masked_greater(np.array([[1.0, 9.0], [0.0, -2.0]]), 5))


def test_a_second_set_of_right_hand_sides_is_refused(tmp_path):
    sections = "ROWS\n N c\n L r\n L s\nCOLUMNS\n x c 1 r 1\n x s 1\nRHS\n A r 1\n B s 0\n"
    (tmp_path / "m.mps").write_text(f"NAME m\n{sections}BOUNDS\n BV b x\nENDATA\n")
    with pytest.raises(A2CError, match="second set of RHS"):
        as_model(tmp_path / "m.mps")
