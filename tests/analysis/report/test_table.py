import re
from dataclasses import replace

import pytest
from support.results import exact, ladder, render, result_of, sampled

from a2c.analysis.report import brief, sheets, table
from a2c.analysis.report.saved import Result


def test_the_table_leads_with_the_recommendation_and_labels_the_extension():
    result = result_of({"linear": exact({0: 0.1, 9: 0.9}), "guided": exact({0: 0.8, 9: 0.2})})
    text = render(result, ["Next, this."])
    assert "guided wins on P(optimum), 0.800 against 0.100 for linear (x8)." in text
    assert "Our extension" in text
    first, second, third = text.splitlines()[:3]
    assert first.startswith("Recommended: guided (our extension).")
    assert (second, third) == (
        "Evidence: exact, without noise. Its outcome is trusted.",
        "Next, this.",
    )
    assert re.search(r"guided\* +linear\n-.*\nmean +-98.2 +-91.9\n", text)
    assert text.isascii()


def test_no_hits_shows_as_an_upper_bound_and_its_gain_as_undefined():
    result = result_of({"linear": sampled({50: 1000}), "refined": sampled({0: 1, 50: 999})})
    del result["schedules"]  # as for scored counts
    text = render(result)
    assert "<0.0037 (0)" in text
    assert "undefined" in text
    assert "None can be told apart" in text


def test_untrusted_numbers_name_no_winner():
    bad = replace(sampled({0: 1000}, "model-predicted"), trusted=False, reasons=("Too few steps.",))
    text = render(result_of({"linear": sampled({90: 1000}, "model-predicted"), "refined": bad}))
    assert "Too few steps" in text
    assert not re.search(r"\b(win|better|ahead)", text)


def test_the_lead_says_when_the_recommended_outcome_is_not_trusted():
    bad = replace(sampled({0: 1000}, "model-predicted"), trusted=False, reasons=("Too few steps.",))
    assert (
        "(model-predicted) is NOT trusted"
        in render(result_of({"linear": bad})).partition("\n\n")[0]
    )


@pytest.mark.parametrize("constant", [1 / 3, 1e9 / 3])
def test_six_digits_are_shown_and_a_large_constant_hides_no_difference(constant):
    problem = replace(ladder(), offset=constant)
    counts = {"linear": {40: 500, 42: 500}, "refined": {2: 500, 4: 500}}
    outcomes = {name: sampled(shots, problem=problem) for name, shots in counts.items()}
    result = result_of(outcomes, problem, constant)
    result["instance"]["random_mean"] = constant + 63.5
    scored = {key: part for key, part in result.items() if key != "schedules"}
    for text in (render(result), render(scored)):
        figures = re.findall(r"\d[\d.]*", text.replace("0100000", ""))  # less the best string
        assert max(len(figure.replace(".", "").lstrip("0")) for figure in figures) == 6
        assert ("from the optimum" in text) == (constant > 1)
    if constant > 1:
        assert re.findall(r"from the optimum +(\S+) +(\S+)\n", render(result))[:2] == [
            ("+3", "+41"),
            ("+2", "+40"),
        ]
        assert "(a gap of 38)" in text and "(2 from the optimum)" in text


def test_a_variables_name_cannot_steer_the_terminal():
    problem = ladder(names=["\x1b[2J[red]a\nb", *"bcdefg"])
    text = render(result_of({"linear": sampled({1: 5}, problem=problem)}, problem))
    assert r"Set to 1: \x1b[2J[red]a\nb." in text


def test_a_run_without_outcomes_shows_its_schedules():
    result = result_of({}, estimates={"linear": -50.0, "guided": -61.5})
    del result["verdict"]
    assert "-61.5" in render(result)
    assert "Recommended: guided" in render(result)
    assert render({"instance": result["instance"]}) == "N=7, minimised, optimum -100 (certified)"


def test_six_untrusted_outcomes_take_one_line_and_hide_no_recommendation_behind_no_verdict():
    names = ("linear", "equalized", "refined", "tuned", "guided", "optimized")
    outcomes = {
        name: replace(sampled({k: 9}, "model-predicted"), trusted=False, reasons=(f"Off by {k}.",))
        for k, name in enumerate(names)
    }
    result = Result.of(result_of(outcomes))
    for text in (brief.render(result, {}, [], 20), table.render(result)):
        assert text.count("No outcome is trusted. Off by") == 1 and "No verdict" not in text


def test_the_brief_form_keeps_the_advice_the_pair_the_answer_and_the_step_in_any_room():
    problem = ladder(names=[letter * 40 for letter in "abcdefg"])
    shots = {"linear": {127: 90, 63: 10}, "refined": {127: 80, 63: 20}, "guided": {31: 100}}
    result = Result.of(
        result_of({n: sampled(s, problem=problem) for n, s in shots.items()}, problem)
    )
    roomy, tight = (brief.render(result, {}, ["Next, this."], room) for room in (25, 11))
    assert len(tight.splitlines()) <= 11 < len(roomy.splitlines())
    assert re.search(r"Recommended: guided.*\nrefined .*\nlinear .*and 2 more.\nNext", tight, re.S)


def test_a_string_that_is_too_long_for_the_screen_is_left_to_the_report():
    result = Result.of(result_of({"linear": exact({0: 0.1, 9: 0.9})}))
    assert sheets.answer(result, 7).endswith("leftmost: 0000000")
    assert sheets.answer(result, 6).endswith("see the report.")
