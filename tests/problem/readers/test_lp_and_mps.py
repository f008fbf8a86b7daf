import dimod
import highspy
import pytest
from support import problem_files
from support.models import all_strings, dimod_facts, facts, mixed

from a2c.errors import A2CError
from a2c.problem.constraints.convert import from_model
from a2c.problem.readers import read_problem
from a2c.problem.readers.lp import read_lp
from a2c.problem.readers.mps import read_mps
from a2c.problem.text.source import opened


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "model").write_text(text)
        with opened(tmp_path / "model") as source:
            return (read_mps if "ROWS" in text else read_lp)(source)

    return read


def lp(constraints, rest="", top="Maximize\n 5 a + 4 b + 3 c"):
    return f"{top}\nSubject To\n{constraints}\n{rest}\nBinaries\n a b c\nEnd\n"


def mps(top="", rows="", columns="", end=""):
    return (
        f"{top}NAME a\nROWS\n N obj\n{rows} L cap\nCOLUMNS\n M 'MARKER' 'INTORG'\n x obj 1 cap 1\n"
        f"{columns} y obj 2 cap 1\n M 'MARKER' 'INTEND'\nRHS\n R cap 1\n{end}ENDATA\n"
    )


def test_lp_as_dimod_writes_it(read):
    assert facts(read(dimod.lp.dumps(mixed()))) == dimod_facts(mixed())


def test_mps_as_highs_writes_it(read, tmp_path):
    (tmp_path / "a.lp").write_text(dimod.lp.dumps(mixed()))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.lp"))
    highs.writeModel(str(tmp_path / "a.mps"))
    assert facts(read((tmp_path / "a.mps").read_text())) == dimod_facts(mixed())


def test_lp_as_docplex_writes_a_range(read):
    model = pytest.importorskip("docplex.mp.model").Model()
    a, k = model.binary_var("a"), model.integer_var(-1, 5, "k")
    model.maximize(a * k - k)
    model.add_range(1, 2 * a + k, 3)
    assert facts(read(model.export_as_lp_string())) == facts(from_model(model))


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        (lp(" w: 4 a + 3 b\n + 2 c\n <= 5"), lambda a, b, c: 4 * a + 3 * b + 2 * c <= 5),
        (lp(" a + b + 1 < 2\n -a + c => 0"), lambda a, b, c: a + b <= 1 and c >= a),
        (lp(" r:\n -1 <= a - b - c <= 0"), lambda a, b, c: -1 <= a - b - c <= 0),
        (lp(" e: 0 >= -1\n 1: a + a + b = 2"), lambda a, b, c: a and not b),
        (lp(" a + b + c - Rgr = 1", "Bounds\n Rgr <= 1"), lambda a, b, c: 1 <= a + b + c <= 2),
        (lp(" a + 2 t <= 1", "Bounds\n t = 0.5\n b = 1"), lambda a, b, c: b and not a),
        (lp("", "Lazy Constraints\n a + b <= 1"), lambda a, b, c: a + b <= 1),
        (lp("", "Lazy Constraints 3\n a + b <= 1"), lambda a, b, c: a + b <= 1),
        (lp("\\* capacity\n a + b <= 1\n\\ its end *\\"), lambda a, b, c: a + b <= 1),
        (lp(" 1,200.5 a + 1,000 b <= 2,200"), lambda a, b, c: a + b <= 1),
    ],
)
def test_lp_constraints_in_their_various_forms(read, text, holds):
    strings = all_strings(3)
    assert read(text).feasible(strings).tolist() == [bool(holds(*bits)) for bits in strings]


def test_mps_without_constraints_is_a_plain_objective(read):
    text = (
        mps(end="QUADOBJ\n x y 4\n y y 6\n")
        .replace(" L cap\n", "")
        .replace(" R cap 1", " R obj -7")
    )
    assert read(text.replace(" cap 1", "")).problem().cost(all_strings(2)).tolist() == [
        7,
        8,
        12,
        17,
    ]


def test_mps_takes_its_sense_from_pulps_comment(read):
    assert (read(mps()).sense, read(mps(top="*SENSE:Maximize\n")).sense) == ("min", "max")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lp(" q: a + [ a * b ] <= 1"), "line 4: .*quadratic constraints"),
        (lp(" q: a * b <= 0"), "quadratic constraint 'q'"),
        (lp(" i: a = 1 -> b + c <= 1"), "line 4: .*indicator"),
        (lp("", "SOS\n s1: S1:: a:1 b:2"), "SOS"),
        (lp("", "General Constraints\n g: a = AND ( b , c )"), "general constraints"),
        (lp("", top="Minimize multi-objectives\n o1: Priority=1\n a"), "several objectives"),
        (lp(" a <= 1 - b\n - c <= 0"), "line 4: .*Move the variables"),
        (lp(" a + r <= 1"), "line 4: 'r' .*continuous"),
        (lp(" a + k >= 3", "Generals\n k"), "'k' is unbounded"),
        (lp("", "Bounds\n 2 <= k <= 3\nSemi\n k\nGenerals\n k"), "'k' .*semi-continuous"),
        (lp(" a + b"), "relation"),
        (mps(rows=" N other\n"), "line 4: .*several objectives"),
        (mps(columns=" x obj 4\n"), "duplicate"),
        (mps(columns=" x nowhere 4\n"), "cannot read"),
        (mps(end="SOS\n S1 SOS s 1\n x 1\n"), "SOS"),
        (mps(end="INDICATORS\n IF cap x 1\n"), "indicator"),
        (mps(end="QCMATRIX cap\n x y 1\n"), "quadratic constraints"),
        (mps(end="QUADOBJ\n x y 1\n y x 1\n"), "each pair once"),
        (mps(end="BOUNDS\n SC B x 3\n"), "'x' .*semi-"),
        (mps(end="BOUNDS\n FR B x\n"), "'x' is unbounded"),
        (mps(columns=" z obj 4 cap\n"), "line 8: .*no value"),
        (mps(columns=" z obj\n"), "line 8: .*no value"),
        (mps(columns=" z obj four cap 1\n"), "line 8: 'four' is not a number"),
        (mps(end="BOUNDS\n UP B x\n"), "'x' is not a number"),
        (mps(end="BOUNDS\n UP B x 1\n UP C y 3\n"), "'C' is a second set of BOUNDS"),
        (mps(end="QSECTION cap\n x y 1\n"), "quadratic constraints"),
        (mps()[:-7], "truncated"),
        (mps() + mps(), "after ENDATA"),
    ],
)
def test_what_would_change_the_answer_is_refused_by_name(read, text, words):
    with pytest.raises(A2CError, match=words):
        read(text)


@pytest.mark.parametrize(
    "sense",
    ["  OBJSENSE\n    MAX\n", " OBJSENSE MAX\n", "OBJSENSE MAX * note\n", "OBJSENSE\nMAX\n"],
)
def test_mps_states_its_sense_in_any_layout(read, sense):
    assert read(mps().replace("ROWS", f"{sense}ROWS")).sense == read(mps(end=sense)).sense == "max"


@pytest.mark.parametrize("name", ["name", "OBJSENSE", "RHS", "qsection"])
def test_an_mps_column_may_have_a_sections_name(read, name):
    model = read(mps(columns=f" {name} obj -1,200.5 cap 1\n", end=f"BOUNDS\n BV B {name}\n"))
    assert model.objective.names == ("x", name, "y")
    assert model.objective.linear.tolist() == [1, -1200.5, 2]


def test_mps_ranges_may_come_before_the_sides_that_they_widen(read):
    model = read(mps().replace("RHS\n R cap 1", "RANGES\n W cap 1\nRHS\n R cap 2"))
    assert (model.low.tolist(), model.high.tolist()) == ([1], [2])


def test_fixed_mps_may_have_spaces_in_its_names(read):
    text = """NAME          a
ROWS
 N  cost
 L  the cap
COLUMNS
    item 1    cost      -1             the cap   2
    item 2    cost      -3             the cap   2
RHS
    RHS       the cap   3
BOUNDS
 UP BND       item 1    1
 UP BND       item 2    1
ENDATA
"""
    marker = "    MARKER    'MARKER'                 'INT{}'\n"
    text = text.replace("COLUMNS\n", "COLUMNS\n" + marker.format("ORG"))
    model = read(text.replace("RHS\n", marker.format("END") + "RHS\n"))
    assert (model.objective.names, model.high.tolist()) == (("item 1", "item 2"), [3])


def test_the_reading_gives_the_constant_as_written(tmp_path):
    text = "Maximize\n 2 k + 7\nBounds\n -1 <= k <= 3\nGenerals\n k\nEnd\n"
    assert "offset 7." in problem_files.read(tmp_path, "a.lp", text).describe()


GUROBI = """NAME
OBJSENSE MAXIMIZE
ROWS
 N OBJ
 E r
LAZYCONS 3
 G lazy
COLUMNS
 a OBJ 3 r 1
 a lazy 1
 b OBJ 2 r 1
 b lazy -1
 Rgr r 1
RHS
 RHS1 r 2
BOUNDS
 BV BND1 a
 BV BND1 b
 UP BND1 Rgr 1
QUADOBJ
 a b -4
ENDATA
"""


def test_a_sense_on_one_line_a_range_with_a_slack_and_a_lazy_row(tmp_path):
    model = problem_files.read(tmp_path, "a.mps", GUROBI).constrained
    assert (model.sense, problem_files.values(model.objective)) == ("max", [0, 2, 3, 1])
    assert model.feasible(problem_files.strings(2)).tolist() == [False, False, True, True]
    misspelt = GUROBI.replace("OBJSENSE", "OBJSENS")
    assert "'OBJSENS' is no" in problem_files.refusal(tmp_path, "a.mps", misspelt)


@pytest.mark.parametrize(
    ("objective", "meaning"),
    [("2 x[0]", "as written."), ("x[0] + [ 2 x[0] ^ 2 ] / 2", "as written, with the bracket")],
)
def test_the_reading_counts_in_the_singular_and_names_only_a_real_bracket(
    tmp_path, objective, meaning
):
    (tmp_path / "one.lp").write_text(f"Maximize\n {objective}\nBinary\n x[0]\nEnd\n")
    text = read_problem(tmp_path / "one.lp").describe()
    assert "1 variable, 0 couplings" in text and f"The objective is {meaning}" in text
