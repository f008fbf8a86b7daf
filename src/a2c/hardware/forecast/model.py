"""The noisy mean of a circuit, from the calibration alone or fitted to measured means.

    noisy ⟨H_C⟩ = contrast × (⟨H_C⟩ with every error rate multiplied by a scale)

The calibration alone has both at 1. Each has a prior around 1, measured means narrow it, and the
range of a forecast is what remains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from a2c.hardware.assembly import Compiled
from a2c.hardware.forecast.trajectories import Correlations, Engine, engine_for
from a2c.problem.qubo import Ising, Problem
from a2c.schedule.angles import Angles
from a2c.simulate.choice import choose
from a2c.simulate.protocol import Mean, Need

SCALE_SPREAD = math.log(2)  # a device's errors are often half or twice those of its calibration
CONTRAST_SPREAD = 0.1  # fits to real 156-qubit runs need 0.8 to 1
MEASURED_ERROR = 0.005  # of the ideal mean: about the shot noise of a large problem
MODEL_ERROR = 0.1  # of what noise takes from the mean, for all that random Paulis leave out
_PATIENCE = 60.0  # seconds for one ideal mean, beyond which the next simulator is asked
_ROUNDS = 4  # of simulating at the fitted scale and fitting again
_SCALES, _CONTRASTS = np.meshgrid(np.geomspace(1 / 50, 50, 401), np.linspace(0.2, 1.3, 221))


@dataclass(frozen=True, eq=False)
class Circuit:
    """A schedule on a device. Means are of H_C, for which guessing gives 0."""

    ising: Ising
    angles: Angles
    compiled: Compiled  # a large problem's may have another depth
    seed: int
    other_day: bool = False  # whether it stands for runs under another calibration
    _simulated: dict[float, float] = field(default_factory=dict)

    @cached_property
    def ideal(self) -> tuple[str, Mean]:
        """The first trusted mean with its simulator's name, or else the first that there is."""
        doubted = []
        for simulator in choose(self.ising, Need.MEAN, _PATIENCE, depth=self.angles.depth):
            doubted.append((simulator.name, simulator.mean(self.ising, self.angles, self.seed)))
            if not doubted[-1][1].reasons:
                return doubted[-1]
        return doubted[0]

    @property
    def duration(self) -> float | None:
        return self.compiled.duration and self.compiled.duration * self._repeats

    @property
    def errors_per_qubit(self) -> float:
        assert self.compiled.price
        readout = float(self.compiled.price.readout.mean())
        return readout + (self.compiled.price.errors_per_qubit - readout) * self._repeats

    @property
    def _repeats(self) -> float:
        return self.angles.depth / self.compiled.depth

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.ising, self.angles, self.compiled, self.other_day)

    def mean(self, scale: float) -> float:
        """The mean as it is read out, with the other errors multiplied by `scale`."""
        if scale not in self._simulated:
            assert self.compiled.price
            found = self._average(scale) if scale else self._quiet
            noisy = self._energy(found, 1 - 2 * self.compiled.price.readout)
            # An engine's own error shows without noise, and fades with the signal.
            quiet = self._energy(self._quiet, np.ones(self.ising.n))
            kept = np.clip(noisy / quiet, 0, 1) if quiet else 0.0
            self._simulated[scale] = float(noisy + kept * (self.ideal[1].value - quiet))
        return self._simulated[scale]

    def near(self, scale: float, scales: np.ndarray) -> np.ndarray:
        """The means at other scales, from that at `scale` and an exponential decay."""
        kept = np.clip(self.mean(scale) / (self.mean(0) or 1.0), 1e-3, 1)
        return self.mean(scale) * kept ** (scales / scale - 1)

    @cached_property
    def _quiet(self) -> Correlations:
        return self._average(0.0)

    def _average(self, scale: float) -> Correlations:
        return self.engine.average(scale, np.random.default_rng(self.seed))

    def _energy(self, found: Correlations, damping: np.ndarray) -> float:
        ising, (z, zz) = self.ising, found
        both = damping[ising.pairs].prod(axis=1)
        return float(ising.fields @ (damping * z) + ising.couplings @ (both * zz))


@dataclass(frozen=True, eq=False)
class Fit:
    """Weights on a grid of scales and contrasts, and the likeliest of them."""

    weights: np.ndarray
    scale: float = 1.0
    contrast: float = 1.0
    simulated_scale: float = 1.0  # at which trajectories are run
    residual: float = 0.0  # the worst miss of a measured mean, as a share of its ideal one

    def predict(self, problem: Problem, circuit: Circuit) -> dict[str, Any]:
        """The ideal and the noisy mean, and a range for the latter, in the user's units."""
        ising, (simulator, ideal) = circuit.ising, circuit.ideal
        most = max(abs(ideal.value), abs(circuit.mean(self.simulated_scale)))

        def means(scales: np.ndarray, contrasts: np.ndarray | float) -> np.ndarray:
            return np.clip(contrasts * circuit.near(self.simulated_scale, scales), -most, most)

        def reported(energy: float) -> float:
            return problem.reported(ising.constant + ising.scale * energy)

        noisy = float(means(np.array(self.scale), self.contrast))
        likely = np.quantile(
            means(_SCALES, _CONTRASTS), [0.05, 0.95], weights=self.weights, method="inverted_cdf"
        )
        margin = MODEL_ERROR * abs(ideal.value - noisy) + self.residual * most + ideal.error
        ends = np.array([min(likely[0], noisy) - margin, max(likely[1], noisy) + margin])
        ends = np.clip(ends, *np.sort([0.0, math.copysign(most + ideal.error, noisy)]))
        return {
            "ideal": reported(ideal.value),
            "noisy": reported(noisy),
            "range": sorted(map(reported, ends)),
            "simulator": simulator,
            "trajectories": circuit.engine.name,
            "reasons": list(ideal.reasons),
        }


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
