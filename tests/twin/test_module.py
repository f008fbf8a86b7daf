import numpy as np
import pytest
import torch
from support.families import reference

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.profile.learned_validation import whole_states
from a2c.profile.states import layer_errors
from a2c.schedule.ramp import Schedule
from a2c.twin import module
from a2c.twin.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training import load, train

SHORT = Schedule.linear(3, 0.6, 0.3)


def infidelity(twin):
    return 1 - layer_errors(twin.ising, twin.schedule, whole_states(twin))["fidelity"][-1]


def test_the_transformer_halves_the_backbones_infidelity():
    ising, ramp = reference("n14_dense.qubo").ising(), Schedule.linear(12, 0.6, 0.3)
    whole, backbone = (train(TwinRecipe(blocks=k), ising, ramp, seed=88) for k in (1, 0))
    assert infidelity(whole) < min(0.02, infidelity(backbone) / 2)


def test_a_checkpoint_gives_back_the_trained_twin(tmp_path):
    ising, recipe = generate(7, 1, density=0.7).ising(), TwinRecipe(samples=512)
    twin = train(recipe, ising, SHORT, seed=0, folder=tmp_path)
    assert any(twin.corrections)
    assert np.array_equal(list(whole_states(twin)), list(whole_states(load(tmp_path))))
    untrained = train(TwinRecipe(samples=512, steps=0), ising, SHORT, seed=0)
    assert not torch.equal(twin.encoder.site, untrained.encoder.site)


def test_two_ranks_learn_as_well_as_one():
    ising = generate(8, 1, density=0.5).ising()
    assert infidelity(train(TwinRecipe(), ising, SHORT, seed=1, cluster=Cluster(devices=2))) < 0.005


def test_the_large_network_trains():
    recipe = TwinRecipe(samples=256, blocks=6, width=128, heads=4, hidden=512, steps=1)
    twin = train(recipe, generate(5, 1, density=0.8).ising(), SHORT, seed=1)
    assert any(twin.corrections)
    assert infidelity(twin) < 0.005


def test_a_diverging_mixer_is_retried_smaller_and_then_named(monkeypatch):
    real, ising = module.rotate, generate(5, 1).ising()

    def fragile(state, chains, sites, angle, *rest):
        moved, *others = real(state, chains, sites, angle, *rest)
        return (moved.plus(moved.singles * np.nan, moved.pairs) if angle > 0.25 else moved), *others

    monkeypatch.setattr(module, "rotate", fragile)
    twin = train(TwinRecipe(samples=512), ising, SHORT, seed=1)
    assert [row["retries"] for row in twin.history[1::2]] == [1, 0, 0]
    assert infidelity(twin) < 0.005
    with pytest.raises(A2CError, match=r"mixer of layer 1.*model\.samples"):
        train(TwinRecipe(samples=512, retries=0), ising, SHORT, seed=1)


@pytest.mark.parametrize("setting", [{"samples": 0}, {"width": 15}, {"learning_rate": np.nan}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(A2CError, match=f"model.{next(iter(setting))}"):
        TwinRecipe(**setting)
