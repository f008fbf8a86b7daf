import json

import networkx as nx
import numpy as np
import pytest
import torch
from support.accuracy import nodes_apart, predicted, trial
from support.families import blocks, choose_k, groups, reference, solve_blocks, solve_groups
from support.sparse import free_fermions, spin_problem

from a2c.problem.generate import generate
from a2c.problem.qubo import Ising, Problem
from a2c.profile.checks import Tolerances
from a2c.profile.learned import TwinProfile
from a2c.profile.samples import BornSamples
from a2c.schedule.ramp import Schedule
from a2c.simulate.one_layer import one_layer_mean
from a2c.twin.recipe import TwinRecipe
from a2c.twin.segments import SegmentModule
from a2c.twin.training.train import train

DEFAULT = Schedule.linear(12, 0.6, 0.3)


class Uniform(SegmentModule):
    """A user's own model, which stays in |+⟩."""

    def log_psi(self, spins, tau, segment):
        return (0 * spins[:, 0] * tau).to(torch.complex64)


def measured(problem, ramp):
    ising = problem.ising()
    return TwinProfile().measure(ising, ramp, 0, train(TwinRecipe(), ising, ramp, seed=0))


def test_a_small_profile_matches_the_exact_one_and_is_trusted():
    problem = reference("n12.qubo")
    profile, exact = measured(problem, DEFAULT), solve_blocks(problem, DEFAULT)
    found = (profile.cost_std, profile.mixer_std)
    assert nodes_apart(DEFAULT, found, (exact.cost_std, exact.mixer_std)) <= 0.003
    assert profile.validation["fidelity"][-1] >= 0.98
    assert profile.trusted, profile.reasons
    network = profile.validation["network"]
    assert network["parameters"] > 0
    assert network["infidelity"] < 0.7 * network["infidelity_without"]
    bounds = profile.validation["intervals"]["cost_std"]
    covered = (exact.cost_std > np.subtract(bounds["low"], 1e-9)) & (
        exact.cost_std < np.add(bounds["high"], 1e-9)
    )
    assert covered.sum() >= 9
    assert all(abs(row["identity"]) < 0.02 for row in profile.validation["segments"][:8])


@pytest.mark.parametrize("n", [1, 30])
def test_a_problem_without_couplings_is_followed_exactly(n):
    sites, ramp = np.arange(n), Schedule.linear(2, 0.6, 0.3)
    problem = Problem.from_terms(n, sites, sites, -1.0 - sites)
    profile, exact = measured(problem, ramp), solve_blocks(problem, ramp)
    assert profile.mixer_std == pytest.approx(exact.mixer_std, rel=0.03)
    assert profile.trusted, profile.reasons
    json.dumps(profile.validation, allow_nan=False)


@pytest.mark.parametrize(
    ("family", "solve", "seed", "deltas", "nodes", "mean"),
    [
        (blocks, solve_blocks, 11, (0.6, 0.3), 0.002, 0.01),
        (blocks, solve_blocks, 12, (1.5, 0.6), 0.002, 0.01),
        (groups, solve_groups, 11, (0.6, 0.3), 0.005, 0.02),
    ],
)
def test_the_twin_is_right_at_156_variables(family, solve, seed, deltas, nodes, mean):
    found = trial(family(seed), Schedule.linear(12, *deltas), solve)
    assert found.node_error <= nodes
    assert abs(found.mean_error) <= mean
    assert found.predicted.trusted, found.predicted.reasons
    assert found.predicted.evidence == "model-predicted"


# With seeds 0 and 2 a group passes near a basis state, where the error depends on rounding.
@pytest.mark.parametrize(("seed", "bound"), [(3, 0.02), (0, 0.03), (2, 0.03)])
def test_a_strong_ramp_on_groups_is_within_its_own_error(seed, bound):
    problem, ramp = groups(seed), Schedule.linear(12, 3.0, 0.7)
    exact = solve_groups(problem, ramp)
    found = predicted(problem, ramp, exact.optimum)
    error = abs(found.mean - exact.mean)
    assert found.trusted, found.reasons
    assert error <= found.mean_error
    assert error <= bound * abs(exact.optimum)


@pytest.mark.parametrize("seed", [1, 2])
def test_one_strong_layer_matches_the_closed_form_on_the_papers_family(seed):
    ising = generate(156, seed).ising()
    twin = train(TwinRecipe(), ising, Schedule.linear(1, 1.5, 0.5), seed=88)
    assert BornSamples.after(twin, 1, 16, 0).mean == pytest.approx(
        one_layer_mean(ising, 1.5, 0.5), 0.01
    )


def test_random_flips_take_back_much_of_what_a_flow_gains_on_a_hard_dense_graph():
    problem = spin_problem(nx.gnm_random_graph(18, 72, 9), 9, "normal", 0.0)
    ising = problem.ising()
    unit = np.sqrt(2 * np.square(ising.couplings).sum() / 18)
    ramp = Schedule.linear(6, 0.9 / unit, 0.5)
    exact, twin = solve_blocks(problem, ramp), train(TwinRecipe(), ising, ramp, seed=88)
    found, span = predicted(problem, ramp, exact.optimum, twin), ising.constant - exact.optimum
    raw = ising.constant + ising.scale * BornSamples.after(twin, 6, 16, 0).mean
    assert exact.mean - raw > 0.04 * span
    assert abs(found.mean - exact.mean) < min(0.035 * span, 2 * found.mean_error)
    assert found.mean - raw > 0.015 * span


def test_the_network_leaves_a_collective_mode_that_the_backbone_has_matched():
    problem, ramp = choose_k(1221), Schedule.linear(3, 0.6, 0.3)
    exact, ising = solve_groups(problem, ramp), problem.ising()
    twin = train(TwinRecipe(), ising, ramp, seed=88)
    assert all(twin.corrections[1:])
    span = ising.constant - exact.optimum
    found = predicted(problem, ramp, exact.optimum, twin)
    assert abs(found.mean - exact.mean) < min(2 * found.mean_error, 0.02 * span)


def test_another_model_gets_the_profiles_tolerances_and_draws():
    ising, ramp = generate(13, 1).ising(), Schedule.linear(1, 0.6, 0.3)
    source = TwinProfile(draws=4, tolerances=Tolerances(fidelity=0.125, effective_samples=7))
    twin = Uniform(ising, ramp, seed=0)
    twin.history = [{"segment": 0, "kind": "cost", "loss": 0.0}]
    found = source.measure(ising, ramp, 0, twin).validation
    limits = {check["name"]: check["tolerance"] for check in found["checks"]}
    assert (limits["fidelity"], limits["effective_samples"]) == (0.125, 7)
    # A constant's effective size is the number of draws: half of the paper's 25 from each chain.
    assert found["grid"][0]["score_ess"] == 1024 * 12


def test_a_starved_twin_is_wrong_and_says_so():
    ramp = Schedule.linear(12, 3.0, 0.7)
    found = trial(groups(2), ramp, solve_groups, samples=256, modes=0, blocks=0)
    assert abs(found.mean_error) > 0.05
    assert not found.predicted.trusted
    assert any("estimated error" in reason for reason in found.predicted.reasons)


def test_a_profile_that_strays_on_collective_couplings_is_not_trusted():
    problem, ramp = groups(203), Schedule.linear(12, 3.0, 0.7)
    ising, exact = problem.ising(), solve_groups(problem, ramp)
    twin = train(TwinRecipe(samples=1024, blocks=0), ising, ramp, seed=88)
    profile = TwinProfile(draws=4).measure(ising, ramp, 0, twin)
    found = (profile.cost_std, profile.mixer_std)
    assert nodes_apart(ramp, found, (exact.cost_std, exact.mixer_std)) > 0.02
    assert any("semiclassical nodes" in reason for reason in profile.reasons)


def checks_of(profile):
    return {check["name"]: check for check in profile.validation["checks"]}


def test_the_collective_opinion_can_fail_within_reach():
    # At Δγ = 3 the twin strays only for some seeds, and rounding then decides.
    problem, ramp = groups(0, size=7), Schedule.linear(6, 5.0, 0.7)
    ising, exact = problem.ising(), solve_groups(problem, ramp)
    twin = train(TwinRecipe(samples=256, blocks=0), ising, ramp, seed=88)
    profile = TwinProfile(draws=4).measure(ising, ramp, 0, twin)
    found = (profile.cost_std, profile.mixer_std)
    assert nodes_apart(ramp, found, (exact.cost_std, exact.mixer_std)) > 0.02
    assert profile.validation["second_opinion"]["simulator"] == "semiclassical"
    assert not checks_of(profile)["collective_opinion"]["passed"]


@pytest.mark.parametrize(
    ("delta_gamma", "region", "right"), [(0.3, 0, True), (1.2, 0, False), (0.7, 12, True)]
)
def test_the_tensor_network_measures_the_node_error_on_a_chain(delta_gamma, region, right):
    n, ramp = 30, Schedule.linear(4, delta_gamma, 0.4)
    ising = Ising(np.zeros(n), np.arange(n - 1)[:, None] + [0, 1], np.ones(n - 1))
    twin = train(TwinRecipe(samples=1024, blocks=0, region=region), ising, ramp, seed=88)
    profile = TwinProfile().measure(ising, ramp, 0, twin)
    exact = free_fermions(ising.couplings, ramp)[1:]
    error = nodes_apart(ramp, (profile.cost_std, profile.mixer_std), exact)
    assert profile.validation["second_opinion"]["simulator"] == "tensor"
    assert checks_of(profile)["node_error"]["value"] == pytest.approx(error, abs=5e-4)
    assert checks_of(profile)["node_error"]["passed"] == profile.trusted == right
