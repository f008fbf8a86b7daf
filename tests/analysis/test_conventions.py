"""angles.json and a user's own angles, against PennyLane."""

import json

import numpy as np
import pennylane as qml
import pytest
from support.runs import DATA, EXACT, read

import a2c as api

FILE = ["instance=file", f"instance.path={DATA / 'n5.qubo'}"]


@pytest.mark.parametrize("more", [["instance.sense=max"], ["ansatz=warm"]])
def test_the_angles_for_the_users_hamiltonian_give_the_runs_mean_in_pennylane(a2c, more):
    assert a2c("train", *EXACT, *FILE, *more, "hydra.run.dir=run").code == 0
    saved, result = read("run", "instances/problem.json"), read("run")
    x = [(qml.I(i) - qml.Z(i)) / 2 for i in range(5)]
    terms = [c * x[i] for i, c in enumerate(saved["linear"])]
    terms += [c * x[i] @ x[j] for (i, j), c in zip(saved["pairs"], saved["quadratic"], strict=True)]
    cost, start = qml.simplify(qml.sum(*terms)), result["ansatz"]["start"]
    own = read("run", "schedules/angles.json")["refined"]["own_hamiltonian"]

    @qml.qnode(qml.device("default.qubit", wires=5))
    def mean():
        for i, c in enumerate(start):
            qml.RY(2 * np.arcsin(np.sqrt(c)), i)
        for gamma, beta in zip(own["gamma"], own["beta"], strict=True):
            qml.qaoa.cost_layer(gamma, cost)
            for i, c in enumerate(start):
                qml.evolve(2 * np.sqrt(c * (1 - c)) * qml.X(i) + (1 - 2 * c) * qml.Z(i), beta)
        return qml.expval(cost)

    assert mean() + saved["offset"] == pytest.approx(result["outcomes"]["refined"]["mean"])


def test_a_users_angles_stand_in_the_table_in_either_convention(a2c, tmp_path):
    inline = "angles={gamma:[0.4,0.9],beta:[0.5,0.2]}"
    ended = a2c("train", *EXACT, *FILE, inline, "hydra.run.dir=inline")
    mean = api.evaluate(DATA / "n5.qubo", [0.4, 0.9], [0.5, 0.2])["mean"]
    assert read("inline")["outcomes"]["given"]["mean"] == pytest.approx(mean)
    assert "\ngiven " in ended.out and a2c("verify", "inline").code == 0

    entry = read("inline", "schedules/angles.json")["given"]
    (tmp_path / "my angles.json").write_text(json.dumps(entry))
    run = ["run", DATA / "n5.qubo", "--angles", "my angles.json", *EXACT[2:]]
    assert "for depth 2, not 12" in a2c(*run).err
    assert a2c(*run, "--depth=2", "qaoa.normalize=none", "hydra.run.dir=file").code == 0
    assert read("file")["outcomes"]["given"]["mean"] == pytest.approx(mean)
    assert a2c("train", *EXACT, *FILE, "hydra.run.dir=without").code == 0
    assert read("without")["id"] != read("inline")["id"]


def test_design_takes_angles_and_refuses_a_convention_that_it_would_ignore():
    Q, quick = np.diag([1.0, -2]), {"profile": "exact", "cem": "none", "guide": "none"}
    design = api.design(Q, p=1, angles=([0.7], [np.pi / 4]), **quick)
    assert design.recommended == "given" and design.schedules["given"].gamma == [0.7]
    with pytest.raises(api.A2CError, match="own_hamiltonian"):
        api.design(Q, p=1, angles={"gamma": [1], "beta": [1], "convention": "qiskit"}, **quick)
