import json
import shutil
from pathlib import Path

import pytest
from support.runs import DATA, EXACT, TWIN, manifest, read

from a2c.run import ending
from a2c.run.cli import main
from a2c.run.folder import layout
from a2c.run.folder.archive import Archive, sha256


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ending, "report", lambda folder: None)
        assert main(["train", *TWIN, f"hydra.run.dir={folder}"]) == 0
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def forge(folder, name, keys, change):
    """Change one figure and mend every hash, so that only a recomputation can tell."""
    content = holder = read(folder, name)
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = change(holder[keys[-1]])
    (folder / name).write_text(json.dumps(content))
    archive = Archive.open(folder)
    for path, entry in archive.manifest.files.items():
        entry.sha256 = sha256(folder / path)
        entry.parents = {parent: sha256(folder / parent) for parent in entry.parents}
    archive.manifest.result_sha256 = sha256(folder / "result.json")
    archive.save()


def test_a_moved_run_is_intact_and_verify_writes_nothing(a2c, run):
    before = {path: path.stat().st_mtime_ns for path in run.rglob("*")}
    ended = a2c("verify", run)
    assert ended.code == 0 and "another" not in ended.out, ended.out
    assert {path: path.stat().st_mtime_ns for path in run.rglob("*")} == before
    assert all((run / name).is_dir() for name in layout.DIRECTORIES)


def test_every_changed_or_missing_file_is_named(a2c, run):
    names = [*manifest(run)["files"], "result.json"]
    for name in names[::2]:
        (run / name).write_bytes((run / name).read_bytes() + b" ")
    for name in names[1::2]:
        (run / name).unlink()
    (run / "exact/extra.npz").touch()
    ended = a2c("verify", run)
    assert ended.code == 1 and "exact/extra.npz is not in the manifest" in ended.out
    assert all(f"{name} has changed" in ended.out for name in names[::2])
    assert all(f"{name} is missing" in ended.out for name in names[1::2])


@pytest.mark.parametrize(
    ("name", "keys", "named"),
    [
        ("instances/ising.json", ["fields", 0], "ising.json.fields[0]"),
        ("instances/reference.json", ["value"], "reference.json: value"),
        ("profiles/profile.json", ["energy_variance", 1], "energy_variance[1]"),
        ("profiles/profile.json", ["density", 0], "density[0]"),
        ("schedules/nodes.json", ["refined", "nodes", 1], "refined.nodes[1]"),
        ("schedules/nodes.json", ["refined", "nodes", 2], "do not rise strictly"),
        ("schedules/angles.json", ["linear", "gamma", 1], "linear.gamma[1]"),
        ("analysis/outcomes.json", ["outcomes", "refined", "mean"], "refined.mean"),
        (
            "result.json",
            ["outcomes", "linear", "success", "0.95", "probability"],
            "0.95.probability",
        ),
    ],
)
def test_a_forged_figure_is_found_by_recomputing(a2c, run, name, keys, named):
    forge(run, name, keys, lambda value: value * 1.001)
    ended = a2c("verify", run)
    assert ended.code == 1 and named in ended.out
    assert ended.out.startswith("ok")


def test_a_recommendation_is_recomputed_unless_older_rules_made_it(a2c, run):
    old = shutil.copytree(DATA / "run_format_2", Path("old"))
    for folder in (run, old):
        for name in (layout.OUTCOMES, layout.RESULT):
            forge(folder, name, ["verdict", "recommendation", "schedule"], lambda _: "another")
    assert "verdict.recommendation.schedule is 'another'" in a2c("verify", run).out
    ended = a2c("verify", old)
    assert ended.code == 0 and "recommendation follows the rules of format 2" in ended.out
    forge(old, layout.OUTCOMES, ["verdict", "winner"], lambda _: "linear")
    assert "verdict.winner is 'linear'" in a2c("verify", old).out


def test_counts_must_add_up(a2c):
    a2c("train", *EXACT, "backend=aer", "backend.shots=64", "hydra.run.dir=run")
    name = "hardware/attempt-1/counts/linear-1.json"
    forge(Path("run"), name, ["counts", min(read("run", name)["counts"])], lambda n: n + 1)
    assert "do not add up" in a2c("verify", "run").out


def test_outcomes_that_predate_the_freeze_are_found(a2c, run):
    archive = Archive.open(run)
    archive.manifest.stages["outcomes"].started = archive.manifest.stages["profile"].started
    archive.save()
    assert "outcomes stage started before the schedule stage" in a2c("verify", run).out


def test_an_edited_manifest_is_found(a2c, run):
    (run / layout.MANIFEST).write_text(json.dumps(manifest(run) | {"sittings": []}))
    assert "manifest.json has been edited" in a2c("verify", run).out
    assert "has been edited" in a2c("train", f"resume={run}").err


def test_a_folder_cannot_name_code_to_import(a2c, run):
    archive = Archive.open(run)
    archive.manifest.settings["profile"]["_target_"] = "this.s"
    archive.save()
    for ended in (a2c("verify", run), a2c("train", f"resume={run}")):
        assert ended.code == 1 and "not part of a2c" in ended.out + ended.err
        assert "Zen of Python" not in ended.out


@pytest.mark.parametrize("name", [layout.MANIFEST, layout.RESULT])
def test_a_newer_format_is_refused(a2c, run, name):
    (run / name).write_text(json.dumps({"format": layout.FORMAT + 1}))
    for command in (["verify", run], ["collect", run], ["train", f"resume={run}"]):
        assert "Upgrade a2c" in a2c(*command).err


@pytest.mark.parametrize("number", range(1, layout.FORMAT + 1))
def test_a_run_of_each_format_still_opens(a2c, number):
    """A released fixture is never made again: later releases must read it as it is."""
    fixture = DATA / f"run_format_{number}"
    shutil.copytree(fixture, "old")
    ended = a2c("verify", "old")
    assert ended.code == 0, ended.out
    assert a2c("report", "old").code == a2c("train", "resume=old").code == 0
    assert a2c("train", "reuse=old", "wandb.mode=disabled", "hydra.run.dir=new").code == 0
    means = [read(folder)["outcomes"]["refined"]["mean"] for folder in (fixture, "new")]
    assert means[0] == pytest.approx(means[1])
