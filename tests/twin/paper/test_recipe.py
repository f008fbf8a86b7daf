import logging
from dataclasses import replace

import numpy as np
import pytest
import torch
from support.exact_twin import all_spins, hamiltonian
from support.twins import ISING, RAMP, TINY, stop_after

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.schedule.angles import Angles
from a2c.twin.paper.recipe import PaperRecipe, PaperTwin
from a2c.twin.queries import Snapshot
from a2c.twin.training import checkpoint
from a2c.twin.training.train import train


def uneven(**settings):
    """A twin whose ψ varies, and is the same whatever the settings."""
    torch.manual_seed(0)
    twin = PaperRecipe(**TINY | settings).build(ISING, RAMP, 88)
    torch.nn.init.normal_(twin.network.readout.weight, std=0.2)
    return twin


def dense_terms(twin, segment, rows=slice(None)):
    ends = RAMP.breaks[segment : segment + 2]
    before, after = (np.exp(Snapshot(twin, tau, segment).log_psi(all_spins(4))) for tau in ends)
    half = 0.5j * RAMP.durations[segment] * hamiltonian(ISING, segment)
    residual = after + half @ after - before + half @ before
    power = [np.mean(np.abs(y[rows]) ** 2) for y in (residual, before, after, before - 1)]
    return [power[0], (power[1] - 1) ** 2 + (power[2] - 1) ** 2, power[3] if segment == 0 else 0]


@pytest.mark.parametrize("segment", range(4))
def test_enumerated_loss_is_the_dense_one(segment):
    twin = uneven()
    assert twin.loss_terms(segment, 0).tolist() == pytest.approx(
        dense_terms(twin, segment), rel=1e-4
    )


@pytest.mark.parametrize("segment", [0, 1])
def test_sampled_loss_is_the_dense_one_on_its_batch(segment):
    twin = uneven(enumerate_up_to=15, flip_chunk=3)
    rows = twin.rng(segment, 5).integers(2, size=(15, 4)) @ 2 ** np.arange(4)
    expected = dense_terms(twin, segment, rows)
    assert twin.loss_terms(segment, 5).tolist() == pytest.approx(expected, rel=1e-4)


def test_memory_controls_leave_the_gradient_alone():
    twins = (
        uneven(enumerate_up_to=0, flip_chunk=chunk, gradient_checkpointing=on)
        for chunk, on in ((1, True), (16, False))
    )
    first, second = (torch.autograd.grad(t.loss_terms(1, 0).sum(), t.parameters()) for t in twins)
    torch.testing.assert_close(first, second)


def test_outputs_are_bounded_and_flagged():
    twin, z = uneven(), all_spins(4)
    at = Snapshot(twin, 0.5, 1)
    assert not at.saturated(z).any()
    twin.network.readout.bias.data = torch.tensor([-50.0, 50.0])
    assert at.log_psi(z) == pytest.approx(-12 + np.pi * 1j)
    assert at.saturated(z).all()


def test_score_is_the_slope_in_tau():
    twin, z = uneven(), all_spins(4)
    before, after = (Snapshot(twin, tau, 1).log_psi(z) for tau in (0.29, 0.31))
    assert Snapshot(twin, 0.3, 1).score(z) == pytest.approx((after - before) / 0.02, abs=1e-3)


def test_production_network_has_the_papers_size():
    blocks = 6 * sum(w.numel() for w in torch.nn.TransformerEncoderLayer(128, 4, 512).parameters())
    embeddings, film, heads = (2 + 4 + 1) * 128, 2 * 128 + 129 * 256, 2 * 257
    twin = PaperRecipe().build(ISING, RAMP, 88)
    assert sum(w.numel() for w in twin.parameters()) == blocks + embeddings + film + heads


@pytest.mark.parametrize("gamma", [0.4, -0.4])
def test_a_cost_segment_is_learned(tmp_path, gamma):
    ising, ramp = generate(2, seed=1, density=1.0).ising(), Angles([gamma], [0.2])
    sizes = {"width": 16, "blocks": 1, "heads": 2, "hidden": 32, "gradient_checkpointing": False}
    recipe = PaperRecipe(**sizes, epochs=50, batches_per_epoch=2, learning_rate=0.01, lambda_init=1)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, ising, ramp, seed=88, folder=tmp_path, on_segment=stop_after(0))
    saved = checkpoint.read(tmp_path)
    twin = checkpoint.Task.of(saved).build(saved)
    half = 1j * gamma * np.diag(hamiltonian(ising, 0))
    found = np.exp(Snapshot(twin, ramp.breaks[1], 0).log_psi(all_spins(2)))
    assert found == pytest.approx((1 - half) / (1 + half), abs=0.03)
    assert twin.history[0]["steps"] == 100


def test_divergence_says_where_and_what_to_change():
    with pytest.raises(A2CError, match=r"segment 1, at step \d.*learning_rate"):
        train(PaperRecipe(**TINY), replace(ISING, fields=1e30 * ISING.fields), RAMP, seed=0)


def test_a_long_training_is_announced_before_its_first_step(monkeypatch, caplog):
    def step(*_):
        raise A2CError("first step")

    monkeypatch.setattr(PaperTwin, "training_step", step)
    recipe = PaperRecipe(**TINY | {"epochs": 10**6, "batch": 4096})
    with caplog.at_level(logging.WARNING), pytest.raises(A2CError, match="first step"):
        train(recipe, generate(50, 1).ising(), RAMP, seed=0)
    assert "Estimate: this twin takes about" in caplog.text


@pytest.mark.parametrize(
    "settings", [{"epochs": 0}, {"width": 10}, {"learning_rate": np.nan}, {"lambda_norm": -1}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(A2CError, match=f"model.{next(iter(settings))}"):
        PaperRecipe(**settings)


def test_a_batch_too_large_for_memory_is_refused():
    with pytest.raises(A2CError, match="memory"):
        PaperRecipe(batch=10**10).check(generate(50, 1).ising(), RAMP)
