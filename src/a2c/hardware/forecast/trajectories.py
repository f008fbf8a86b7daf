"""A compiled circuit's ideal mean, and its noisy one as an average over random errors.

A small circuit is simulated gate by gate. For a larger one, the errors are moved between the
layers as Paulis, and the best simulator that takes those gives ⟨z_i⟩ and ⟨z_i z_j⟩.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from a2c.errors import A2CError
from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import SMALL
from a2c.hardware.forecast.gates import NoisyGates
from a2c.hardware.forecast.noise import LayerNoise
from a2c.hardware.pricing import Price
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.choice import choose, seconds
from a2c.simulate.protocol import Correlations, Correlator, Mean, Need

PATIENCE = 60.0  # seconds for one ideal mean, beyond which the next simulator is asked
_SPARE_QUBITS = 2  # that a small circuit's swaps may pass through
_WORK, _WORK_SECONDS = 4e9, 10.0  # amplitudes × blocks of gates × trajectories, and their time
_FEWEST, _MOST = 256, 4096  # trajectories of a small circuit
_TITLES = {"tensor": "tensor network", "semiclassical": "classical spin"}  # before "trajectories"


@dataclass(frozen=True, eq=False)
class Circuit:
    """A schedule on a device. Means are of H_C, for which guessing gives 0."""

    angles: Angles
    compiled: Compiled  # a large problem's may have another depth
    seed: int
    other_day: bool = False  # whether it stands for runs under another calibration
    _averages: dict[float, Correlations] = field(default_factory=dict)

    @property
    def ising(self) -> Ising:
        return self.compiled.ising

    @property
    def price(self) -> Price:
        assert self.compiled.price
        return self.compiled.price

    @property
    def duration(self) -> float:
        return (self.price.duration or 0.0) * (self.angles.depth / self.compiled.depth)

    @property
    def errors_per_qubit(self) -> float:
        readout, repeats = float(self.price.readout.mean()), self.angles.depth / self.compiled.depth
        return readout + (self.price.errors_per_qubit - readout) * repeats

    @cached_property
    def is_small(self) -> bool:
        """Whether it is simulated gate by gate, which gives the probability of every string."""
        few = self.ising.n <= SMALL and len(self.price.stretches) <= SMALL + _SPARE_QUBITS
        return few and self.compiled.depth == self.angles.depth

    @cached_property
    def correlator(self) -> Correlator:
        """The simulator of the noise, where the circuit is not small."""
        if not (able := choose(self.ising, Need.CORRELATIONS, depth=self.angles.depth)):
            raise A2CError(
                f"With {Ansatz.of(self.ising).departures}, noise is simulated only for up to "
                f"{SMALL} variables on {SMALL + _SPARE_QUBITS} qubits."
            )
        return able[0]

    @property
    def trajectories(self) -> str:
        """What the noise is simulated with."""
        if self.is_small:
            return "state vector"
        return _TITLES.get(self.correlator.name, self.correlator.name)

    @cached_property
    def ideal(self) -> tuple[str, Mean]:
        """The first trusted mean with its simulator's name, or else the first that there is."""
        found = []
        for simulator in choose(self.ising, Need.MEAN, PATIENCE, depth=self.angles.depth):
            with suppress(A2CError):  # it does not fit in this machine's memory
                simulator.check(self.ising, self.angles)
                found.append((simulator.name, simulator.mean(self.ising, self.angles, self.seed)))
                if not found[-1][1].reasons:
                    return found[-1]
        if not found:
            raise A2CError("No simulator can find the ideal mean of this ansatz at this size.")
        return found[0]

    def mean(self, scale: float) -> float:
        """The mean as it is read out, with the other errors multiplied by `scale`."""
        noisy = self._energy(scale, 1 - 2 * self.price.readout)
        # The trajectories' own error shows without noise, and fades with the signal.
        quiet = self._energy(0.0, np.ones(self.ising.n))
        kept = np.clip(noisy / quiet, 0, 1) if quiet else 0.0
        return float(noisy + kept * (self.ideal[1].value - quiet))

    def near(self, scale: float, scales: np.ndarray) -> np.ndarray:
        """The means at other scales, from that at `scale` and an exponential decay."""
        kept = np.clip(self.mean(scale) / (self.mean(0) or 1.0), 1e-3, 1)
        return self.mean(scale) * kept ** (scales / scale - 1)

    def probabilities(self, scale: float, effort: float = 1.0) -> np.ndarray:
        """Of a small circuit's strings before they are read out, with `effort` times the work."""
        gates = NoisyGates(self.compiled.bind(self.angles), self.price, scale)
        affordable = min(_WORK / len(gates.blocks) / 2 ** len(gates.qubits), _MOST)
        count = int(max(effort * affordable, _FEWEST))
        return gates.probabilities(count, np.random.default_rng(self.seed))

    def _energy(self, scale: float, damping: np.ndarray) -> float:
        """⟨H_C⟩, with each z_i multiplied by its `damping`."""
        if scale not in self._averages:
            self._averages[scale] = self._average(scale)
        ising, (z, zz) = self.ising, self._averages[scale]
        terms = ising.products()
        return float(ising.fields @ (damping * z) + terms.weights @ (terms.values(damping) * zz))

    def _average(self, scale: float) -> Correlations:
        ising = self.ising
        if self.is_small:
            z = 2.0 * (np.arange(2**ising.n) >> np.arange(ising.n)[:, None] & 1) - 1
            return Correlations.of(ising, z, self.probabilities(scale))
        noise = LayerNoise.of(self.price, self.compiled.depth)
        noise = noise.evened() if self.other_day else noise
        count, rng = self.correlator.trajectories(ising), np.random.default_rng(self.seed)
        paulis = noise.draw(self.angles.depth, count, scale, rng, Ansatz.of(ising).start is None)
        return self.correlator.correlations(ising, self.angles, paulis)


def rough_seconds(ising: Ising, depth: int) -> float:
    """The time of a circuit's ideal and noisy mean, before it is compiled."""
    if ising.n <= SMALL:
        blocks = depth * (2 * len(ising.pairs) + ising.n)  # about one swap for each coupling
        return _WORK_SECONDS * min(blocks * 2**ising.n * _MOST / _WORK, 1)
    return sum(
        seconds(simulator, ising, depth, need)
        for need in (Need.MEAN, Need.CORRELATIONS)
        for simulator in choose(ising, need, PATIENCE, depth=depth)[:1]
    )
