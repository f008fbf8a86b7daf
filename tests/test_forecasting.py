import json

import networkx as nx
import numpy as np
import pytest
from support.circuits import all_strings, dense_probabilities, lopsided, ring

from a2c.errors import A2CError
from a2c.forecasting import Forecast, forecast
from a2c.hardware.device import ErrorMap, snapshot_target
from a2c.hardware.forecast import trajectories
from a2c.hardware.forecast.placement import place
from a2c.hardware.forecast.trajectories import Circuit
from a2c.schedule.ramp import Schedule
from a2c.simulate.tensor import network

PROBLEM = lopsided(4, density=1.0, band=1)
COSTS = PROBLEM.cost(all_strings(4))
BAG = "Maximize\n 5 a + 4 b + 3 c\nSubject To\n 4 a + 3 b + 2 c <= 5\nBinary\n a b c\nEnd\n"
SMALL = {"device": "ibm_nairobi", "ramp": (0.6, 0.3)}


def test_ideal_means_are_exact_and_noise_makes_a_middle_depth_the_best():
    found = forecast(PROBLEM, [30, 1, 4], **SMALL)
    assert list(found["depths"]) == ["1", "4", "30"]
    assert (found["recommended"], found["evidence"], found["fitted"]) == (
        4,
        "model-predicted",
        False,
    )
    for depth, row in found["depths"].items():
        exact = dense_probabilities(PROBLEM, Schedule.linear(int(depth), 0.6, 0.3)) @ COSTS
        assert row["ideal"] == pytest.approx(exact)
        assert (
            exact <= row["range"][0] + 1e-9 < row["noisy"] < row["range"][1] < COSTS.mean() + 1e-9
        )


def test_two_means_recover_a_device_that_is_worse_than_its_snapshot():
    ising, truth = PROBLEM.ising(), {}
    for depth in (2, 5, 10):
        ramp = Schedule.linear(depth, 0.6, 0.3)
        compiled = place(snapshot_target("ibm_nairobi"), ising, [ramp], "auto")[0]
        truth[depth] = ising.constant + ising.scale * 0.85 * Circuit(ramp, compiled, 1).mean(2)
    found = forecast(PROBLEM, [5], measured={2: truth[2], 10: truth[10]}, **SMALL)
    assert found["fit"] == pytest.approx({"scale": 2, "contrast": 0.85}, rel=0.15)
    span = COSTS.mean() - COSTS.min()
    assert found["depths"]["5"]["noisy"] == pytest.approx(truth[5], abs=0.015 * span)


def test_without_a_ramp_each_depth_has_better_angles():
    ramp, best = (forecast(PROBLEM, [2], device="ibm_nairobi", ramp=r) for r in ((0.6, 0.3), None))
    assert best["depths"]["2"]["ideal"] < ramp["depths"]["2"]["ideal"]


def test_a_problem_on_dead_couplers_is_forecast_with_the_assumption_stated(monkeypatch):
    monkeypatch.setattr(network, "_NOISY_SITES", 0)
    couplers = list(ErrorMap.of(snapshot_target("ibm_pittsburgh")).couplers)
    graph = nx.empty_graph(np.random.default_rng(0).permutation(156).tolist())
    graph.add_edges_from(couplers)
    found = forecast(graph, [2], ramp=(0.75, 0.75))
    assert "calls dead: 31-32, 56-63" in found["notes"][0] and "assumed" in found["notes"][0]
    row = found["depths"]["2"]
    assert 88 < row["noisy"] < row["ideal"] < 176 and row["trajectories"] == "tensor network"


def test_the_command_fits_a_run_folder_and_draws(a2c, tmp_path):
    (tmp_path / "q.json").write_text("[[-1, 2, 0], [0, -1, 3], [0, 0, -2]]")
    (tmp_path / "other.json").write_text("[[-1, 2, 0], [0, -1, 3], [0, 0, -3]]")
    run = ["instance=file", "instance.path=q.json", "qaoa.p=3", "qaoa.normalize=none"]
    run += ["profile=exact", "guide=none", "cem=none", "wandb.mode=disabled", "hydra.run.dir=run"]
    run += ["backend=fake_pittsburgh", "backend.device=ibm_nairobi", "backend.schedules=[linear]"]
    assert a2c("train", *run, "backend.shots=50000").code == 0
    mean = json.loads((tmp_path / "run/result.json").read_text())["outcomes"]["linear"]["mean"]

    flags = ["--depths", "3", "--ramp", "0.6,0.3", "--measured", "run"]
    found = json.loads(a2c("forecast", "q.json", *flags, "--json").out)
    assert (found["device"], found["measured"][0]["mean"]) == ("ibm_nairobi", pytest.approx(mean))
    assert found["fit"] == pytest.approx({"scale": 1, "contrast": 1}, rel=0.15)
    shown = a2c("forecast", "q.json", *flags, "--plot", "depths.svg").out
    assert "Model-predicted" in shown and "fitted to run (linear)" in shown
    assert "<svg" in (tmp_path / "depths.svg").read_text()
    assert "another problem" in a2c("forecast", "other.json", *flags).err
    assert "not on ibm_fez" in a2c("forecast", "q.json", *flags, "--device", "ibm_fez").err
    assert "Set --device" in a2c("forecast", "q.json", "--depths", "1", "--device", "nowhere").err
    found = json.loads(a2c("forecast", "q.json", *flags, "--normalize", "none", "--json").out)
    assert found["fit"] == pytest.approx({"scale": 1, "contrast": 1}, rel=0.15)
    for spelling in ("Nairobi", "FakeNairobiV2", "IBM-Nairobi"):  # the run's problem and scale
        assert (
            json.loads(a2c("forecast", "run", *flags, "--device", spelling, "--json").out) == found
        )


def test_under_constraints_it_forecasts_what_a_run_at_that_depth_measures(a2c, tmp_path):
    (tmp_path / "bag.lp").write_text(BAG)
    run = ["instance=file", "instance.path=bag.lp", "qaoa.p=2", "profile=exact", "cem=none"]
    run += ["guide.steps=2", "wandb.mode=disabled", "hydra.run.dir=run", "backend=fake_pittsburgh"]
    run += ["backend.device=ibm_nairobi", "backend.schedules=[optimized]", "backend.shots=50000"]
    assert a2c("train", *run).code == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    found = forecast("bag.lp", [2, 3], device="ibm_nairobi")
    assert found["random_mean"] == pytest.approx(np.mean([0, 5, 4, 3, 7]))  # the feasible bags
    row = found["depths"]["2"]
    for key, outcomes, error in (
        ("ideal", result["simulated"]["outcomes"], 1e-6),
        ("noisy", result["outcomes"], 0.02),
    ):
        outcome = outcomes["optimized"]
        assert row[key] == pytest.approx(outcome["mean"], abs=7 * error)
        assert row["feasible"][key] == pytest.approx(outcome["feasible"], abs=error)
        chance = outcome["success"]["1.00"]["probability"]
        assert row["optimum"][key] == pytest.approx(chance, abs=error)
    kept = json.loads((tmp_path / "run/hardware/audit.json").read_text())["forecast"]
    for key in ("ideal", "noisy", "feasible", "optimum"):
        assert kept["schedules"]["optimized"][key] == pytest.approx(row[key], rel=0.02)
    assert a2c("report", "run").code == 0
    page = (tmp_path / "run/report.html").read_text().partition("forecast mean")[2]
    assert f"{outcome['mean']:.6g}" in page and "measured P(optimum)" in page
    assert row["optimum"]["noisy"] < row["optimum"]["ideal"] - 0.05  # more than that tolerance
    chances = {int(depth): each["optimum"]["noisy"] for depth, each in found["depths"].items()}
    assert chances[found["recommended"]] == max(chances.values())

    fitted = forecast("bag.lp", [1], ramp=(0.6, 0.3), measured="run")
    assert fitted["fitted"] and "over feasible strings" in " ".join(fitted["notes"])
    with pytest.raises(A2CError, match="Give the folder"):
        forecast("bag.lp", [1], measured={2: 6.0})


def test_a_run_is_forecast_and_fitted_with_its_own_penalties_and_normalisation(a2c, tmp_path):
    (tmp_path / "bag.lp").write_text(BAG)
    (tmp_path / "larger.lp").write_text(BAG.replace("<= 5", "<= 6"))
    run = ["instance=file", "instance.path=bag.lp", "qaoa.p=2", "qaoa.normalize=couplings"]
    run += ["penalties.weight=0.2", "profile=exact", "cem=none", "guide=none", "hydra.run.dir=run"]
    run += ["backend=fake_pittsburgh", "backend.device=ibm_nairobi", "backend.schedules=[linear]"]
    assert a2c("train", *run, "backend.shots=50000", "wandb.mode=disabled").code == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    flags = ["--depths", "2", "--ramp", "0.6,0.3", "--device", "ibm_nairobi", "--json"]
    row = json.loads(a2c("forecast", "run", *flags).out)["depths"]["2"]
    assert row["ideal"] == pytest.approx(result["simulated"]["outcomes"]["linear"]["mean"])
    for problem in ("run", "bag.lp"):
        fitted = json.loads(a2c("forecast", problem, *flags, "--measured", "run").out)
        assert fitted["fit"] == pytest.approx({"scale": 1, "contrast": 1}, rel=0.2)
    assert "another problem" in a2c("forecast", "larger.lp", *flags, "--measured", "run").err


def test_a_route_over_too_many_qubits_is_not_simulated_gate_by_gate(monkeypatch, tmp_path):
    (tmp_path / "bag.lp").write_text(BAG)
    monkeypatch.setattr(trajectories, "_SPARE_QUBITS", 2 - trajectories.SMALL)  # a cap of two
    monkeypatch.setattr(network, "_NOISY_SITES", 0)
    found = forecast(tmp_path / "bag.lp", [1], **SMALL)
    assert found["depths"]["1"]["trajectories"] == "tensor network"
    assert 0 < found["depths"]["1"]["noisy"] <= 7 and found["depths"]["1"]["feasible"]["noisy"] < 1


def test_the_command_prints_an_estimate_and_then_each_row_as_it_comes(a2c, monkeypatch, tmp_path):
    def search(self, posed, depth, previous):
        print(f"searching {depth} after {previous and previous.depth}")
        return Schedule.linear(depth, 0.6, 0.3)

    monkeypatch.setattr(Forecast, "_best_angles", search)
    (tmp_path / "q.json").write_text("[[-1, 2], [0, -3]]")
    out = a2c("forecast", "q.json", "--depths", "3,1", "--device", "ibm_nairobi").out
    order = ["Rough estimate", "searching 1 after None", "p=1: ", "searching 3 after 1", "p=3: "]
    assert sorted(order, key=out.index) == order


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"depths": []}, "depths is empty"),
        ({"depths": [0]}, "A depth is 0"),
        ({"ramp": (0.6,)}, "two deltas"),
        ({"ramp": (0.6, float("nan"))}, "delta of the ramp"),
        ({"shots": 0}, "shots is 0"),
        ({"gates": "fractional"}, "no fractional gates"),
        ({"measured": {2: 1000.0}}, "own units"),
        ({"measured": {2: float("inf")}}, "measured mean"),
        ({"measured": [3]}, "pairs"),
        ({"measured": "nowhere"}, "no finished run"),
        ({"problem": ring(8)}, "only 7 usable qubits"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(A2CError, match=message):
        forecast(**{"problem": PROBLEM, "depths": [2], **SMALL, **arguments})


def test_a_depth_that_starts_from_a_shallower_one_is_as_good_as_one_searched_alone():
    graph = nx.random_regular_graph(3, 6, 0)
    after, alone = (forecast(graph, depths)["depths"]["2"] for depths in ([1, 2], [2]))
    assert after["ideal"] == pytest.approx(alone["ideal"], rel=1e-3)
