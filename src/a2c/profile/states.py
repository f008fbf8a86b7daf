"""A twin's state against the exact one, and against the Schrödinger equation."""

from collections.abc import Iterable, Iterator

import numpy as np

from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.simulate.statevector import layer_states
from a2c.twin.queries import Snapshot
from a2c.twin.segments import SegmentModule

MAX_VARIABLES = 20  # for a comparison of whole states
_TINY = 1e-30


def twin_states(twin: SegmentModule, batch: int = 8192) -> Iterator[np.ndarray]:
    """The twin's whole normalised state after each layer."""
    breaks = twin.schedule.breaks
    return (Snapshot(twin, breaks[k + 1], k, batch).state() for k in range(1, len(breaks), 2))


def layer_errors(
    ising: Ising, schedule: Angles, states: Iterable[np.ndarray]
) -> dict[str, list[float]]:
    """Fidelity, total variation and errors in the moments of H_C, for the state after each layer.

    The scaled errors are in units of the exact standard deviation and variance.
    """
    table, rows = energy_table(ising), []
    for state, exact in zip(states, layer_states(ising, schedule), strict=True):
        born, exact_born = np.abs(state) ** 2, np.abs(exact) ** 2
        mean, variance = weighted_moments(table, born)
        exact_mean, exact_variance = weighted_moments(table, exact_born)
        scale = max(exact_variance, _TINY)
        rows.append(
            {
                "fidelity": min(abs(np.vdot(exact, state)) ** 2, 1.0),
                "total_variation": np.abs(born - exact_born).sum() / 2,
                "mean_error": abs(mean - exact_mean),
                "mean_error_scaled": abs(mean - exact_mean) / np.sqrt(scale),
                "variance_error": abs(variance - exact_variance),
                "variance_error_scaled": abs(variance - exact_variance) / scale,
            }
        )
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def weighted_moments(values: np.ndarray, weights: np.ndarray | None = None) -> tuple[float, float]:
    """The real part of the mean, and the variance E|Y - EY|²."""
    mean = np.average(values, weights=weights)
    return float(mean.real), float(np.average(np.abs(values - mean) ** 2, weights=weights))


def crank_nicolson_residual(
    logs: np.ndarray, energies: np.ndarray, duration: float, align: bool
) -> float:
    """‖(1 + iΔt H/2) ψ₁ - (1 - iΔt H/2) ψ₀‖ / (‖ψ₀‖ + ‖ψ₁‖), for normalised ψ₀ and ψ₁.

    `logs` and `energies` [2, samples] hold log ψ and the local energy at a segment's start and end,
    on the whole basis or on draws from any q. For draws, take log √q off `logs`. `align` picks the
    best global phase, for a twin that does not follow it. The exact evolution has a residual too,
    of third order in Δt H.
    """
    states = np.exp(logs - logs.real.max(axis=1, keepdims=True))
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    start = states[0] * (1 - 0.5j * duration * energies[0])
    end = states[1] * (1 + 0.5j * duration * energies[1])
    phase = np.exp(1j * np.angle(np.vdot(start, end))) if align else 1.0
    return float(np.linalg.norm(end - phase * start) / 2)


def differential_residual(
    score: np.ndarray, energy: np.ndarray, total_time: float, weights: np.ndarray | None = None
) -> float:
    """‖∂ψ/∂τ + iTHψ‖ over ‖THψ‖, both without their part along ψ, which is a matter of gauge.

    It takes O_τ and the local energy on Born samples, or with Born `weights`. A twin that follows
    the dynamics scores 0, and one that does not change scores 1.
    """
    _, missed = weighted_moments(score / total_time + 1j * energy, weights)
    return float(np.sqrt(missed / max(weighted_moments(energy, weights)[1], _TINY)))


def identity_gaps(
    score_variance: np.ndarray, energy_variance: np.ndarray, total_time: float
) -> dict[str, float]:
    """D = G - T²V, zero for exact dynamics: its mean, and its largest size over the largest T²V."""
    expected = total_time**2 * energy_variance
    gap = score_variance - expected
    return {
        "mean": float(gap.mean()),
        "largest": float(np.abs(gap).max() / max(expected.max(), _TINY)),
    }
