"""The default twin's own checks, which need no exact state and so work at any size."""

import math
from dataclasses import dataclass

import numpy as np

from a2c.profile.born import Born
from a2c.profile.checks import Check, ToleranceTable
from a2c.simulate.one_layer import one_layer_mean
from a2c.simulate.semiclassical import estimate
from a2c.twin.module import Twin

_NOISE_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Tolerances(ToleranceTable):
    """conf/profile/twin.yaml says what each one bounds."""

    mean_error: float = 0.04
    one_layer: float = 0.03
    gate_loss: float = 0.02
    mismatch: float = 0.2
    effective_samples: float = 1000.0
    r_hat: float = 2.0
    saturated: float = 0.01
    fidelity: float = 0.9
    node_error: float = 0.01
    second_opinion: float = 0.05
    collective_opinion: float = 0.015
    differential: float = 0.5
    identity: float = 0.5


def one_layer(twin: Twin, born: Born) -> dict[str, float]:
    """The twin's ⟨H_C⟩ after the first layer, from `born`, beside the closed form."""
    exact = one_layer_mean(twin.ising, twin.schedule.gamma[0], twin.schedule.beta[0])
    return {"twin": born.mean, "noise": born.noise, "exact": exact}


def collective_share(twin: Twin) -> float:
    """The part of ΣJ² that lies in the collective modes."""
    strength = twin.couplings.square().sum() + 1e-12
    return float((twin.modes @ twin.couplings).square().sum() / strength)


def estimated_error(twin: Twin, last: Born) -> float:
    """How far the final ⟨H_C⟩ may be off. It is an estimate, not a bound.

    Lost fidelity is priced as flipped spins, and each mixer's measured drift counts where it
    exceeds its noise. Along collective modes errors add up, so the price is up to three times
    that. But there the semiclassical estimate is accurate, and the distance from it may stand in.
    """
    rows, collective = twin.history[1::2], collective_share(twin)
    lost = sum(row["loss"] * row["flip_price"] for row in rows)
    drifts = [max(abs(row["drift"]) - _NOISE_DEVIATIONS * row["drift_noise"], 0) for row in rows]
    drift = math.hypot(*drifts)
    error = math.hypot((1 + 2 * collective) * lost, drift)
    if collective:
        gap = last.mean - estimate(twin.ising, twin.schedule, twin.seed).mean[-1]
        error = min(error, math.hypot((1 - collective) * math.hypot(lost, drift), gap))
    return math.hypot(error, 2 * last.noise)


def trajectory_checks(
    twin: Twin, first: dict[str, float], samples: list[Born], tolerances: Tolerances
) -> list[Check]:
    """What a profile and a predicted outcome both rest on. `first` is from `one_layer`."""
    rows, hold = twin.history[1::2], tolerances.check
    gap = max(abs(first["twin"] - first["exact"]) - _NOISE_DEVIATIONS * first["noise"], 0.0)
    # A first layer may leave the mean at 0; the spread of random guesses then sets the scale.
    spread = np.linalg.norm(np.r_[twin.ising.fields, twin.ising.couplings])
    worst = int(np.argmax([row["loss"] for row in rows]))
    return [
        hold(
            "one_layer",
            gap / max(abs(first["exact"]), 0.1 * float(spread)),
            "The relative error of the mean after one layer",
        ),
        hold(
            "gate_loss",
            sum(row["loss"] for row in rows) / twin.ising.n,
            f"The infidelity for each site (most of it from layer {worst + 1})",
        ),
        hold("mismatch", max(row["mismatch"] for row in rows), "The collective modes' largest χ²"),
        hold(
            "effective_samples",
            min(born.effective_size for born in samples),
            "The smallest effective sample size",
            at_least=True,
        ),
        hold("r_hat", max(born.r_hat for born in samples), "The chains' largest R̂"),
        hold("saturated", max(b.saturated.mean() for b in samples), "The share of clamped outputs"),
    ]
