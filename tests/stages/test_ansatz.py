"""The `ansatz` group, from the settings to the run folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import SparsePauliOp, Statevector
from support.circuits import all_strings, bent, dense_probabilities, lopsided
from support.polynomials import scattered, spin_costs, spin_polynomial
from support.runs import DATA, EXACT, read

from a2c import A2CError, design, evaluate
from a2c.problem.generate import generate


def test_a_default_run_names_the_standard_ansatz_and_saves_no_file(a2c, tmp_path):
    assert a2c("train", *EXACT, "stop_after=instance", "hydra.run.dir=run").code == 0
    assert read("run")["ansatz"] == {"name": "standard", "start": [0.5] * 5}
    assert not (tmp_path / "run/instances/ansatz.json").exists()


@pytest.mark.parametrize("released", ["run_format_1", "run_format_2"])
def test_a_released_folder_has_the_standard_ansatz(a2c, released):
    shutil.copytree(DATA / released, "old")
    ended = a2c("train", "resume=old", "ansatz=standard")
    assert ended.code == 0, ended.err
    assert read("old")["id"] == read(DATA / released)["id"]


def test_an_unknown_ansatz_is_refused():
    with pytest.raises(A2CError, match="ansatz is 'hot'"):
        evaluate(np.eye(2), [0.1], [0.2], ansatz="hot")


def test_a_warm_run_with_higher_terms_is_its_exported_circuit_and_shows_its_classical_share(a2c):
    terms, start = scattered(5), np.linspace(0.2, 0.9, 5)
    Path("p.json").write_text(json.dumps({"spin_terms": list(terms.items()), "n": 5}))
    Path("start.txt").write_text("\n".join(map(str, start)))
    words = ["run", "p.json", "--depth", "2", "guide.steps=3", "cem=none", "wandb.mode=disabled"]
    ended = a2c(*words, "ansatz=warm", "ansatz.start=start.txt", "hydra.run.dir=run")
    assert ended.code == 0, ended.err
    result, costs, bits = read("run"), spin_costs(terms), all_strings(5)
    alone = np.where(bits, start, 1 - start).prod(axis=1) @ costs
    rounded = costs[(start > 0.5) @ 2 ** np.arange(5)]
    figures = {"start": start, "alone": alone, "rounded": rounded}
    assert all(result["ansatz"][key] == pytest.approx(value) for key, value in figures.items())
    for name, outcome in result["outcomes"].items():
        circuit = qasm3.load(f"run/schedules/circuits/{name}.qasm")
        state = Statevector(circuit.remove_final_measurements(inplace=False))
        assert outcome["mean"] == pytest.approx(state.probabilities() @ costs)
    assert result["profile"]["source"] == "exact" and "twin cannot" in result["validation"]["note"]
    Path("start.txt").unlink()
    assert a2c("verify", "run").code == a2c("report", "run").code == 0
    assert (
        "the start rounded" in ended.out
        and "the start alone" in Path("run/report.html").read_text()
    )
    assert "was warm" in a2c("train", "resume=run", "ansatz=standard").err
    Path("p.json").write_text(json.dumps({"spin_terms": [*terms.items(), [[0, 1, 2], 9]], "n": 5}))
    again = a2c(*words, "ansatz=warm", f"ansatz.start={start.tolist()}", "hydra.run.dir=run")
    assert "another problem" in again.err


def test_the_verdict_says_when_rounding_the_start_is_as_good_and_a_poor_solution_is_left():
    problem, quick = lopsided(6), {"p": 2, "cem": "none"}
    relaxed = design(problem, ansatz="warm", guide="none", **quick)
    assert relaxed.ansatz["rounded"] == pytest.approx(problem.cost(all_strings(6)).min())
    assert "does not clearly beat the start rounded" in " ".join(str(relaxed).split()).replace(
        f"the start alone ({relaxed.ansatz['alone']:.6g}) or ", ""
    )
    with pytest.raises(A2CError, match="Use circuit"):
        relaxed.ansatz_parameters()
    worst = all_strings(6)[problem.cost(all_strings(6)).argmax()]
    mended = design(problem, start=worst, **quick)
    assert np.array_equal(np.round(mended.ansatz["start"]), worst)
    assert mended.outcomes["optimized"]["mean"] < problem.random_cost < mended.ansatz["alone"]
    assert "beats the start alone" in " ".join(str(mended).split())


def test_shots_and_forecasts_of_a_warm_run_with_higher_terms_show_the_start(a2c):
    terms = {(0, 1, 2): 1.0, (0, 1): -0.6, (1, 2): 0.3, (0,): 0.4}
    Path("p.json").write_text(json.dumps({"spin_terms": list(terms.items())}))
    words = ["run", "p.json", "--depth", "1", "--shots", "4000", "guide=none", "cem=none"]
    start = "ansatz=warm", "ansatz.start=[0.3,0.8,0.6]", "wandb.mode=disabled"
    assert a2c(*words, *start, "hydra.run.dir=run").code == a2c("verify", "run").code == 0
    sampled, exact = (r["outcomes"]["linear"] for r in (read("run"), read("run")["simulated"]))
    assert sampled["mean"] == pytest.approx(exact["mean"], abs=0.08)
    assert sampled["descent"]["sampled"]["mean"] < sampled["mean"]
    out = a2c(
        "forecast", "run", "--depths", "1", "--ramp", "0.6,0.3", "--device", "ibm_nairobi"
    ).out
    assert f"ideal mean {exact['mean']:.6g}" in out and "the start rounded  " in out


def test_a_users_own_chances_are_used_as_they_are():
    problem, start, angles = lopsided(4), [0.0, 0.3, 1.0, 0.6], bent(2)
    exact = dense_probabilities(problem, angles, start) @ problem.cost(all_strings(4))
    assert evaluate(problem, angles.gamma, angles.beta, start=start)["mean"] == pytest.approx(exact)


@pytest.mark.parametrize(
    "start", [[0.5] * 3, [0.5, 0.5, 0.5, 1.5], [np.nan] * 4, {"a": 1}, "none.txt"]
)
def test_a_bad_start_is_refused(start):
    with pytest.raises(A2CError, match=r"4 numbers from 0 to 1|none\.txt"):
        evaluate(lopsided(4), [0.1], [0.2], start=start)


def test_pauli_terms_hold_the_higher_ones():
    terms = scattered(5)
    found = design(spin_polynomial(terms), 1, cem="none", guide="none", backend="none")
    operator = SparsePauliOp.from_sparse_list(found.pauli_terms(), 5)
    assert operator.to_matrix().diagonal().real == pytest.approx(spin_costs(terms))


@pytest.mark.parametrize("choice", ["profile=paper", "backend=twin"])
def test_what_needs_the_twin_is_refused_by_name(a2c, choice):
    ended = a2c("train", *EXACT[:-1], choice, "ansatz=warm", "hydra.run.dir=run")
    assert ended.code == 1 and "cannot take a warm start" in ended.err


def test_a_problem_past_simulation_gets_schedules_and_no_outcomes(a2c):
    dense = ["instance.n=40", "instance.density=0.9", "ansatz=warm", "ansatz.strength=0.7"]
    ended = a2c("train", *EXACT[:-1], *dense, "hydra.run.dir=run")
    assert ended.code == 0 and "there will be no outcomes" in ended.out + ended.err
    assert read("run")["profile"]["source"] == "semiclassical" and not read("run")["outcomes"]
    with pytest.raises(A2CError, match="No simulator finds"):
        evaluate(generate(40, 0, 0.9), [0.1], [0.2], start=[0.3] * 40)
