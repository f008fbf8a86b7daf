import json
from pathlib import Path

import numpy as np
import pytest
from support import families
from support.results import exact, ladder, sampled
from support.runs import DATA, read

from a2c.analysis.findings import Findings, as_record, from_record
from a2c.analysis.outcomes import judge, score
from a2c.problem.model import Model
from a2c.problem.qubo import Problem
from a2c.run.folder.differences import differences
from a2c.schedule.ramp import Schedule
from a2c.simulate.statevector import distribution

EXPECTED = json.loads((Path(__file__).parents[1] / "data/expected.json").read_text())


@pytest.mark.parametrize("row", [row for row in EXPECTED if row["file"] in ("n5.qubo", "n12.qubo")])
def test_exact_outcomes_match_the_reference(row):
    problem = families.reference(row["file"])
    ramp = Schedule.linear(row["p"], row["delta_gamma"], row["delta_beta"])
    outcome = score(Model.of(problem), distribution(problem, problem.ising(), ramp), row["optimum"])
    found = {level: entry.probability for level, entry in outcome.success.items()}
    assert found == pytest.approx(row["linear"]["success"], rel=1e-8)
    assert outcome.mean == pytest.approx(row["linear"]["mean"])
    assert outcome.best == pytest.approx(row["optimum"])
    assert sum(outcome.histogram.probabilities) == pytest.approx(1)


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_each_threshold_includes_its_own_edge_in_either_sense(sense, sign):
    problem = ladder(sense)
    outcome = score(
        Model.of(problem), sampled(dict.fromkeys(range(50), 2), problem=problem), -100.0
    )
    assert [entry.count for entry in outcome.success.values()] == [2, 4, 8, 12, 22]
    assert outcome.success["0.97"].cutoff == pytest.approx(-97 * sign)
    assert (outcome.mean, outcome.best) == pytest.approx((-75.5 * sign, -100 * sign))


def test_a_positive_minimum_widens_upwards():
    problem = Problem.from_terms(7, range(7), range(7), 2.0 ** np.arange(7), offset=100)
    outcome = score(Model.of(problem), sampled(dict.fromkeys(range(50), 1), problem=problem), 100.0)
    assert [entry.count for entry in outcome.success.values()] == [1, 2, 4, 6, 11]


def test_a_huge_offset_does_not_blur_the_optimum():
    problem = Problem.from_terms(2, [0, 1], [0, 1], [1, 2], offset=1e12)
    outcome = score(Model.of(problem), sampled({0: 1, 1: 3}, problem=problem), 1e12)
    assert outcome.success["1.00"].probability == 0.25


def test_the_best_string_has_variable_0_leftmost_and_the_users_names():
    problem = ladder(names=list("abcdefg"))
    outcome = score(Model.of(problem), sampled({3: 1, 64: 9}, problem=problem), -100.0)
    assert outcome.best_bits == "1100000"
    assert [name for name, bit in outcome.solution.items() if bit] == ["a", "b"]


def test_whole_numbered_costs_fill_the_bins_evenly():
    histogram = score(Model.of(ladder()), sampled(dict.fromkeys(range(128), 1)), -100.0).histogram
    assert len(set(histogram.probabilities[:-2])) == 1


def test_a_sample_that_beats_the_reference_rescores_every_schedule():
    judged = judge(
        Model.of(ladder()), {"linear": sampled({20: 50}), "refined": sampled({2: 1, 20: 49})}, -80
    )
    verdict = judged.verdict
    assert (verdict.reference, verdict.rescored) == (-98, True)
    assert "refined reached -98" in verdict.notes[0]
    assert [o.success["1.00"].count for o in judged.outcomes.values()] == [0, 1]


def test_rounding_does_not_beat_the_reference():
    assert not judge(Model.of(ladder()), {"linear": exact({0: 1.0})}, -100 + 1e-13).verdict.rescored


def test_a_zero_optimum_is_noted_and_its_thresholds_coincide():
    problem = Problem.from_terms(2, [0, 1], [0, 1], [1, 2])
    judged = judge(Model.of(problem), {"linear": sampled({0: 1, 1: 3}, problem=problem)}, 0.0)
    assert {e.probability for e in judged.outcomes["linear"].success.values()} == {0.25}
    assert "thresholds coincide" in judged.verdict.notes[0]


def test_one_shot_of_a_constant_objective_still_gives_strict_json():
    problem = Problem.from_terms(1, [0], [0], [0.0])
    one = sampled({0: 1}, problem=problem)
    judged = judge(Model.of(problem), {"a": one, "b": one}, 0.0)
    saved = json.loads(json.dumps(as_record(judged), allow_nan=False))
    assert saved["verdict"]["tied"] == ["a", "b"]
    assert from_record(Findings, saved) == judged


@pytest.mark.parametrize("number", [1, 2])
def test_released_findings_are_read_and_lose_nothing(number):
    stored = read(DATA / f"run_format_{number}", "analysis/outcomes.json")
    again = as_record(from_record(Findings, stored))
    assert not list(differences(stored, again, "findings", 0.0))
    assert number == 1 or json.dumps(again) == json.dumps(stored)


def test_descent_ends_where_no_flip_helps_and_leaves_the_raw_figures():
    # Minima at 00 (cost 0) and 11 (cost -1). From 10 and 01 the steepest flip leads to 11.
    problem = Problem.from_terms(2, [0, 1, 0], [0, 1, 1], [2, 3, -6])
    outcome = score(Model.of(problem), sampled({0: 3000, 1: 1000}, problem=problem), -1.0)
    assert (outcome.mean, outcome.success["1.00"].count) == (0.5, 0)
    ours, guesses = outcome.descent["sampled"], outcome.descent["random"]
    assert (ours.mean, ours.optimum.count, guesses.shots) == (-0.25, 1000, 4000)
    assert guesses.mean == pytest.approx(-0.75, abs=0.03)
