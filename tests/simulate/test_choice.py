from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pytest
from support.circuits import lopsided

import a2c
from a2c import memory
from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.distribution import Distribution
from a2c.problem.generate import generate
from a2c.schedule.ramp import Schedule
from a2c.simulate import catalog
from a2c.simulate.choice import choose, traits_of
from a2c.simulate.protocol import Accuracy, Mean, Need, Traits
from a2c.simulate.statevector import StateVector
from a2c.stages.backends import Simulation

RAMP = Schedule.linear(2, 0.6, 0.3)


@dataclass(frozen=True)
class Toy:
    """Written against the released protocol, so it has no traits. It knows only random guessing."""

    name = "toy"
    trusted: bool = True
    error: float | None = None

    def cost(self, ising, depth):
        return 1e-3

    def check(self, ising, angles):
        pass

    def mean(self, ising, angles, seed):
        return Mean(0.0)

    def distribution(self, problem, ising, angles, reference, seed):
        bits = np.random.default_rng(seed).integers(2, size=(64, problem.n))
        drawn = Distribution.from_samples(problem, bits, np.ones(64), "model-predicted")
        return replace(drawn, simulator=self.name, trusted=self.trusted, mean_error=self.error)


def names(*arguments, **options):
    return [simulator.name for simulator in choose(*arguments, depth=2, **options)]


@pytest.fixture(params=["first", "last"])
def with_toy(request, monkeypatch):
    known = catalog.SIMULATORS
    order = (Toy(), *known[::-1]) if request.param == "first" else (*known, Toy())
    monkeypatch.setattr(catalog, "SIMULATORS", order)


def test_one_line_anywhere_in_the_catalog_offers_a_simulator_for_what_it_can_do(with_toy):
    ising = lopsided(6).ising()
    for_means = names(ising, Need.MEAN)
    assert for_means[0] == "statevector" and for_means[-1] == "semiclassical" and "toy" in for_means
    assert "toy" not in names(ising, Need.GRADIENT) + names(ising, Need.PROFILE)
    assert a2c.evaluate(lopsided(6), [0.1], [0.1])["simulator"] == "statevector"
    assert a2c.evaluate(lopsided(6), [0.1], [0.1], backend="toy")["simulator"] == "toy"
    assert a2c.evaluate(nx.complete_graph(30), [0.1], [0.1])["simulator"] == "toy"


def test_a_new_simulator_changes_no_search_that_an_exact_one_serves(monkeypatch):
    def angles():
        found = a2c.design(lopsided(4), p=1, profile="exact", cem="none", backend="none")
        return found.schedules["optimized"].vector

    before = angles()
    monkeypatch.setattr(catalog, "SIMULATORS", (*catalog.SIMULATORS, Toy()))
    assert np.array_equal(angles(), before)


def test_a_stated_accuracy_decides_the_order():
    class Exact(Toy):
        name, traits = "exact toy", Traits(Accuracy.EXACT)

    assert names(lopsided(3).ising(), Need.MEAN, among=[Toy(), Exact()]) == ["exact toy", "toy"]


def test_no_budget_leaves_only_the_classical_estimate():
    assert names(lopsided(6).ising(), Need.MEAN, 0.0) == ["semiclassical"]


@pytest.mark.parametrize("simulator", [*catalog.SIMULATORS, Toy()], ids=lambda each: each.name)
def test_an_ansatz_is_supported_or_else_passed_over_and_refused_by_name(simulator):
    problem = lopsided(4)
    warm = replace(Ansatz.of(problem.ising()), start=np.full(4, 0.2))
    supported = warm.features <= traits_of(simulator).features
    assert bool(names(warm, Need.MEAN, among=[simulator])) == supported
    if not supported:
        with pytest.raises(A2CError, match="cannot take a warm start"):
            Simulation((simulator,), insist=True).check(problem, warm, RAMP)
    if not supported and simulator.name != "toy":
        with pytest.raises(A2CError, match="cannot take a warm start"):
            simulator.mean(warm, RAMP, 0)


def test_free_memory_changes_no_choice(monkeypatch):
    ising = generate(24, 0, density=0.9).ising()
    before = names(ising, Need.MEAN), StateVector().cost(ising, 2)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**6)
    assert (names(ising, Need.MEAN), StateVector().cost(ising, 2)) == before


def test_a_state_that_would_barely_fit_is_refused_before_the_run_starts(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 40 * 2**29 + 10**8)
    with pytest.raises(A2CError, match="29 variables needs"):
        a2c.design(generate(29, 0, density=0.9), backend="statevector")


def test_among_doubted_outcomes_an_error_of_zero_is_the_smallest():
    problem = lopsided(4)
    toys = tuple(Toy(trusted=False, error=error) for error in (None, 0.5, 0.0))
    found = Simulation(toys).outcomes(problem, problem.ising(), {"given": RAMP}, None, 0)
    assert found["given"].mean_error == 0.0


@pytest.mark.parametrize(("price", "asked"), [(1.0, True), (1000.0, False)])
def test_a_doubted_outcome_gets_a_second_opinion_only_if_that_is_affordable(price, asked):
    class Sure(Toy):
        def cost(self, ising, depth):
            return price

    problem, toys = lopsided(4), (Toy(trusted=False), Sure())
    found = Simulation(toys).outcomes(problem, problem.ising(), {"given": RAMP}, None, 0)
    assert found["given"].trusted == asked
