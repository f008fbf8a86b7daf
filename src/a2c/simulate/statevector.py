"""Exact QAOA on a state vector, one connected component at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.ansatz import Ansatz, Feature, require_features
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.problem.table import energy_table
from a2c.progress import progress
from a2c.schedule.angles import Angles
from a2c.simulate import adjoint
from a2c.simulate.adjoint import Layers
from a2c.simulate.protocol import Accuracy, Deviations, Landscape, Mean, Need, Traits
from a2c.simulate.spaces import Space, spaces_of
from a2c.simulate.spectrum import Spectrum, combine, lattice_unit

MAX_COMPONENT = 36
QUICK_AMPLITUDES = 2**28  # about a minute for twelve layers on two cores
_BYTES_PER_AMPLITUDE = 40  # the state, the table, the probabilities and one temporary
_SECONDS_PER_AMPLITUDE = 4e-9  # in one layer, on two cores
_SECONDS_PER_OUTCOME = 1e-8  # for each amplitude and layer, with the statistics of a distribution
_LATER_BYTES = 2e9  # that the twins and libraries of a run may take after the first check
_SECONDS_PER_CALL = 3e-5  # of a kernel, however small its component
_WAY_OUT = (
    "Use profile=twin or profile=semiclassical, and backend=twin, which need no state vector."
)


@dataclass(frozen=True)
class StateVector:
    """Exact, for problems whose connected components each fit in memory."""

    name: ClassVar[str] = "statevector"
    traits: ClassVar[Traits] = Traits(Accuracy.EXACT, frozenset(Feature))
    tilts: ClassVar[bool] = True

    def cost(self, ising: Ising, depth: int) -> float:
        sizes = _sizes(ising)
        if sum(sizes) > QUICK_AMPLITUDES:
            return np.inf
        layer = _SECONDS_PER_AMPLITUDE * sum(sizes) + _SECONDS_PER_CALL * len(sizes)
        return (
            _passes(ising) * depth + 2
        ) * layer  # the table and the read-out cost about a layer each

    def seconds(self, ising: Ising, depth: int, need: Need) -> float | None:
        whole_states = need in (Need.OUTCOME, Need.PROFILE, Need.STRINGS)
        return _SECONDS_PER_OUTCOME * depth * sum(_sizes(ising)) if whole_states else None

    def check(self, ising: Ising, angles: Angles) -> None:
        """A state that would barely fit now would be refused after the run's other stages."""
        require_fit(ising, spare=_LATER_BYTES * (max(_sizes(ising)) > QUICK_AMPLITUDES))

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        return self.objective(ising, angles, 0.0, seed)

    def deviations(self, ising: Ising, angles: Angles, seed: int) -> Deviations:
        return Deviations(*deviations(ising, angles))

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution:
        return replace(distribution(problem, ising, angles), simulator=self.name)

    def strings(
        self, ising: Ising, angles: Angles, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        bits = np.empty((count, ising.n), dtype=np.uint8)
        for space, layers in _parts(ising):
            chances = _probabilities(layers.final_state(angles))
            bits[:, space.sites] = space.bits(rng.choice(space.size, count, p=chances))
        return bits

    def objective(self, ising: Ising, angles: Angles, tilt: float, seed: int) -> Mean:
        """The components are independent, so their objectives add, with a tilt too."""
        return Mean(sum(adjoint.value(each, angles, tilt) for _, each in _parts(ising)))

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int) -> Landscape:
        circuits = [layers for _, layers in _parts(ising)]

        def evaluate(angles: Angles) -> tuple[float, np.ndarray]:
            parts = [adjoint.value_and_gradient(each, angles, tilt) for each in circuits]
            return sum(value for value, _ in parts), np.sum([slope for _, slope in parts], axis=0)

        return evaluate


def require_fit(ising: Ising, spare: float = 0.0) -> None:
    """Refuse a problem whose largest component does not fit in memory with `spare` bytes left."""
    largest = max(space.size for space in spaces_of(Ansatz.of(ising)))
    _require_size(ising, (largest - 1).bit_length(), spare)


def layer_states(ising: Ising, schedule: Angles) -> Iterator[np.ndarray]:
    """The whole state after each layer, with bit i of the index being b_i."""
    require_features(ising, {*Feature} - {Feature.XY_MIXERS}, "A state vector of all strings")
    _require_size(ising, ising.n)
    return (state.copy() for state in _evolve(Layers(energy_table(ising), ising), schedule))


def deviations(ising: Ising, schedule: Angles) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviation of H_C in each cost segment, and of the mixer in each of its own."""
    cost_variance, mixer_variance = np.zeros((2, schedule.depth))
    for _, layers in _parts(ising):
        table = layers.table  # a cost segment keeps the variance that it starts with
        entering = table.var() if layers.thetas is None else _variance(layers.start(), table)
        for layer, state in enumerate(_evolve(layers, schedule)):
            cost_variance[layer] += entering
            mixer_variance[layer] += layers.mixer_variance(state)
            entering = _variance(state, table)
    return np.sqrt(cost_variance), np.sqrt(mixer_variance)


def distribution(problem: Problem, ising: Ising, schedule: Angles) -> Distribution:
    """The distribution of the cost after the last layer."""
    best_bits = np.zeros(ising.n, dtype=np.uint8)
    # Each table is built twice, as the optimum says which costs to keep apart in the second round.
    for space, layers in _parts(ising):
        best_bits[space.sites] = space.bits(np.r_[layers.table.argmin()])[0]
    optimum = float(problem.cost(best_bits))
    parts = [
        _final_spectrum(layers, ising.scale, schedule).thinned(optimum)
        for _, layers in _parts(ising)
    ]
    mean = optimum + sum(part.mean for part in parts)
    whole = combine(parts, optimum, lattice_unit(problem.coefficients))
    return Distribution("exact", optimum + whole.gaps, whole.probabilities, mean, best_bits)


def _sizes(ising: Ising) -> list[float]:
    """The amplitudes of each component."""
    return [float(min(space.size, 2**1000)) for space in spaces_of(Ansatz.of(ising))]


def _passes(ising: Ising) -> int:
    """Over the state, in one layer. Each has a table."""
    return 1 if Ansatz.of(ising).start is None else 2


def _require_size(ising: Ising, n: int, spare: float = 0.0) -> None:
    what = f"A state vector of {n} variables"
    if n > MAX_COMPONENT:
        raise A2CError(f"{what} has 2^{n} amplitudes, too many for memory. {_WAY_OUT}")
    require_memory(
        (_BYTES_PER_AMPLITUDE + 16 * (_passes(ising) - 1)) * 2**n + spare, what, _WAY_OUT
    )


def _parts(ising: Ising) -> Iterator[tuple[Space, Layers]]:
    """Each component's strings with its layers."""
    require_fit(ising)
    for space in progress(spaces_of(Ansatz.of(ising)), "components"):
        yield space, space.layers(space.energies(ising))


def _evolve(layers: Layers, schedule: Angles) -> Iterator[np.ndarray]:
    """One array, advanced by a layer before each yield."""
    state = layers.start()
    angles = zip(schedule.gamma, schedule.beta, strict=True)
    for gamma, beta in progress(angles, "exact layers", schedule.depth):
        layers.advance(state, gamma, beta)
        yield state


def _probabilities(state: np.ndarray) -> np.ndarray:
    magnitudes = np.abs(state)
    return np.square(magnitudes, out=magnitudes)


def _variance(state: np.ndarray, table: np.ndarray) -> float:
    weights = _probabilities(state)
    spread = table - weights @ table
    return weights @ np.square(spread, out=spread)


def _final_spectrum(layers: Layers, scale: float, schedule: Angles) -> Spectrum:
    """The table's memory is reused for the gaps."""
    (*_, state), table = _evolve(layers, schedule), layers.table
    table -= table.min()
    table *= scale
    return Spectrum(table, _probabilities(state))
