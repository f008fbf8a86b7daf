import csv
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread
from support.results import exact, write_job, write_run
from support.runs import DATA, read

from a2c.analysis.report.evidence import checks
from a2c.analysis.report.page import save_figure, write_report
from a2c.errors import A2CError
from a2c.run.cli import main

NAME = '=1+1<img src=x onerror="document.title=1"></title><script>document.title=2</script>$x^{$'

# Loads the report at a phone's width, and leaves what it sees where --dump-dom prints it.
INSPECTOR = """<iframe src="report.html" width="360" onload="
const page = this.contentDocument, all = (query) => [...page.querySelectorAll(query)];
document.body.textContent = JSON.stringify({
  title: page.title,
  sections: all('section').map((section) => section.id),
  lead: all('.lead')[0].innerText,
  verdict: all('.summary')[0].innerText,
  chosen: all('#verdict th.chosen').map((cell) => cell.innerText),
  edge: Math.max(...all('#verdict .chosen, .angles[open] td').map(
    (cell) => cell.getBoundingClientRect().right)),
  width: page.documentElement.clientWidth,
  copied: all('.angles[open] table')[0].innerText,
  variables: all('#solution code').map((code) => code.textContent),
  plots: all('img').map((image) => image.naturalWidth),
  answer: all('.answer')[0].textContent,
  histogram: all('#distributions img')[0].getBoundingClientRect().top,
  unfolded: all('.diagnostic[open], #glossary[open]').length,
  scripts: all('script').length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    write_run(folder, NAME)
    write_report(folder)
    return folder


def table(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_a_browser_shows_the_page_on_its_own_with_names_as_text(run, tmp_path):
    shutil.copy(run / "report.html", tmp_path)
    (tmp_path / "inspect.html").write_text(INSPECTOR)
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "inspect.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))
    assert seen["sections"] == [
        *("verdict", "angles", "profile", "schedules", "paired"),
        *("training", "validation", "hardware", "record"),
    ]
    assert seen["verdict"].startswith("guided wins")
    assert (seen["title"], seen["variables"], seen["scripts"]) == (f"{NAME} · A2C", [NAME], 0)
    assert seen["answer"].endswith(f"Set to 1: {NAME}.") and seen["unfolded"] == 0
    assert len(seen["plots"]) == 10 and seen["histogram"] < 900
    assert min(seen["plots"]) > 0
    assert seen["overflow"] == 0
    assert (seen["lead"], seen["chosen"]) == ("Recommended: guided (our extension)", ["guided*"])
    assert 0 < seen["edge"] <= seen["width"] <= 360
    assert seen["copied"].splitlines() == ["layer\tgamma\tbeta", "1\t0.3\t0.3", "2\t0.6\t0.15"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A folder of format 1 that has lost a circuit, and its page."""
    folder = shutil.copytree(DATA / "run_format_1", tmp_path_factory.mktemp("moved") / "run")
    (folder / "schedules/circuits/equalized.qasm").unlink()
    return folder, html.unescape(write_report(folder).read_text(encoding="utf-8"))


def test_the_page_links_the_circuits_that_exist(released):
    links = set(re.findall(r'href="([^"#]+)"', released[1]))
    assert all((released[0] / link).is_file() and not link.startswith("/") for link in links)
    names = ("linear", "refined", "tuned", "guided")
    assert {link for link in links if "circuits" in link} == {
        f"schedules/circuits/{name}.qasm" for name in names
    }


def test_copied_angles_give_the_reported_mean_in_the_stated_convention(released):
    from qiskit.circuit.library import qaoa_ansatz
    from qiskit.quantum_info import SparsePauliOp, Statevector

    folder, page = released
    copied = {}
    exec(re.search("<pre>(.*?)</pre>", page, re.S)[1], copied)
    terms, bits = read(folder, "instances/problem.json"), np.arange(32)[:, None] >> range(5) & 1
    costs = bits @ terms["linear"] + bits[:, terms["pairs"]].prod(axis=2) @ terms["quadratic"]
    circuit = qaoa_ansatz(SparsePauliOp.from_operator(np.diag(costs)), reps=2)
    assert "pass γ / scale and −β" in page
    angles = np.r_[-np.array(copied["beta"]), np.array(copied["gamma"]) / copied["scale"]]
    mean = Statevector(circuit.assign_parameters(angles)).probabilities() @ costs
    assert mean == pytest.approx(read(folder)["outcomes"]["tuned"]["mean"], abs=1e-9)


def test_only_the_angles_have_more_than_six_digits(released):
    text = re.sub(r'<section id="angles">.*?</section>|<[^>]*>', " ", released[1], flags=re.S)
    assert "-21.8307 " in text
    assert not re.findall(r"[1-9](?:\.?\d){6}", text)


@pytest.mark.parametrize(
    ("name", "value", "passed", "expected"),
    [
        ("fidelity", 0.9, True, "at least 0.5"),
        ("fidelity", 0.1, False, "at least 0.5"),
        ("fidelity", None, False, "at least 0.5"),
        ("r_hat", 0.9, False, "at most 0.5"),
        ("r_hat", 0.1, True, "at most 0.5"),
        ("r_hat", 0.5, True, "at most 0.5"),
    ],
)
def test_a_tolerance_is_a_floor_or_a_ceiling(name, value, passed, expected):
    check = {"name": name, "value": value, "tolerance": 0.5, "passed": passed}
    assert checks({"checks": [check]}).rows[0][-1] == expected


def test_the_page_escapes_names_and_loads_nothing(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert all(source.startswith("data:") for source in re.findall(r'<\w+ src="([^"]*)', page))


def test_csv_files_keep_numbers_whole_and_formulas_inert(run):
    assert table(run / "analysis/solution.csv")[0] == {"variable": f"'{NAME}", "value": "1"}
    guided = table(run / "analysis/outcomes.csv")[-1]
    assert (float(guided["mean"]), guided["p99_count"]) == (pytest.approx(-95.4), "100")
    assert len(table(run / "analysis/paired.csv")) == 4 * 6


def test_the_figure_is_a_picture_with_four_panels(run, tmp_path):
    save_figure(run, tmp_path / "figure.png")
    pixels = imread(tmp_path / "figure.png")
    assert pixels.shape[:2] == (990, 1500)
    assert pixels[:495, :750].std() > 0.01 < pixels[495:, 750:].std()
    with pytest.raises(A2CError, match=r"\.png, \.svg or \.pdf"):
        save_figure(run, tmp_path / "figure.docx")


def test_a_sweeps_report_lists_failures_and_keeps_settings_as_text(tmp_path, capsys):
    outcomes = {"linear": exact({0: 0.1, 9: 0.9}), "refined": exact({0: 0.2, 9: 0.8})}
    write_job(tmp_path / "0", [NAME], outcomes)
    write_job(tmp_path / "1", ["qaoa.p=0"], error=NAME)
    assert main(["report", str(tmp_path)]) == 0
    assert "1 finished, 1 failed" in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert f"Failed: {NAME}" in html.unescape(page)
    assert table(tmp_path / "analysis/jobs.csv")[1]["error"] == f"'{NAME}"
    assert float(table(tmp_path / "analysis/gains.csv")[0]["gain"]) == pytest.approx(2)


def test_a_run_that_reached_no_stage_still_has_a_page(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 1, "status": "interrupted"}')
    assert "Status: interrupted" in write_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 1, "inst', "not JSON"),
        ("[]", "not the result"),
        ('{"format": 4}', "newer than this release"),
        ('{"format": 1, "outcomes": {"linear": {}}}', "damaged"),
    ],
)
def test_a_bad_result_gets_a_clear_error_and_leaves_the_old_page(tmp_path, content, message):
    (tmp_path / "result.json").write_text(content)
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(A2CError, match=message):
        write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "old"
