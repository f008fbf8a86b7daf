from dataclasses import replace

import numpy as np
import pytest
import torch
from support.families import reference
from support.twins import stop_after

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.qubo import Ising
from a2c.profile.learned_validation import full_states
from a2c.profile.states import differential_residual, layer_errors, twin_states
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.twin import mixer_attempt
from a2c.twin.queries import Snapshot, basis
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training import checkpoint
from a2c.twin.training.train import load, train

SHORT = Schedule.linear(3, 0.6, 0.3)


def ring_with_chords(n=12):
    """MaxCut on a Möbius ladder."""
    pairs = [sorted((i, (i + 1) % n)) for i in range(n)] + [(i, i + n // 2) for i in range(n // 2)]
    return Ising(np.zeros(n), np.array(sorted(map(tuple, pairs))), np.ones(len(pairs)))


def infidelity(twin):
    return 1 - layer_errors(twin.ising, twin.schedule, full_states(twin))["fidelity"][-1]


def test_the_transformer_halves_the_backbones_infidelity():
    ising, ramp = reference("n14_dense.qubo").ising(), Schedule.linear(12, 0.6, 0.3)
    whole, backbone = (train(TwinRecipe(blocks=k), ising, ramp, seed=88) for k in (1, 0))
    assert infidelity(whole) < min(0.02, infidelity(backbone) / 2)


def test_the_head_holds_what_the_transformer_alone_cannot():
    # With no fields every coupling is as strong as can be, and the state has two equal peaks.
    ising, ramp = ring_with_chords(), Schedule.linear(4, 0.6, 0.3)
    whole, headless = (train(TwinRecipe(head=k), ising, ramp, seed=1) for k in (128, 0))
    assert infidelity(whole) < min(0.02, infidelity(headless) / 2)


def test_a_checkpoint_gives_back_the_trained_twin(tmp_path):
    ising, recipe = ring_with_chords(), TwinRecipe(samples=512, head_steps=50, taps=12)
    twin = train(recipe, ising, SHORT, seed=0, folder=tmp_path)
    assert twin.corrections[-1].head
    assert np.array_equal(list(full_states(twin)), list(full_states(load(tmp_path))))
    untrained = train(TwinRecipe(samples=512, steps=0, head=0), ising, SHORT, seed=0)
    assert not torch.equal(twin.encoder.site, untrained.encoder.site)


def test_a_resumed_head_ends_on_the_same_bits(tmp_path):
    ising, recipe = ring_with_chords(), TwinRecipe(samples=512, head_steps=50, taps=12)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, ising, SHORT, seed=0, folder=tmp_path, on_segment=stop_after(3))
    resumed, unbroken = (train(recipe, ising, SHORT, seed=0, folder=f) for f in (tmp_path, None))
    assert resumed.corrections[-1].head
    assert np.array_equal(list(full_states(resumed)), list(full_states(unbroken)))


def test_beyond_reach_the_default_twin_is_its_backbone():
    ising = generate(8, 1, density=0.5).ising()
    recipes = (TwinRecipe(samples=256, reach=7, region=0, blocks=k) for k in (1, 0))
    default, backbone = (train(recipe, ising, SHORT, seed=0) for recipe in recipes)
    assert not list(default.parameters())
    assert np.array_equal(list(full_states(default)), list(full_states(backbone)))


def test_a_network_beyond_reach_as_format_1_saved_it_is_kept_by_a_resume(tmp_path):
    ising, recipe = ring_with_chords(), TwinRecipe(samples=512, head=0, modes=0, region=0)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, ising, SHORT, seed=0, folder=tmp_path, on_segment=stop_after(3))
    saved = torch.load(path := checkpoint.latest(tmp_path))
    saved["task"]["model"]["reach"] = 0
    del saved["shared"]["terms"]
    torch.save(saved, path)
    resumed = train(replace(recipe, reach=0), ising, SHORT, seed=0, folder=tmp_path)
    unbroken = train(recipe, ising, SHORT, seed=0)
    assert unbroken.corrections[2] and resumed.corrections[3] is None
    for twin in (resumed, load(tmp_path)):
        assert np.array_equal(list(full_states(twin))[:2], list(full_states(unbroken))[:2])


@pytest.mark.parametrize("reach", [24, 0])
@pytest.mark.parametrize(
    ("gamma", "beta"),
    [
        ([-0.2, 0.5, -0.3], [0.4, -0.3, -0.2]),
        ([0.0, 0.4, 0.0, 0.3], [0.3, 0.0, -0.25, 0.0]),
        ([0.0], [0.0]),
    ],
)
def test_negative_and_zero_angles_follow_the_state_vector(gamma, beta, reach):
    ising, angles = generate(6, 2, density=0.5).ising(), Angles(gamma, beta)
    twin = train(TwinRecipe(samples=1024, reach=reach), ising, angles, seed=1)
    for states in (full_states(twin), twin_states(twin)):
        assert min(layer_errors(ising, angles, states)["fidelity"]) > 0.99


def test_the_score_obeys_the_schrodinger_equation_at_either_sign():
    ising, angles = generate(6, 2, density=0.5).ising(), Angles([-0.4, 0.3], [0.3, -0.2])
    twin = train(TwinRecipe(samples=512, blocks=0), ising, angles, seed=1)
    for segment, tau in enumerate((angles.breaks[1:] + angles.breaks[:-1]) / 2):
        at, time = Snapshot(twin, tau, segment), angles.durations.sum()
        score, energy = at.score(basis(6)), at.local_energy(basis(6))
        assert differential_residual(score, energy, time, abs(at.state()) ** 2) < 0.25


def test_two_ranks_learn_as_well_as_one():
    ising = generate(8, 1, density=0.5).ising()
    assert infidelity(train(TwinRecipe(), ising, SHORT, seed=1, cluster=Cluster(devices=2))) < 0.005


def test_two_ranks_train_the_head_as_well_as_one():
    recipe, ising = TwinRecipe(samples=1024, head_steps=150, taps=120), ring_with_chords()
    one, two = (train(recipe, ising, SHORT, seed=1, cluster=Cluster(devices=k)) for k in (1, 2))
    assert two.corrections[-1].head
    assert infidelity(two) < 1.25 * infidelity(one) < 0.08


def test_rounding_in_exact_gates_gives_no_negative_loss_or_wild_price():
    ising = generate(40, 1).ising()
    twin = train(TwinRecipe(samples=256, blocks=0), ising, Schedule.linear(8, 0.002, 0.3), seed=1)
    dearest = 2 * np.max(np.abs(ising.fields) + np.abs(ising.matrix()).sum(1))
    for row in twin.history[1::2]:
        assert row["loss"] >= 0
        assert 0 <= row["flip_price"] <= dearest


def test_the_large_network_trains():
    recipe = TwinRecipe(samples=256, blocks=6, width=128, heads=4, hidden=512, steps=1)
    twin = train(recipe, generate(5, 1, density=0.8).ising(), SHORT, seed=1)
    assert any(twin.corrections)
    assert infidelity(twin) < 0.005


def test_a_diverging_mixer_is_retried_smaller_and_then_named(monkeypatch):
    real, ising = mixer_attempt.rotate, generate(5, 1).ising()

    def fragile(state, chains, sites, angle, *rest):
        moved, *others = real(state, chains, sites, angle, *rest)
        return (moved.plus(moved.singles * np.nan, moved.pairs) if angle > 0.25 else moved), *others

    monkeypatch.setattr(mixer_attempt, "rotate", fragile)
    twin = train(TwinRecipe(samples=512), ising, SHORT, seed=1)
    assert [row["retries"] for row in twin.history[1::2]] == [1, 0, 0]
    assert infidelity(twin) < 0.005
    with pytest.raises(A2CError, match=r"mixer of layer 1.*model\.samples"):
        train(TwinRecipe(samples=512, retries=0), ising, SHORT, seed=1)


@pytest.mark.parametrize("setting", [{"samples": 0}, {"width": 15}, {"learning_rate": np.nan}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(A2CError, match=f"model.{next(iter(setting))}"):
        TwinRecipe(**setting)
