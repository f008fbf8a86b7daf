import json
import re
import shutil
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector
from support.runs import DATA, EXACT, TWIN, manifest, read

from a2c.problem.readers import read_problem
from a2c.problem.reference import Reference
from a2c.run import pipeline


def test_a_file_run_matches_the_reference_answers(a2c):
    expected = json.loads((DATA / "expected.json").read_text())
    row = next(row for row in expected if row["file"] == "n12.qubo")
    ramp = [f"qaoa.{key}={row[key]}" for key in ("p", "delta_gamma", "delta_beta")]
    source = ["instance=file", f"instance.path={DATA / 'n12.qubo'}"]
    ended = a2c("train", *EXACT, *source, *ramp, "hydra.run.dir=run")
    result = read("run")
    assert "as qbsolv: 12 variables" in ended.out and result["verdict"]["summary"] in ended.out
    assert result["instance"]["scale"] == pytest.approx(row["scale"])
    assert result["profile"]["cost_std"] == pytest.approx(row["cost_std"], abs=1e-6)
    assert result["profile"]["mixer_std"] == pytest.approx(row["mixer_std"], abs=1e-6)
    assert result["schedules"]["equalized"]["nodes"] == pytest.approx(
        row["equalized_nodes"], abs=1e-6
    )
    for name in ("linear", "equalized"):
        assert result["outcomes"][name]["mean"] == pytest.approx(row[name]["mean"], abs=1e-6)


def test_a_maximised_run_reports_what_qiskit_gets_from_its_circuits(a2c):
    source = ["instance=file", f"instance.path={DATA / 'n5.qubo'}", "instance.sense=max"]
    guide = ["guide=semiclassical", "guide.steps=3", "guide.samples=64"]
    assert a2c("train", *EXACT, *source, *guide, "hydra.run.dir=run").code == 0
    result = read("run")
    values = read_problem(DATA / "n5.qubo").problem.cost((np.arange(32)[:, None] >> range(5)) & 1)
    assert result["instance"]["reference"]["value"] == pytest.approx(values.max())
    assert list(result["outcomes"]) == ["linear", "equalized", "refined", "tuned", "guided"]
    for name, outcome in result["outcomes"].items():
        circuit = qasm3.load(f"run/schedules/circuits/{name}.qasm")
        state = Statevector(circuit.remove_final_measurements(inplace=False))
        assert outcome["mean"] == pytest.approx(state.probabilities() @ values)
        assert result["estimates"][name] > values.mean()
    assert a2c("verify", "run").code == 0


@pytest.mark.parametrize(
    "overrides",
    [["qaoa.p=1"], ["instance.n=1"], ["seed=0", "instance.seed=0"], ["instance.density=0"]],
)
def test_edge_cases_run_and_verify(a2c, overrides):
    assert a2c("train", *TWIN, *overrides, "hydra.run.dir=run").code == 0
    ended = a2c("verify", "run")
    assert ended.code == 0, ended.out


def test_each_stop_leaves_the_parts_that_it_reached(a2c):
    parts = ("instance", "profile", "schedules", "outcomes")
    a2c("train", *EXACT, "hydra.run.dir=run", "stop_after=instance")
    for reached, stop in enumerate(("instance", "profile", "schedule", "null"), start=1):
        assert a2c("train", "resume=run", f"stop_after={stop}").code == 0
        assert tuple(part for part in parts if part in read("run")) == parts[:reached]
        assert a2c("verify", "run").code == 0


def test_a_cutoff_changes_the_problem_and_says_so(a2c):
    dense = ["instance.density=1", "instance.cutoff=1", "stop_after=instance"]
    assert "drops 6 of 10 couplings" in a2c("train", *EXACT, *dense, "hydra.run.dir=run").out
    assert read("run", "instances/ising.json")["pairs"] == [[0, 1], [1, 2], [2, 3], [3, 4]]


def test_the_twin_backend_follows_each_distinct_schedule(a2c):
    arguments = [key for key in TWIN if not key.startswith("cem.")]
    assert a2c("train", *arguments, "cem=none", "backend=twin", "hydra.run.dir=twin").code == 0
    assert a2c("train", "reuse=twin", "wandb.mode=disabled", "hydra.run.dir=exact").code == 0
    assert {path.parent.name for path in Path("twin").rglob("*.ckpt")} == {"linear", "equalized"}
    for name, outcome in read("twin")["outcomes"].items():
        assert outcome["evidence"] == "model-predicted"
        assert outcome["mean"] == pytest.approx(read("exact")["outcomes"][name]["mean"], rel=0.03)
    ended = a2c("verify", "twin")
    assert ended.code == 0, ended.out


def test_the_manifest_links_counts_back_to_the_qubo(a2c):
    assert a2c("train", *TWIN, "backend=aer", "backend.shots=64", "hydra.run.dir=run").code == 0
    files, stages = manifest("run")["files"], manifest("run")["stages"]
    chain = [
        "hardware/attempt-1/counts/refined-1.json",
        "hardware/attempt-1/circuits/refined.qpy",
        "schedules/angles.json",
        "schedules/nodes.json",
        "profiles/profile.json",
        "training/linear/segment-0004.ckpt",
        "instances/ising.json",
        "instances/problem.json",
    ]
    for child, parent in pairwise(chain):
        assert files[child]["parents"][parent] == files[parent]["sha256"]
    assert stages["schedule"]["finished"] <= stages["outcomes"]["started"]


def test_the_identifier_follows_the_problem_and_the_search_but_not_the_backend(a2c):
    def identifier(folder, *overrides):
        a2c("train", *EXACT, "stop_after=instance", f"hydra.run.dir={folder}", *overrides)
        return read(folder)["id"]

    plain = identifier("plain")
    assert identifier("backend", "backend=aer") == plain
    assert len({plain, identifier("seed", "instance.seed=1"), identifier("cem", "cem=paper")}) == 3


def test_a_sample_that_beats_the_reference_replaces_it(a2c, monkeypatch):
    poor = Reference(0.0, np.zeros(5, dtype=np.uint8), False, "annealing and tabu search")
    monkeypatch.setattr("a2c.stages.posing.find_optimum", lambda *arguments: poor)
    assert "rescored" in a2c("train", *EXACT, "hydra.run.dir=run").out
    reference, outcome = read("run")["instance"]["reference"], read("run")["outcomes"]["linear"]
    assert reference["value"] == outcome["best"] < 0 and reference["bits"] == outcome["best_bits"]
    assert a2c("verify", "run").code == 0


def test_circuits_that_would_fill_the_disk_are_announced_or_refused_early(a2c, monkeypatch):
    monkeypatch.setattr(pipeline, "_NOTABLE_BYTES", 0)
    ended = a2c("train", *EXACT, "hydra.run.dir=run")
    written = sum(path.stat().st_size for path in Path("run/schedules/circuits").iterdir())
    announced = float(re.search(r"take about (\S+) GB of disk", ended.err)[1]) * 1e9
    assert ended.code == 0 and written / 2 < announced < 2 * written

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=written // 4))
    ended = a2c("train", *EXACT, "hydra.run.dir=full")
    assert ended.code == 1 and "Lower qaoa.p" in ended.err and not Path("full/profiles").exists()
