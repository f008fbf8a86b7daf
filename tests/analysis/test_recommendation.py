"""On the ladder, random strings average -36.5 and the optimum is -100."""

from dataclasses import replace

import numpy as np
import pytest
from support.results import exact, ladder, render, result_of, sampled

from a2c.analysis.outcomes import judge
from a2c.analysis.recommendation import Guesses, worth_running
from a2c.problem.model import Model, row_matrix
from a2c.search.record import JudgedMean, SearchRecord

PLAIN = Model.of(ladder())
# The last variable, worth 64, must be 0.
CONSTRAINED = replace(
    PLAIN, labels=("last",), rows=row_matrix([{6: 1}], 7), low=np.zeros(1), high=np.zeros(1)
)
NOTE = "The angles were searched on a likeness of 18 variables."


def predicted(mean, trusted=True, error=1.0):
    shots = sampled({mean + 96: 2000, mean + 104: 2000}, "model-predicted")
    return replace(shots, trusted=trusted, mean_error=error, simulator="twin")


def of_quality(thousandths, trusted=True):
    """Each string is optimal or infeasible, so the quality is the share of the optimal ones."""
    shots = sampled({0: 10 * thousandths, 64: 10 * (1000 - thousandths)}, "model-predicted")
    return replace(shots, trusted=trusted, mean_error=0.1)


def recommendation(guesses, model=PLAIN, **runs):
    return judge(model, runs, -100.0, guesses).verdict.recommendation


def advice(guesses, model=PLAIN, **runs):
    found = recommendation(guesses, model, **runs)
    return found.schedule, found.evidence


def searched(estimates=None, objective="mean", kept=None, **means):
    judged = {name: JudgedMean(mean, 0.5, ("It is doubted.",)) for name, mean in means.items()}
    return Guesses(estimates or {}, SearchRecord(objective, "any", "any", 10, kept, NOTE, judged))


@pytest.mark.parametrize(
    "runs",
    [
        {},
        {"linear": predicted(-60)},
        {"linear": predicted(-60), "optimized": predicted(-40, False)},
        {"guided": predicted(-90, False), "optimized": predicted(-40, False)},
    ],
)
def test_no_doubted_figure_overrules_the_search(runs):
    guesses = searched({"linear": -99, "guided": -90, "optimized": -50}, guided=-95, optimized=-45)
    found = recommendation(guesses, **runs)
    assert (found.schedule, found.evidence) == ("optimized", "estimate")
    assert found.reason.endswith(f"rests on the angle search. {NOTE}")


def test_a_search_that_kept_a_rival_names_it():
    assert advice(searched(kept="tuned")) == ("tuned", "estimate")


@pytest.mark.parametrize(
    ("mean", "expected"),
    [
        (-90, ("guided", "model-predicted")),
        (-81, ("optimized", "estimate")),
        (-79, ("optimized", "model-predicted")),
    ],
)
def test_a_trusted_rival_must_be_clearly_ahead_of_the_searchs_trusted_choice(mean, expected):
    assert advice(searched(), guided=predicted(mean), optimized=predicted(-80)) == expected


def test_the_semiclassical_guides_choice_yields_to_a_trusted_mean_far_ahead():
    guesses, linear = Guesses({"linear": -46, "tuned": -160, "guided": -90}), predicted(-60)
    assert advice(guesses) == ("guided", "estimate")
    assert advice(guesses, linear=linear, guided=predicted(-57, False, 6))[0] == "guided"
    assert advice(guesses, linear=linear, guided=predicted(-45, False, 6))[0] == "linear"


@pytest.mark.parametrize("objective", ["mean", "feasible"])
def test_under_constraints_a_better_quality_is_advised_though_untrusted(objective):
    runs = {"guided": of_quality(146), "optimized": of_quality(250, False)}
    assert advice(searched(objective=objective), CONSTRAINED, **runs) == ("optimized", "estimate")


@pytest.mark.parametrize(("objective", "expected"), [("mean", "linear"), ("feasible", "optimized")])
def test_under_constraints_a_search_counts_only_if_it_aimed_at_feasibility(objective, expected):
    runs = {"linear": of_quality(36), "optimized": of_quality(23, False)}
    assert advice(searched(objective=objective), CONSTRAINED, **runs)[0] == expected


def test_with_no_feasible_string_the_advice_is_only_a_default():
    runs = dict.fromkeys(("linear", "optimized"), sampled({64: 100}))
    assert advice(searched(), CONSTRAINED, **runs) == ("optimized", "none")


def test_an_impossible_estimate_is_not_shown():
    text = render(result_of({}, estimates={"linear": -40.0, "tuned": -160.0, "guided": -85.0}))
    assert "-160" not in text and "past optimum" in text


def test_a_predicted_mean_beyond_the_optimum_is_not_trusted_and_not_shown():
    result = result_of({"linear": predicted(-60), "tuned": replace(predicted(-90), mean=-123.0)})
    assert not result["outcomes"]["tuned"]["trusted"]
    assert result["verdict"]["recommendation"]["schedule"] == "linear"
    assert "-123" not in render(result)


def test_a_search_for_the_tail_is_advised_on_the_optimums_probability():
    def network(weights):
        known = {"simulator": "tensor", "mean_error": 0.01, "optimum_error": 0.05}
        return replace(exact(weights), evidence="model-predicted", **known)

    runs = {"guided": network({0: 0.1, 9: 0.9}), "optimized": network({0: 0.3, 30: 0.7})}
    assert advice(searched(), **runs)[0] == "guided"
    assert advice(searched(objective="tail"), **runs)[0] == "optimized"


def test_a_device_runs_the_simulated_winner_and_the_best_of_our_schedules():
    shares = {"linear": 0.1, "equalized": 0.9, "tuned": 0.5, "guided": 0.4}
    runs = {name: exact({0: share, 50: 1 - share}) for name, share in shares.items()}
    guesses = Guesses({"tuned": -70, "guided": -99}, simulated=judge(PLAIN, runs, -100.0))
    assert worth_running(guesses, "min") == ["equalized", "tuned"]
    assert advice(guesses) == ("equalized", "exact")
    level = {name: sampled({20: 50, 30: 50}) for name in ("linear", "equalized")}
    assert advice(guesses, **level) == ("equalized", "exact")


def test_of_circuits_that_were_run_one_is_advised():
    runs = {"linear": sampled({50: 500}), "refined": sampled({0: 500})}
    assert advice(searched(), **runs) == ("refined", "hardware")
