"""The noisy mean of a circuit, from the calibration alone or fitted to measured means.

    noisy ⟨H_C⟩ = contrast × (⟨H_C⟩ with every error rate multiplied by a scale)

The calibration alone has both at 1. Each has a prior around 1, measured means narrow it, and the
range of a forecast is what remains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from a2c.errors import A2CError
from a2c.hardware.forecast.measured import Measured
from a2c.hardware.forecast.trajectories import Circuit
from a2c.problem.qubo import Problem

SCALE_SPREAD = math.log(2)  # a device's errors are often half or twice those of its calibration
CONTRAST_SPREAD = 0.1  # fits to real 156-qubit runs need 0.8 to 1
MEASURED_ERROR = 0.005  # of the ideal mean: about the shot noise of a large problem
MODEL_ERROR = 0.1  # of what noise takes from the mean, for all that random Paulis leave out
_PLAUSIBLE = -0.25, 1.25  # a measured mean, from random guessing (0) to the ideal mean (1)
_ROUNDS = 4  # of simulating at the fitted scale and fitting again
_SCALES, _CONTRASTS = np.meshgrid(np.geomspace(1 / 50, 50, 401), np.linspace(0.2, 1.3, 221))


class Prediction(TypedDict):
    """One circuit's means in the user's units, as the JSON has them."""

    ideal: float
    noisy: float
    range: list[float]  # of the noisy mean
    feasible: NotRequired[dict[str, float]]  # under constraints, ideal and noisy
    optimum: NotRequired[dict[str, float]]
    quality: NotRequired[dict[str, float]]
    simulator: str
    trajectories: str
    reasons: list[str]  # why the ideal mean is not trusted


@dataclass(frozen=True, eq=False)
class Fit:
    """Weights on a grid of scales and contrasts, and the likeliest of them."""

    weights: np.ndarray
    scale: float = 1.0
    contrast: float = 1.0
    simulated_scale: float = 1.0  # at which trajectories are run
    residual: float = 0.0  # the worst miss of a measured mean, as a share of its ideal one

    @property
    def scales(self) -> tuple[float, ...]:
        """The likeliest, and the ends of its range."""
        return self.scale, *self._range(_SCALES)

    def predict(self, problem: Problem, circuit: Circuit) -> Prediction:
        ising, (simulator, ideal) = circuit.ising, circuit.ideal
        energies = ideal.value, *self.energies(circuit)
        best, noisy, *ends = (problem.reported(ising.constant + ising.scale * e) for e in energies)
        return {
            "ideal": best,
            "noisy": noisy,
            "range": sorted(ends),
            "simulator": simulator,
            "trajectories": circuit.trajectories,
            "reasons": list(ideal.reasons),
        }

    def energies(self, circuit: Circuit) -> tuple[float, ...]:
        """The noisy ⟨H_C⟩, and the ends of its range."""
        ideal = circuit.ideal[1]
        most = max(abs(ideal.value), abs(circuit.mean(self.simulated_scale)))

        def means(scales: np.ndarray, contrasts: np.ndarray | float) -> np.ndarray:
            return np.clip(contrasts * circuit.near(self.simulated_scale, scales), -most, most)

        noisy = float(means(np.array(self.scale), self.contrast))
        likely = self._range(means(_SCALES, _CONTRASTS))
        margin = MODEL_ERROR * abs(ideal.value - noisy) + self.residual * most + ideal.error
        ends = np.array([min(likely[0], noisy) - margin, max(likely[1], noisy) + margin])
        ends = np.clip(ends, *np.sort([0.0, math.copysign(most + ideal.error, noisy)]))
        return noisy, *ends

    def _range(self, values: np.ndarray) -> np.ndarray:
        return np.quantile(values, [0.05, 0.95], weights=self.weights, method="inverted_cdf")


def measured_energy(run: Measured, circuit: Circuit) -> float:
    """The measured ⟨H_C⟩ of a circuit, if noise can explain it."""
    ising, ideal, reported = circuit.ising, circuit.ideal[1].value, run.problem.reported
    energy = (reported(run.mean) - ising.constant) / ising.scale
    if abs(ideal) <= 1e-9 or not _PLAUSIBLE[0] <= energy / ideal <= _PLAUSIBLE[1]:
        guess, best = reported(ising.constant), reported(ising.constant + ising.scale * ideal)
        raise A2CError(
            f"The measured mean for {run.source} is {run.mean:.6g}, and noise can only give one "
            f"between random guessing, {guess:.6g}, and the ideal {best:.6g}. Give it in the "
            "problem's own units, and with the ramp that was run."
        )
    return energy


def fit(measured: Sequence[tuple[Circuit, float]] = ()) -> Fit:
    """Fit to circuits with their measured ⟨H_C⟩. With none, it is the calibration alone."""
    prior = (np.log(_SCALES) / SCALE_SPREAD) ** 2 + ((_CONTRASTS - 1) / CONTRAST_SPREAD) ** 2
    if not measured:
        return Fit(np.exp(-prior / 2) * (_CONTRASTS <= 1))  # what is left out can only harm
    scale = 1.0
    for _ in range(_ROUNDS):
        simulated = scale
        misses = np.array(
            [
                (_CONTRASTS * circuit.near(simulated, _SCALES) - mean) / circuit.ideal[1].value
                for circuit, mean in measured
            ]
        )
        loss = prior + np.sum((misses / MEASURED_ERROR) ** 2, axis=0)
        best = np.unravel_index(loss.argmin(), loss.shape)
        if abs(math.log((scale := float(_SCALES[best])) / simulated)) < 0.1:
            break
    residual = float(np.abs(misses).max(axis=0)[best])
    return Fit(np.exp((loss.min() - loss) / 2), scale, float(_CONTRASTS[best]), simulated, residual)
