"""Conventions of single formats, checked on objectives that were worked out by hand."""

import io
import json

import dimod
import highspy
import numpy as np
import pytest
from support.problem_files import cuts, quadratic_form, read, refusal, shared, values

from a2c.problem.readers import read_problem
from a2c.problem.reference import find_reference

Q3 = np.array([[-1.5, 2, 0], [4, -3, 1], [0, 6, 2]])


def test_every_public_file_gives_its_published_optimum():
    for row in json.loads(shared("problems/index.json").read_text()):
        format = "dimacs-mis" if row["format"] == "dimacs" else None
        sense = "max" if row["file"] == "bqp50_1.qubo" else None
        for index, optimum in enumerate(np.atleast_1d(row["optimum"]), 1):
            problem = read_problem(shared(f"problems/{row['file']}"), format, sense, index).problem
            assert (problem.n, problem.sense) == (row["n"], row["sense"]), row["file"]
            found = problem.reported(find_reference(problem).cost)
            if row["file"] == "ac3_00.txt":  # only a best found
                assert 1.01 * optimum < found <= optimum
            else:
                assert found == pytest.approx(optimum, abs=1e-8), row["file"]


def test_the_same_lines_mean_three_things(tmp_path):
    expected = {
        "rudy": ("max", [0, 3, 3, 0]),
        "biqmac": ("min", [0, 0, 0, 6]),
        "orlib": ("max", [0, 0, 0, 6]),
    }
    for format, (sense, objective) in expected.items():
        problem = read(tmp_path, "a.txt", "2 1\n1 2 3\n", format=format).problem
        assert (problem.sense, values(problem), problem.names) == (sense, objective, ("1", "2"))


def test_the_description_gives_format_size_sense_and_offset(tmp_path):
    text = "c scale : 2\nc offset : 1.5\nc sense : max\np qubo 0 3 1 1\n0 0 1\n0 1 4\n"
    reading = read(tmp_path, "a.qubo", text)
    assert "as qbsolv: 3 variables, 1 coupling, sense max, offset 3." in reading.describe()
    assert values(reading.problem) == [3, 3, 3, 3, 5, 5, 13, 13]


def test_a_given_sense_keeps_the_objective(tmp_path):
    reading = read(tmp_path, "a.csv", "-1,-2\n0,4\n", sense="max")
    assert (reading.problem.sense, values(reading.problem)) == ("max", [0, 4, -1, 1])


def test_index_counts_instances_from_one(tmp_path):
    text = "2\n2 1\n1 1 5\n1 1\n1 1 7\n"
    assert values(read(tmp_path, "a.txt", text, index=2).problem) == [0, 7]
    assert "instance 1 of 2; instance.index" in read(tmp_path, "a.txt", text).describe()
    for index in (0, 3):
        assert "instance.index" in refusal(tmp_path, "a.txt", text, index=index)


@pytest.mark.parametrize(
    ("name", "text", "objective"),
    [
        ("a.txt", "# Vars Non-zeros Offset\n2 1 10\n1 2 3\n", [10, 10, 10, 16]),
        ("a.sparse", "2 3\n1 1 1\n1 2 3\n2 1 3\n", [0, 0, 1, 7]),
        ("a.rudy", "2 2\n1 2 3\n2 1 3\n", [0, 3, 3, 0]),
        ("a.rudy", "2 1\n1 2\n", [0, 1, 1, 0]),
        ("a.qubo", "p qubo unconstrained 2 0 2\n0 1 3\n1 0 4\n", [0, 0, 0, 7]),
        ("a.qubo", "c Constant term of objective = 2\np qubo 0 1 1 0\n0 0 1D1\n", [2, 12]),
        ("a.qubo", "# vartype: SPIN\np qubo 0 2 1 1\n0 0 1\n0 1 3\n", [2, -4, -2, 4]),
        ("a.txt", "# vartype=BINARY\n7 7 1e-3\n7 90 2\n90 7 2\n", [0, 0, 0.001, 4.001]),
        ("a.csv", "i,j,value\n0,0,-1\n0,1,-2\n1,1,4\n1,0,0\n", [0, 4, -1, 1]),
        ("a.mis", "p edge 2 1\nn 1 5\ne 1 2\ne 2 1\n", [0, 1, 5, -4]),
        ("a.txt", "IZ, 2\nII, 1\n", [3, 3, -1, -1]),
        ("a.txt", "+ 2.0 * IZ\n- 0.5 * ZZ\n", [1.5, 2.5, -1.5, -2.5]),
        ("a.txt", '"IZ"," 2"\n"II"," 1"\n', [3, 3, -1, -1]),
        ("a.json", '{"paulis": [["ZZ", 2.0]], "seed": 3}', [0, 2, 2, 0]),
        ("a.json", '// note\n{"Q": [[-1, -2], [0, 4]], "offset": 1}', [1, 5, 0, 2]),
        ("a.json", '{"edges": [[1, 0, 2.5]], "num_nodes": 2}', [0, 2.5, 2.5, 0]),
        ("a.json", '{"multigraph": true, "edges": [[0, 1, 2], [1, 0, 3]]}', [0, 5, 5, 0]),
        ("a.csv", "Weight,Type,Target,Source\n4,Undirected,a,b\n", [0, 4, 4, 0]),
        ("a.csv", ",u,v,distance\n0,a,b,4\n", [0, 4, 4, 0]),
        ("a.csv", "-3\n", [0, -3]),
    ],
)
def test_forms_met_in_the_field(tmp_path, name, text, objective):
    assert values(read(tmp_path, name, text).problem) == pytest.approx(objective)


def test_zz_terms_alone_are_a_cut_unless_minimised(tmp_path):
    reading = read(tmp_path, "a.txt", "ZZ, 2\n")
    assert (reading.problem.sense, values(reading.problem)) == ("max", [0, 2, 2, 0])
    assert "instance.sense=min" in reading.describe()
    assert values(read(tmp_path, "a.txt", "ZZ, 2\n", sense="min").problem) == [2, -2, -2, 2]


def test_coo_without_a_vartype_says_what_it_assumed(tmp_path):
    assert "coo-spin" in read(tmp_path, "a.coo", "0 1 2\n").describe()
    assert values(read(tmp_path, "a.coo", "0 1 2\n", format="coo-spin").problem) == [2, -2, -2, 2]


def test_bqm_labels_survive_in_both_schemas(tmp_path):
    bqm = dimod.BQM({("a", 1): -1, "b": 4}, {(("a", 1), "b"): -2}, 0, "BINARY")
    old = {
        "variable_labels": [["a", 1], "b"],
        "linear_terms": [{"label": "b", "bias": 4}, {"label": ["a", 1], "bias": -1}],
        "quadratic_terms": [{"label_head": "b", "label_tail": ["a", 1], "bias": -2}],
        "variable_type": "BINARY",
        "offset": 0,
    }
    for content in (bqm.to_serializable(), old):
        problem = read(tmp_path, "a.json", json.dumps(content)).problem
        assert dict(zip(problem.names, problem.linear, strict=True)) == {"('a', 1)": -1, "b": 4}
        assert problem.quadratic.tolist() == [-2]


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("1,2,1\n2,3,1\n3,4,1\n1,5,1", "1 2 3 4 5"),
        ("0,1,1\n1,4,1\n4,0,1\n4,3,1", "0 1 2 3 4"),
        ("900,20,1\n20,310,1\n5,20,1\n5,900,1", "5 20 310 900"),
        ("a,b,weight\n0,1,2\n1,2,3\n0,2,1\n2,3,1", "0 1 2 3"),
        ("2,3\n1,2\n0,1", "0 1 2 3"),
        ("[[0, 1], [1, 2], [2, 3]]", "0 1 2 3"),
        ("z,c,1\nc,p,1\np,z,1\np,e,1", "z c p e"),
    ],
)
def test_edge_lists_order_numbers_by_value_and_names_by_appearance(tmp_path, rows, names):
    assert read(tmp_path, "a.csv", rows).problem.names == tuple(names.split())


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a,b,c\n-1.5,2,0\n4,-3,1\n0,6,2", "abc"),
        ("a,-1.5,2,0\nb,4,-3,1\nc,0,6,2", "abc"),
        ("id,a,b,c\nc,0,6,2\na,-1.5,2,0\nb,4,-3,1", "abc"),
        (",u,v,w\nu,-1.5,2,0\nv,4,-3,1\nw,0,6,2", "uvw"),
        ("i,j,k\n-1.5,2,0\n4,-3,1\n0,6,2", "ijk"),
        (",0,1,2\n0,-1.5,2,0\n1,4,-3,1\n2,0,6,2", "012"),
        ("0,1,2\n-1.5,2,0\n4,-3,1\n0,6,2", "012"),
        ("0,-1.5,2,0\n1,4,-3,1\n2,0,6,2", "012"),
        (",a,b,c\n0,-1.5,2,0\n1,4,-3,1\n2,0,6,2", "abc"),
        ("id,7,3,5\n7,-1.5,2,0\n3,4,-3,1\n5,0,6,2", "735"),
        ('"a" "b" "c"\n"a" -1.5 2 0\n"b" 4 -3 1\n"c" 0 6 2', "abc"),
        ("sep=;\n;Costs\n;;a;b;c\n;a;-1,5;2;0\n;b;4;-3;1\n;c;0;6;2", "abc"),
        ("Costs of 3 assets\n-1.5 2 0\n4 -3 1\n0 6 2", "012"),
        ("Costs,2024\n,a,b,c\na,-1.5,2,0\nb,4,-3,1\nc,0,6,2", "abc"),
        ("a,-1.5\nb,6,-3\nc,0,7,2", "abc"),
        ("3\n-1.5 2 0\n4 -3 1\n0 6 2", "012"),
        ("-1.5,6,0\n,-3,7\n,,2", "012"),
        ("-1.5\n6 -3\n0 7 2", "012"),
        ("-1.5 6 0\n-3 7\n2", "012"),
        ("[[-1.5, 2, 0], [4, -3, 1], [0, 6, 2]]", "012"),
    ],
)
def test_matrix_layouts(tmp_path, text, names):
    problem = read(tmp_path, "a.csv", text).problem
    assert problem.names == tuple(names)
    assert values(problem) == pytest.approx(quadratic_form(Q3))


def test_a_symmetric_matrix_is_a_graph_on_request(tmp_path):
    weights = np.array([[0, 2, 3, 0], [2, 0, 0, 1], [3, 0, 0, 5], [0, 1, 5, 0]])
    np.save(stream := io.BytesIO(), weights)
    as_qubo = read(tmp_path, "a.npy", stream.getvalue())
    assert "instance.format=adjacency" in as_qubo.describe()
    assert values(as_qubo.problem) == pytest.approx(quadratic_form(weights))
    as_graph = read(tmp_path, "a.npy", stream.getvalue(), format="adjacency")
    assert values(as_graph.problem) == pytest.approx(cuts(weights))
    assert "symmetric" in refusal(tmp_path, "a.csv", "0,1\n2,0\n", format="adjacency")


def test_matrix_market_values_are_a_graph_if_a_comment_or_the_sense_says_so(tmp_path):
    text = "%%MatrixMarket matrix coordinate integer symmetric\n{}2 2 1\n2 1 3\n"
    labelled = read(tmp_path, "a.mtx", text.format("% kind: undirected weighted graph\n"))
    maximised = read(tmp_path, "a.mtx", text.format(""), sense="max")
    assert values(labelled.problem) == values(maximised.problem) == [0, 3, 3, 0]
    assert values(read(tmp_path, "a.mtx", text.format(""), format="matrix").problem) == [0, 0, 0, 6]


LP = r"""\* a comment *\
MAXIMIZE
 profit: 2.5e1 x[0,1] - 3end_time + 7 + 4 Constant
   - [ 6 x[0,1] * end_time + 2 b#2 ^ 2 - 8 b#2*x[0,1] ] / 2 \ halved
Subject To
Bounds
 Constant = 1
 1 >= b#2 >= 0
Binaries
 unused end_time x[0,1]
Generals
 b#2
End
"""


def test_lp_keeps_declared_order_sense_and_offset(tmp_path):
    problem = read(tmp_path, "a.txt", LP).problem
    assert (problem.names, problem.sense) == (("unused", "end_time", "x[0,1]", "b#2"), "max")
    expected = quadratic_form([[0, 0, 0, 0], [0, -3, -3, 0], [0, 0, 25, 4], [0, 0, 0, -1]]) + 11
    assert values(problem) == pytest.approx(expected)


def test_lp_as_highs_writes_it(tmp_path):
    highs = highspy.Highs()
    highs.silent()
    a, b = highs.addBinary(name="a"), highs.addBinary(name="b")
    highs.setObjective(4 * b - a + 2, highspy.ObjSense.kMaximize)
    highs.writeModel(str(tmp_path / "a.lp"))
    assert values(read_problem(tmp_path / "a.lp").problem) == [2, 6, 1, 5]


def test_lp_as_pyomo_writes_its_offset(tmp_path):
    text = (
        "min\nobj:\n-1 x\n+5 ONE_VAR_CONSTANT\ns.t.\nc_e_ONE_VAR_CONSTANT:\n"
        "ONE_VAR_CONSTANT = 1.0\nbounds\n0 <= x <= 1\nbinary\nx\nend\n"
    )
    assert values(read(tmp_path, "a.lp", text).problem) == [5, 4]
