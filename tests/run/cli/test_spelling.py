"""Guessed and abbreviated words are refused, and the command that is offered works."""

import shlex
import sys
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from support.runs import TRAIN, shell

from a2c.run.cli import config_tree

RUNS = ("run", "train")
FILE = "instance=file instance.path=my.qubo"
DRY = "backend=ibm backend.device=ibm_torino backend.dry_run=true"

GUESSES = {
    "my.qubo": "run my.qubo",
    "my.qubo p=4 --dev ibm_fez": "run my.qubo --depth 4 --device ibm_fez",
    "--depth 4 my.qubo": "run --depth 4 my.qubo",
    "instance=n5": "train instance=n5",
    "forcast my.qubo --depth 4": "forecast my.qubo --depths 4",
    "forecast my.qubo p=3,4 --js": "forecast my.qubo --depths 3,4 --json",
    "score my.qubo counts.json --bit left": "score my.qubo counts.json --bit-order left",
    "run problem=my.qubo --dry": "run my.qubo --dry-run",
    "run my.qubo backend=ibm_torino -p 4": "run my.qubo --device ibm_torino --depth 4",
    "run my.qubo --seed 3": "run my.qubo seed=3",
    "train my.qubo": f"train {FILE}",
    "train instance=my.qubo": f"train {FILE}",
    "train 'instance=a,b.lp'": "train instance=file 'instance.path=\"a,b.lp\"'",
    **dict.fromkeys(
        (f"train {guess}" for guess in ("--p 4", "-p 4", "-p4", "--depth=4", "p=4", "+p=4")),
        "train qaoa.p=4",
    ),
    "train qaoa.depth=4 sead=1": "train qaoa.p=4 seed=1",
    "train shots=1000": "train backend=aer backend.shots=1000",
    "train backend=tensor backend.shots=9": "train backend=aer backend.shots=9",
    "train Backend=AER": "train backend=aer",
    "train backend=ibm_torino": f"train {DRY}",
    "train device=IBM_Torino dry_run=false": f"train {DRY}",
    "train --device torino": f"train {DRY}",
    "train device=gpu": "train trainer.accelerator=cuda",
    "train backend=IBM": "train backend=ibm backend.dry_run=true",
    "train backend=FakeTorino": "train backend=fake_pittsburgh backend.device=ibm_torino",
    "train instance=n7": "train instance=n20 instance.n=7",
    "train --cf job": "train --cfg job",
}


@pytest.fixture
def files(a2c):
    for name in ("my.qubo", "a,b.lp"):
        Path(name).touch()
    return set(Path().iterdir())


@pytest.mark.parametrize(("typed", "meant"), GUESSES.items(), ids=GUESSES)
def test_a_guess_gets_its_spelling_and_leaves_nothing_behind(a2c, files, typed, meant):
    ended = a2c(*shlex.split(typed))
    only_settings = typed.startswith(RUNS) and " -" not in typed
    assert (ended.code, ended.out) == (1 if only_settings else 2, "")
    assert shlex.split(ended.err.splitlines()[-1])[1:] == shlex.split(meant)
    assert set(Path().iterdir()) == files


@pytest.mark.parametrize("meant", sorted({m for m in GUESSES.values() if m.startswith(RUNS)}))
def test_an_offered_command_composes_and_spends_no_device_time(a2c, files, meant):
    ended = a2c(*shlex.split(meant), "--cfg", "job")
    assert ended.code == 0, ended.err
    backend = yaml.safe_load(ended.out[ended.out.index("qaoa:\n") :])["backend"]
    assert "IBM" not in backend["_target_"] or backend["dry_run"]


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ("train --conf mine", "--config-dir"),
        ("train --package qaoa", "Add --cfg job"),
        ("train --resolve", "Add --cfg job"),
        ("train -m --cfg job", "only one of"),
        ("train -m p=4,8", "qaoa.p=4,8"),
        ("train samples=100", "model.samples, profile.samples"),
        ("train profile.hardness.epsilom=1", "profile.hardness.epsilon"),
        ("train --config-dir . depth=4", "qaoa.p"),
        ("train --token hunter2", "QISKIT_IBM_TOKEN"),
        ("train p=4 +backend.token=hunter2", "QISKIT_IBM_TOKEN"),
        ("train seed=-1", "seed is -1"),
        ("train seed=-1 hydra.run.dir=new/run", "seed is -1"),
        ("run my.qubo --device ibm_fez --no-submit", "spends device time"),
        ("collect folder --re", "spends device time"),
        ("verify folder --all", "Its flags are --help"),
        ("--vers", "--version"),
        ("solve", "Use one of: run"),
    ],
)
def test_other_mistakes_name_the_way_out(a2c, files, typed, answer):
    ended = a2c(*shlex.split(typed))
    in_settings = typed.startswith("train") and "=" in typed
    assert ended.code == (1 if in_settings else 2)
    assert answer in ended.err and "hunter2" not in ended.err
    assert set(Path().iterdir()) == files


def test_hydras_own_flags_work_among_the_settings(a2c):
    ended = a2c("train", "qaoa.p=3", "-c", "job", "qaoa.delta_beta=0.1", "-p", "qaoa", "--resolve")
    assert yaml.safe_load(ended.out).items() >= {"p": 3, "delta_beta": 0.1}.items()


def test_an_option_from_hydras_store_is_not_taken_for_a_guess(a2c, monkeypatch):
    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", dict(store.repo))
    store.store("mine", {"colour": "red"}, group="backend")
    assert "blue" in a2c("train", "backend=mine", "backend.colour=blue", "--cfg", "job").out


@pytest.mark.parametrize(("group", "option"), [("instance", "n5"), ("model", "large")])
def test_the_tree_holds_the_settings_that_hydra_composes(group, option):
    with initialize_config_dir(str(config_tree.CONF), version_base="1.3"):
        composed = compose("config", [f"{group}={option}"])[group]
    assert config_tree.settings_of(group, option) == {f"{group}.{k}": composed[k] for k in composed}


@pytest.mark.parametrize(
    ("typed", "usage", "code"),
    [("", "a2c [-h]", 2), ("help", "a2c [-h]", 0), ("help run", "a2c run FILE", 0)],
)
def test_no_command_and_the_word_help_give_the_help(a2c, capsys, typed, usage, code):
    with pytest.raises(SystemExit) as ended:
        a2c(*typed.split())
    printed = capsys.readouterr()
    assert ended.value.code == code and f"usage: {usage}" in (printed.err if code else printed.out)


def test_the_script_refuses_an_abbreviation_before_it_imports_numpy(tmp_path):
    ended = shell(sys.executable, "-X", "importtime", TRAIN, "--p", "4", cwd=tmp_path)
    assert ended.returncode == 2 and ended.stderr.endswith(" train qaoa.p=4\n")
    assert "numpy" not in ended.stderr
