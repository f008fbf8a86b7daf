import logging
import re
from pathlib import Path

import numpy as np
import pytest
from support.runs import EXACT, TWIN

from a2c.hardware.backends import FakeBackend
from a2c.problem.ansatz import Ansatz
from a2c.problem.generate import generate
from a2c.problem.model import Model
from a2c.profile.learned import TwinProfile
from a2c.progress import roughly
from a2c.schedule.cem import CrossEntropy
from a2c.schedule.ramp import Schedule
from a2c.search.free import AutoGuide
from a2c.stages import duration
from a2c.stages.backends import Auto
from a2c.stages.duration import SETTINGS, Remaining
from a2c.stages.method import Method
from a2c.stages.pipeline import STAGES, Pipeline
from a2c.stages.posing import Posed
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.settings import TwinSettings

ALL = ("instance", *STAGES)


def remaining(problem, depth=12, due=ALL, trained=None, **groups):
    usual = {"model": TwinRecipe(), "trainer": Cluster(), "profile": TwinProfile()}
    usual |= {"cem": CrossEntropy(), "guide": AutoGuide(), "backend": Auto()}
    method = Method(Schedule.linear(depth, 0.6, 0.3), 88, (usual | groups).get)
    return Remaining(
        Pipeline(method, Posed(problem, Ansatz.of(problem.ising()), Model.of(problem)), None),
        due,
        trained or {},
    )


def total(work):
    return sum(work.seconds().values())


@pytest.mark.parametrize(("n", "whole", "schedules"), [(20, 56, 32), (156, 157, 55)])
def test_the_published_runs_are_within_a_factor_of_three(n, whole, schedules):
    stages = remaining(generate(n, 88)).seconds()
    assert whole / 3 < sum(stages.values()) < 3 * whole
    assert schedules / 3 < stages["schedule"] < 3 * schedules


@pytest.mark.parametrize(("n", "measured"), [(50, 0.23), (156, 0.49), (500, 2.47), (1560, 21.7)])
def test_a_twins_layer_is_near_its_benchmark(n, measured):
    ising = generate(n, 0, density=6 / n).ising()
    assert measured / 2 < TwinSettings(region=0).price(ising, 1).training < 2 * measured


def test_only_what_remains_is_counted():
    problem = generate(156, 88)
    whole = remaining(problem).seconds()
    resumed = remaining(problem, due=("training", "profile"), trained={"linear": 9}).seconds()
    assert list(resumed) == ["training", "profile"]
    assert resumed["training"] == pytest.approx(whole["training"] / 4, rel=0.02)


def test_a_very_long_run_warns_and_names_only_the_ways_that_help(caplog):
    with caplog.at_level(logging.INFO, "a2c"):
        remaining(generate(1000, 0, density=0.05), depth=40).announce()
    estimate, warning = (r for r in caplog.records if r.name == duration.log.name)
    assert (estimate.levelname, warning.levelname) == ("INFO", "WARNING")
    ways = re.findall(r"^  (.*):", warning.getMessage(), re.M)
    assert ways[:2] == ["backend=none", "backend=none profile=semiclassical"]


def test_the_ways_keep_a_circuit_backend_and_a_resumed_runs_settings():
    noisy = remaining(generate(11, 0), backend=FakeBackend())
    assert [way for way, _ in noisy.quicker(SETTINGS)] == ["stop_after=schedule"]
    resumed = remaining(generate(500, 0), due=STAGES)
    ((way, seconds),) = resumed.quicker(())
    assert way == "stop_after=schedule"
    assert seconds == total(remaining(generate(500, 0), due=STAGES[:-1]))


def test_the_estimate_comes_before_the_reference_search_and_reaches_the_log(a2c, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    assert "Rough estimate" not in a2c("train", *EXACT, "hydra.run.dir=short").out
    monkeypatch.setattr("a2c.stages.posing.find_optimum", stop)
    ended = a2c("train", *TWIN, "instance.n=40", "instance.certify_seconds=7200", "hydra.run.dir=r")
    line = "will take 2 hours on two CPU cores, mostly for the reference optimum."
    assert line in ended.out and line in Path("r/run.log").read_text()
    assert "is a long time" in ended.err and "quicker" not in ended.err


def test_a_rough_time_has_one_digit():
    times = np.array([43, 100, 1700, 4 * 3600, 86400 * 12])
    words = ["40 seconds", "2 minutes", "30 minutes", "4 hours", "10 days"]
    assert [*map(roughly, times)] == words
