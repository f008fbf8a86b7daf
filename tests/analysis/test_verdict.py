from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.results import exact, ladder, sampled

from a2c.analysis.outcomes import judge
from a2c.analysis.recommendation import Guesses
from a2c.problem.model import Model


def verdict(estimates=None, problem=None, **distributions):
    return judge(
        Model.of(problem or ladder()), distributions, -100.0, Guesses(estimates or {})
    ).verdict


def around(centre, evidence="model-predicted", problem=None):
    """Many shots, and none within any threshold."""
    return sampled({centre - 4: 2000, centre + 4: 2000}, evidence, problem)


def doubted(distribution):
    return replace(distribution, trusted=False, reasons=("The residual is too large.",))


def test_the_optimums_probability_decides_and_a_better_mean_elsewhere_is_noted():
    found = verdict(linear=exact({0: 0.2, 4: 0.8}), refined=exact({0: 0.3, 60: 0.7}))
    assert (found.winner, found.decided_by) == ("refined", "1.00")
    assert found.recommendation.evidence == "exact"
    assert found.notes == ["linear is better on the mean, -96.8 against -58 for refined."]


def test_the_papers_loss_is_stated_even_when_guided_wins():
    shares = {"linear": 0.2, "refined": 0.1, "guided": 0.9}
    found = verdict(**{name: exact({0: p, 50: 1 - p}) for name, p in shares.items()})
    assert found.winner == "guided"
    assert "refined is behind linear" in found.notes[0]


def test_identical_leaders_tie():
    good = exact({0: 0.5, 50: 0.5})
    found = verdict(linear=exact({0: 0.1, 50: 0.9}), equalized=good, refined=good)
    assert (found.winner, found.tied) == (None, ["equalized", "refined"])
    assert "ahead of linear" in found.summary


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_mean_decides_where_no_threshold_has_hits(sense):
    problem = ladder(sense)
    runs = {"linear": around(80, problem=problem), "guided": around(40, problem=problem)}
    found = verdict(problem=problem, **runs)
    assert (found.winner, found.decided_by) == ("guided", "mean")


def test_a_gap_that_shots_resolve_is_not_a_win_for_a_model():
    def winner(evidence):
        return verdict(linear=around(60, evidence), refined=around(59, evidence)).winner

    assert winner("hardware") == "refined"
    assert winner("model-predicted") is None


def test_a_models_tail_does_not_decide():
    flat, spiked = {60: 4000}, {0: 200, 63: 3800}
    runs = {
        "linear": sampled(flat, "model-predicted"),
        "refined": sampled(spiked, "model-predicted"),
    }
    assert verdict(**runs).winner is None


def test_equal_samplers_rarely_give_a_winner():
    rng = np.random.default_rng(0)
    winners = [
        verdict(**{n: sampled(Counter(rng.binomial(30, 0.15, 300).tolist())) for n in "ab"}).winner
        for _ in range(100)
    ]
    assert winners.count(None) >= 95


def test_the_trusted_outcomes_decide_and_the_rest_are_named():
    found = verdict(linear=around(80), tuned=doubted(around(10)), guided=around(20))
    assert (found.winner, found.left_out) == ("guided", ["tuned"])
    assert "Left out as not trusted: tuned" in found.summary
    assert found.recommendation.schedule == "guided"


@pytest.mark.parametrize(("error", "winner"), [(1.0, "guided"), (3.0, None)])
def test_a_gap_must_exceed_both_outcomes_own_errors(error, winner):
    runs = {"linear": around(45), "guided": around(40)}
    runs = {name: replace(run, mean_error=error) for name, run in runs.items()}
    assert verdict(**runs).winner == winner


def test_a_threshold_that_moves_with_the_offset_never_decides():
    runs = {"linear": {3: 400, 60: 3600}, "refined": {20: 4000}}
    for offset in (-100, 1e6):
        problem = replace(ladder(), offset=offset)
        shots = {name: sampled(counts, problem=problem) for name, counts in runs.items()}
        assert judge(Model.of(problem), shots, offset).verdict.winner == "refined"


def test_a_schedule_behind_random_guessing_is_warned_of():
    found = verdict(linear=around(80), refined=around(40))  # random strings average 63.5
    assert found.notes[-1] == "Warning: random guessing, with a mean of -36.5, beats linear."


def test_untrusted_numbers_choose_nothing_without_a_guide():
    found = verdict(linear=doubted(around(80)), refined=doubted(around(20)))
    assert found.recommendation.schedule == "linear"
    assert found.recommendation.evidence == "none"


def test_the_guide_breaks_a_tie_of_shots():
    estimates = {"linear": -99, "tuned": -60, "guided": -61}
    runs = {
        name: around(k, "hardware") for name, k in (("linear", 80), ("tuned", 40), ("guided", 40))
    }
    found = verdict(estimates, **runs)
    assert (found.tied, found.recommendation.schedule) == (["tuned", "guided"], "guided")


def test_without_outcomes_the_guide_recommends():
    found = verdict({"linear": 50, "guided": 70}, ladder("max"))
    assert (found.winner, found.recommendation.schedule) == (None, "guided")
