"""The discrete truncated Wigner estimate: QAOA on classical spins, averaged over their starts.

Each spin starts at (1, ±1, ±1). A cost segment turns it about z by 2γ(h_i + Σ_j J_ij z_j), and a
mixer segment about x by -2β. A spin is √3 long, so z can leave [-1, 1], and the mean energy can
fall below the true optimum. The estimate is a guide, never an outcome.

A warm start tilts each spin, and its mixer's axis, from x towards z. A higher term adds its
derivative to the local fields.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from numba import njit
from pydantic import Field
from scipy import sparse

from a2c.problem.ansatz import Ansatz, Feature, require_features
from a2c.problem.products import Products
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
_FACTORS_PER_SPIN = 8  # in higher terms, that take as long as one spin
_IMAGINARY_STEP = 1e-10  # f(z + iεv) = f(z) + iε f'(z) v, with no difference to lose digits in
_NOT_QUANTUM = "Classical spins only estimate the mean, and are too hopeful on sparse problems."


@dataclass(frozen=True)
class Semiclassical:
    """Quick at any size, and never an outcome."""

    name: ClassVar[str] = "semiclassical"
    traits: ClassVar[Traits] = Traits(
        Accuracy.CLASSICAL, frozenset({Feature.WARM_START, Feature.HIGHER_TERMS})
    )
    samples: Samples = SAMPLES

    def __post_init__(self) -> None:
        check_ranges(self, "profile")

    def cost(self, ising: Ising, depth: int) -> float:
        products = min(ising.n**2, 2 * len(ising.pairs) / _DENSE_FILL)
        return (
            depth
            * self.samples
            * (_SECONDS_PER_SPIN * spin_work(ising) + _SECONDS_PER_PRODUCT * products)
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
    higher: Products
    axes: np.ndarray | None  # [2, n, 1], the x and the z of a warm start

    @classmethod
    def of(cls, ising: Ising) -> Self:
        require_features(ising, Semiclassical.traits.features, "The semiclassical estimate")
        unit = float(np.abs(ising.coefficients).max()) or 1.0
        couplings = (ising.matrix() / unit).astype(np.float32)
        if couplings.nnz > _DENSE_FILL * ising.n**2:
            couplings = couplings.toarray()
        fields, axes = (ising.fields[:, None] / unit).astype(np.float32), None
        if (c := Ansatz.of(ising).start) is not None:
            axes = np.array([2 * np.sqrt(c * (1 - c)), 2 * c - 1], dtype=np.float32)[..., None]
        return cls(fields, couplings, unit, ising.higher * (1 / unit), axes)

    @property
    def n(self) -> int:
        return len(self.fields)

    def starts(self, samples: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Batches of starting spins. Each has its mirror image, which cancels the linear noise."""
        pairs, most = (samples + 1) // 2, max(_BATCH_SPINS // (2 * self.n), 16)
        for done in range(0, pairs, most):
            size = min(most, pairs - done)
            signs = 2 * rng.integers(0, 2, (2, self.n, size), dtype=np.int8) - 1
            spins = np.ones((3, self.n, 2 * size), dtype=np.float32)
            spins[1:, :, :size], spins[1:, :, size:] = signs, -signs
            self.tilt(spins, 1)
            yield spins

    def tilt(self, spins: np.ndarray, sign: int) -> None:
        """Turn x onto a warm start's axes in place, or with a negative `sign`, back."""
        if self.axes is not None:
            rotate(spins[0], spins[2], self.axes[0], sign * self.axes[1])

    def strengths(self, power: int) -> np.ndarray:
        """For each spin, Σ|J|^power over its couplings and higher terms."""
        higher = np.float32(self.higher.at_sites(power))
        return (np.abs(self.couplings) ** power).sum(axis=1) + higher

    def local_fields(self, z: np.ndarray) -> np.ndarray:
        local = self.couplings @ z + self.fields
        return local + _slopes(self.higher, z) if self.higher else local

    def response(self, z: np.ndarray, change: np.ndarray) -> np.ndarray:
        """How the local fields at z follow a small `change` of z."""
        if not self.higher:
            return self.couplings @ change
        moved = _slopes(self.higher, z + 1j * _IMAGINARY_STEP * change)
        return self.couplings @ change + moved.imag / _IMAGINARY_STEP

    def energies(self, z: np.ndarray, local: np.ndarray) -> np.ndarray:
        """H_C for each sample. Its local fields count a term of k spins k times."""
        if self.higher:
            local = local + _slopes(self.higher * (2 / self.higher.orders - 1), z)
        return np.einsum("is,is->s", z, local + self.fields).astype(float) / 2

    def advance(self, spins: np.ndarray, local: np.ndarray, gamma: float, beta: float) -> None:
        """One layer in place, γ being the angle for H_C / unit."""
        angle = local * np.float32(2 * min(max(gamma, -_LARGEST_ANGLE), _LARGEST_ANGLE))
        rotate(spins[0], spins[1], np.cos(angle), np.sin(angle))
        self.mix(spins, beta)

    def mix(self, spins: np.ndarray, beta: float) -> None:
        self.tilt(spins, -1)
        rotate(spins[1], spins[2], np.float32(np.cos(2 * beta)), np.float32(-np.sin(2 * beta)))
        self.tilt(spins, 1)

    def mixer_totals(self, spins: np.ndarray) -> np.ndarray:
        along = spins[0] if self.axes is None else (self.axes * spins[::2]).sum(axis=0)
        return along.sum(axis=0, dtype=float)


def spin_work(ising: Ising) -> int:
    """The number of spins, and as many more as the higher terms take the time of."""
    return ising.n + ising.higher.members.nnz // _FACTORS_PER_SPIN


def _slopes(terms: Products, z: np.ndarray) -> np.ndarray:
    """The derivative of `terms` in each z [n, samples]."""
    members, weights = terms.members, terms.weights.astype(z.dtype)
    return _sum_slopes(members.indptr, members.indices, weights, np.ascontiguousarray(z))


@njit(cache=True, nogil=True, fastmath={"contract"})
def _sum_slopes(
    starts: np.ndarray, sites: np.ndarray, weights: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """Each spin gets the product of those before it in a term, times that of those after it."""
    slopes, after = np.zeros_like(z), np.empty_like(z[0])
    before = np.empty((np.diff(starts).max() + 1, len(after)), z.dtype)
    for term, weight in enumerate(weights):
        first, order = starts[term], starts[term + 1] - starts[term]
        before[0], after[:] = weight, 1
        for k in range(order - 1):
            for s in range(len(after)):
                before[k + 1, s] = before[k, s] * z[sites[first + k], s]
        for k in range(order - 1, -1, -1):
            site = sites[first + k]
            for s in range(len(after)):
                slopes[site, s] += before[k, s] * after[s]
                after[s] *= z[site, s]
    return slopes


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
            model.mix(spins, beta)
        ends.append(spins[2])
    return np.hstack(ends)


def final_mean(ising: Ising, schedule: Angles, seed: int) -> float:
    """The last mean, with a noise of about 0.3% of it at any size."""
    samples = int(np.clip(_MEAN_SPINS // spin_work(ising), 64, SAMPLES))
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
            x_total.append(model.mixer_totals(spins))
        energies.append(energy)
        x_totals.append(x_total)
    cost, mixer = model.unit * np.hstack(energies), np.hstack(x_totals)
    error = float(cost[-1].std() / np.sqrt(samples / 2))  # a mirrored pair counts as one sample
    return Estimate(cost[:-1].std(axis=1), mixer.std(axis=1), cost[1:].mean(axis=1), error)
