from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np
import pytest
from support.circuits import all_strings, dense_probabilities, lopsided
from support.families import groups, solve_groups
from support.graphs import on_graph, regular

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search import routes
from a2c.search.free import AutoGuide
from a2c.search.subproblem import standardize
from a2c.simulate import catalog
from a2c.simulate.gaussian import Spins, energy_per_spin
from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.merging import merged
from a2c.simulate.messages import MessagePassing
from a2c.simulate.protocol import Accuracy, Mean, Traits
from a2c.simulate.statevector import StateVector
from a2c.simulate.tree import TreeMessages


def ramps(depth, gamma=1.0):
    return {
        "tuned": Schedule.linear(depth, 0.5 * gamma, 0.3),
        "guided": Schedule.linear(depth, 0.6 * gamma, 0.4),
    }


def optimize(ising, depth, gamma=1.0, **settings):
    floor = energy_table(ising).min()
    return AutoGuide(**settings).optimize(ising, ramps(depth, gamma), floor, 0, None)


@dataclass
class FakeTwin:
    """Answers with a function of the angles, and remembers what it was asked."""

    answer: object
    asked: list = field(default_factory=list)
    name, traits = "twin", Traits(Accuracy.LEARNED)

    def cost(self, ising, depth):
        return 10.0

    def mean(self, ising, angles, seed):
        self.asked.append(angles)
        return self.answer(angles)


def test_the_result_is_a_minimum_of_the_dense_mean_and_beats_the_rivals():
    problem = lopsided(5)
    energies = problem.ising().energy(2 * all_strings(5) - 1)
    found = optimize(problem.ising(), 3)

    def mean(vector):
        return dense_probabilities(problem, Angles(*np.split(vector, 2))) @ energies

    lowest = mean(found.angles.vector)
    assert found.means["optimized"].value == pytest.approx(lowest)
    assert lowest < min(mean(rival.vector) for rival in ramps(3).values())
    assert all(lowest < mean(found.angles.vector + s) for s in 0.01 * np.r_[np.eye(6), -np.eye(6)])
    assert (found.searched_with, found.judged_by, found.kept) == ("statevector",) * 2 + (None,)


@pytest.mark.parametrize("depth", [1, 100])
def test_one_variable_is_solved(depth):
    assert optimize(lopsided(1).ising(), depth).means["optimized"].value == pytest.approx(-1)


def test_the_tail_gives_up_mean_for_the_optimum():
    problem = generate(8, 0, density=0.6)
    by_mean, by_tail = (optimize(problem.ising(), 3, objective=aim) for aim in ("mean", "tail"))
    best = problem.cost(all_strings(8)).argmin()
    chances = [dense_probabilities(problem, found.angles)[best] for found in (by_mean, by_tail)]
    assert by_tail.objective == "tail" and chances[1] > chances[0]
    assert by_tail.means["optimized"].value > by_mean.means["optimized"].value


def test_scaling_the_objective_leaves_the_angles():
    problem = lopsided(8)
    scaled = replace(problem, linear=problem.linear * 0.37, quadratic=problem.quadratic * 0.37)
    assert not np.array_equal(problem.ising().fields, scaled.ising().fields)
    first, second = (optimize(p.ising(), 8, evaluations=30).angles for p in (problem, scaled))
    assert second.vector == pytest.approx(first.vector, rel=1e-12)
    scale = problem.ising().scale
    raw = optimize(problem.ising("none"), 8, 1 / scale, evaluations=30).angles
    assert raw.gamma * scale == pytest.approx(first.gamma, rel=1e-12)


@pytest.mark.parametrize("evaluations", [1, 2, 7, 20])
def test_the_budget_holds_and_no_budget_loses_to_a_rival(evaluations):
    ising = lopsided(6).ising()
    rivals = ramps(5) | {"linear": optimize(ising, 5).angles}
    floor = energy_table(ising).min()
    found = AutoGuide(evaluations=evaluations).optimize(ising, rivals, floor, 0, None)
    assert 1 <= found.evaluations <= evaluations
    assert found.kept == "linear" and "linear" in found.note
    assert np.array_equal(found.angles.vector, rivals["linear"].vector)


@pytest.mark.parametrize(("degree", "depth", "published"), [(3, 3, 0.7924), (7, 1, 0.6190)])
def test_regular_graphs_reach_the_infinite_trees_cut_whatever_the_twin_says(
    degree, depth, published
):
    """Wurtz and Lykov's value at degree 3, and the closed form at one layer."""
    ising, twin = regular(degree, 100), FakeTwin(lambda angles: Mean(0.0))
    found = AutoGuide().optimize(ising, ramps(depth, degree**-0.5), -125.0, 0, twin)
    energy = MessagePassing(ising).evaluate(found.angles, False)[0]
    assert 0.5 - energy / (100 * degree) == pytest.approx(published, abs=1e-3)
    assert not twin.asked


class Misleading(StateVector):
    """Its landscape rewards a large last β, and its mean is right."""

    def landscape(self, ising, depth, tilt, seed):
        honest, bias = super().landscape(ising, depth, tilt, seed), -0.5 * np.eye(2 * depth)[-1]
        return lambda a: (honest(a)[0] + bias @ a.vector, honest(a)[1] + bias)


def test_a_search_that_exploits_its_landscape_is_repeated_with_the_next_simulator(monkeypatch):
    ising = on_graph(nx.path_graph(8))
    expected = optimize(ising, 2).means["optimized"].value
    monkeypatch.setattr(
        catalog, "SIMULATORS", [Misleading(), TreeMessages(), GuardedSemiclassical()]
    )
    found = optimize(ising, 2)
    assert found.searched_with == "tree"
    assert found.means["optimized"].value == pytest.approx(expected, rel=1e-5)


class TestDenseProblems:
    problem, rivals = groups(0, size=14), ramps(4, 0.5)
    ising = problem.ising()
    floor = (solve_groups(problem, rivals["tuned"]).optimum - ising.constant) / ising.scale

    def exact(self, angles):
        mean = solve_groups(self.problem, angles).mean
        return Mean((mean - self.ising.constant) / self.ising.scale)

    def search(self, twin, **settings):
        guide = AutoGuide(evaluations=10, **settings)
        return guide.optimize(self.ising, self.rivals, self.floor, 0, twin)

    @pytest.fixture(autouse=True)
    def only_the_estimate_applies(self, monkeypatch):
        monkeypatch.setattr(catalog, "SIMULATORS", [GuardedSemiclassical()])

    def test_a_confirmed_gain_is_kept_for_one_more_twin(self):
        twin = FakeTwin(self.exact)
        found = self.search(twin, objective="tail")
        assert (found.searched_with, found.judged_by, found.kept) == ("semiclassical", "twin", None)
        assert self.exact(found.angles).value < self.exact(self.rivals["guided"]).value
        assert len(twin.asked) == 3
        assert found.objective == "mean" and "tail" in found.note

    @pytest.mark.parametrize(
        "verdict", [Mean(0.0), Mean(0.99 * floor, 0, ("no",)), Mean(2 * floor)]
    )
    def test_a_loss_a_doubt_or_an_impossible_mean_keeps_the_rival(self, verdict):
        twin = FakeTwin(lambda a: self.exact(a) if a in self.rivals.values() else verdict)
        found = self.search(twin)
        assert np.array_equal(found.angles.vector, self.rivals[found.kept].vector)
        assert found.means["optimized"] == found.means[found.kept]

    @pytest.mark.parametrize(("behind", "kept"), [(0.01, None), (0.03, "guided")])
    def test_the_twin_overrules_the_search_only_by_over_two_points(self, behind, kept):
        found = self.search(
            FakeTwin(lambda a: Mean(self.floor * (0.8 - behind * (a not in self.rivals.values()))))
        )
        assert found.kept == kept

    def test_without_a_twin_the_angles_are_kept_and_called_unchecked(self):
        found = self.search(None)
        assert self.exact(found.angles).value < self.exact(self.rivals["guided"]).value
        assert (found.kept, found.means) == (None, {}) and "nothing has checked them" in found.note


def test_a_costly_problem_is_searched_on_a_part_and_judged_whole(monkeypatch):
    monkeypatch.setattr(catalog, "SIMULATORS", [StateVector(), GuardedSemiclassical()])
    monkeypatch.setattr(routes, "_WHOLE_SECONDS", 0.15)
    monkeypatch.setattr(routes, "_PART_SECONDS", 0.1)
    monkeypatch.setattr(routes, "_SPARE_SECONDS", 0.1)
    ising = lopsided(16, density=0.9).ising()
    found = optimize(ising, 4)
    assert "on a part of 12 variables and judged by the state vector." in found.note
    assert found.means["optimized"] == StateVector().mean(ising, found.angles, 0)
    assert found.kept is None


@pytest.fixture
def small_likenesses(monkeypatch):
    monkeypatch.setattr(routes, "_LIKENESS_SIZES", (12,))


def test_means_that_were_measured_on_likenesses_say_so(monkeypatch, small_likenesses):
    monkeypatch.setattr(catalog, "SIMULATORS", [StateVector(), GuardedSemiclassical()])
    ising = regular(3, 60)
    found = AutoGuide().optimize(ising, ramps(3, 0.5), -72.0, 0, None)
    assert (
        found.judged_by == "likeness" and "Nothing simulates this problem precisely" in found.note
    )
    assert all("part of 12" in mean.reasons[0] and mean.error > 0 for mean in found.means.values())
    cut = 0.5 - MessagePassing(ising).evaluate(found.angles, False)[0] / 180
    assert cut > 0.7924 - 0.005


def test_a_large_spin_glass_gets_the_infinite_models_angles_whatever_the_twin_says():
    """Basso and others' value at p=8."""
    glass = on_graph(nx.complete_graph(100), seed=0)
    glass, twin = replace(glass, fields=np.zeros(100)), FakeTwin(lambda angles: Mean(0.0))
    found = AutoGuide().optimize(glass, ramps(8, 0.1), -730.0, 0, twin)
    spins = Spins(1.0, 0.0, np.square(glass.couplings).sum() / 50)
    assert -energy_per_spin(found.angles, [spins]) / spins.variance**0.5 > 0.6073 - 1e-3
    assert found.searched_with == "gaussian" and not twin.asked


def test_a_deep_regular_graph_gets_angles_between_a_likenesss_and_the_trees(
    monkeypatch, small_likenesses
):
    """Messages reach eight layers here. The ninth's published cut is 0.8735."""
    known = [StateVector(), TreeMessages(), GuardedSemiclassical()]
    monkeypatch.setattr(catalog, "SIMULATORS", known)
    monkeypatch.setattr(routes, "_LIMIT_SECONDS", 0.5)
    ising = regular(3, 100)
    found = AutoGuide(evaluations=24).optimize(ising, ramps(9), -125.0, 0, None)
    assert "likenesses of 12 variables (" in found.note and "extrapolated from 8" in found.note
    cut = 0.5 - MessagePassing(merged(ising)).evaluate(found.angles, False)[0] / 6
    assert cut > 0.8735 - 0.002


@pytest.mark.parametrize(
    ("ising", "depth"),
    [
        (regular(3, 2000), 5),
        (regular(5, 100), 12),
        (lopsided(26).ising(), 12),
        (regular(3, 20), 100),
    ],
)
def test_every_route_is_planned_to_take_under_a_minute(ising, depth):
    *planned, _ = routes.find_routes(standardize(ising)[0], depth, None, 0)
    assert planned
    for route in planned:
        assert route.seconds < 50
        assert sum(stage.evaluations for stage in route.stages) >= 25


@pytest.mark.parametrize("settings", [{"objective": "best"}, {"evaluations": 0}, {"steps": 0}])
def test_a_bad_setting_is_refused_by_name(settings):
    with pytest.raises(A2CError, match=f"guide.{next(iter(settings))}"):
        AutoGuide(**settings)
