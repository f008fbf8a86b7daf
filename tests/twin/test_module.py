import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from support.families import DATA, reference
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
from a2c.twin.training.train import load, train

SHORT = Schedule.linear(3, 0.6, 0.3)


def ring_with_chords(n=12):
    """MaxCut on a Möbius ladder."""
    pairs = [sorted((i, (i + 1) % n)) for i in range(n)] + [(i, i + n // 2) for i in range(n // 2)]
    return Ising(np.zeros(n), np.array(sorted(map(tuple, pairs))), np.ones(len(pairs)))


def spin_glass(n):
    """Sherrington-Kirkpatrick couplings, with an RMS local field of 1."""
    pairs = np.column_stack(np.triu_indices(n, 1))
    return Ising(np.zeros(n), pairs, np.random.default_rng(n).normal(size=len(pairs)) / n**0.5)


def infidelity(twin):
    return 1 - layer_errors(twin.ising, twin.schedule, full_states(twin))["fidelity"][-1]


def test_the_network_halves_the_backbones_infidelity():
    ising, ramp = reference("n14_dense.qubo").ising(), Schedule.linear(12, 0.6, 0.3)
    whole, backbone = (train(TwinRecipe(blocks=k), ising, ramp, seed=88) for k in (1, 0))
    assert infidelity(whole) < min(0.02, infidelity(backbone) / 2)


def test_the_network_halves_the_infidelity_without_fields():
    ising, angles = spin_glass(14), Angles([0.23, 0.42, 0.44], [0.5, 0.35, 0.2])
    whole, backbone = (train(TwinRecipe(blocks=k), ising, angles, seed=1) for k in (1, 0))
    assert whole.flow
    assert infidelity(whole) < min(0.02, infidelity(backbone) / 2)


def test_the_method_follows_the_fields_the_modes_and_the_degrees():
    even = replace(glass := spin_glass(40), couplings=np.ones(len(glass.pairs)))
    weak, strong = (replace(glass, fields=np.full(40, size)) for size in (0.1, 1.0))
    bipartite = replace(glass, couplings=1.0 * (glass.pairs.sum(1) % 2))  # two collective modes
    problems = glass, weak, strong, even, bipartite, ring_with_chords(12), ring_with_chords(40)
    methods = [TwinRecipe().method(ising) for ising in problems]
    assert methods == ["flow", "flow", "gates", "gates", "gates", "flow", "regions"]


@pytest.mark.parametrize("ising", [generate(8, 1, density=0.8).ising(), ring_with_chords(8)])
def test_a_resumed_and_a_loaded_twin_end_on_the_same_bits(tmp_path, ising):
    task = TwinRecipe(samples=256), ising, SHORT
    with pytest.raises(KeyboardInterrupt):
        train(*task, seed=0, folder=tmp_path, on_segment=stop_after(3))
    resumed, unbroken = (train(*task, seed=0, folder=folder) for folder in (tmp_path, None))
    assert resumed.flow or resumed.corrections[-1]
    for twin in (resumed, load(tmp_path)):
        assert np.array_equal(list(full_states(twin)), list(full_states(unbroken)))
    assert np.allclose(list(full_states(resumed)), list(twin_states(resumed)), atol=1e-5)


@pytest.mark.parametrize("number", [1, 2])
def test_a_released_correction_is_read_as_its_release_read_it(number):
    folder = DATA / f"run_format_{number}"
    twin = load(folder / "training/linear")
    stored = json.loads((folder / "result.json").read_text())["validation"]["fidelity"]
    assert any(twin.corrections)
    found = layer_errors(twin.ising, twin.schedule, full_states(twin))["fidelity"]
    assert 1 - np.array(found) == pytest.approx(1 - np.array(stored), rel=0.02, abs=1e-7)
    at = Snapshot(twin, 1.0, 3)
    flipped = at.state()[np.arange(32)[:, None] ^ 2 ** np.arange(5)]
    assert at.flip_ratios(basis(5)) == pytest.approx(flipped / at.state()[:, None], rel=1e-3)


@pytest.mark.parametrize("n", [2, 3])
def test_the_smallest_problems_without_fields_are_followed(n):
    assert infidelity(train(TwinRecipe(samples=512), spin_glass(n), SHORT, seed=1)) < 0.005


def test_sites_share_weights_when_each_cannot_have_its_own():
    ising = generate(30, 1, density=0.5).ising()
    twin = train(TwinRecipe(samples=512, taps=45), ising, SHORT, seed=1)
    assert twin.history[-1]["parameters"] == 2 * 45
    assert twin.lost(6) < twin.without_network().lost(6)


def test_a_setting_without_effect_says_so(caplog):
    TwinRecipe(head=7, head_steps=3)
    assert "no longer have an effect on training: model.head, model.head_steps" in caplog.text


@pytest.mark.parametrize(("reach", "fields"), [(24, 1.0), (0, 1.0), (24, 0.05)])
@pytest.mark.parametrize(
    ("gamma", "beta"),
    [
        ([-0.2, 0.5, -0.3], [0.4, -0.3, -0.2]),
        ([0.0, 0.4, 0.0, 0.3], [0.3, 0.0, -0.25, 0.0]),
        ([0.0], [0.0]),
    ],
)
def test_negative_and_zero_angles_follow_the_state_vector(gamma, beta, reach, fields):
    ising, angles = generate(6, 2, density=0.5).ising(), Angles(gamma, beta)
    ising = replace(ising, fields=fields * ising.fields)
    twin = train(TwinRecipe(samples=1024, reach=reach), ising, angles, seed=1)
    for states in (full_states(twin), twin_states(twin)):
        assert min(layer_errors(ising, angles, states)["fidelity"]) > 0.99


@pytest.mark.parametrize("ising", [generate(6, 2, density=0.5).ising(), spin_glass(6)])
def test_the_score_obeys_the_schrodinger_equation_at_either_sign(ising):
    angles = Angles([-0.4, 0.3], [0.3, -0.2])
    twin = train(TwinRecipe(samples=512, blocks=0), ising, angles, seed=1)
    for segment, tau in enumerate((angles.breaks[1:] + angles.breaks[:-1]) / 2):
        at, time = Snapshot(twin, tau, segment), angles.durations.sum()
        score, energy = at.score(basis(6)), at.local_energy(basis(6))
        assert differential_residual(score, energy, time, abs(at.state()) ** 2) < 0.25


METHODS = {
    "gates": (TwinRecipe(), generate(8, 1, density=0.5).ising()),
    "flow": (TwinRecipe(), spin_glass(8)),
    "regions": (TwinRecipe(reach=0), ring_with_chords(8)),
}


@pytest.mark.parametrize("method", METHODS)
def test_training_needs_no_step_that_only_a_cpu_has(monkeypatch, method):
    recipe, ising = METHODS[method]
    twin = replace(recipe, samples=512).build(ising, SHORT, seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(torch.Tensor, "is_cpu", False)
        patch.setattr(torch.Tensor, "numpy", None)  # a tensor on a GPU refuses it
        while not twin.finished:
            twin.training_step(0)
            twin.history.append(twin.finish_segment())
    assert recipe.method(ising) == method
    assert infidelity(twin) < 0.03


@pytest.mark.parametrize("method", METHODS)
def test_two_ranks_learn_as_well_as_one(method):
    recipe, ising = METHODS[method]
    one, two = (train(recipe, ising, SHORT, seed=1, cluster=Cluster(k)) for k in (1, 2))
    assert infidelity(two) < 1.25 * infidelity(one) + 2e-4 < 0.01


def test_rounding_in_exact_gates_gives_no_negative_loss_or_wild_price():
    ising = generate(40, 1).ising()
    twin = train(TwinRecipe(samples=256, blocks=0), ising, Schedule.linear(8, 0.002, 0.3), seed=1)
    dearest = 2 * np.max(np.abs(ising.fields) + np.abs(ising.matrix()).sum(1))
    for row in twin.history[1::2]:
        assert row["loss"] >= 0
        assert 0 <= row["flip_price"] <= dearest


def test_a_diverging_mixer_is_retried_smaller_and_then_named(monkeypatch):
    real, ising = mixer_attempt.rotate, generate(5, 1).ising()

    def fragile(state, chains, sites, angle, *rest):
        gates = real(state, chains, sites, angle, *rest)
        broken = replace(gates.state, singles=gates.state.singles * np.nan)
        return gates._replace(state=broken) if angle > 0.25 else gates

    monkeypatch.setattr(mixer_attempt, "rotate", fragile)
    twin = train(TwinRecipe(samples=512), ising, SHORT, seed=1)
    assert [row["retries"] for row in twin.history[1::2]] == [1, 0, 0]
    assert infidelity(twin) < 0.005
    with pytest.raises(A2CError, match=r"mixer of layer 1.*model\.samples"):
        train(TwinRecipe(samples=512, retries=0), ising, SHORT, seed=1)


@pytest.mark.parametrize("setting", [{"samples": 0}, {"taps": 0}, {"learning_rate": np.nan}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(A2CError, match=f"model.{next(iter(setting))}"):
        TwinRecipe(**setting)
