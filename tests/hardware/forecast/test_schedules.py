"""What a dry run prints of its forecast."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from support.circuits import all_strings, bent, dense_probabilities, lopsided
from support.runs import read

from a2c.hardware.backends import IBMBackend
from a2c.hardware.forecast import trajectories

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


def test_a_larger_circuit_is_said_to_include_the_penalties(a2c, monkeypatch):
    monkeypatch.setattr(trajectories, "SMALL", 2)
    Path("bag.lp").write_text(BAG)
    assert "include the constraints' penalties" in a2c(*DRY_RUN).out
    assert a2c("report", "run").code == 0
    assert "so they can lie beyond the optimum" in Path("run/report.html").read_text()
