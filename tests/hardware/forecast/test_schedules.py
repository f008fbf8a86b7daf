"""What a dry run prints of its forecast."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from support.circuits import all_strings, bent, dense_probabilities, lopsided
from support.models import independent_set
from support.runs import read

from a2c.hardware.backends import IBMBackend
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import snapshot_target
from a2c.hardware.forecast import trajectories
from a2c.hardware.forecast.feasible import predict
from a2c.hardware.forecast.model import fit
from a2c.search.penalties import Penalties

BAG = "Maximize\n 5 a + 4 b + 3 c\nSubject To\n 4 a + 3 b + 2 c <= 5\nBinary\n a b c\nEnd\n"
DRY_RUN = ["run", "bag.lp", "--depth", "1", "--device", "ibm_nairobi", "hydra.run.dir=run"]
DRY_RUN += [
    "--verbose",
    "profile=exact",
    "guide=none",
    "cem=none",
    "wandb.mode=disabled",
    "penalties.form=textbook",
]


def test_a_large_constant_does_not_hide_the_forecast(tmp_path, caplog):
    caplog.set_level("INFO", "a2c")
    plain, angles = lopsided(3), bent(2)
    problem = replace(plain, offset=1e9)
    IBMBackend(dry_run=True, gates="auto").run(
        problem, problem.ising(), {"linear": angles}, 0, tmp_path
    )
    costs = plain.cost(all_strings(3))
    gain = dense_probabilities(plain, angles) @ costs - costs.mean()
    assert float(re.search(r"ideal mean +(\S+)", caplog.text)[1]) == pytest.approx(gain, rel=1e-4)
    assert "random guessing as 0" in caplog.text and caplog.text.count("errors for each qubit") == 1


def test_slack_bits_are_summed_out(a2c):
    Path("bag.lp").write_text(BAG)
    assert "over feasible strings" in a2c(*DRY_RUN).out
    assert read("run", "instances/problem.json")["n"] > 3
    row = read("run", "hardware/audit.json")["forecast"]["schedules"]["linear"]
    exact = read("run")["simulated"]["outcomes"]["linear"]
    assert (row["ideal"], row["feasible"]["ideal"]) == pytest.approx(
        (exact["mean"], exact["feasible"])
    )


def test_flipped_strings_come_near_a_simulation_gate_by_gate(monkeypatch):
    model = independent_set(10, 0)
    chosen = Penalties(evaluations=40).apply(model, depth=3)
    angles = chosen.angles(ising := chosen.problem.ising())
    compiled = compile_for(snapshot_target("ibm_fez"), ising, 3, 0, "sabre", 0.0)
    exact = predict(model, trajectories.Circuit(angles, compiled, 0), fit())
    monkeypatch.setattr(trajectories, "SMALL", 2)
    rough = predict(model, trajectories.Circuit(angles, compiled, 0), fit())
    assert exact["feasible"]["noisy"] < 0.9 * exact["feasible"]["ideal"]
    assert rough["feasible"] == pytest.approx(exact["feasible"], rel=0.12)
    assert (rough["ideal"], rough["noisy"]) == pytest.approx(
        (exact["ideal"], exact["noisy"]), rel=0.06
    )
