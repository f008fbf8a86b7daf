import json
import sys
from pathlib import Path

import pytest
from support.runs import DATA, EXACT, SMALL, read, shell

REFUSALS = [
    (["bogus=1"], "no setting bogus"),
    (["qaoa.depth=3"], "no setting qaoa.depth"),
    (["+qaoa.depth=3"], "no setting qaoa.depth"),
    (["+cem.rounds=3"], "no setting cem.rounds"),
    (["instance=n7"], "no instance=n7. Use one of: file, n100"),
    (["instance.path=x.qubo"], "instance=file"),
    (["qaoa.p=0"], "qaoa.p is 0"),
    (["qaoa.p=2.5"], "qaoa.p is 2.5"),
    (["qaoa.p=true"], "qaoa.p is True"),
    (["qaoa.p=2,3"], "--multirun"),
    (["qaoa.p=${nowhere}"], "nowhere"),
    (["qaoa.p"], "Cannot read the override 'qaoa.p'"),
    (["qaoa.delta_gamma=0"], "qaoa.delta_gamma is 0"),
    (["qaoa.delta_beta=nan"], "qaoa.delta_beta is nan"),
    (["qaoa.normalize=mean"], "qaoa.normalize"),
    (["seed=-1"], "seed is -1"),
    (["stop_after=lunch"], "stop_after"),
    (["wandb.mode=shared"], "'offline', 'online' or 'disabled'"),
    (["~qaoa.p"], "qaoa.p needs a value"),
    (["cem.elites=1000"], "cem.elites"),
    (["cem._target_=os.system"], "must name a dataclass"),
    (["instance=file"], "needs instance.path"),
    (["instance=file", "instance.path=absent.qubo"], "absent.qubo"),
    (["instance=n156"], "state vector"),
    (["instance=n156", "profile=twin", "backend=statevector"], "state vector"),
    (["backend=aer", "backend.schedules=[guided]"], "guided"),
    (["profile=twin", "trainer=ddp", "trainer.num_nodes=2"], "trainer.num_nodes"),
    (["+backend.token=hunter2"], "QISKIT_IBM_TOKEN"),
    (["resume=nowhere"], "not a run folder"),
    (["reuse=nowhere"], "not a run folder"),
    (["--config-dir", "nowhere"], "nowhere"),
    (["--experimental-rerun", "config.pickle"], "pickle"),
    (["hydra.run.dir=/dev/null/run"], "Not a directory"),
]


@pytest.mark.parametrize(("overrides", "cause"), REFUSALS, ids=[" ".join(o) for o, _ in REFUSALS])
def test_bad_input_gets_a_short_error_before_any_work(a2c, tmp_path, overrides, cause):
    ended = a2c("train", *EXACT, *overrides)
    assert ended.code == 1
    assert ended.err.startswith("Error: ")
    assert cause in ended.err and len(ended.err.splitlines()) <= 5
    assert "hunter2" not in ended.err
    assert not [
        *tmp_path.rglob("*.ckpt"),
        *tmp_path.rglob("result.json"),
        *tmp_path.glob("nowhere"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,nan\n0,1\n", "nan"), ("0,0,0,0\n" * 4, "zero"), ("1,2,3\n4,5\n", "problem.csv")],
)
def test_a_bad_file_is_refused_and_its_folder_stays_usable(a2c, text, cause):
    arguments = ["train", *EXACT, "instance=file", "instance.path=problem.csv", "hydra.run.dir=run"]
    Path("problem.csv").write_text(text)
    ended = a2c(*arguments)
    assert ended.code == 1 and cause in ended.err.lower()
    Path("problem.csv").write_text("-1,3\n0,-2\n")
    assert a2c(*arguments, "seed=0").code == 0
    assert read("run")["instance"]["reference"]["value"] == -2


@pytest.mark.parametrize("name", ["a (1), é=x", "it's ${HOME}\\", "2026"])
def test_paths_need_no_quoting_for_hydra(a2c, name):
    Path(f"{name}.qubo").write_bytes((DATA / "n5.qubo").read_bytes())
    folder = name.replace("${", "{")
    source = ["instance=file", f"instance.path={name}.qubo"]
    ended = a2c("train", *EXACT, *source, f"hydra.run.dir={folder}", "stop_after=instance")
    assert ended.code == 0, ended.err
    assert a2c("train", f"resume={folder}").code == 0
    assert read(folder)["instance"]["name"] == f"{name}.qubo"


def test_runs_started_together_get_folders_of_their_own(a2c, tmp_path):
    for _ in range(2):
        assert a2c("train", *EXACT, "stop_after=instance").code == 0
    assert len(list(tmp_path.glob("outputs/*/*/result.json"))) == 2


def test_users_add_options_from_their_own_config_directory(a2c):
    Path("mine/instance").mkdir(parents=True)
    Path("mine/instance/seven.yaml").write_text("defaults: [n20, _self_]\nn: 7\n")
    Path("mine/instance/broken.yaml").write_text("n: [7\n")
    arguments = ["train", "--config-dir", "mine", *EXACT, "stop_after=instance"]
    assert a2c(*arguments, "instance=seven", "hydra.run.dir=run").code == 0
    assert a2c("train", "resume=run").code == 0
    assert read("run")["instance"]["n"] == 7
    assert "broken.yaml" in a2c(*arguments, "instance=broken").err


def test_a_folder_that_holds_other_files_is_not_taken_over(a2c):
    Path("run").mkdir()
    Path("run/result.json").write_text("mine")
    assert "new folder" in a2c("train", *EXACT, "hydra.run.dir=run").err
    assert Path("run/result.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["numpy", "hydra", "torch", "qiskit", "wandb"]),
        (["train", *SMALL, "profile=semiclassical", "stop_after=profile"], ["torch", "lightning"]),
    ],
)
def test_commands_import_only_what_they_need(tmp_path, arguments, unwanted):
    code = (
        "import atexit, json, sys; from a2c.run.cli import main;"
        "atexit.register(lambda: print(json.dumps(list(sys.modules)))); sys.exit(main())"
    )
    ended = shell(sys.executable, "-c", code, *arguments, cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert not set(unwanted) & set(json.loads(ended.stdout.splitlines()[-1]))


@pytest.mark.parametrize("rank", [0, 1])
def test_help_waits_for_no_other_rank_and_is_printed_once(a2c, monkeypatch, capsys, rank):
    monkeypatch.setenv("SLURM_PROCID", str(rank))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setattr("a2c.run.cli.launch.run_on_first_rank", pytest.fail)
    try:
        printed = a2c("train", "--help").out
    except SystemExit:
        printed = capsys.readouterr().out
    assert ("Turn a QUBO" in printed) == (rank == 0)


@pytest.mark.parametrize(("accelerator", "gpus"), [("cuda", 4), ("auto", None)])
def test_the_slurm_launcher_asks_for_a_gpu_for_each_rank(a2c, monkeypatch, accelerator, gpus):
    asked = {}

    def update_parameters(self, **parameters):
        asked.update(parameters)
        raise KeyboardInterrupt  # before anything is submitted

    monkeypatch.setattr("submitit.AutoExecutor.__init__", lambda *_, **__: None)
    monkeypatch.setattr("submitit.AutoExecutor.update_parameters", update_parameters)
    a2c("train", "-m", "launcher=slurm", "trainer.devices=4", f"trainer.accelerator={accelerator}")
    assert (asked["tasks_per_node"], asked["gpus_per_node"]) == (4, gpus)
