"""A twin's final mean with its own error and checks, which need no exact state."""

import math

import numpy as np

from a2c.profile import states
from a2c.profile.checks import NOISE_DEVIATIONS, Check, OneLayer, Tolerances, trust
from a2c.profile.samples import BornSamples
from a2c.simulate.protocol import Mean
from a2c.twin.jastrow.collective import leading_modes
from a2c.twin.module import Twin
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.queries import Snapshot
from a2c.twin.segments import SegmentModule
from a2c.twin.settings import TwinSettings

_DRAWS = 16  # Gibbs sweeps of every chain, for an outcome
# Both weights were set on the groups and choose-k families, with seeds under 200.
_COHERENT, _UNSEEN_DRIFT = 2.0, 0.5
# Small steps keep the terms' moments, so less of their loss reaches the mean. But even where they
# lose nothing, the mean is off by about this share of itself. Both were set on sparse graphs,
# with seeds up to 304.
_SMALL_STEP_SHARE, _SMALL_STEP_BIAS = 1 / 3, 0.006
# What a hopeful flow loses acts like spins flipped at random, each with a chance of this factor
# times this power of the loss for each site. That fits the twin with and without its network, on
# dense graphs of 24 with seeds 1 to 4.
_FLIP_FACTOR, _FLIP_POWER = 0.18, 0.75
_LEFT_BY_FLIPS = 0.5  # the share of the loss that an outcome's check counts after those flips


def collective_share(twin: Twin) -> float:
    """The part of ΣJ² that lies in the collective modes, whether or not the twin matches them."""
    modes = twin.modes if len(twin.modes) else leading_modes(twin.couplings, TwinSettings.modes)
    return float((modes @ twin.couplings).square().sum() / (twin.couplings.square().sum() + 1e-12))


def flip_chance(twin: Twin) -> float:
    """The chance with which an outcome's spins are flipped, to make up for what the twin lost."""
    if not (twin.flow and twin.flow.is_hopeful):
        return 0.0
    return min(_FLIP_FACTOR * (twin.lost(twin.segment) / twin.ising.n) ** _FLIP_POWER, 0.5)


def estimated_error(twin: Twin, last: BornSamples) -> float:
    """How far the final ⟨H_C⟩ may be off. It is an estimate, not a bound.

    Four terms are added in quadrature. `lost` counts each fit's infidelity as a chance that its
    site is flipped. `drift` is each mixer's measured error, where that exceeds its noise. Errors
    along collective modes are coherent, so they grow as the root of the infidelity, and a drift
    too small to measure still carries on. The last term is two standard errors of the samples.
    """
    rows = twin.history[1::2]
    # Beyond `reach` the network only reweights the samples, so the gates' own errors remain.
    loss = "loss" if twin.ising.n <= twin.recipe.reach else "gate_loss"
    lost = sum(row[loss] * row["flip_price"] for row in rows)
    if twin.flow:
        lost = math.hypot(_SMALL_STEP_SHARE * lost, _SMALL_STEP_BIAS * last.mean)
    drifts, noises = (np.array([row[key] for row in rows]) for key in ("drift", "drift_noise"))
    share = collective_share(twin)
    if twin.flow and twin.flow.is_hopeful:
        share = 0.0  # it fits the modes with the rest
        # `flip_chance` undoes its gains, but not a false peak.
        drifts = np.maximum(drifts * -np.sign(last.mean), 0)
    drift = math.hypot(*np.maximum(np.abs(drifts) - NOISE_DEVIATIONS * noises, 0))
    coherent = math.hypot(
        _COHERENT * math.sqrt(lost * last.energy.std()), *(_UNSEEN_DRIFT * noises)
    )
    return math.hypot(lost, drift, share * coherent, 2 * last.noise)


def trajectory_checks(
    twin: Twin,
    first: OneLayer,
    samples: list[BornSamples],
    tolerances: Tolerances,
    share: float = 1.0,
) -> list[Check]:
    """The checks that a profile and a predicted outcome share. A `share` of the loss counts."""
    rows = twin.history[1::2]
    # A first layer may leave the mean at 0; the spread of random guesses then sets the scale.
    spread = np.linalg.norm(np.r_[twin.ising.fields, twin.ising.couplings])
    return tolerances.checks(
        one_layer=first.error(least_scale=0.1 * float(spread)),
        gate_loss=share * sum(row["gate_loss"] for row in rows) / twin.ising.n,
        mismatch=max(row["mismatch"] for row in rows),
        effective_samples=min(s.effective_size for s in samples),
        r_hat=max(s.r_hat for s in samples),
        saturated=max(s.saturated.mean() for s in samples),
    )


def final_samples(
    twin: SegmentModule, seed: int, tolerances: Tolerances
) -> tuple[np.ndarray, Mean]:
    """Unweighted spins after the last layer, and ⟨H_C⟩ with its error and failed checks."""
    rng = np.random.default_rng(seed)
    if not isinstance(twin, Twin):
        return _from_paper_twin(twin, tolerances, rng)
    first, last = (BornSamples.after(twin, k, _DRAWS, seed) for k in (1, twin.schedule.depth))
    chance = flip_chance(twin)
    checks = trajectory_checks(
        twin,
        OneLayer.of(twin.ising, twin.schedule, first.mean, first.noise),
        [first, last],
        tolerances,
        _LEFT_BY_FLIPS if chance else 1.0,
    )
    if chance:
        last = last.with_flips(chance, twin.ising, rng)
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
