import json
import subprocess
import sys

import pytest
from scipy import stats
from support.problem_files import shared
from support.runs import EXACT, read

from a2c.problem import reference
from a2c.run.cli import main

# With variable 0 leftmost, 00, 01, 10 and 11 give 0, 4, -1 and 1.
MATRIX = "tea,milk\n-1,-2\n0,4\n"


@pytest.fixture
def score(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*counts, problem=MATRIX, options=""):
        (tmp_path / "q.txt").write_text(problem)
        for k, content in enumerate(counts):
            (tmp_path / f"{k}.json").write_text(json.dumps(content))
        code = main(
            ["score", "q.txt", *(f"{k}.json" for k in range(len(counts))), *options.split()]
        )
        return code, *capsys.readouterr()

    return run


def test_json_is_one_outcome_under_the_users_names(score):
    code, out, err = score({"01": 30, "00": 10}, options="--json")
    outcome = json.loads(out)
    assert (code, outcome["mean"], outcome["best"]) == (0, -0.75, -1)
    assert (outcome["evidence"], outcome["solution"]) == ("hardware", {"tea": 1, "milk": 0})
    assert outcome["success"]["1.00"]["probability"] == 0.75
    interval = stats.binomtest(30, 40).proportion_ci()
    assert outcome["success"]["1.00"]["interval"] == pytest.approx(list(interval))
    assert "as matrix: 2 variables" in err


def test_bit_order_and_sense_are_options(score):
    _, out, _ = score({"01": 30, "00": 10}, options="--json --bit-order left --sense max")
    outcome = json.loads(out)
    assert (outcome["mean"], outcome["best"], outcome["instance"]["reference"]["value"]) == (
        3,
        4,
        4,
    )


def test_a_likely_wrong_bit_order_is_pointed_out(score):
    assert "--bit-order left the mean would be -0.9" in score({"10": 900, "00": 100})[1]
    assert "--bit-order" not in score({"01": 900, "00": 100})[1]


def test_two_sets_of_counts_are_compared(score):
    counts = {"01": 100, "00": 900}, {"01": 500, "00": 500}
    assert "1.json wins" in score(*counts)[1]
    result = json.loads(score(*counts, options="--json")[1])
    assert [outcome["mean"] for outcome in result["outcomes"].values()] == [-0.1, -0.5]
    assert result["comparisons"]["1.json"]["result"] == "win"


def test_a_sample_that_beats_the_reference_rescores_both(score, monkeypatch):
    poor = reference.Reference(0.0, None, False, "a poor search")
    monkeypatch.setattr("a2c.problem.constraints.optimum.find_reference", lambda *arguments: poor)
    result = json.loads(score({"00": 5}, {"01": 5}, options="--json")[1])
    assert result["instance"]["reference"]["value"] == -1
    assert result["outcomes"]["0.json"]["success"]["1.00"]["probability"] == 0
    assert "rescored" in " ".join(result["verdict"]["notes"])


def test_an_optimum_of_zero_is_pointed_out(score):
    assert "thresholds coincide" in score({"00": 5}, problem="a,b\n1.5,2\n0,3\n")[1]


def test_errors_name_this_commands_flags(score):
    graph = "p edge 2 1\ne 1 2\n"
    code, out, err = score({"01": 1}, problem=graph)
    assert (code, out) == (1, "")
    assert "--format dimacs-maxcut" in err
    assert (
        json.loads(score({"01": 1}, problem=graph, options="--json --format dimacs-mis")[1])["best"]
        == 1
    )


def test_it_imports_no_torch(score):
    score({"01": 1})
    program = (
        "import sys; from a2c.run.cli import main; code = main(['score', 'q.txt', '0.json']);"
        "sys.exit(code or sorted({'torch', 'hydra', 'wandb', 'qiskit'} & set(sys.modules)) or 0)"
    )
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")


@pytest.mark.parametrize(("depth", "mean", "best"), [(3, 130.758, 149), (10, 146.788, 167)])
def test_real_counts_give_their_published_cuts(capsys, depth, mean, best):
    files = shared("counts/heavy_hex_156.rudy"), shared(f"counts/ibm_boston_p{depth}.json")
    assert main(["score", *map(str, files), "--bit-order", "left", "--json"]) == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["mean"], outcome["best"]) == (pytest.approx(mean), best)
    assert outcome["instance"]["reference"]["value"] == 176


# With variable 0 leftmost, 100 gives 5, 001 gives 3 and 110 gives 9. 011 is too heavy.
BAG = "Maximize\n 5 a + 4 b + 3 c\nSubject To\n a + 3 b + 4 c <= 5\nBinary\n a b c\nEnd\n"


def test_with_constraints_the_bit_order_is_judged_on_feasible_strings(score):
    wrong = score({"110": 900, "100": 100}, problem=BAG)[1]
    assert "100% of the shots would be feasible, not 10%" in wrong and "be 8.6, not 3." in wrong
    assert "--bit-order" not in score({"011": 900, "001": 100}, problem=BAG)[1]
    # Reversed, these would give 9 in place of 7, but none would be feasible.
    heavy_first = BAG.replace("a + 3 b + 4 c <=", "4 a + 3 b + c <=")
    assert "--bit-order" not in score({"110": 1000}, problem=heavy_first)[1]


def test_a_run_folder_stands_for_its_generated_problem(a2c, tmp_path):
    assert a2c("train", *EXACT, "stop_after=instance", "hydra.run.dir=run").code == 0
    best = read("run")["instance"]["reference"]
    (tmp_path / "c.json").write_text(json.dumps({best["bits"][::-1]: 1}))
    scored = a2c("score", "run", "c.json", "--json")
    assert json.loads(scored.out)["mean"] == pytest.approx(best["value"])
    assert "Generated n5" in scored.err and "1 shot," in scored.err
    assert "Leave out --sense" in a2c("score", "run", "c.json", "--sense", "max").err
    assert "not a run folder" in a2c("score", ".", "c.json").err
    (tmp_path / "run/instances/problem.json").write_text("{}")
    assert "problem.json is missing or has changed" in a2c("score", "run", "c.json").err
