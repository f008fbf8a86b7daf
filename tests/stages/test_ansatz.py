"""The `ansatz` group, from the settings to the run folder."""

import shutil

import numpy as np
import pytest
from support.runs import DATA, EXACT, read

from a2c import A2CError, evaluate


def test_a_default_run_names_the_standard_ansatz_and_saves_no_file(a2c, tmp_path):
    assert a2c("train", *EXACT, "stop_after=instance", "hydra.run.dir=run").code == 0
    assert read("run")["ansatz"] == {"name": "standard", "start": [0.5] * 5}
    assert not (tmp_path / "run/instances/ansatz.json").exists()


@pytest.mark.parametrize("released", ["run_format_1", "run_format_2"])
def test_a_released_folder_has_the_standard_ansatz(a2c, released):
    shutil.copytree(DATA / released, "old")
    ended = a2c("train", "resume=old", "ansatz=standard")
    assert ended.code == 0, ended.err
    assert read("old")["id"] == read(DATA / released)["id"]


def test_an_unknown_ansatz_is_refused():
    with pytest.raises(A2CError, match="ansatz is 'hot'"):
        evaluate(np.eye(2), [0.1], [0.2], ansatz="hot")
