"""The profile from the default twin: both variances in every segment, from Born samples."""

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import ClassVar

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.profile import chains
from a2c.profile.born import Born
from a2c.profile.checks import trust
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.profile.learned_validation import validate
from a2c.profile.paper import PaperProfile
from a2c.profile.trust import Tolerances
from a2c.progress import progress
from a2c.schedule.ramp import Schedule
from a2c.twin.module import Twin
from a2c.twin.queries import Snapshot
from a2c.twin.segments import SegmentModule

_BATCH_SPINS = 2**20


@dataclass(frozen=True)
class TwinProfile:
    """Each variance is conserved through its segment, so one point in each is enough.

    G enters the hardness as T²V, which has far less noise than the score's own variance. The
    validation measures that variance too, and holds it against the identity.
    """

    trains: ClassVar[bool] = True
    hardness: Hardness = field(default_factory=Hardness)
    draws: int = 8
    tolerances: Tolerances = field(default_factory=Tolerances)

    def __post_init__(self) -> None:
        if not isinstance(self.draws, Integral) or not 4 <= self.draws <= 256:
            raise A2CError(f"profile.draws is {self.draws}; use a whole number from 4 to 256.")

    def check(self, ising: Ising, ramp: Schedule) -> None:
        self.hardness.check(ramp)

    def measure(
        self, ising: Ising, ramp: Schedule, seed: int, twin: SegmentModule | None = None
    ) -> Profile:
        if not isinstance(twin, Twin):  # the paper's twin has no chains of its own
            return PaperProfile(self.hardness).measure(ising, ramp, seed, twin)
        moments, replicas, samples = self.estimate(twin, seed)
        profile = Profile("twin", ramp, moments, self.hardness.density(ramp, moments))
        intervals = chains.intervals(ramp, self.hardness, replicas)
        validation, checks = validate(
            twin, profile, self.hardness, samples, intervals, self.tolerances, seed
        )
        trusted, reasons = trust(checks)
        return replace(profile, trusted=trusted, reasons=reasons, validation=validation)

    def estimate(self, twin: Twin, seed: int) -> tuple[Moments, list[Moments], list[Born]]:
        """The moments, their bootstrap replicas, and the samples after 0, 1, ..., p layers."""
        ramp, rng = twin.schedule, np.random.default_rng(seed)
        spins = twin.recipe.samples * self.draws * twin.ising.n
        require_memory(spins * (48 + ramp.depth), "The profile", "Lower profile.draws.")
        # Chains persist from layer to layer, so one resampling serves all. Row 0 takes each once.
        counts = np.vstack(
            [np.ones(twin.recipe.samples), chains.resample(twin.recipe.samples, rng)]
        )
        layers = progress(range(ramp.depth + 1), "profile")
        samples = [Born.after(twin, layer, self.draws, seed) for layer in layers]
        cost = np.array(
            [chains.replica_variances(b.energy, counts, b.weights) for b in samples[:-1]]
        )
        cost[0] = np.sum(twin.ising.fields**2) + np.sum(twin.ising.couplings**2)  # in |+⟩
        mixer = np.array([_mixer_variances(twin, k, b, counts) for k, b in enumerate(samples[:-1])])
        moments, *replicas = (
            Moments.from_deviations(ramp, *pair)
            for pair in np.sqrt([cost, mixer]).transpose(2, 0, 1)
        )
        return moments, replicas, samples


def _mixer_variances(twin: Twin, layer: int, born: Born, counts: np.ndarray) -> np.ndarray:
    """Var ΣX at the start of the layer's mixer, in each replica.

    X_i² is 1, but its estimate |f_i|² has heavy tails, so the exact value takes its place.
    """
    n, segment = twin.ising.n, 2 * layer + 1
    at = Snapshot(twin, twin.schedule.breaks[segment], segment, max(_BATCH_SPINS // n, 1), 1)
    flips = at.flip_ratios(born.spins.reshape(-1, n)).reshape(born.spins.shape)
    weights = born.weights if twin.whole else np.ones_like(born.weights)
    variance = chains.replica_variances(flips.sum(axis=2), counts, weights)
    excess = (flips.real**2 + flips.imag**2).sum(axis=2) - n
    return np.maximum(variance - counts @ (weights * excess).sum(1) / (counts @ weights.sum(1)), 0)
