"""The state vector of a problem with constraints."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.constraints.scoring import with_costs
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Sampler
from a2c.simulate.spectrum import Spectrum
from a2c.simulate.statevector import StateVector, layer_states

MAX_QUBITS = 28


@dataclass(frozen=True, eq=False)
class FeasibleStateVector(StateVector):
    """Exact outcomes under constraints, which need the probability of every whole string."""

    model: Model

    def check(self, ising: Ising, angles: Angles) -> None:
        what, way_out = f"The state of {ising.n} qubits", "Use backend=auto."
        if ising.n > MAX_QUBITS:
            raise A2CError(f"{what} is past the limit of {MAX_QUBITS} with constraints. {way_out}")
        require_memory(64 * 2**ising.n, what, way_out)

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution:
        model, (costs, feasible) = self.model, self.model.tables()
        index = np.flatnonzero(feasible)[costs[feasible].argmin()]
        best = (index >> np.arange(model.n) & 1).astype(np.uint8)
        weights = np.abs(deque(layer_states(ising, angles), maxlen=1)[0]) ** 2
        weights = weights.reshape(-1, 2**model.n).sum(axis=0)  # over the slack bits
        optimum = float(model.cost(best))
        spectrum = Spectrum(costs[feasible] - costs[index], weights[feasible]).thinned(optimum)
        exact = Distribution("exact", costs, weights, 0.0, best, simulator=self.name)
        return with_costs(exact, optimum + spectrum.gaps, spectrum.probabilities, best)


def keeping_strings(simulator: Sampler, model: Model) -> Sampler:
    """A simulator whose outcomes can be checked against the model's constraints.

    The plain state vector merges strings of equal cost, and every other simulator keeps them.
    """
    plain = type(simulator) is StateVector and model.constrained
    return FeasibleStateVector(model) if plain else simulator
