"""Models with constraints, from the file to the verdict, against Qiskit and brute force."""

import json
from itertools import pairwise
from pathlib import Path

import dimod
import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector
from support.models import independent_set
from support.runs import read

from a2c import A2CError, design, evaluate
from a2c.schedule.angles import Angles
from a2c.search import joint

# An integer among the binaries, and a QUBO whose unconstrained best breaks the constraint.
MODEL = """Maximize
 obj: 3 a + 2 k + 4 b + 3 c
Subject To
 load: 2 a + 2 k + 3 b + 2 c <= 7
Bounds
 1 <= k <= 3
General
 k
Binary
 a b c
End
"""
RUN = ["train", "instance=file", "instance.path=m.lp", "qaoa.p=2", "profile=exact"]
RUN += ["guide.steps=3", "penalties.evaluations=30", "wandb.mode=disabled"]


def value_and_feasibility(index):
    """Of a circuit's string, whose first qubits are a, b, c and then the two bits of k."""
    a, b, c, k0, k1 = (index >> bit & 1 for bit in range(5))
    k = 1 + k0 + k1
    return 3 * a + 2 * k + 4 * b + 3 * c, 2 * a + 2 * k + 3 * b + 2 * c <= 7


@pytest.fixture(autouse=True)
def model_file(a2c):
    Path("m.lp").write_text(MODEL)


@pytest.mark.parametrize(("form", "slack"), [("auto", False), ("textbook", True)])
def test_a_run_scores_its_circuits_on_the_users_model(a2c, form, slack):
    ended = a2c(*RUN, f"penalties.form={form}", "hydra.run.dir=run")
    result = read("run")
    assert (result["penalties"]["qubits"] > 5) == slack and "The penalties take" in ended.out
    values, feasible = value_and_feasibility(np.arange(2 ** result["penalties"]["qubits"]))
    assert result["instance"]["reference"]["value"] == values[feasible].max() == 9
    assert result["instance"]["random_mean"] == pytest.approx(values[feasible].mean())
    for name, outcome in result["outcomes"].items():
        circuit = qasm3.load(f"run/schedules/circuits/{name}.qasm")
        weights = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
        assert outcome["feasible"] == pytest.approx(weights[feasible].sum())
        assert outcome["mean"] == pytest.approx(np.average(values, weights=weights * feasible))
        chance = weights[feasible & (values == 9)].sum()
        assert outcome["success"]["1.00"]["probability"] == pytest.approx(chance)
        assert (outcome["solution"]["k"], outcome["solution"]["b"], outcome["best"]) == (1, 1, 9)
    ended = a2c("verify", "run")
    assert ended.code == a2c("report", "run").code == 0, ended.out
    assert a2c(*RUN, f"penalties.form={form}", "hydra.run.dir=run").code == 0
    Path("m.lp").write_text(MODEL.replace("<= 7", "<= 8"))
    assert "another problem" in a2c(*RUN, f"penalties.form={form}", "hydra.run.dir=run").err


def test_shots_are_scored_the_same_in_a_run_and_by_the_score_command(a2c):
    sampled = ["backend=aer", "backend.shots=200", "penalties.form=textbook"]
    assert a2c(*RUN, *sampled, "hydra.run.dir=run").code == a2c("verify", "run").code == 0
    counts = read("run", "hardware/attempt-1/counts/linear-1.json")["counts"]
    Path("counts.json").write_text(json.dumps(counts))
    scored = json.loads(a2c("score", "m.lp", "counts.json", "--json").out)
    values, feasible = value_and_feasibility(np.array([int(key, 2) for key in counts]))
    shots = np.array(list(counts.values()))
    for outcome in (scored, read("run")["outcomes"]["linear"]):
        assert outcome["feasible"] == pytest.approx(shots[feasible].sum() / 200)
        assert outcome["mean"] == pytest.approx(np.average(values, weights=shots * feasible))
        assert outcome["mean"] < outcome["descent"]["sampled"]["mean"] <= 9


def test_counts_with_no_feasible_string_have_no_mean_and_lose(a2c):
    Path("bad.json").write_text('{"11111": 500}')
    Path("good.json").write_text('{"11111": 400, "00001": 100}')
    scored = json.loads(a2c("score", "m.lp", "bad.json", "--json").out)
    assert (scored["feasible"], scored["mean"], scored["best"]) == (0, None, None)
    assert "No string was feasible" in a2c("score", "m.lp", "bad.json").out
    assert "good.json wins on the quality" in a2c("score", "m.lp", "bad.json", "good.json").out


def test_a_model_with_no_feasible_point_is_refused(a2c):
    Path("m.lp").write_text(MODEL.replace("<= 7", "<= 1"))
    ended = a2c(*RUN, "hydra.run.dir=run")
    assert ended.code == 1 and "feasible" in ended.err


@pytest.mark.parametrize("backend", ["tensor", "twin"])
def test_models_agree_with_the_state_vector_on_the_feasible_share(backend):
    model, x = dimod.CQM(), list(dimod.Binaries(range(8)))
    model.set_objective(-sum(x))
    for left, right in pairwise(x):
        model.add_constraint(left + right <= 1)
    exact, found = (
        evaluate(model, [0.3, 0.6], [0.4, 0.2], name, penalties=2.0) for name in ("auto", backend)
    )
    assert found["feasible"] == pytest.approx(exact["feasible"], abs=0.04)
    assert found["mean"] == pytest.approx(exact["mean"], abs=0.1)


def test_python_takes_a_fixed_weight_and_refuses_a_wrong_one():
    result = design("m.lp", p=2, profile="exact", guide="none", penalties=1.5)
    assert result.penalties["constraints"][0]["quadratic"] == 1.5
    assert result.problem.names[:3] == ("a", "b", "c")
    with pytest.raises(A2CError, match="penalties"):
        design("m.lp", penalties="big")


def test_fixed_weights_search_angles_only_for_optimized(monkeypatch):
    searches, run = [], joint.search
    monkeypatch.setattr(joint, "search", lambda *given: searches.append(given) or run(*given))
    evaluate("m.lp", [0.1], [0.2], penalties=1.5)
    design("m.lp", p=1, profile="exact", cem="none", guide="none", penalties=1.5)
    assert not searches
    outcomes = design("m.lp", p=1, profile="exact", cem="none", penalties=1.5).outcomes
    chances = {name: each["success"]["1.00"]["probability"] for name, each in outcomes.items()}
    assert len(searches) == 1 and chances["optimized"] == max(chances.values()) > chances["linear"]


def test_past_the_state_vector_optimized_is_never_behind_another_schedule(monkeypatch):
    def poor(family, ansatz, depth, *_):
        return joint.Found(family.base, Angles([1e-3], [1e-3]), 1, "likeness")

    monkeypatch.setattr(joint, "search", poor)
    result = design(independent_set(30, 2), p=1, profile="semiclassical", cem="none", penalties=1.5)
    qualities = {name: each["quality"]["value"] for name, each in result.outcomes.items()}
    assert result.outcomes["optimized"]["evidence"] == "model-predicted"
    assert qualities["optimized"] >= 0.9 * max(qualities.values()) > qualities["linear"]


def test_a_forecast_says_that_its_means_are_over_feasible_strings(a2c):
    ended = a2c("forecast", "m.lp", "--depths", "1", "--ramp", "0.6,0.3", "--device", "ibm_nairobi")
    assert ended.code == 0 and "means are over feasible strings" in " ".join(ended.out.split())
