"""On the ladder, random strings average -36.5 and the optimum is -100."""

from dataclasses import replace

from support.results import exact, ladder, render, result_of, sampled

from a2c.analysis.outcomes import judge
from a2c.analysis.recommendation import Guesses, favourites
from a2c.analysis.span import Span
from a2c.problem.model import Model
from a2c.search.record import JudgedMean, SearchRecord


def predicted(mean, trusted=True, error=1.0):
    shots = sampled({mean + 96: 2000, mean + 104: 2000}, "model-predicted")
    return replace(shots, trusted=trusted, mean_error=error, simulator="twin")


def advice(guesses, **runs):
    found = judge(Model.of(ladder()), runs, -100.0, guesses).verdict.recommendation
    return found.schedule, found.evidence


def search(judged_by, objective="mean", **means):
    entries = {name: JudgedMean(m, 0.5) for name, m in means.items()}
    return SearchRecord(objective, "semiclassical", judged_by, 10, None, "", entries)


def test_an_impossible_estimate_does_not_outrank_a_trusted_outcome():
    guesses = Guesses({"linear": -40, "tuned": -160, "guided": -85})
    runs = {"linear": predicted(-40), "tuned": predicted(-10, False), "guided": predicted(-84)}
    assert advice(guesses, **runs) == ("guided", "model-predicted")


def test_without_outcomes_an_impossible_estimate_is_neither_preferred_nor_shown():
    estimates = {"linear": -40.0, "tuned": -160.0, "guided": -85.0}
    assert advice(Guesses(estimates)) == ("guided", "estimate")
    assert advice(Guesses(estimates | {"guided": -101.0})) == ("guided", "estimate")
    text = render(result_of({}, estimates=estimates))
    assert "-160" not in text and "past optimum" in text


def test_a_predicted_mean_beyond_the_optimum_is_not_trusted_and_not_shown():
    result = result_of({"linear": predicted(-60), "tuned": replace(predicted(-90), mean=-123.0)})
    assert not result["outcomes"]["tuned"]["trusted"]
    assert result["verdict"]["recommendation"]["schedule"] == "linear"
    assert "-123" not in render(result)


def test_a_poor_schedule_is_not_advised_for_being_the_only_trusted_one():
    runs = {"linear": predicted(-45), "guided": predicted(-85, False, error=6)}
    assert advice(Guesses({"linear": -46, "guided": -90}), **runs) == ("guided", "estimate")
    assert advice(Guesses({"linear": -46, "guided": -44}), **runs)[0] == "linear"


def test_the_searchs_judge_outranks_the_semiclassical_estimate():
    estimates = {"linear": -99, "guided": -90, "optimized": -70}
    guesses = Guesses(estimates, search("tree", linear=-60, guided=-80, optimized=-88))
    assert advice(guesses) == ("optimized", "estimate")


def test_a_search_for_the_tail_is_advised_on_the_optimums_probability():
    def network(weights):
        known = {"simulator": "tensor", "mean_error": 0.01, "optimum_error": 0.05}
        return replace(exact(weights), evidence="model-predicted", **known)

    runs = {"guided": network({0: 0.1, 9: 0.9}), "optimized": network({0: 0.3, 30: 0.7})}
    assert advice(Guesses({}, search("tensor")), **runs)[0] == "guided"
    assert advice(Guesses({}, search("tensor", "tail")), **runs)[0] == "optimized"


def test_a_device_runs_the_simulated_winner_and_the_best_of_our_schedules():
    shares = {"linear": 0.1, "equalized": 0.9, "tuned": 0.5, "guided": 0.4}
    runs = {name: exact({0: share, 50: 1 - share}) for name, share in shares.items()}
    guesses = Guesses(
        {"tuned": -70, "guided": -99}, simulated=judge(Model.of(ladder()), runs, -100.0)
    )
    assert favourites(Span(-36.5, -100.0), guesses) == ["equalized", "tuned"]
    assert advice(guesses) == ("equalized", "exact")
    level = {name: sampled({20: 50, 30: 50}) for name in ("linear", "equalized")}
    assert advice(guesses, **level) == ("equalized", "exact")
