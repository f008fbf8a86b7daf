"""The state vector of a problem with constraints."""

import math
from dataclasses import dataclass, field

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.scoring import with_costs
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Sampler
from a2c.simulate.spaces import Space, spaces_of
from a2c.simulate.spectrum import Spectrum, combine, lattice_unit
from a2c.simulate.statevector import StateVector

MAX_QUBITS = 28  # in one part


@dataclass(frozen=True, eq=False)
class FeasibleStateVector(StateVector):
    """Exact outcomes under constraints, for one independent part of the model at a time."""

    model: Model
    # Each part with its feasible strings' places and costs, which all schedules share.
    _known: dict[Ising, list[tuple[Space, np.ndarray, np.ndarray]]] = field(default_factory=dict)

    def check(self, ising: Ising, angles: Angles) -> None:
        largest = max(spaces_of(Ansatz.of(ising), self.model), key=lambda space: space.size)
        what, way_out = f"The state of {len(largest.sites)} qubits", "Use backend=auto."
        if largest.size > 2**MAX_QUBITS:
            raise A2CError(f"{what} is past the limit of {MAX_QUBITS} with constraints. {way_out}")
        require_memory(48 * largest.size, what, way_out)

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference | None, seed: int
    ) -> Distribution:
        model, parts, shares = self.model, [], []
        best = np.zeros(ising.n, dtype=np.uint8)
        if ising not in self._known:
            spaces = spaces_of(Ansatz.of(ising), model)
            self._known[ising] = [(space, *space.feasible(model)) for space in spaces]
        for space, places, costs in self._known[ising]:
            best[space.sites] = space.bits(places[[costs.argmin()]])[0]
            state = space.layers(space.energies(ising)).final_state(angles)
            weights = np.maximum(np.abs(state[places]) ** 2, 1e-300)  # a share is a divisor
            shares.append(weights.sum())
            parts.append(Spectrum(costs - costs.min(), weights / shares[-1]))
        optimum, unit = float(model.cost(best)), lattice_unit(model.objective.coefficients)
        varied = [part.thinned(optimum) for part in parts if part.gaps.any()]
        whole = combine(varied, optimum, unit) if varied else Spectrum(np.zeros(1), np.ones(1))
        exact = Distribution("exact", whole.gaps, whole.gaps, 0.0, best, simulator=self.name)
        weights = math.prod(shares) * whole.probabilities
        return with_costs(exact, optimum + whole.gaps, weights, best[: model.n])


def keeping_strings(simulator: Sampler, model: Model) -> Sampler:
    """A simulator whose outcomes can be checked against the model's constraints.

    The plain state vector merges strings of equal cost, and every other simulator keeps them.
    """
    plain = type(simulator) is StateVector and model.constrained
    return FeasibleStateVector(model) if plain else simulator
