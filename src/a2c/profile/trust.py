"""The default twin's own checks, which need no exact state and so work at any size."""

import math
from dataclasses import dataclass

import numpy as np

from a2c.profile.checks import Check, ToleranceTable
from a2c.profile.samples import BornSamples
from a2c.ranges import NonNegative
from a2c.simulate.one_layer import one_layer_mean
from a2c.twin.jastrow.collective import leading_modes
from a2c.twin.module import Twin
from a2c.twin.settings import TwinSettings

NOISE_DEVIATIONS = 3.0  # a gap within this many standard errors counts as sampling noise
# Both weights were set on the groups and choose-k families, with seeds under 200.
_COHERENT, _UNSEEN_DRIFT = 2.0, 0.5
# Small steps keep the terms' moments, so less of their loss reaches the mean. But even where they
# lose nothing, the mean is off by about this share of itself. Both were set on sparse graphs,
# with seeds up to 304.
_SMALL_STEP_SHARE, _SMALL_STEP_BIAS = 1 / 3, 0.006


@dataclass(frozen=True)
class Tolerances(ToleranceTable):
    """conf/profile/twin.yaml says what each one bounds."""

    mean_error: NonNegative = 0.04
    one_layer: NonNegative = 0.03
    gate_loss: NonNegative = 0.02
    mismatch: NonNegative = 0.2
    effective_samples: NonNegative = 1000.0
    r_hat: NonNegative = 2.0
    saturated: NonNegative = 0.01
    fidelity: NonNegative = 0.9
    node_error: NonNegative = 0.01
    second_opinion: NonNegative = 0.05
    collective_opinion: NonNegative = 0.015
    differential: NonNegative = 0.5
    identity: NonNegative = 0.5
    crank_nicolson: NonNegative = 0.1  # this and the next apply to `model=paper` alone
    norm: NonNegative = 0.2


def one_layer(twin: Twin, samples: BornSamples) -> dict[str, float]:
    """The twin's ⟨H_C⟩ after the first layer, from `samples`, beside the closed form."""
    exact = one_layer_mean(twin.ising, twin.schedule.gamma[0], twin.schedule.beta[0])
    return {"twin": samples.mean, "noise": samples.noise, "exact": exact}


def collective_share(twin: Twin) -> float:
    """The part of ΣJ² that lies in the collective modes, whether or not the twin matches them."""
    modes = twin.modes if len(twin.modes) else leading_modes(twin.couplings, TwinSettings.modes)
    return float((modes @ twin.couplings).square().sum() / (twin.couplings.square().sum() + 1e-12))


def estimated_error(twin: Twin, last: BornSamples) -> float:
    """How far the final ⟨H_C⟩ may be off. It is an estimate, not a bound.

    Four terms are added in quadrature. `lost` counts each fit's infidelity as a chance that its
    site is flipped. `drift` is each mixer's measured error, where that exceeds its noise. Errors
    along collective modes are coherent, so they grow as the root of the infidelity, and a drift
    too small to measure still carries on. The last term is two standard errors of the samples.
    """
    rows = twin.history[1::2]
    lost = sum(row["loss"] * row["flip_price"] for row in rows)
    if twin.regions:
        lost = math.hypot(_SMALL_STEP_SHARE * lost, _SMALL_STEP_BIAS * last.mean)
    drifts, noises = (np.array([row[key] for row in rows]) for key in ("drift", "drift_noise"))
    drift = math.hypot(*np.maximum(np.abs(drifts) - NOISE_DEVIATIONS * noises, 0))
    coherent = math.hypot(
        _COHERENT * math.sqrt(lost * last.energy.std()), *(_UNSEEN_DRIFT * noises)
    )
    return math.hypot(lost, drift, collective_share(twin) * coherent, 2 * last.noise)


def trajectory_checks(
    twin: Twin, first: dict[str, float], samples: list[BornSamples], tolerances: Tolerances
) -> list[Check]:
    """The checks that a profile and a predicted outcome share. `first` is from `one_layer`."""
    rows, check = twin.history[1::2], tolerances.check
    gap = max(abs(first["twin"] - first["exact"]) - NOISE_DEVIATIONS * first["noise"], 0.0)
    # A first layer may leave the mean at 0; the spread of random guesses then sets the scale.
    spread = np.linalg.norm(np.r_[twin.ising.fields, twin.ising.couplings])
    worst = int(np.argmax([row["loss"] for row in rows]))
    return [
        check(
            "one_layer",
            gap / max(abs(first["exact"]), 0.1 * float(spread)),
            "The relative error of the mean after one layer",
        ),
        check(
            "gate_loss",
            sum(row["loss"] for row in rows) / twin.ising.n,
            f"The infidelity for each site (most of it from layer {worst + 1})",
        ),
        check("mismatch", max(row["mismatch"] for row in rows), "The collective modes' largest χ²"),
        check(
            "effective_samples",
            min(s.effective_size for s in samples),
            "The smallest effective sample size",
            at_least=True,
        ),
        check("r_hat", max(s.r_hat for s in samples), "The chains' largest R̂"),
        check(
            "saturated", max(s.saturated.mean() for s in samples), "The share of clamped outputs"
        ),
    ]
