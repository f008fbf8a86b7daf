"""What the first release named must keep working, though most of it has moved."""

import shutil
from importlib import import_module
from pathlib import Path

import pytest
from support.runs import DATA, EXACT, SMALL, manifest, read

from a2c import options

TARGETS = [
    *(f"hardware.backends.{name}Backend" for name in ("Aer", "Fake", "IBM")),
    *(f"run.backends.{name}" for name in ("Auto", "Statevector", "Twin")),
    *(f"run.instances.{name}" for name in ("File", "Generated", "Native")),
    *("profile.exact.ExactProfile", "profile.semiclassical.SemiclassicalProfile"),
    *("profile.learned.TwinProfile", "profile.paper.PaperProfile"),
    *("schedule.cem.CrossEntropy", "simulate.guide.SemiclassicalGuide"),
    *("twin.cluster.Cluster", "twin.paper.PaperRecipe", "twin.recipe.TwinRecipe"),
]
OTHERS = [
    *("run.parts.ProfileSource", "run.backends.Backend", "twin.segments.Recipe"),
    *("run.sweep.Watcher", "run.cli.main"),
]
# Written against the first release alone.
OWN_CLASSES = """
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.run.backends import Statevector
from a2c.twin.recipe import TwinRecipe


@dataclass(frozen=True)
class Flat:
    trains: ClassVar[bool] = False
    hardness: Hardness = field(default_factory=Hardness)

    def check(self, ising, ramp):
        pass

    def measure(self, ising, ramp, seed, twin=None):
        moments = Moments.from_deviations(ramp, np.ones(ramp.depth), np.ones(ramp.depth))
        return Profile("flat", ramp, moments, self.hardness.density(ramp, moments))


@dataclass(frozen=True)
class LinearOnly:
    def check(self, problem, ising, ramp):
        Statevector().check(problem, ising, ramp)

    def run(self, problem, ising, schedules, seed, folder):
        return Statevector().run(problem, ising, {"linear": schedules["linear"]}, seed, folder)


@dataclass(frozen=True)
class Model(TwinRecipe):
    pass
"""


def find(path):
    module, _, name = f"a2c.{path}".rpartition(".")
    return getattr(import_module(module), name)


@pytest.mark.parametrize("path", TARGETS)
def test_a_released_target_is_the_class_of_its_stable_name(path):
    stable = options.stable_name(f"a2c.{path}")
    assert find(path) is find(stable.removeprefix("a2c.")) and stable.startswith("a2c.options.")
    assert options.first_name(stable) == f"a2c.{path}"


@pytest.mark.parametrize("path", OTHERS)
def test_a_released_name_can_be_imported(path):
    assert find(path).__name__ == path.rpartition(".")[2]


def test_a_users_own_profile_backend_and_model_run(a2c, monkeypatch, tmp_path):
    Path("own_classes.py").write_text(OWN_CLASSES)
    monkeypatch.syspath_prepend(tmp_path)
    own = ["profile._target_=own_classes.Flat", "backend._target_=own_classes.LinearOnly"]
    assert a2c("train", *EXACT, *own, "hydra.run.dir=run").code == 0
    assert (read("run")["profile"]["source"], list(read("run")["outcomes"])) == ("flat", ["linear"])
    model = ["model=backbone", "model.samples=256", "model._target_=own_classes.Model"]
    assert a2c("train", *SMALL, *model, "backend=twin", "hydra.run.dir=twin").code == 0
    assert min(read("twin")["validation"]["fidelity"]) > 0.99


def test_a_new_folder_stores_stable_names_whatever_was_typed(a2c):
    typed = "profile._target_=a2c.profile.exact.ExactProfile"
    assert a2c("train", *EXACT, typed, "stop_after=instance", "hydra.run.dir=run").code == 0
    groups = [v for v in manifest("run")["settings"].values() if isinstance(v, dict)]
    assert all(group.get("_target_", "a2c.options.").startswith("a2c.options.") for group in groups)


def test_the_command_of_a_released_folder_still_continues_it_and_keeps_its_id(a2c):
    command = [
        "instance=n5",
        "qaoa.p=2",
        "cem.iterations=2",
        "guide.steps=3",
        "wandb.mode=disabled",
    ]
    shutil.copytree(DATA / "run_format_1", "old")
    ended = a2c("train", *command, "hydra.run.dir=old")
    assert ended.code == 0, ended.err
    assert a2c("verify", "old").code == 0
    same = ["guide=semiclassical", "~model.region", "~profile.patience"]  # they came later
    a2c("train", *command, *same, "stop_after=instance", "hydra.run.dir=new")
    assert read("new")["id"] == read("old")["id"] == read(DATA / "run_format_1")["id"]
