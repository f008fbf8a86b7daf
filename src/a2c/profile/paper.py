"""The paper's profile: V_H and G on a uniform grid of τ, from any twin."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.profile import chains
from a2c.profile.checks import Check, OneLayer, PaperTolerances, trust
from a2c.profile.distances import distances
from a2c.profile.grid import Draws, Point
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.profile.references import compare, reference_checks
from a2c.profile.residuals import Residuals, segment_residuals
from a2c.profile.states import identity_gaps, twin_states, weighted_moments
from a2c.progress import progress
from a2c.ranges import Count, PositiveCount, check_ranges
from a2c.schedule.ramp import Schedule
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.queries import Snapshot
from a2c.twin.segments import SegmentModule


@dataclass(frozen=True)
class PaperProfile:
    """`grid` points, each by enumeration up to `enumerate_up_to` states, and else by chains."""

    trains: ClassVar[bool] = True
    hardness: Hardness = field(default_factory=Hardness)
    grid: Annotated[int, Field(ge=2)] = 61
    enumerate_up_to: Count = 4096
    metropolis: Metropolis = field(default_factory=Metropolis)
    batch: PositiveCount = 1024
    flip_chunk: PositiveCount = 4
    tolerances: PaperTolerances = field(default_factory=PaperTolerances)

    def __post_init__(self) -> None:
        check_ranges(self, "profile")

    def check(self, ising: Ising, ramp: Schedule) -> None:
        self.hardness.check(ramp)
        require_memory(
            self._draws(ising.n) * (40 * ising.n + 48 * self.grid)
            + 16 * chains.REPLICAS * self.grid,
            "The paper's profile",
            "Lower profile.metropolis.chains, profile.grid or profile.enumerate_up_to.",
        )

    def measure(
        self, ising: Ising, ramp: Schedule, seed: int, twin: SegmentModule | None = None
    ) -> Profile:
        if twin is None:
            raise A2CError("profile=paper reads a trained twin, and none was given.")
        sampler, rng = self._sampler(ising.n), np.random.default_rng(seed)

        def draw(tau: float, segment: int) -> tuple[Snapshot, Draws]:
            at = Snapshot(twin, tau, segment, self.batch, self.flip_chunk)
            return at, Draws.of(at, sampler, rng)

        tau = np.linspace(0.0, 1.0, self.grid)
        places = progress(zip(tau, ramp.segment_at(tau), strict=True), "profile", self.grid)
        points = [Point.of(*draw(*place)) for place in places]
        moments = _moments(tau, points)
        density = self.hardness.density(ramp, moments)

        total_time = float(ramp.durations.sum())
        identity = identity_gaps(moments.score_variance, moments.energy_variance, total_time)
        segments, first = (
            segment_residuals(twin, draw),
            _one_layer(twin, draw(ramp.breaks[2], 1)[1]),
        )
        validation = {
            "grid": [point.record for point in points],
            "unvisited_segments": 2 * ramp.depth - len(set(ramp.segment_at(tau))),
            "identity": identity,
            "segments": segments,
            "one_layer": first._asdict(),
            **compare(ising, ramp, self.hardness, density, twin_states(twin), seed),
        }
        if sampler is not None:
            validation |= self._sampling_noise(ramp, tau, points, rng)
        found = reference_checks(validation, self.tolerances)
        found += self._checks(first, segments, identity["largest"], points)
        validation["checks"] = [check.record() for check in found]
        return Profile("paper", ramp, moments, density, *trust(found), validation)

    def _sampler(self, n: int) -> Metropolis | None:
        return None if 2**n <= self.enumerate_up_to else self.metropolis

    def _draws(self, n: int) -> int:
        sampler = self._sampler(n)
        return 2**n if sampler is None else sampler.chains * len(sampler.kept)

    def _sampling_noise(
        self, ramp: Schedule, tau: np.ndarray, points: list[Point], rng: np.random.Generator
    ) -> dict[str, object]:
        """Chain-bootstrap intervals, and how far the profile moves under a longer burn-in."""
        replicas = []  # [points, energy or score, replica]
        for point in points:
            counts = chains.resample(len(point.energy), rng)
            replicas.append(
                [chains.replica_variances(y, counts) for y in (point.energy, point.score)]
            )
        resampled = (Moments(tau, *pair) for pair in np.transpose(replicas))
        half = len(self.metropolis.kept) // 2
        early, late = (
            self.hardness.density(ramp, _moments(tau, points, part))
            for part in (slice(half), slice(half, None))
        )
        return {
            "intervals": chains.intervals(ramp, self.hardness, resampled),
            "early_against_late_draws": distances(early, late, ramp),
        }

    def _checks(
        self, first: OneLayer, segments: list[Residuals], identity: float, points: list[Point]
    ) -> list[Check]:
        grid, figures = [point.record for point in points], {"one_layer": first.error(1e-6)}
        # Only the paper's twin is trained on these. An exact trajectory fails the first at large N.
        if "norm_error" in segments[0]:
            figures["crank_nicolson"] = np.max([row["crank_nicolson"] for row in segments])
            figures["norm"] = np.max([row["norm_error"] for row in segments])
        figures["differential"] = np.max([row["differential"] for row in segments])
        figures["identity"] = identity
        figures["saturated"] = max(max(r["saturated_weight"], r["floored_weight"]) for r in grid)
        if "r_hat" in grid[0]:
            figures["r_hat"] = np.max([row["r_hat"] for row in grid])
            figures["effective_samples"] = min(min(r["energy_ess"], r["score_ess"]) for r in grid)
        return self.tolerances.checks(**figures)


def _one_layer(twin: SegmentModule, draws: Draws) -> OneLayer:
    energy = draws.values(twin.ising.energy)
    noise = energy.mean(axis=1).std() / np.sqrt(len(energy))  # between chains; a basis has one row
    mean, _ = weighted_moments(energy, draws.weights)
    return OneLayer.of(twin.ising, twin.schedule, mean, float(noise))


def _moments(tau: np.ndarray, points: list[Point], draws: slice = slice(None)) -> Moments:
    energy = np.array([weighted_moments(p.energy[:, draws], p.weights) for p in points])
    score = np.array([weighted_moments(p.score[:, draws], p.weights) for p in points])
    broken = ~np.isfinite(energy + score).all(axis=1)
    if broken.any():
        raise A2CError(
            f"The twin's energy or score is not finite at τ = {tau[broken][0]:.3g}. "
            "Train it with a lower learning rate or smaller deltas."
        )
    return Moments(tau, energy[:, 1], score[:, 1], energy[:, 0])
