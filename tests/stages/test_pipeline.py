"""The stages as users meet them: the same from Python and the command line, and sound advice."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from support.families import solve_groups
from support.runs import DATA, EXACT, read

from a2c import design, read_problem
from a2c.problem.generate import generate
from a2c.problem.reference import find_reference
from a2c.schedule.ramp import Schedule
from a2c.simulate.statevector import StateVector
from a2c.stages.backends import Simulation

QUIET = ["wandb.mode=disabled", "hydra.run.dir=run"]


def test_python_and_the_command_line_agree_past_the_state_vector(a2c):
    source = ["instance.n=30", "instance.density=0.6", "qaoa.p=2"]
    assert a2c("train", *source, *QUIET).code == 0
    saved, result = read("run"), design(generate(30, 88, 0.6), p=2)
    assert {outcome["simulator"] for outcome in saved["outcomes"].values()} == {"twin"}
    assert (result.outcomes, result.estimates) == (saved["outcomes"], saved["estimates"])
    assert result.recommended == saved["verdict"]["recommendation"]["schedule"]
    for name, schedule in result.schedules.items():
        assert schedule.gamma.tolist() == saved["schedules"][name]["gamma"]
    assert set(saved["schedules"]["optimized"]) == {"gamma", "beta"}
    ended = a2c("verify", "run")
    assert ended.code == 0, ended.out


def test_a_sparse_problem_is_judged_by_the_tensor_network_and_verifies(a2c):
    source = ["instance.n=40", "instance.band=1", "instance.density=1", "qaoa.p=2"]
    assert a2c("train", *source, "profile=tensor", *QUIET).code == 0
    result = read("run")
    assert (result["profile"]["source"], result["profile"]["trusted"]) == ("tensor", True)
    assert {(o["simulator"], o["trusted"]) for o in result["outcomes"].values()} == {
        ("tensor", True)
    }
    assert result["verdict"]["recommendation"]["schedule"] == "optimized"
    ended = a2c("verify", "run")
    assert ended.code == 0, ended.out


@dataclass(frozen=True)
class Doubtful(StateVector):
    name: ClassVar[str] = "doubtful"

    def distribution(self, *arguments):
        return replace(super().distribution(*arguments), trusted=False, simulator=self.name)


def test_the_first_trusted_simulator_is_taken():
    problem, schedules = generate(4, 0), {"linear": Schedule.linear(2, 0.6, 0.3)}
    for simulators, taken in [
        ((Doubtful(), StateVector()), "statevector"),
        ((Doubtful(),), "doubtful"),
    ]:
        found = Simulation(simulators).outcomes(
            problem, problem.ising(), schedules, find_reference(problem), 0
        )
        assert found["linear"].simulator == taken


@pytest.mark.parametrize(
    ("seed", "n", "shape", "backend"),
    [(0, 8, {}, "auto"), (1, 30, {"band": 1}, "auto"), (2, 26, {}, "twin")],
)
def test_no_constant_scale_or_sense_changes_an_angle_a_trust_flag_or_the_advice(
    seed, n, shape, backend
):
    rng = np.random.default_rng(seed)
    problem = generate(n, seed, density=1.0, **shape)
    factor, constant = 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(3, 6)
    changed = replace(  # it is stored negated, so `sense` alone negates what the user sees
        problem,
        linear=factor * problem.linear,
        quadratic=factor * problem.quadratic,
        offset=factor * constant,
        sense="max",
    )
    guide = "semiclassical" if backend == "twin" else "auto"
    first, second = (
        design(each, p=2, profile="semiclassical", cem="none", guide=guide, backend=backend)
        for each in (problem, changed)
    )
    assert first.recommended == second.recommended
    for name, outcome in first.outcomes.items():
        assert second.schedules[name].vector == pytest.approx(
            first.schedules[name].vector, abs=1e-5
        )
        assert second.outcomes[name]["trusted"] == outcome["trusted"]
        assert second.outcomes[name]["span_share"] == pytest.approx(outcome["span_share"], abs=1e-4)


def test_random_guessing_is_shown_where_it_beats_every_schedule(a2c):
    path = DATA / "cases/choose8of16_nooffset.csv"
    ended = a2c("train", *EXACT, "instance=file", f"instance.path={path}", "hydra.run.dir=run")
    every = (np.arange(2**16)[:, None] >> np.arange(16)) & 1
    result, expected = read("run"), read_problem(path).problem.cost(every).mean()
    assert result["instance"]["random_mean"] == pytest.approx(expected) == pytest.approx(-604)
    assert all(outcome["span_share"] < 0 for outcome in result["outcomes"].values())
    assert "random guessing, with a mean of -604, beats every schedule" in ended.out


def test_an_impossible_estimate_does_not_mislead_the_advice_on_a_penalty_problem():
    problem = read_problem(DATA / "cases/choose30of60.csv").problem
    result = design(problem, profile="semiclassical", cem="none", guide="semiclassical")
    means = {name: solve_groups(problem, s).mean for name, s in result.schedules.items()}
    assert result.estimates["tuned"] < -30  # the optimum
    assert means[result.recommended] == min(means.values()) < 0


def test_a_dry_run_includes_and_recommends_the_exact_winner(a2c):
    small = ["instance=n5", "qaoa.p=2", "profile=exact", "wandb.mode=disabled"]
    device = ["backend=ibm", "backend.device=ibm_nairobi", "backend.dry_run=true"]
    assert a2c("train", *small, "hydra.run.dir=exact").code == 0
    assert a2c("train", *small, *device, "hydra.run.dir=dry").code == 0
    best, advice = (read(name)["verdict"]["recommendation"] for name in ("exact", "dry"))
    assert (advice["schedule"], advice["evidence"]) == (best["schedule"], "exact")
    sent = read("dry", "hardware/audit.json")["schedules"]
    assert {"linear", "refined", best["schedule"]} <= set(sent) and len(sent) <= 4
    assert read("dry")["outcomes"] == {} and a2c("verify", "dry").code == 0


def test_the_report_sets_the_forecast_beside_the_measured_mean(a2c):
    device = ["backend=fake_pittsburgh", "backend.device=ibm_nairobi", "backend.shots=64"]
    assert a2c("train", *EXACT, *device, "hydra.run.dir=run").code == a2c("report", "run").code == 0
    forecast = read("run", "hardware/audit.json")["forecast"]["schedules"]["linear"]["noisy"]
    table = Path("run/report.html").read_text().partition("forecast mean")[2]
    assert (
        f"{forecast:.6g}" in table and f"{read('run')['outcomes']['linear']['mean']:.6g}" in table
    )


def test_a_twin_that_would_take_too_long_leaves_the_profile_to_another_simulator(a2c):
    ended = a2c("train", "instance=n5", "profile.patience=0.01", "stop_after=profile", *QUIET)
    assert "longer than profile.patience" in ended.out
    assert read("run")["profile"]["source"] == "exact" and a2c("verify", "run").code == 0
