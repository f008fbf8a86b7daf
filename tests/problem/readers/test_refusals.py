"""What is refused, and that the message names the cause, the line and the deciding setting."""

import gzip
import io
import json
import lzma

import dimod
import numpy as np
import pytest
from support.problem_files import read, refusal, values

from a2c.errors import A2CError
from a2c.problem.readers import read_problem
from a2c.problem.text import decoding

MARKET = "%%MatrixMarket matrix coordinate"


def lp(objective="x + y", constraints="", bounds="", kinds="Binaries\n x y z"):
    return f"Minimize\n {objective}\nSubject To\n{constraints}\nBounds\n{bounds}\n{kinds}\nEnd\n"


def bqm(**changes):
    return json.dumps(dimod.BQM({0: 1}, {(0, 1): 2}, 0, "SPIN").to_serializable() | changes)


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


CASES = [
    ("a.gph", "p edge 2 1\ne 1 2\n", "instance.format=dimacs-mis|instance.format=dimacs-maxcut"),
    ("a.txt", "0 1 2\n1 2 3\n2 3 4\n0 3 1\n", "instance.format=edges|instance.format=coo"),
    ("a.csv", "0,1,2\n1,2,3\n0,2,5\n", "instance.format=matrix|instance.format=edges"),
    ("a.mtx", f"{MARKET} real symmetric\n2 2 1\n2 1 3\n", "instance.format=adjacency"),
    ("a.txt", "3 2\n1 2\n2 3\n", "line 1|instance.format=rudy"),
    ("a.txt", "3 3 3\n1 1 2\n1 2 -1\n2 3 4\n", "line 1|sizes"),
    ("a.csv", "City A,City B\nBonn,Oslo\nOslo,Rome\n", "line 1|header"),
    ("a.tsv", "-1,250\t7\n0\t3\n", "line 1|instance.decimal"),
    ("a.csv", "-1.5;2,5\n0;3\n", "line 1|instance.decimal"),
    ("a.lp", lp("x + w"), "line 2|'w' is not binary"),
    ("a.lp", lp("[ 2 x * y * z ] / 2"), "line 2|Cubic"),
    ("a.lp", lp("[ x ^ 3 ] / 2"), "line 2|Cubic"),
    ("a.lp", lp("[ 2 x * y ]"), "line 2|/ 2"),
    ("a.lp", lp("nan x"), "line 2|NaN"),
    ("a.lp", lp("x y"), "line 2|+ or -"),
    ("a.lp", lp()[:-4], "truncated"),
    ("a.lp", lp() + lp(), "after `End`"),
    ("a.qubo", "p qubo 0 2 1 2\n0 0 1\n0 1 2\n", "line 1|promises 2 couplers|has 1|truncated"),
    ("a.qubo", "p qubo 0 2 0 1\n0 0 1\n0 1 2\n", "line 1|promises 0 diagonal"),
    ("a.qubo", "p qubo 0 2 0 1\n\n0 1 NaN\n", "line 3|NaN"),
    ("a.qubo", "p qubo 0 2 0 1\n0 2 1\n", "line 2|outside 0 to 1"),
    ("a.qubo", "p qubo 0 2 0 2\n0 1 1\n0 1 1\n", "line 3|repeats"),
    ("a.qubo", "p qubo 0 3 0 1\n0 1 2 5\n", "line 2|Cubic"),
    ("a.qubo", "p qubo 0 2 0 1\n0 1", "line 2|truncated"),
    ("a.qubo", "p qubo 0 1 1 0\n0 0 1e200\n", "1e100"),
    ("a.qubo", "p qubo 0 999999999999 0 0\n", "limit is 100,000"),
    ("a.qs", "# ObjectiveOffset ?\n1 1\n1 1 1\n", "line 1|ObjectiveOffset"),
    ("a.txt", "n 2\n1 1 1\n1 2 1\n", "line 1"),
    ("a.rudy", "2 1\n0 1 1\n", "line 2|outside 1 to 2"),
    ("a.rudy", "2 2\n1 2 1\n2 1 5\n", "line 3|repeats"),
    ("a.txt", "1\n2 1\n1 2 1\n1 1 1\n", "line 4|past"),
    ("a.mis", "p edge 3 3\ne 1 2\ne 2 3\n", "promises 3 edges"),
    ("a.cnf", "p cnf 3 1\n1 2 3 0\n", "cnf"),
    ("a.coo", "# vartype=INTEGER\n0 1 1\n", "line 1|BINARY"),
    ("a.coo", "# vartype=SPIN\n0 1 1\n1 2 1\n2 l 1\n", "line 4|'l'"),
    ("a.coo", "# vartype=SPIN\n0 1 x\n1 2 1\n", "line 2|'x'"),
    ("a.json", bqm(quadratic_head=[7]), "'7'|no variable"),
    ("a.json", bqm(num_variables=3), "variable_labels"),
    ("a.json", bqm(linear_biases=[float("nan"), 0]), "NaN"),
    ("a.json", bqm(variable_labels=["x", "x"]), "named 'x'"),
    ("a.json", bqm()[:-9], "truncated|line 1"),
    ("a.json", '{"edge list": [{"nodes": [0, 1, 2], "weight": 1}]}', "entry 1|Cubic"),
    ("a.json", '{"edges": [[0, 1], [1, 5]], "num_nodes": 4}', "entry 2|'5'"),
    ("a.json", '{"edges": [{"source": 0, "target": 1, "length": 3}]}', "'length'|weight"),
    ("a.json", '{"ZZ": 1, "ZZ": 2}', "twice"),
    ("a.json", "[" * 100_000, "malformed"),
    ("a.csv", "source,target,weight\n0,1,\n1,2,3\n", "line 2"),
    ("a.csv", "1,2,3\n4,5,6\n", "2 rows by 3 columns"),
    ("a.csv", "-1,2\n2,0.5\n2,1\n", "3 rows by 2 columns"),
    ("a.csv", "1,2,3,4,5\n" * 3, "3 rows by 5 columns"),
    ("a.csv", "7,2,3,4,5\n" + "1,2,3,4\n" * 3, "line 1|5 values"),
    ("a.csv", "1,2,3,4\n1,,3,4\n" + "1,2,3,4\n" * 2, "line 2|missing"),
    ("a.csv", "1,2,3,4\n#N/A,2,3,4\n" + "1,2,3,4\n" * 2, "line 2|#N/A"),
    ("a.csv", ",a,b,c\na,1,2,3\nb,1,2,3\nd,1,2,3\n", "line 4|'d'"),
    ("a.csv", ",a,b,Total\na,1,2,3\nb,1,2,3\nTotal,2,4,6\n", "line 4|totals"),
    ("a.npy", npy(np.ones((2, 3))), "(2, 3)|square"),
    ("a.npy", npy(np.eye(2) * 1j), "real"),
    ("a.npy", npy(np.array([[1, np.nan], [0, 1]])), "[0, 1]|NaN"),
    ("a.npy", npy(np.array([[{}]])), "pickled"),
    ("a.npy", npy(np.eye(3))[:-8], "truncated"),
    ("a.mtx", f"{MARKET} complex general\n1 1 1\n1 1 1 1\n", "line 1|complex"),
    ("a.mtx", f"{MARKET} real general\n2 3 1\n1 1 1\n", "line 2|square"),
    ("a.txt", "IZZ, 1\nIXZ, 1\n", "line 2|X and Y"),
    ("a.txt", "IZZ, 1\nZZ, 1\n", "line 2|2 qubits"),
    ("a.txt", "IZZ, 1\nZZI, (1+2j)\n", "line 2|not real"),
    ("a.txt", "label,value\nQ?, 1\nZZI, 1\nIZZ, 1\n", "line 2"),
    ("a.txt", "", "empty"),
    ("a.txt", "garbage text\n", "line 1"),
    ("a.xlsx", b"PK\x03\x04....", "CSV"),
    ("a.gz", gzip.compress(b"1,2\n3,4\n")[:-6], "truncated"),
]


@pytest.mark.parametrize(("name", "content", "phrases"), CASES, ids=[case[2] for case in CASES])
def test_a_refusal_names_its_cause(tmp_path, name, content, phrases):
    message = refusal(tmp_path, name, content)
    for phrase in phrases.split("|"):
        assert phrase in message


@pytest.mark.parametrize(
    "text",
    [
        lp(constraints=" c1: x + y <= 1"),
        lp(bounds=" x = 1"),
        lp(bounds=" x <= 3\n y <= 1", kinds="Generals\n x y"),
    ],
)
def test_constraints_fixed_variables_and_integers_are_no_plain_qubo(tmp_path, text):
    reading = read(tmp_path, "a.lp", text)
    assert reading.constrained is not None
    with pytest.raises(A2CError, match="constraints or integer variables"):
        _ = reading.problem


@pytest.mark.parametrize(("decimal", "value"), [("comma", -1.25), ("point", -1250)])
def test_the_decimal_setting_decides(tmp_path, decimal, value):
    problem = read(tmp_path, "a.tsv", "-1,250\t7\n0\t3\n", decimal=decimal).problem
    assert values(problem) == [0, 3, value, value + 10]


def test_thousands_are_read_once_the_decimal_mark_is_named(tmp_path):
    problem = read(tmp_path, "a.csv", "-1.234,5;1.000\n0;0,5\n", decimal="comma").problem
    assert values(problem) == [0, 0.5, -1234.5, -234]
    assert "'1.5'" in refusal(tmp_path, "a.csv", "-1;1.5\n0;1\n", decimal="comma")


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress])
def test_the_size_limit_holds_after_decompression(tmp_path, monkeypatch, compress):
    monkeypatch.setattr(decoding, "MAX_BYTES", 10**6)
    assert "limit of 1 MB" in refusal(tmp_path, "a.qubo", compress(b" " * (10**6 + 1)))


def test_a_missing_file_or_an_unknown_setting_is_named(tmp_path):
    with pytest.raises(A2CError, match=r"none\.qubo.*No such file"):
        read_problem(tmp_path / "none.qubo")
    with pytest.raises(A2CError, match="cannot be read"):
        read_problem(tmp_path)
    for setting in ("format", "sense", "decimal"):
        with pytest.raises(A2CError, match=rf"instance\.{setting} is 'odd'"):
            read(tmp_path, "a.csv", "1\n", **{setting: "odd"})


@pytest.mark.parametrize(
    "table",
    [
        "item,value,weight\n1,9,6\n2,7,4\n3,6,3\n4,5,4",
        "item,profit,size\n1,9,6\n2,7,4\n3,6,3\n4,5,4",
        "item,size,cost\ntent,9,6\nrope,7,4\nlamp,6,3\nbook,5,4",
        "item,value\n1,9\n2,7\n3,6\n4,5",
        "item,value,weight\ntent,9,6\nrope,7,4",
    ],
)
def test_a_table_of_items_is_refused_by_its_header(tmp_path, table):
    assert table.split()[0].removeprefix("item,") in refusal(tmp_path, "items.csv", table)


@pytest.mark.parametrize("ends", ["city_a,city_b", "x,y", "asset1,asset2"])
def test_a_star_under_like_names_is_no_table_of_items(tmp_path, ends):
    reading = read(tmp_path, "star.csv", f"{ends},cost\n1,5,6\n2,5,4\n3,5,3\n4,5,4")
    assert (reading.format, len(reading.problem.pairs)) == ("edges", 4)


def test_a_polynomial_that_may_be_over_spins_is_not_read_over_bits_in_silence(tmp_path):
    ring = '{"()": "-2.0", "(0, 1)": "0.5", "(1, 2)": "0.5", "(2, 3)": "0.5", "(0, 3)": "0.5"}'
    assert "bits or spins" in refusal(tmp_path, "a.json", ring)
    assert read(tmp_path, "a.json", ring, format="coo-spin").model.tables()[0].min() == -4
    assert "coo-spin" in read(tmp_path, "a.json", ring.replace('"()"', '"(0,)"')).describe()
