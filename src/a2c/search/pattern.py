"""Penalty weights for a problem too large for a state vector's gradients.

Each candidate gets angles from a short search for the QUBO's mean, as in the real run, and a score
for its chance of good feasible strings. A pattern search moves the few coordinates of the weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.qubo import Ising, Problem
from a2c.problem.solvers.restarts import search
from a2c.progress import progress
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.descent import descend
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate.choice import choose, offering, traits_of
from a2c.simulate.protocol import Need

_DRAWING_SECONDS = 0.05  # for each layer; this allows a state vector of 22 qubits
_RAMP = (0.5, 0.5)  # the first Δγ, for a typical field of 1, and Δβ
_GUIDE_SPINS, _GUIDE_STEPS = 2**12, 24
_GRADIENTS = 14  # of a coarse landscape: rough, but enough to rank weights
_DRAWN_BITS = 2**20  # for each candidate
_WORK, _MOST_CANDIDATES = 2**23, 16  # terms times layers, over all candidates
_TERMS_PER_QUBIT = {Need.STRINGS: 100, Need.CORRELATIONS: 400}  # that cost as much
_STRENGTHS = (1.0, 2.7, 0.37, 7.4)  # the first candidates
_FIRST_STEP = 0.5  # in the log of a strength, and in a slope over its strength
_TILT = 100.0  # over n, for each unit of cost: the more variables, the rarer the very best strings
_REPAID = 2.0  # units of cost for each violation, more than it is likely to have gained
_CHARGE = 4.0  # a violation leaves a string e^-4 of its worth, so that no score is zero


@dataclass(frozen=True, eq=False)
class PatternSearch:
    form: PenaltyForm
    family: WeightFamily
    depth: int
    seed: int

    @cached_property
    def _graph(self) -> Ising:
        """One candidate's QUBO. All have the same couplings."""
        return self.form.qubo(self.family.weights(self.family.start(1.0))).ising()

    @cached_property
    def _choice(self) -> tuple[Need, Any]:
        """The most accurate simulator that can score a candidate, and what it gives for that."""
        graph, depth = self._graph, self.depth
        drawing = choose(graph, Need.STRINGS, _DRAWING_SECONDS * depth, depth=depth)
        able = [(Need.STRINGS, each) for each in drawing]
        if set(self.form.kinds) <= {"pairs", "none"}:  # the mean penalty then counts violations
            averaging = choose(graph, Need.CORRELATIONS, depth=depth, among=offering(Need.GRADIENT))
            able += [(Need.CORRELATIONS, each) for each in averaging]
        return min(able, key=lambda choice: traits_of(choice[1]).accuracy)

    @property
    def simulator(self) -> Any:
        return self._choice[1]

    def affordable(self) -> int:
        """How many candidates the work allows."""
        terms = _TERMS_PER_QUBIT[self._choice[0]] * self.form.qubits + len(self._graph.pairs)
        return min(_WORK // (self.depth * terms), _MOST_CANDIDATES)

    def run(self, budget: int) -> tuple[np.ndarray, int]:
        """The best of at most `budget` points, and how many were tried."""
        family = self.family
        queue = [family.start(strength) for strength in _STRENGTHS]
        best, highest, step, tried = queue[0], -np.inf, _FIRST_STEP, list[np.ndarray]()
        for _ in progress(range(budget), "penalty weights"):
            while not queue:
                near = self._neighbours(best, step)
                queue = [x for x in near if not any(np.allclose(x, old) for old in tried)]
                step /= 1 if queue else 2
                if step < _FIRST_STEP / 2:  # finer differences are lost in the sampling noise
                    return best, len(tried)
            tried.append(point := queue.pop(0))
            if (score := self.score(point)) > highest:
                best, highest = point, score
                queue = queue if len(tried) < len(_STRENGTHS) else []
        return best, len(tried)

    def score(self, point: np.ndarray) -> float:
        """The log of the chance of good feasible strings, up to a constant."""
        model, family = self.form.model, self.family
        ising = self.form.qubo(family.weights(point)).ising()
        tilt = max(_TILT, 6 * np.sqrt(model.n)) / model.n  # at least 3 per deviation of the cost
        if self._choice[0] is Need.CORRELATIONS:
            # Violations are rare and local, so their count is Poisson.
            ones = np.ones(len(model.labels))
            counter = self.form.penalty(Weights(0 * ones, ones))
            cost, count = self._means(ising, [model.objective, counter])
            return -tilt * (cost / family.unit + _REPAID * count) - count
        strings = self._draw(ising)
        excess = model.violations(strings)
        sizes = np.sqrt(model.rows.power(2).sum(axis=1) / np.diff(model.rows.indptr))
        costs = (model.cost(strings) + excess @ np.abs(family.base.linear)) / family.unit
        broken = np.maximum(excess / sizes, excess > 0).sum(axis=1)
        return float(logsumexp(-tilt * (costs + _REPAID * broken) - _CHARGE * broken))

    def _neighbours(self, point: np.ndarray, step: float) -> list[np.ndarray]:
        strong = self.family.is_strength
        # A slope follows its strength, and moves the square's centre by slope / (2 strength).
        sizes = np.where(strong, step, 2 * step * np.roll(self.family.amounts(point), 1))
        return [point + sign * move for move in np.diag(sizes) for sign in (1, -1)]

    def _means(self, ising: Ising, problems: list[Problem]) -> list[float]:
        """Each problem's mean cost, or infinity where the simulator does not hold the state."""
        field = np.sqrt((np.sum(ising.fields**2) + 2 * np.sum(ising.couplings**2)) / ising.n)
        ising = replace(ising, fields=ising.fields / field, couplings=ising.couplings / field)
        coarse = getattr(self.simulator, "coarse", self.simulator)
        landscape = coarse.landscape(ising, self.depth, 0.0, self.seed)

        def per_qubit(angles: Angles) -> tuple[float, np.ndarray]:
            value, slope = landscape(angles)
            return value / ising.n, slope / ising.n

        with np.errstate(all="ignore"):
            angles = descend(per_qubit, Schedule.linear(self.depth, *_RAMP), _GRADIENTS)[0]
            z, zz = self.simulator.correlations(ising, angles, None)
        if not np.all(np.abs(np.r_[z, zz]) < 1.01):
            return [np.inf] * len(problems)
        shape, (i, j) = (ising.n, ising.n), ising.pairs.T
        covariances = sparse.csr_array(((zz - z[i] * z[j]) / 4, (i, j)), shape)
        return [
            float(p.cost((1 + z) / 2))
            + (covariances * sparse.csr_array((p.quadratic, tuple(p.pairs.T)), shape)).sum()
            for p in problems
        ]

    def _draw(self, ising: Ising) -> np.ndarray:
        """Strings [samples, n] at the guide's angles."""
        floor = float(ising.energy(2.0 * search(ising, self.seed, share=0.002)[0] - 1))
        guide = SemiclassicalGuide(max(_GUIDE_SPINS // ising.n, 16), _GUIDE_STEPS)
        angles = guide.search(ising, Schedule.linear(self.depth, *_RAMP), floor, self.seed).guided
        rng, samples = np.random.default_rng(self.seed), max(_DRAWN_BITS // ising.n, 64)
        return self.simulator.strings(ising, angles, samples, rng)
