import pytest
import torch

from a2c.errors import A2CError
from a2c.twin.ranks.cluster import Cluster, launched_as


@pytest.mark.parametrize("settings", [{"devices": 0}, {"num_nodes": 1.5}, {"accelerator": "tpu"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(A2CError, match=f"trainer.{next(iter(settings))}"):
        Cluster(**settings)


def test_several_nodes_need_a_launcher():
    with pytest.raises(A2CError, match="srun or torchrun"):
        Cluster(num_nodes=2).check()


def test_settings_must_match_the_launcher(monkeypatch):
    monkeypatch.setenv("RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "4")
    Cluster(2, 2).check()
    with pytest.raises(A2CError, match="started 4 ranks"):
        Cluster(2).check()


def test_a_batch_script_is_not_yet_a_rank(monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "0")
    monkeypatch.setenv("SLURM_NTASKS", "8")
    assert launched_as() == (0, 1)


def test_missing_gpus_are_named():
    with pytest.raises(A2CError, match="CUDA devices"):
        Cluster(torch.cuda.device_count() + 1, accelerator="cuda").device_type()
