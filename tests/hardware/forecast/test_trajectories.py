"""Each engine against a density matrix from Aer."""

from dataclasses import replace

import numpy as np
import pytest
from support.circuits import all_strings, dense_probabilities, lopsided, ring, warm

from a2c.errors import A2CError
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import snapshot_target
from a2c.hardware.execution.aer import sample_noisy
from a2c.hardware.execution.shots import interleave
from a2c.hardware.forecast import feasible
from a2c.hardware.forecast.model import fit
from a2c.hardware.forecast.noise import strikes
from a2c.hardware.forecast.trajectories import Circuit
from a2c.problem.model import Model, row_matrix
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.semiclassical import Semiclassical

TARGET, RAMP = snapshot_target("ibm_fez"), Schedule.linear(10, 0.6, 0.4)


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (ring(5), "tensor network"),
        (lopsided(5, density=1.0), "classical spin"),
    ],
)
def test_engines_follow_the_noisy_density_matrix_on_their_kind_of_graph(problem, name):
    ising, costs = problem.ising(), problem.cost(all_strings(5))
    compiled = compile_for(TARGET, ising, 10, 0, "sabre", 0.0, "fractional", [RAMP])
    options = interleave(["linear"], 1, 1e-3, twirl_gates=False).options
    counts = sample_noisy(compiled.bind(RAMP), TARGET, 100_000, 0, "density_matrix", options)
    noisy = sum(costs[int(key, 2)] * count for key, count in counts.items()) / 100_000
    point = (costs.mean() - costs.min()) / 100

    def points_off(energy):
        return abs(ising.constant + ising.scale * energy - noisy) / point

    exact = Circuit(RAMP, compiled, 0)
    assert points_off(exact.mean(1)) < 1 and points_off(exact.ideal[1].value) > 6
    rough = Circuit(RAMP, compiled, 0)
    vars(rough)["is_small"] = False
    if name == "classical spin":  # at this size the tensor network would take any graph
        vars(rough)["correlator"] = Semiclassical()
    assert rough.trajectories == name
    assert points_off(rough.mean(1)) < 4


def test_each_source_strikes_at_its_rate_and_independently():
    rates = np.array([0.5, 0.0, 0.01, 2.0])
    rows, sources = strikes(rates, 20_000, np.random.default_rng(0))
    hits = np.zeros((4, 20_000))
    np.add.at(hits, (sources, rows), 1)
    assert hits.mean(axis=1) == pytest.approx(rates, abs=1e-3)
    assert np.cov(hits) == pytest.approx(np.diag(rates), abs=0.04)


def test_the_ideal_mean_passes_over_a_simulator_that_does_not_fit_in_memory(monkeypatch):
    def refuse(*arguments):
        raise A2CError("It needs more memory.")

    problem, ramp = lopsided(4, density=1.0, band=1), Schedule.linear(2, 0.6, 0.4)
    compiled = compile_for(TARGET, ising := problem.ising(), 2, 0, "line", 0.0)
    monkeypatch.setattr(statevector, "require_memory", refuse)
    name, mean = Circuit(ramp, compiled, 0).ideal
    exact = dense_probabilities(problem, ramp) @ problem.cost(all_strings(4))
    assert name == "tensor"
    assert ising.constant + ising.scale * mean.value == pytest.approx(exact, abs=1e-4)


def test_the_scored_forecast_begins_in_the_ansatzs_own_state():
    problem, ramp = lopsided(3), Schedule.linear(1, 0.6, 0.4)
    ansatz, costs = warm(problem), problem.cost(all_strings(3))
    circuit = Circuit(ramp, compile_for(TARGET, ansatz, 1, 0, "line", 0.0), 0)
    always = {"rows": row_matrix([{0: 1.0}], 3), "low": np.zeros(1), "high": np.ones(1)}
    model = replace(Model.of(problem), labels=("always",), **always)
    row = feasible.predict(model, circuit, fit())
    assert row["ideal"] == pytest.approx(dense_probabilities(problem, ramp, ansatz.start) @ costs)
    assert row["noisy"] == pytest.approx(row["ideal"], abs=0.03 * np.ptp(costs))
