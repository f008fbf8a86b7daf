import re
from dataclasses import replace

from support.results import exact, ladder, result_of, sampled

from a2c.analysis.report.table import render


def test_the_table_ends_with_the_recommendation_and_labels_the_extension():
    text = render(result_of({"linear": exact({0: 0.1, 9: 0.9}), "guided": exact({0: 0.8, 9: 0.2})}))
    assert "guided wins on P(optimum), 0.800 against 0.100 for linear (x8)." in text
    assert "Our extension" in text
    assert text.splitlines()[-1].startswith("Recommended: guided (our extension).")
    assert text.isascii()


def test_no_hits_shows_as_an_upper_bound_and_its_gain_as_undefined():
    text = render(result_of({"linear": sampled({50: 1000}), "refined": sampled({0: 1, 50: 999})}))
    assert "<0.0037 (0)" in text
    assert "undefined" in text
    assert "None can be told apart" in text


def test_untrusted_numbers_name_no_winner():
    bad = replace(sampled({0: 1000}, "model-predicted"), trusted=False, reasons=("Too few steps.",))
    text = render(result_of({"linear": sampled({90: 1000}, "model-predicted"), "refined": bad}))
    assert "Too few steps" in text
    assert not re.search(r"\b(win|better|ahead)", text)


def test_a_variables_name_cannot_steer_the_terminal():
    problem = ladder(names=["\x1b[2J[red]a\nb", *"bcdefg"])
    text = render(result_of({"linear": sampled({1: 5}, problem=problem)}, problem))
    assert r"Set to 1: \x1b[2J[red]a\nb." in text


def test_a_run_without_outcomes_shows_its_schedules():
    result = result_of({}, estimates={"linear": -50.0, "tuned": -61.5})
    del result["verdict"]
    assert "-61.5" in render(result)
    assert "Recommended: tuned" in render(result)
    assert render({"instance": result["instance"]}) == "N=7, minimised, optimum -100 (certified)"
