import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.results import exact, sampled, write_job

from a2c.analysis.report.sweep import Gain, geometric_mean, summarize
from a2c.analysis.report.table import render_sweep
from a2c.errors import A2CError


def gaining(gain):
    return {"linear": exact({0: 0.1, 50: 0.9}), "refined": exact({0: gain / 10, 50: 1 - gain / 10})}


def rows(folder):
    return {(row.case, row.evidence): row for row in summarize(folder).pairs}


def test_the_interval_agrees_with_scipys_bootstrap():
    gains = np.random.default_rng(1).lognormal(0.3, 0.5, 25)
    expected = stats.bootstrap((gains,), stats.gmean, method="percentile", rng=2)
    mean, interval = geometric_mean(gains[:, None])
    assert mean == pytest.approx(stats.gmean(gains))
    assert interval == pytest.approx(list(expected.confidence_interval), rel=0.02)


def test_seeds_are_draws_of_a_case_and_cases_are_also_pooled(tmp_path):
    jobs = [(8, 1, 4), (8, 2, 1), (8, 3, 0.25), (12, 1, 2), (12, 2, 2), (12, 3, 2)]
    for index, (depth, seed, gain) in enumerate(jobs):
        overrides = ["guide=none", f"qaoa.p={depth}", f"instance.seed={seed}"]
        write_job(tmp_path / str(index), overrides, gaining(gain), instance=f"seed {seed}")
    found = rows(tmp_path)
    assert [case for case, _ in found] == ["all", "qaoa.p=8", "qaoa.p=12"]
    shallow, pooled = found["qaoa.p=8", "exact"], found["all", "exact"]
    assert (shallow.wins, shallow.ties, shallow.losses) == (1, 1, 1)
    assert shallow.gains["1.00"].value == pytest.approx(1)
    assert (pooled.runs, pooled.instances) == (6, 3)
    assert pooled.gains["1.00"].value == pytest.approx(2**0.5)
    assert found["qaoa.p=12", "exact"].gains["mean"].value == pytest.approx(45 / 40)


def test_repeats_of_one_instance_give_no_interval(tmp_path):
    for seed in (1, 2, 3):
        write_job(tmp_path / str(seed), [f"seed={seed}"], gaining(seed), instance="same")
    assert rows(tmp_path)["all", "exact"].gains["1.00"].interval is None


def test_evidence_stays_apart_and_untrusted_or_hitless_runs_enter_no_gain(tmp_path):
    hitless, lucky = (sampled({k: 500, 90: 500}, "model-predicted") for k in (80, 0))
    write_job(tmp_path / "0", [], gaining(3))
    write_job(tmp_path / "1", [], {"linear": hitless, "refined": lucky})
    write_job(tmp_path / "2", [], {"linear": lucky, "refined": replace(lucky, trusted=False)})
    found = rows(tmp_path)
    assert found["all", "exact"].runs == 1
    model = found["all", "model-predicted"]
    assert (model.wins, model.ties, model.untrusted) == (1, 0, 1)
    assert model.gains["1.00"] == Gain(None, None, left_out=1)


def test_failed_killed_and_damaged_jobs_are_listed_and_the_rest_counted(tmp_path):
    write_job(tmp_path / "0", ["qaoa.p=8"], gaining(2))
    write_job(tmp_path / "1", ["qaoa.p=0"], error="qaoa.p is 0.")
    write_job(tmp_path / "2", ["qaoa.p=9"])
    for name, text in (("3", '{"format": 1, "outc'), ("10", '{"format": 1, "outcomes": {"a": 1}}')):
        shutil.copytree(tmp_path / "0", tmp_path / name)
        (tmp_path / name / "result.json").write_text(text)
    summary = summarize(tmp_path)
    assert [job.folder for job in summary.jobs if job.error] == ["1", "2", "3", "10"]
    text = render_sweep(summary)
    assert "5 jobs: 1 finished, 4 failed" in text
    assert "Job 1 (qaoa.p=0) failed: qaoa.p is 0." in text


def test_a_failed_job_that_was_resumed_counts(tmp_path):
    write_job(tmp_path / "0", [], gaining(2), error="The disk was full.")
    assert rows(tmp_path)["all", "exact"].wins == 1


def test_a_folder_without_runs_is_refused(tmp_path):
    with pytest.raises(A2CError, match="neither a run nor a sweep"):
        summarize(tmp_path)


def test_a_few_hits_give_no_gain(tmp_path):
    write_job(
        tmp_path / "0",
        [],
        {"linear": sampled({0: 1, 50: 999}), "refined": sampled({0: 2, 50: 998})},
    )
    assert rows(tmp_path)["all", "hardware"].gains["1.00"].value is None
