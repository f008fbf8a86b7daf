"""A small constrained problem's forecast, scored on the user's model as a run's outcomes are.

The QUBO's mean says little here: each depth has its own penalty weights, and an infeasible string
may score better than the optimum. So the probability of every string is simulated.
"""

from typing import Any

import numpy as np

from a2c.hardware.forecast.gates import NoisyGates
from a2c.hardware.forecast.model import Circuit
from a2c.hardware.forecast.trajectories import STATE_VECTOR
from a2c.problem.model import Model
from a2c.problem.table import energy_table
from a2c.simulate.adjoint import final_state

RANGE_FACTOR = 3.0  # on every error rate, up and down; about 90% of the prior in model.py
_WORK = 2e9  # amplitudes × blocks of gates × trajectories, for five seconds or so
_TRAJECTORIES = 256, 2048  # the least and the most


def predict(model: Model, circuit: Circuit) -> dict[str, Any]:
    """The mean of the feasible strings, their share and P(optimum), without and with noise."""
    costs, feasible = model.tables()
    rounding = 1e-12 * np.abs(costs).max()
    optimal = feasible & (costs <= costs[feasible].min() + rounding)

    def mean(probabilities: np.ndarray) -> float:
        kept = np.average(costs[feasible], weights=probabilities[feasible])
        return model.objective.reported(float(kept))

    def without_slack(probabilities: np.ndarray) -> np.ndarray:
        return probabilities.reshape(-1, len(costs)).sum(axis=0)  # slack bits are the high ones

    ideal = without_slack(np.abs(final_state(energy_table(circuit.ising), circuit.angles)) ** 2)
    scales = 1.0, 1 / RANGE_FACTOR, RANGE_FACTOR
    noisy, *ends = (without_slack(_noisy(circuit, scale)) for scale in scales)
    means, both = [mean(each) for each in (noisy, *ends)], {"ideal": ideal, "noisy": noisy}
    return {
        "ideal": mean(ideal),
        "noisy": means[0],
        "range": [min(means), max(means)],
        "feasible": {key: float(each[feasible].sum()) for key, each in both.items()},
        "optimum": {key: float(each[optimal].sum()) for key, each in both.items()},
        "simulator": "statevector",
        "trajectories": STATE_VECTOR,
        "reasons": [],
    }


def _noisy(circuit: Circuit, scale: float) -> np.ndarray:
    """Each string's probability as it is read out, with the other errors multiplied by `scale`."""
    price = circuit.compiled.price
    assert price
    gates = NoisyGates(circuit.compiled.bind(circuit.angles), price, scale)
    count = int(np.clip(_WORK / len(gates.blocks) / 2 ** len(gates.qubits), *_TRAJECTORIES))
    probabilities = gates.probabilities(count, np.random.default_rng(circuit.seed))
    strings = np.arange(len(probabilities))
    for site, misread in enumerate(price.readout):
        flipped = probabilities[strings ^ (1 << site)]
        probabilities = (1 - misread) * probabilities + misread * flipped
    return probabilities
