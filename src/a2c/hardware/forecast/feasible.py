"""A small constrained problem's forecast, scored on the user's model as a run's outcomes are.

The QUBO's mean says little here: each depth has its own penalty weights, and an infeasible string
may score better than the optimum. So the probability of every string is simulated.
"""

import numpy as np
from qiskit.quantum_info import Statevector

from a2c.hardware.circuit import logical_circuit
from a2c.hardware.forecast.model import Prediction
from a2c.hardware.forecast.trajectories import Circuit
from a2c.problem.model import Model

RANGE_FACTOR = 3.0  # on every error rate, up and down; about 90% of the prior in model.py
_EFFORT = 0.5  # of a mean's usual work, for each of the three error rates


def predict(model: Model, circuit: Circuit) -> Prediction:
    """The mean of the feasible strings, their share and P(optimum), without and with noise."""
    costs, feasible = model.tables()
    rounding = 1e-12 * np.abs(costs).max()
    optimal = feasible & (costs <= costs[feasible].min() + rounding)

    def mean(probabilities: np.ndarray) -> float:
        kept = np.average(costs[feasible], weights=probabilities[feasible])
        return model.objective.reported(float(kept))

    def without_slack(probabilities: np.ndarray) -> np.ndarray:
        return probabilities.reshape(-1, len(costs)).sum(axis=0)  # slack bits are the high ones

    state = Statevector(logical_circuit(circuit.ising, circuit.angles, measure=False))
    ideal = without_slack(state.probabilities())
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
        "trajectories": circuit.trajectories,
        "reasons": [],
    }


def _noisy(circuit: Circuit, scale: float) -> np.ndarray:
    """Each string's probability as it is read out, with the other errors multiplied by `scale`."""
    probabilities = circuit.probabilities(scale, _EFFORT)
    strings = np.arange(len(probabilities))
    for site, misread in enumerate(circuit.price.readout):
        flipped = probabilities[strings ^ (1 << site)]
        probabilities = (1 - misread) * probabilities + misread * flipped
    return probabilities
