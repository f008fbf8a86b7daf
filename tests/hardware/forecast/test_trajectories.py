"""Each engine against a density matrix from Aer."""

from functools import partial

import numpy as np
import pytest
from support.circuits import all_strings, lopsided, ring

from a2c.hardware.compiler import compile_for
from a2c.hardware.device import snapshot_target
from a2c.hardware.execution.aer import sample_noisy
from a2c.hardware.execution.shots import interleave
from a2c.hardware.forecast import trajectories
from a2c.hardware.forecast.model import Circuit
from a2c.hardware.forecast.noise import LayerNoise, strikes
from a2c.schedule.ramp import Schedule

TARGET, RAMP = snapshot_target("ibm_fez"), Schedule.linear(10, 0.6, 0.4)


@pytest.mark.parametrize(
    ("problem", "average"),
    [
        (ring(5), trajectories.tensor_networks),
        (lopsided(5, density=1.0), trajectories.classical_spins),
    ],
)
def test_engines_follow_the_noisy_density_matrix_on_their_kind_of_graph(problem, average):
    ising, costs = problem.ising(), problem.cost(all_strings(5))
    compiled = compile_for(TARGET, ising, 10, 0, "sabre", 0.0, "fractional", [RAMP])
    options = interleave(["linear"], 1, 1e-3, twirl_gates=False).options
    counts = sample_noisy(compiled.bind(RAMP), TARGET, 100_000, 0, "density_matrix", options)
    noisy = sum(costs[int(key, 2)] * count for key, count in counts.items()) / 100_000
    point = (costs.mean() - costs.min()) / 100

    def points_off(energy):
        return abs(ising.constant + ising.scale * energy - noisy) / point

    exact = Circuit(ising, RAMP, compiled, 0)
    assert points_off(exact.mean(1)) < 1 and points_off(exact.ideal[1].value) > 6
    rough, noise = Circuit(ising, RAMP, compiled, 0), LayerNoise.of(compiled.price, 10)
    vars(rough)["engine"] = trajectories.Engine("", partial(average, ising, RAMP, noise))
    assert points_off(rough.mean(1)) < 4


def test_each_source_strikes_at_its_rate_and_independently():
    rates = np.array([0.5, 0.0, 0.01, 2.0])
    rows, sources = strikes(rates, 20_000, np.random.default_rng(0))
    hits = np.zeros((4, 20_000))
    np.add.at(hits, (sources, rows), 1)
    assert hits.mean(axis=1) == pytest.approx(rates, abs=1e-3)
    assert np.cov(hits) == pytest.approx(np.diag(rates), abs=0.04)
