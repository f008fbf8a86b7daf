"""The twin as a simulator: model-predicted outcomes, from samples at the end of a schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from a2c.errors import A2CError
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.profile import states
from a2c.profile.checks import Check, trust
from a2c.profile.samples import BornSamples
from a2c.profile.trust import Tolerances, estimated_error, one_layer, trajectory_checks
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.protocol import Mean
from a2c.twin.module import Twin
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.queries import Snapshot
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.segments import Recipe, SegmentModule

_DRAWS = 16  # Gibbs sweeps of every chain
_ROUNDING = 1e-12  # the relative error of a sum of costs
# The default model's rough cost for each layer: a fixed part, and each site and pair of sites.
_LAYER_SECONDS, _SITE_SECONDS, _PAIR_SECONDS = 0.3, 2e-3, 1e-5


@dataclass(frozen=True)
class TwinSimulator:
    """`twin_of` trains or loads the twin that has followed the given angles."""

    name: ClassVar[str] = "twin"
    recipe: Recipe
    cluster: Cluster
    tolerances: Tolerances
    twin_of: Callable[[Angles], SegmentModule]

    def cost(self, ising: Ising, depth: int) -> float:
        try:
            self.check(ising, Schedule.linear(depth, 1.0, 1.0))  # only sizes matter
        except A2CError:
            return math.inf
        return depth * (_LAYER_SECONDS + _SITE_SECONDS * ising.n + _PAIR_SECONDS * ising.n**2)

    def check(self, ising: Ising, angles: Angles) -> None:
        self.cluster.check()
        self.cluster.device_type()
        self.recipe.check(ising, angles)

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        return _sample(self.twin_of(angles), seed, self.tolerances)[1]

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution:
        """Its shots are the effective sample size, so intervals on counts are not too narrow."""
        spins, mean = _sample(self.twin_of(angles), seed, self.tolerances)
        counts, error = np.ones(len(spins), dtype=int), mean.error * ising.scale
        sampled = Distribution.from_samples(problem, spins > 0, counts, "model-predicted")
        span = ising.constant - reference.cost  # from random guessing to the optimum
        meaning = "The mean's estimated error, as a share of the span,"
        check = self.tolerances.check("mean_error", error / span if span > 0 else np.inf, meaning)
        reasons = mean.reasons + trust([check])[1]
        if reference.cost - sampled.mean > _ROUNDING * (span + abs(ising.constant)):
            reasons += ("The mean lies beyond the reference optimum, so one of them is wrong.",)
        known = error if math.isfinite(error) else None
        return replace(
            sampled, trusted=not reasons, reasons=reasons, simulator=self.name, mean_error=known
        )


def _sample(twin: SegmentModule, seed: int, tolerances: Tolerances) -> tuple[np.ndarray, Mean]:
    """Unweighted spins after the last layer, and ⟨H_C⟩ with its error and failed checks."""
    rng = np.random.default_rng(seed)
    if not isinstance(twin, Twin):
        return _from_paper_twin(twin, tolerances, rng)
    first, last = (BornSamples.after(twin, k, _DRAWS, seed) for k in (1, twin.schedule.depth))
    checks = trajectory_checks(twin, one_layer(twin, first), [first, last], tolerances)
    spins = last.resampled(max(int(last.effective_size), 2), rng)
    return spins, Mean(last.mean, estimated_error(twin, last), trust(checks)[1])


def _from_paper_twin(
    twin: SegmentModule, tolerances: Tolerances, rng: np.random.Generator
) -> tuple[np.ndarray, Mean]:
    """That twin has no estimate of its own error, so only a state vector can measure it."""
    ising, angles = twin.ising, twin.schedule
    end = Snapshot(twin, angles.breaks[-1], 2 * angles.depth - 1)
    walk = Metropolis(chains=2048, burn_in=10 * ising.n, thin=1, proposals=10 * ising.n + 4)
    spins = walk.sample(end.log_psi, ising.n, rng)[0][:, -1]
    energy, fidelity, error = ising.energy(spins), math.nan, math.inf
    if ising.n <= states.MAX_VARIABLES:
        errors = states.layer_errors(ising, angles, states.twin_states(twin))
        noise = energy.std() / math.sqrt(len(energy))
        fidelity, error = errors["fidelity"][-1], math.hypot(errors["mean_error"][-1], 2 * noise)
    # Infidelity ε moves a mean by up to √ε of its range, so the bar is higher than the profile's.
    least = 1 - tolerances.mean_error / 4
    check = Check("fidelity", fidelity, least, "The final fidelity", at_least=True)
    return spins, Mean(float(energy.mean()), error, trust([check])[1])
