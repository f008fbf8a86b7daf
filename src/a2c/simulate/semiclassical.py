"""The discrete truncated Wigner estimate: QAOA on classical spins, averaged over their starts.

Each spin starts at (1, ±1, ±1). A cost segment turns it about z by 2γ(h_i + Σ_j J_ij z_j), and a
mixer segment about x by -2β. A spin is √3 long, so z can leave [-1, 1], and the mean energy can
fall below the true optimum. The estimate is a guide, never an outcome.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy import sparse

from a2c.problem.ansatz import require_features
from a2c.problem.qubo import Ising
from a2c.ranges import check_ranges, check_value
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Accuracy, Correlations, Deviations, Mean, Traits

Samples = Annotated[int, Field(ge=16)]

SAMPLES = 4096
_TRAJECTORIES = 2048  # with errors, each on a set of spins of its own
# I, X, Y and Z each turn a spin by half a turn, and so multiply its x, y and z by these signs.
_PAULI_SIGNS = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], dtype=np.float32)
_BATCH_SPINS = 2**15  # keeps a layer's arrays in the cache
_MEAN_SPINS = 2**18  # variables times samples
_DENSE_FILL = 0.05  # above this, a dense product is the quicker one
_LARGEST_ANGLE = 1e20  # keeps single precision finite; such a turn is random either way
_SECONDS_PER_SPIN, _SECONDS_PER_PRODUCT = 4e-9, 2e-11  # in one layer
_NOT_QUANTUM = "Classical spins only estimate the mean, and are too hopeful on sparse problems."


@dataclass(frozen=True)
class Semiclassical:
    """Quick at any size, and never an outcome."""

    name: ClassVar[str] = "semiclassical"
    traits: ClassVar[Traits] = Traits(Accuracy.CLASSICAL)
    samples: Samples = SAMPLES

    def __post_init__(self) -> None:
        check_ranges(self, "profile")

    def cost(self, ising: Ising, depth: int) -> float:
        products = min(ising.n**2, 2 * len(ising.pairs) / _DENSE_FILL)
        return (
            depth * self.samples * (_SECONDS_PER_SPIN * ising.n + _SECONDS_PER_PRODUCT * products)
        )

    def check(self, ising: Ising, angles: Angles) -> None:
        """Nothing is refused."""

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        """Its error is that of the sampling alone."""
        found = estimate(ising, angles, seed, self.samples)
        return Mean(float(found.mean[-1]), found.error, (_NOT_QUANTUM,))

    def deviations(self, ising: Ising, angles: Angles, seed: int) -> Deviations:
        found = estimate(ising, angles, seed, self.samples)
        return Deviations(found.cost_std, found.mixer_std)

    def strings(
        self, ising: Ising, angles: Angles, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A spin is read by the sign of its z."""
        return _final_z(ising, angles, count, rng).T > 0

    def trajectories(self, ising: Ising) -> int:
        return _TRAJECTORIES

    def correlations(self, ising: Ising, angles: Angles, paulis: np.ndarray | None) -> Correlations:
        count = self.samples if paulis is None else len(paulis)
        z = _final_z(ising, angles, count, np.random.default_rng(0), paulis)
        return Correlations.of(ising, z, np.full(count, 1 / count))


@dataclass(frozen=True, eq=False)
class Estimate:
    """Moments along a schedule, in units of H_C."""

    cost_std: np.ndarray  # [p]
    mixer_std: np.ndarray  # [p]
    mean: np.ndarray  # [p], after each layer
    error: float = 0.0  # the standard error of the last mean


@dataclass(frozen=True, eq=False)
class SpinModel:
    """H_C / unit in single precision, the unit being its largest coefficient.

    Spins are arrays [3, n, samples] of their x, y and z.
    """

    fields: np.ndarray  # [n, 1]
    couplings: np.ndarray | sparse.csr_array  # [n, n]
    unit: float

    @classmethod
    def of(cls, ising: Ising) -> Self:
        require_features(ising, Semiclassical.traits.features, "The semiclassical estimate")
        unit = float(np.abs(np.concatenate([ising.fields, ising.couplings])).max()) or 1.0
        couplings = (ising.matrix() / unit).astype(np.float32)
        if couplings.nnz > _DENSE_FILL * ising.n**2:
            couplings = couplings.toarray()
        return cls((ising.fields[:, None] / unit).astype(np.float32), couplings, unit)

    @property
    def n(self) -> int:
        return len(self.fields)

    def starts(self, samples: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Batches of spins in |+>. Each has its mirror image, which cancels the linear noise."""
        pairs, most = (samples + 1) // 2, max(_BATCH_SPINS // (2 * self.n), 16)
        for done in range(0, pairs, most):
            size = min(most, pairs - done)
            signs = 2 * rng.integers(0, 2, (2, self.n, size), dtype=np.int8) - 1
            spins = np.ones((3, self.n, 2 * size), dtype=np.float32)
            spins[1:, :, :size], spins[1:, :, size:] = signs, -signs
            yield spins

    def local_fields(self, z: np.ndarray) -> np.ndarray:
        return self.couplings @ z + self.fields

    def energies(self, z: np.ndarray, local: np.ndarray) -> np.ndarray:
        """h·z + z·Jz / 2 for each sample, from its local fields."""
        return np.einsum("is,is->s", z, local + self.fields).astype(float) / 2

    def advance(self, spins: np.ndarray, local: np.ndarray, gamma: float, beta: float) -> None:
        """One layer in place, γ being the angle for H_C / unit."""
        angle = local * np.float32(2 * min(max(gamma, -_LARGEST_ANGLE), _LARGEST_ANGLE))
        rotate(spins[0], spins[1], np.cos(angle), np.sin(angle))
        rotate(spins[1], spins[2], np.float32(np.cos(2 * beta)), np.float32(-np.sin(2 * beta)))


def rotate(
    u: np.ndarray, v: np.ndarray, cos: np.ndarray | np.floating, sin: np.ndarray | np.floating
) -> None:
    """Turn the vectors (u, v) from u towards v, in place."""
    lift = sin * u
    u *= cos
    u -= sin * v
    v *= cos
    v += lift


def _final_z(
    ising: Ising,
    angles: Angles,
    count: int,
    rng: np.random.Generator,
    paulis: np.ndarray | None = None,
) -> np.ndarray:
    """z [n, count] after the last layer, with any `paulis` [count, p, n] before the mixers."""
    model, done, ends = SpinModel.of(ising), 0, []
    for spins in model.starts(count, rng):
        batch = slice(done, done := done + spins.shape[2])
        for layer, (gamma, beta) in enumerate(zip(angles.gamma, angles.beta, strict=True)):
            model.advance(spins, model.local_fields(spins[2]), gamma * model.unit, 0.0)
            if paulis is not None:
                spins *= _PAULI_SIGNS[:, paulis[batch, layer].T]
            rotate(spins[1], spins[2], np.float32(np.cos(2 * beta)), np.float32(-np.sin(2 * beta)))
        ends.append(spins[2])
    return np.hstack(ends)


def final_mean(ising: Ising, schedule: Angles, seed: int) -> float:
    """The last mean, with a noise of about 0.3% of it at any size."""
    samples = int(np.clip(_MEAN_SPINS // ising.n, 64, SAMPLES))
    return float(estimate(ising, schedule, seed, samples).mean[-1])


def estimate(ising: Ising, schedule: Angles, seed: int = 0, samples: int = SAMPLES) -> Estimate:
    """Follow `samples` sets of spins through the schedule."""
    check_value("samples", samples, Samples)
    model = SpinModel.of(ising)
    energies, x_totals = [], []
    for spins in model.starts(samples, np.random.default_rng(seed)):
        local = model.local_fields(spins[2])
        energy, x_total = [model.energies(spins[2], local)], []
        for gamma, beta in zip(schedule.gamma * model.unit, schedule.beta, strict=True):
            model.advance(spins, local, gamma, beta)
            local = model.local_fields(spins[2])
            energy.append(model.energies(spins[2], local))
            x_total.append(spins[0].sum(axis=0, dtype=float))
        energies.append(energy)
        x_totals.append(x_total)
    cost, mixer = model.unit * np.hstack(energies), np.hstack(x_totals)
    error = float(cost[-1].std() / np.sqrt(samples / 2))  # a mirrored pair counts as one sample
    return Estimate(cost[:-1].std(axis=1), mixer.std(axis=1), cost[1:].mean(axis=1), error)
