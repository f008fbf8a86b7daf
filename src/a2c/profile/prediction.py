"""The twin as a simulator: model-predicted outcomes, from samples at the end of a schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from a2c.errors import A2CError
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.profile.checks import Tolerances, trust
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.protocol import Mean
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.settings import price_of

if TYPE_CHECKING:
    from a2c.twin.segments import Recipe, SegmentModule

_ROUNDING = 1e-12  # the relative error of a sum of costs


@dataclass(frozen=True)
class TwinSimulator:
    """`twin_of` trains or loads the twin that has followed the given angles."""

    name: ClassVar[str] = "twin"
    recipe: "Recipe"
    cluster: Cluster
    tolerances: Tolerances
    twin_of: Callable[[Angles], "SegmentModule"]

    def cost(self, ising: Ising, depth: int) -> float:
        try:
            self.check(ising, Schedule.linear(depth, 1.0, 1.0))  # only sizes matter
        except A2CError:
            return math.inf
        price = price_of(self.recipe, ising, depth)
        return price.training + price.mean

    def check(self, ising: Ising, angles: Angles) -> None:
        self.cluster.check()
        if self.cluster.accelerator == "cuda" or self.cluster.devices > 1:
            self.cluster.device_type()  # loads torch, and refuses nothing else
        self.recipe.check(ising, angles)

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        return self._final(angles, seed)[1]

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution:
        """Its shots are the effective sample size, so intervals on counts are not too narrow."""
        spins, mean = self._final(angles, seed)
        counts, error = np.ones(len(spins), dtype=int), mean.error * ising.scale
        sampled = Distribution.from_samples(problem, spins > 0, counts, "model-predicted")
        span = ising.constant - reference.cost  # from random guessing to the optimum
        share = error / span if span > 0 else np.inf
        reasons = mean.reasons + trust(self.tolerances.checks(mean_error=share))[1]
        if reference.cost - sampled.mean > _ROUNDING * (span + abs(ising.constant)):
            reasons += ("The mean lies beyond the reference optimum, so one of them is wrong.",)
        known = error if math.isfinite(error) else None
        return replace(
            sampled, trusted=not reasons, reasons=reasons, simulator=self.name, mean_error=known
        )

    def _final(self, angles: Angles, seed: int) -> tuple[np.ndarray, Mean]:
        from a2c.profile.trust import final_samples  # loads torch

        return final_samples(self.twin_of(angles), seed, self.tolerances)
