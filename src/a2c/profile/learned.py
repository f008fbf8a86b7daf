"""The profile from the default twin: both variances in every segment, from Born samples."""

from dataclasses import dataclass, field, fields, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.profile import chains
from a2c.profile.checks import PaperTolerances, Tolerances, trust
from a2c.profile.hardness import Hardness, Moments, Profile
from a2c.profile.learned_validation import validate
from a2c.profile.paper import PaperProfile
from a2c.profile.samples import BATCH_SPINS, BornSamples
from a2c.progress import progress
from a2c.ranges import Positive, check_ranges
from a2c.schedule.ramp import Schedule
from a2c.twin.module import Twin
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.queries import Snapshot
from a2c.twin.segments import SegmentModule

_DRAWS = 8


@dataclass(frozen=True)
class TwinProfile:
    """Each variance is conserved through its segment, so one point in each is enough.

    G enters the hardness as T²V, which has far less noise than the score's own variance. The
    validation measures that variance too, and compares it with the identity.
    """

    trains: ClassVar[bool] = True
    hardness: Hardness = field(default_factory=Hardness)
    draws: Annotated[int, Field(ge=4, le=256)] = _DRAWS
    tolerances: Tolerances = field(default_factory=Tolerances)
    patience: Positive | None = 240.0  # `Pipeline.profile_source` applies it

    def __post_init__(self) -> None:
        check_ranges(self, "profile")

    def check(self, ising: Ising, ramp: Schedule) -> None:
        self.hardness.check(ramp)

    def measure(
        self, ising: Ising, ramp: Schedule, seed: int, twin: SegmentModule | None = None
    ) -> Profile:
        if not isinstance(twin, Twin):
            return self._for_other_models().measure(ising, ramp, seed, twin)
        moments, replicas, samples = self.estimate(twin, ramp, seed)
        profile = Profile("twin", ramp, moments, self.hardness.density(ramp, moments))
        intervals = chains.intervals(ramp, self.hardness, replicas)
        validation, checks = validate(
            twin, profile, self.hardness, samples, intervals, self.tolerances, seed
        )
        trusted, reasons = trust(checks)
        return replace(profile, trusted=trusted, reasons=reasons, validation=validation)

    def estimate(
        self, twin: Twin, ramp: Schedule, seed: int
    ) -> tuple[Moments, list[Moments], list[BornSamples]]:
        """The moments, their bootstrap replicas, and the samples after 0, 1, ..., p layers."""
        rng = np.random.default_rng(seed)
        spins = twin.recipe.samples * self.draws * twin.ising.n
        require_memory(spins * (48 + ramp.depth), "The profile", "Lower profile.draws.")
        # Chains persist from layer to layer, so one resampling serves all. Row 0 takes each once.
        counts = np.vstack(
            [np.ones(twin.recipe.samples), chains.resample(twin.recipe.samples, rng)]
        )
        layers = progress(range(ramp.depth + 1), "profile")
        samples = [BornSamples.after(twin, layer, self.draws, seed) for layer in layers]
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

    def _for_other_models(self) -> PaperProfile:
        """They have no chains of their own. The default `draws` give the paper's chain length."""
        chain = Metropolis()
        kept = len(chain.kept) * self.draws // _DRAWS
        chain = replace(chain, proposals=chain.burn_in + chain.thin * kept)
        limits = {f.name: getattr(self.tolerances, f.name) for f in fields(PaperTolerances)}
        return PaperProfile(self.hardness, metropolis=chain, tolerances=PaperTolerances(**limits))


def _mixer_variances(twin: Twin, layer: int, born: BornSamples, counts: np.ndarray) -> np.ndarray:
    """Var ΣX at the start of the layer's mixer, in each replica.

    X_i² is 1, but its estimate |f_i|² has heavy tails, so the exact value replaces it.
    """
    n, segment = twin.ising.n, 2 * layer + 1
    at = Snapshot(twin, twin.schedule.breaks[segment], segment, max(BATCH_SPINS // n, 1), 1)
    flips = at.flip_ratios(born.spins.reshape(-1, n)).reshape(born.spins.shape)
    weights = born.weights
    variance = chains.replica_variances(flips.sum(axis=2), counts, weights)
    excess = (flips.real**2 + flips.imag**2).sum(axis=2) - n
    return np.maximum(variance - counts @ (weights * excess).sum(1) / (counts @ weights.sum(1)), 0)
