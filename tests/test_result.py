import base64
import io
import re
import sys
from dataclasses import replace

import dimod
import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from qiskit.quantum_info import Statevector

import a2c

MARKUP = "<script>alert(1)</script>"
MODEL = dimod.BQM({MARKUP: -2, "milk": -1, "lemon": -1.5}, {("milk", "lemon"): 4}, 0, "BINARY")
QUICK = {"p": 2, "profile": "exact", "cem": "none"}


@pytest.fixture(scope="module")
def design():
    return a2c.design(MODEL, **QUICK)


@pytest.fixture(scope="module")
def html(design):
    return design._repr_html_()


def rows(html):
    return [
        [cell.strip() for cell in re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row, re.S)]
        for row in re.findall(r"<tr\b.*?</tr>", html, re.S)
    ]


def picture(html):
    (encoded,) = re.findall(r'<img src="data:image/png;base64,([^"]+)"', html)
    return imread(io.BytesIO(base64.b64decode(encoded)))


def test_the_table_holds_the_means_of_the_circuits_and_marks_our_schedules(design, html):
    header, *body = rows(html)
    table = {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in body}
    assert set(header[1:]) == {"linear", "equalized", "refined", "tuned*", "guided*", "optimized*"}
    assert set(table["evidence"].values()) == {"exact"}
    assert "not in the paper" in html and f"Recommended: {design.recommended}" in html
    strings = np.arange(8)[:, None] >> np.arange(3) & 1
    costs = MODEL.energies((strings, design.problem.names))
    for name, shown in table["mean"].items():
        state = Statevector(design.circuit(name.rstrip("*"), measure=False))
        assert float(shown) == pytest.approx(state.probabilities() @ costs, abs=1e-3)


def test_printing_adds_the_same_table_to_the_summary(design, html):
    text = str(design)
    assert text.startswith(repr(design)) and text.count("Recommended:") == 1
    (means,) = (row for row in rows(html) if row[0] == "mean")
    (printed,) = (line.split() for line in text.splitlines() if line.startswith("mean "))
    assert sorted(printed) == sorted(means)


def test_a_name_stays_text(html):
    assert "<script" not in html and "&lt;script&gt;alert(1)" in html


def test_the_style_reaches_nothing_else_and_sets_no_text_colour(html):
    (style,) = re.findall(r"<style>(.*?)</style>", html, re.S)
    selectors = [part for group in re.findall(r"([^{}]+)\{", style) for part in group.split(",")]
    assert selectors and all(part.split()[0] == ".a2c-design" for part in selectors)
    assert set(re.findall(r"[ {]color: ([^;]+)", style)) <= {"inherit"}


def test_a_dark_plot_style_is_neither_used_nor_changed(design, html, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # importing it would now fail
    with matplotlib.rc_context({"figure.facecolor": "black", "savefig.transparent": True}):
        before = matplotlib.rcParams.copy()
        drawn = picture(design._repr_html_())
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert drawn[0, 0].tolist() == [1, 1, 1, 1] and np.array_equal(drawn, picture(html))
    assert list(tmp_path.iterdir()) == []


def test_an_untrusted_outcome_is_marked_with_its_reason(design):
    doubted = design.outcomes["linear"] | {"trusted": False, "reasons": ["Its loops are short."]}
    changed = replace(design, outcomes=design.outcomes | {"linear": doubted})
    for shown in (changed._repr_html_(), str(changed)):
        assert "linear is not trusted. Its loops are short." in shown


@pytest.mark.parametrize("guide", ["none", "auto"])
def test_without_outcomes_it_shows_the_angles(guide, html):
    design = a2c.design(MODEL, backend="none", guide=guide, **QUICK)
    bare = design._repr_html_()
    assert "no outcomes" in bare and f"Recommended: {design.recommended}" in bare
    assert {row[0].rstrip("*") for row in rows(bare)[1:]} == set(design.schedules)
    assert 2 * len(picture(bare)) == len(picture(html))
    assert all(f"\n{name}" in str(design) for name in design.schedules)
