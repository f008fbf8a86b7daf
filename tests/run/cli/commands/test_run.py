"""`a2c run` is the command that it prints, and only --submit reaches a device."""

import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from support import stand_in
from support.runs import DATA, figures, manifest, read

QUICK = ["profile=exact", "guide=none", "cem.iterations=2", "wandb.mode=disabled"]
RUN = ["run", "my.qubo", "--depth", "2", *QUICK]
IBM = "a2c.options.IBMBackend"


@pytest.fixture(autouse=True)
def logins(a2c, monkeypatch):
    """No test here may log in, unless it installs the stand-in."""
    shutil.copy(DATA / "n5.qubo", "my.qubo")
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", lambda: pytest.fail("login"))


def printed(output, title):
    return shlex.split(output.partition(title)[2].splitlines()[1])[1:]


def composed(a2c, *arguments):
    ended = a2c(*arguments, "--cfg", "job")
    assert ended.code == 0, ended.err
    return yaml.safe_load(ended.out[ended.out.index("qaoa:\n") :])


def test_the_printed_command_gives_the_same_run(a2c):
    ended = a2c(*RUN, "--sense", "max", "hydra.run.dir=short")
    assert ended.code == 0 and ended.out.startswith("This stands for:")
    assert a2c(*printed(ended.out, "stands for:"), "hydra.run.dir=long").code == 0
    assert figures("short") == figures("long")
    assert manifest("short")["settings"] == manifest("long")["settings"]
    assert read("short")["instance"]["sense"] == "max"


@pytest.mark.parametrize(
    "name", ["a (1), [é].lp", "n=5.lp", "-x.lp", 'it\'s "${HOME}"\\', "2026", "null", "~x"]
)
def test_any_file_name_survives_printing_and_pasting(a2c, name):
    Path("my.qubo").rename(name)
    ended = a2c("run", "seed=1", "--cfg", "job", name)
    settings = a2c(*printed(ended.out, "stands for:"), "--resolve").out
    assert Path(yaml.safe_load(settings)["instance"]["path"]) == Path(name)


@pytest.mark.parametrize(
    ("typed", "kind", "expected"),
    [
        ("--dry-run", "IBM", {"device": "ibm_pittsburgh", "dry_run": True}),
        ("--device IBM-Torino --shots 9", "IBM", {"device": "ibm_torino", "shots": 9}),
        ("--device fez backend.dry_run=True", "IBM", {"device": "ibm_fez", "dry_run": True}),
        ("backend=ibm", "IBM", {"dry_run": True}),
        ("backend.device=ibm_fez", "IBM", {"device": "ibm_fez", "dry_run": True}),
        ("--submit --device ibm_fez", "IBM", {"device": "ibm_fez", "dry_run": False}),
        ("--device FakeTorino", "Fake", {"device": "ibm_torino", "dry_run": False}),
        ("--device fake_torino --dry-run", "Fake", {"dry_run": True}),
        ("--shots 9", "Aer", {"shots": 9}),
    ],
)
def test_flags_choose_the_backend(a2c, typed, kind, expected):
    backend = composed(a2c, "run", *typed.split(), "my.qubo")["backend"]
    assert backend.items() >= (expected | {"_target_": f"a2c.options.{kind}Backend"}).items()


def test_a_device_alone_is_a_dry_run_and_submit_changes_only_that(a2c, monkeypatch):
    arguments = [*RUN, "--device", "ibm_nairobi", "--shots", "64"]
    ended = a2c(*arguments, "hydra.run.dir=dry")
    assert ended.code == 0 and "Forecast" in ended.out and "SPENDS" in ended.out
    assert len((ended.out + ended.err).splitlines()) <= 25
    assert not Path("dry/hardware/jobs.json").exists()
    server = stand_in.install(monkeypatch, "ibm_nairobi")
    assert a2c(*arguments, "--submit").code == 0
    (folder,) = Path().glob("outputs/*/*")
    assert server.jobs and manifest(folder)["status"] == "pending"
    dry = manifest("dry")["settings"]
    assert manifest(folder)["settings"] == dry | {"backend": dry["backend"] | {"dry_run": False}}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("--submit", "needs a device"),
        ("--device ibm_fez --submit --dry-run", "Give one of them"),
        ("--device fake_fez --submit", "--device ibm_fez"),
        ("--device ibm_fez --submit backend.dry_run=true", "contradicts --submit"),
        ("--device ibm_fez backend=aer", "contradicts --device"),
        ("--device ibm_fez backend.device=ibm_torino", "contradicts --device"),
        ("--device ibm_nowhere", "Set --device to one of"),
        ("--dry-run backend=statevector", "contradicts --dry-run"),
        ("qaoa.p=3", "contradicts --depth 2"),
        ("qaoa={p:3}", "contradicts --depth 2"),
        ("instance=n5", "contradicts the file"),
        ("other.qubo", "takes one file"),
        ("--shots 8,16", "Add -m"),
        ("resume=folder", "train resume=folder"),
        ("backend=ibm backend.dry_run=false", "--submit"),
        ("--device ibm_fez ++backend.dry_run=false", "--submit"),
        ("--device ibm_fez ~backend.dry_run", "--submit"),
        ("--device ibm_fez -m backend.dry_run=true,false", "--submit"),
        ("-m backend=aer,ibm", "--submit"),
        (f"backend=aer backend._target_={IBM} ~backend.method ~backend.max_bond", "--submit"),
        ("backend=ibm.yaml", "--submit"),
    ],
)
def test_contradictions_and_ways_around_submit_are_refused(a2c, typed, cause):
    ended = a2c(*RUN, *typed.split())
    in_flags = not any(mark in typed for mark in ("=", "~", "nowhere"))
    assert ended.code == (2 if in_flags else 1) and cause in ended.err
    assert list(Path().iterdir()) == [Path("my.qubo")]


@pytest.mark.parametrize(
    ("preset", "cause"),
    [
        ("defaults: [{override /backend: ibm}]", "--submit"),
        ("hydra: {mode: MULTIRUN, sweeper: {params: {backend: ibm}}}", "--submit"),
        ("resume: folder", "starts from a file"),
    ],
)
def test_a_preset_cannot_submit_either(a2c, preset, cause):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/paid.yaml").write_text(f"# @package _global_\n{preset}\n")
    ended = a2c(*RUN, "--config-dir", "mine", "experiment=paid")
    assert ended.code == 1 and cause in ended.out + ended.err


def test_a_sweep_takes_its_values_from_a_flag(a2c):
    arguments = ["-m", "my.qubo", "--depth", "1,2", "hydra.sweep.dir=sweep", "stop_after=instance"]
    assert a2c("run", *QUICK, *arguments).code == 0
    assert [manifest(f"sweep/{job}")["settings"]["qaoa"]["p"] for job in (0, 1)] == [1, 2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [([], "needs a problem file"), (["absent.lp"], "no file 'absent.lp'"), (["."], "is a folder")],
)
def test_the_file_must_be_one(a2c, words, cause):
    ended = a2c("run", *words)
    assert (ended.code, ended.out) == (1 if words else 2, "") and cause in ended.err
