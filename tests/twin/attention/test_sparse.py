import networkx as nx
import numpy as np
import pytest
import torch
from support.families import blocks
from support.sparse import spin_problem
from support.twins import stop_after

from a2c.problem.generate import generate
from a2c.problem.qubo import Ising
from a2c.profile.learned_validation import full_states
from a2c.profile.states import differential_residual, layer_errors
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.twin.attention.sparse import SparseState
from a2c.twin.attention.state import numba_sweep, torch_sweep
from a2c.twin.jastrow.regions import Regions
from a2c.twin.queries import Snapshot, basis
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training import checkpoint
from a2c.twin.training.train import load, train

SMALL, SHORT = TwinRecipe(samples=256, reach=0), Angles([0.3, -0.5], [0.1, -0.05])


class Gates(TwinRecipe):
    def method(self, ising):
        return "gates"


def tree(n, fields=0.0):
    return spin_problem(nx.random_labeled_tree(n, seed=3), 3, "signs", fields).ising()


@pytest.mark.parametrize("fields", [0.0, 1.0])
def test_the_tables_and_the_sampler_agree_with_the_sum_over_terms(fields):
    graph = nx.disjoint_union(nx.cycle_graph(8), nx.empty_graph(1))
    regions, rng = (
        Regions.of(spin_problem(graph, 0, fields=fields).ising(), 6),
        np.random.default_rng(0),
    )
    assert max(regions.orders) > 2
    assert regions.others.shape == (9, 5)
    weights, spins = 0.15 * rng.normal(size=(2, len(regions.terms))), basis(9)
    logs = np.c_[spins, np.ones(512)][:, regions.terms].prod(2) @ (weights[0] + 1j * weights[1])
    torch.manual_seed(0)
    # One unit, which gives each site 0.1 z_i sin u_i.
    units, readout = torch.rand(1, 9, 9) * (1 - torch.eye(9)), torch.zeros(2, 4, 1, 9)
    readout[0, 3] = 0.1
    logs += 0.1 * (spins * np.sin(spins @ units[0].numpy().T)).sum(1)
    higher = torch.zeros(2, int((regions.orders > 2).sum()))
    state = SparseState(torch.zeros(2, 9), torch.zeros(2, 9, 9), units, readout, higher, regions)
    state, z = state.with_terms(torch.tensor(weights).float()), torch.tensor(spins).float()
    assert state.log_psi(z).numpy() == pytest.approx(logs, abs=1e-5)
    flipped = logs[np.arange(512)[:, None] ^ 2 ** np.arange(9)]
    assert state.flip_ratios(z).numpy() == pytest.approx(np.exp(flipped - logs[:, None]), 1e-4)
    drawn, born = state.draw(z.repeat(8, 1), 30, rng)[10:].flatten(0, 1), np.exp(2 * logs.real)
    pairs = spins.T * born / born.sum() @ spins
    assert (drawn.T @ drawn / len(drawn)).numpy() == pytest.approx(pairs, abs=0.03)
    arguments = (state, z, rng.permutation(9), torch.tensor(rng.logistic(size=z.shape) / 4).float())
    assert torch.equal(torch_sweep(*arguments), numba_sweep(*arguments))


def test_only_sparse_graphs_get_regions():
    hub, loose = (
        spin_problem(nx.star_graph(12), 0),
        Ising(np.ones(3), np.zeros((0, 2), int), np.zeros(0)),
    )
    for ising in (generate(156, 1).ising(), blocks(1).ising(), hub.ising(), loose):
        assert TwinRecipe(reach=0).method(ising) != "regions"
    assert [TwinRecipe(region=k).method(tree(30)) for k in (0, 12)] == ["flow", "regions"]


def test_small_steps_follow_a_tree_that_whole_gates_lose():
    ising, ramp = tree(12), Schedule.linear(6, 0.7, 0.6)
    twins = [train(kind(reach=0, blocks=0), ising, ramp, seed=1) for kind in (TwinRecipe, Gates)]
    steps, gates = (1 - layer_errors(ising, ramp, full_states(t))["fidelity"][-1] for t in twins)
    assert steps < min(0.05, gates / 4)


def test_the_network_lowers_the_infidelity_where_regions_are_too_small():
    ising = spin_problem(nx.random_regular_graph(3, 16, 5), 5, "signs", 0.0).ising()
    recipes = (TwinRecipe(reach=0, region=6, blocks=k) for k in (1, 0))
    twins = [train(recipe, ising, Schedule.linear(3, 0.5, 0.4), seed=1) for recipe in recipes]
    whole, plain = (
        1 - layer_errors(ising, t.schedule, full_states(t))["fidelity"][-1] for t in twins
    )
    assert twins[0].history[-1]["parameters"] > 0
    assert whole < 0.7 * plain


def test_the_state_and_its_score_are_right_at_negative_and_zero_angles():
    ising, angles = tree(7, 1.0), Angles([-0.4, 0.3, 0.2], [0.3, -0.2, 0.0])
    twin = train(TwinRecipe(reach=0), ising, angles, seed=1)
    assert min(layer_errors(ising, angles, full_states(twin))["fidelity"]) > 0.995
    for segment in range(4):
        at = Snapshot(twin, angles.breaks[segment : segment + 2].mean(), segment)
        score, energy, time = at.score(basis(7)), at.local_energy(basis(7)), angles.durations.sum()
        assert differential_residual(score, energy, time, abs(at.state()) ** 2) < 0.1


def test_a_resumed_and_a_loaded_twin_end_on_the_same_bits(tmp_path):
    task = SMALL, tree(8, 1.0), SHORT
    with pytest.raises(KeyboardInterrupt):
        train(*task, seed=0, folder=tmp_path, on_segment=stop_after(3))
    expected = list(full_states(train(*task, seed=0)))
    resumed = train(*task, seed=0, folder=tmp_path)
    for twin in (resumed, load(tmp_path)):
        assert np.array_equal(list(full_states(twin)), expected)


def test_a_checkpoint_with_regions_and_no_network_opens_and_resumes(tmp_path):
    task = TwinRecipe(samples=1024, reach=0, blocks=0), tree(8, 1.0), SHORT
    with pytest.raises(KeyboardInterrupt):
        train(*task, seed=0, folder=tmp_path, on_segment=stop_after(3))
    saved = torch.load(path := checkpoint.latest(tmp_path))
    del saved["shared"]["flow"]  # format 2 has none of these
    for layer in saved["shared"]["layers"]:
        del layer["state"]["units"], layer["state"]["readout"]
    torch.save(saved, path)
    resumed = train(*task, seed=0, folder=tmp_path)
    assert min(layer_errors(*task[1:], full_states(resumed))["fidelity"]) > 0.999


def test_a_checkpoint_from_before_regions_resumes_with_whole_gates(tmp_path):
    old, ising = TwinRecipe(samples=256, reach=0, region=0), tree(8)
    with pytest.raises(KeyboardInterrupt):
        train(old, ising, SHORT, seed=0, folder=tmp_path, on_segment=stop_after(3))
    saved = torch.load(path := checkpoint.latest(tmp_path))
    del saved["task"]["model"]["region"], saved["shared"]["terms"]
    torch.save(saved, path)
    resumed, unbroken = (
        train(SMALL, ising, SHORT, seed=0, folder=tmp_path),
        train(old, ising, SHORT, seed=0),
    )
    assert np.array_equal(list(full_states(resumed)), list(full_states(unbroken)))
