"""A constrained problem's forecast, scored on the user's model as a run's outcomes are.

The QUBO's mean says little here: each depth has its own penalty weights, and an infeasible string
may score better than the optimum. A small circuit gives every string's probability, gate by gate.
For a larger one, ideal strings are sampled, and their bits are flipped at the one rate that
gives the QUBO's forecast mean.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from a2c.analysis.quality import quality
from a2c.errors import A2CError
from a2c.hardware.forecast.model import Fit, Prediction
from a2c.hardware.forecast.trajectories import PATIENCE, Circuit
from a2c.problem.constraints.guessing import random_guessing
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.constraints.scoring import feasible_part
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.simulate.choice import choose, is_classical
from a2c.simulate.feasible import FeasibleStateVector
from a2c.simulate.protocol import Need
from a2c.simulate.statevector import StateVector

_EFFORT = 0.5  # of a mean's usual work, for each of the three error rates
_SAMPLED_BITS, _MOST_STRINGS = 2**22, 2**16
_TOO_FEW = "No sampled string was feasible, so a random feasible string's mean stands in."
_CLASSICAL = "Classical spins give the strings, so these figures are rough."


def predict(model: Model, circuit: Circuit, fit: Fit) -> Prediction:
    """The mean of the feasible strings, their share and P(optimum), without and with noise."""
    if not model.constrained:
        return fit.predict(model.objective, circuit)
    objective, guessing = model.objective, random_guessing(model)
    if not guessing.feasible:
        raise A2CError("No random feasible string was found, so a forecast has no baseline.")
    optimum = find_optimum(model, circuit.seed)
    if circuit.is_small:
        name, reasons = StateVector.name, list[str]()
        exact = FeasibleStateVector(model)
        ideal = exact.distribution(objective, circuit.ising, circuit.angles, optimum, circuit.seed)
        noisy = [_gate_by_gate(model, circuit, scale, fit.contrast) for scale in fit.scales]
    else:
        name, reasons, strings = _ideal_strings(circuit)
        ideal, *noisy = _flipped(model, circuit, fit, strings)
    parts, both = [ideal, *noisy], {"ideal": ideal, "noisy": noisy[0]}
    means = [objective.reported((part if part.feasible else guessing).mean) for part in parts]
    cutoff = optimum.cost + 1e-12 * np.abs(np.r_[objective.coefficients, objective.offset]).sum()
    return {
        "ideal": means[0],
        "noisy": means[1],
        "range": [min(means[1:]), max(means[1:])],
        "feasible": {key: part.feasible or 0.0 for key, part in both.items()},
        "optimum": {
            k: float(part.probabilities @ (part.costs <= cutoff)) for k, part in both.items()
        },
        "quality": {
            key: quality(objective, part, optimum.cost).value for key, part in both.items()
        },
        "simulator": name,
        "trajectories": circuit.trajectories,
        "reasons": reasons + ([] if noisy[0].feasible and ideal.feasible else [_TOO_FEW]),
    }


def _ideal_strings(circuit: Circuit) -> tuple[str, list[str], np.ndarray]:
    """From the best simulator that can give any, with its name and any doubts."""
    ising, angles, rng = circuit.ising, circuit.angles, np.random.default_rng(circuit.seed)
    count = min(_SAMPLED_BITS // ising.n, _MOST_STRINGS)
    for simulator in choose(ising, Need.STRINGS, PATIENCE, depth=angles.depth):
        with suppress(A2CError):
            simulator.check(ising, angles)
            doubts = [_CLASSICAL] if is_classical(simulator) else list(circuit.ideal[1].reasons)
            return simulator.name, doubts, simulator.strings(ising, angles, count, rng) > 0
    raise A2CError("No simulator can sample this ansatz at this size.")


def _flipped(
    model: Model, circuit: Circuit, fit: Fit, strings: np.ndarray
) -> Iterator[Distribution]:
    """The strings as they are, and then with the flips of the noisy mean and of its range.

    Flips at the rate (1 - d) / 2 multiply every ⟨z⟩ by d, and every ⟨zz⟩ by d².
    """
    ising, z = circuit.ising, 2.0 * strings - 1
    total, by_fields = ising.energy(z).mean(), z.mean(axis=0) @ ising.fields
    d = np.linspace(0, 1, 4001)
    left = (d * by_fields + d**2 * (total - by_fields)) / (total or 1.0)
    kept = np.array(fit.energies(circuit)) / (circuit.ideal[1].value or 1.0)
    draws = np.random.default_rng([circuit.seed, 1]).random(strings.shape)
    for damping in (1.0, *(d[left <= share].max(initial=0.0) for share in kept)):
        bits = strings ^ (draws < (1 - damping) / 2)
        yield _scored(model, bits, np.full(len(bits), 1 / len(bits)))


def _scored(model: Model, bits: np.ndarray, weights: np.ndarray) -> Distribution:
    whole = Distribution("simulated", weights, weights, 0.0, bits[0], strings=bits)
    return feasible_part(model, whole)


def _gate_by_gate(model: Model, circuit: Circuit, scale: float, contrast: float) -> Distribution:
    """The strings as they are read out, with the other errors multiplied by `scale`."""
    probabilities, kept = circuit.probabilities(scale, _EFFORT), min(contrast, 1.0)
    probabilities = kept * probabilities + (1 - kept) / len(probabilities)
    strings = np.arange(len(probabilities))
    for site, misread in enumerate(circuit.price.readout):
        flipped = probabilities[strings ^ (1 << site)]
        probabilities = (1 - misread) * probabilities + misread * flipped
    return _scored(model, strings[:, None] >> np.arange(circuit.ising.n) & 1, probabilities)
