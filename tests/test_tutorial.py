"""The tutorial and its notebook, run as written, against a brute force of their knapsack."""

import base64
import json
import os
import re
import sys
from itertools import product
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from qiskit import qasm3
from qiskit.quantum_info import Statevector
from support.runs import ROOT, read, shell

PAGE, NOTEBOOK = ROOT / "docs/tutorial.md", ROOT / "docs/tutorial.ipynb"

VALUES, WEIGHTS, LIMIT = [9, 7, 6, 5, 4, 2], [6, 4, 3, 4, 2, 3], 11
FEASIBLE = {  # by Qiskit's strings, in which the first item is rightmost
    "".join(map(str, bits[::-1])): np.dot(bits, VALUES)
    for bits in product((0, 1), repeat=6)
    if np.dot(bits, WEIGHTS) <= LIMIT
}
(BEST,) = (string for string, value in FEASIBLE.items() if value == max(FEASIBLE.values()))


@pytest.fixture(autouse=True)
def activated_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)


def figures(weights):
    """The rows of the table, from counts or probabilities."""
    kept = [weights.get(string, 0) for string in FEASIBLE]
    return {
        "feasible": sum(kept) / sum(weights.values()),
        "mean": np.average(list(FEASIBLE.values()), weights=kept),
        "P(optimum)": weights[BEST] / sum(weights.values()),
    }


def exact_figures(folder):
    circuit = qasm3.load(f"{folder}/schedules/circuits/optimized.qasm")
    return figures(Statevector(circuit.remove_final_measurements(False)).probabilities_dict())


def check_dry_run_and_score(dry_run, score):
    assert "nothing was submitted" in dry_run and not Path("deep/hardware/jobs.json").exists()
    assert 0 < float(re.search(r"(\S+)\s+expected\s+errors", dry_run)[1]) < 1
    shown = map(
        float, re.search(r"^optimized\* +(\S+) +(\S+) +\S+% +(\S+)", dry_run, re.M).groups()
    )
    assert list(shown) == pytest.approx(list(exact_figures("deep").values()), abs=1e-3)
    counted = figures(json.loads(Path("counts.json").read_text()))
    assert counted == pytest.approx(exact_figures("deep"), rel=0.03)  # shot noise
    assert counted["P(optimum)"] == pytest.approx(2 / 3, abs=0.05)
    assert re.search(r"evidence:? +simulated", score)
    for row, expected in counted.items():
        shown = re.search(rf"^{re.escape(row)} +(\S+)", score, re.M)[1]
        assert float(shown) == pytest.approx(expected, abs=1e-3)


def test_the_tutorial_runs_as_written():
    printed = []
    for language, block in re.findall(r"```(\w*)\n(.*?)```", PAGE.read_text(), re.S):
        if language == "text":  # quoted from the block before
            assert block in printed[-1]
            continue
        assert "--submit" not in block
        program = {"bash": ["bash", "-e"], "python": [sys.executable]}[language]
        ended = shell(*program, "-c", block)
        assert ended.returncode == 0, ended.stderr
        printed.append(ended.stdout)
    _, shallow, forecast, dry_run, _, score = printed

    assert (BEST, FEASIBLE[BEST]) == ("010101", 19)  # tent, camera and lamp
    assert max(len(shallow.splitlines()), len(dry_run.splitlines())) <= 25
    assert "Recommended: optimized" in shallow and "Recommended: optimized" in dry_run
    assert len(read("shallow", "schedules/angles.json")) == 6
    assert Path("shallow/report.html").exists()
    outcome = read("shallow")["outcomes"]["optimized"]
    reported = [outcome["feasible"], outcome["mean"], outcome["success"]["1.00"]["probability"]]
    assert reported == pytest.approx(list(exact_figures("shallow").values()))
    for depth, folder in ((2, "shallow"), (4, "deep")):
        ideal = re.search(rf"^ *{depth} .* (\S+) +\S+ +\S+ s$", forecast, re.M)[1]
        assert float(ideal) == pytest.approx(exact_figures(folder)["P(optimum)"], abs=1e-3)
    check_dry_run_and_score(dry_run, score)


def test_the_notebook_is_saved_without_outputs():
    notebook = nbformat.read(NOTEBOOK, nbformat.NO_CONVERT)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_the_notebook_runs_and_its_design_shows_a_table_and_a_plot(monkeypatch, tmp_path):
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # the user's own kernels and history stay out
        monkeypatch.setenv(folder, str(tmp_path / folder))
    notebook = nbformat.read(NOTEBOOK, nbformat.NO_CONVERT)
    assert not any("--submit" in c.source for c in notebook.cells if c.cell_type == "code")
    NotebookClient(notebook, startup_timeout=300).execute()
    outputs = {cell.id: cell.get("outputs") for cell in notebook.cells}

    (shown,) = outputs["design"]
    html = shown.data["text/html"]
    assert "Recommended: optimized" in html and re.search(r"<table.*P\(optimum\)", html, re.S)
    image = re.search(r'<img src="data:image/png;base64,([^"]+)"', html)[1]
    assert base64.b64decode(image).startswith(b"\x89PNG")
    shown = {cell: outputs[cell][-1].data["text/plain"] for cell in ("forecast", "counts", "score")}
    assert shown["forecast"] == "4" and float(shown["score"]) == pytest.approx(2 / 3, abs=0.05)
    assert re.findall(r"'(\w+)': 1", shown["counts"]) == ["tent", "camera", "lamp"]
    assert [path for path in tmp_path.iterdir() if path.is_file()] == []
