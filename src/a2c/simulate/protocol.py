"""What every simulator offers, and the things that some offer besides.

A simulator is a frozen dataclass of its settings. Energies are those of the normalised H_C,
except in a `Distribution`, which holds the problem's own costs. The argument `ising` may be an
`Ansatz`, but only one that the simulator's `traits` allow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from scipy.optimize import approx_fprime

from a2c.problem.ansatz import Feature
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.schedule.angles import Angles

# The objective at some angles, with its gradient in the order of `Angles.vector`.
Landscape = Callable[[Angles], tuple[float, np.ndarray]]

MEANS_PER_GRADIENT = 4  # in time, unless a simulator says otherwise


def by_differences(value: Callable[[Angles], float]) -> Landscape:
    """A landscape for a smooth value that is cheap enough to compute once for each angle."""

    def at(vector: np.ndarray) -> float:
        return value(Angles(*np.split(vector, 2)))

    return lambda angles: (value(angles), approx_fprime(angles.vector, at, 1e-7))


class Need(Enum):
    """What a caller wants of a simulator. Each value names the member that gives it."""

    MEAN = "mean"
    GRADIENT = "landscape"
    OUTCOME = "distribution"
    PROFILE = "deviations"
    STRINGS = "strings"
    CORRELATIONS = "correlations"


class Accuracy(IntEnum):
    """From the best to the worst."""

    EXACT = 0
    CONVERGENT = 1  # more work brings it as close as one likes
    APPROXIMATE = 2  # it leaves something out, and estimates what that costs
    LEARNED = 3
    LIMIT = 4  # exact for an idealised problem, and can only guess how far this one is from it
    CLASSICAL = 5  # it guides a search, and another simulator must confirm what it finds


@dataclass(frozen=True)
class Traits:
    """What a simulator says of itself in its class variable `traits`. These are the defaults."""

    accuracy: Accuracy = Accuracy.APPROXIMATE
    features: frozenset[Feature] = frozenset()  # those that it takes beyond the standard ansatz


@dataclass(frozen=True)
class Mean:
    """An average over the final state, with the simulator's estimate of its own error."""

    value: float
    error: float = 0.0
    reasons: tuple[str, ...] = ()  # why it is not trusted, whatever its error


@dataclass(frozen=True, eq=False)
class Deviations:
    """The standard deviations of H_C in each cost segment, and of ΣX in each mixer."""

    cost_std: np.ndarray  # [p]
    mixer_std: np.ndarray  # [p]
    reasons: tuple[str, ...] = ()  # why they are not trusted
    validation: Mapping[str, Any] = field(default_factory=dict)  # plain values, for result.json


class Correlations(NamedTuple):
    z: np.ndarray  # [n], each ⟨z_i⟩
    zz: np.ndarray  # [m], each coupling's ⟨z_i z_j⟩, and then the mean of each higher product

    @classmethod
    def of(cls, ising: Ising, z: np.ndarray, weights: np.ndarray) -> Self:
        """From configurations z [n, k] with their weights."""
        higher = [z[sites].prod(axis=0) @ weights for sites, _ in ising.higher.items()]
        return cls(z @ weights, np.r_[((z * weights) @ z.T)[tuple(ising.pairs.T)], higher])


class Simulator(Protocol):
    """It may also have `traits`, and `seconds(ising, depth, need)` to price more than a mean."""

    name: ClassVar[str]

    def cost(self, ising: Ising, depth: int) -> float:
        """Rough seconds for one mean, or infinity where it should not be chosen unasked.

        It is computed from sizes and never timed, so that every machine makes the same choice.
        """

    def check(self, ising: Ising, angles: Angles) -> None:
        """Refuse what cannot be simulated here, with the cause and the way out."""

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        """⟨H_C⟩ after the last layer, as accurately as the settings allow."""


@runtime_checkable
class Sampler(Simulator, Protocol):
    """A simulator that can be a backend."""

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution:
        """The cost after the last layer. Errors are judged against the span to `reference`."""


@runtime_checkable
class Profiler(Simulator, Protocol):
    """A simulator that can be the source of a hardness profile."""

    def deviations(self, ising: Ising, angles: Angles, seed: int) -> Deviations: ...


class StringSource(Simulator, Protocol):
    def strings(
        self, ising: Ising, angles: Angles, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Bits [count, n] of equal weight, for a forecast to score. They are never an outcome."""


class Correlator(Simulator, Protocol):
    """A simulator of noise."""

    def trajectories(self, ising: Ising) -> int:
        """How many draws of the errors an average needs."""

    def correlations(self, ising: Ising, angles: Angles, paulis: np.ndarray | None) -> Correlations:
        """Without noise, or more roughly as an average over `paulis` [trajectories, p, n].

        Those are 0 to 3 for I, X, Y and Z, and act between each cost layer and its mixer.
        """


class Differentiable(Simulator, Protocol):
    """A simulator that an angle search can descend.

    With a `tilt` λ > 0 the objective is -log⟨exp(-λ H_C)⟩ / λ, which favours the best strings.
    At λ = 0 it is the mean.
    """

    tilts: ClassVar[bool]  # whether it takes a tilt other than 0

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int) -> Landscape:
        """A smooth, repeatable objective, which may give up some accuracy for speed."""

    def objective(self, ising: Ising, angles: Angles, tilt: float, seed: int) -> Mean:
        """The same objective as accurately as `mean`, to judge what a search has found."""
