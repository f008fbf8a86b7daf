"""How far a finished twin is from the Schrödinger equation, in each segment."""

from collections.abc import Callable
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from a2c.profile import states
from a2c.profile.grid import Draws, Point
from a2c.progress import progress
from a2c.twin.queries import Snapshot, basis
from a2c.twin.segments import SegmentModule

Draw = Callable[[float, int], tuple[Snapshot, Draws]]  # fresh Born samples at τ, in a segment

_UNIFORM_SAMPLES = 4096  # for the norm, as in one of the paper's batches


class Residuals(TypedDict):
    """How well a finished twin follows one segment. Only some twins have the last three."""

    segment: int
    kind: str
    loss: float
    crank_nicolson: float
    differential: float
    norm_error: NotRequired[float]
    initial_error: NotRequired[float]
    identity: NotRequired[float]


def segment_residuals(twin: SegmentModule, draw: Draw) -> list[Residuals]:
    """Each segment's residuals in the finished twin, which may have forgotten what it learned."""
    breaks, durations, rows = twin.schedule.breaks, twin.schedule.durations, []
    for k, record in enumerate(progress(twin.history, "residuals")):
        middle, draws = draw((breaks[k] + breaks[k + 1]) / 2, k)
        point, ends = Point.of(middle, draws), [replace(middle, tau=t) for t in breaks[k : k + 2]]
        logs = np.array([draws.values(end.log_psi).ravel() for end in ends])
        if draws.weights is None:
            logs -= draws.values(middle.log_psi).real.ravel()
        energies = np.array([draws.values(end.local_energy).ravel() for end in ends])
        row = Residuals(
            segment=record["segment"],
            kind=record["kind"],
            loss=record["loss"],
            crank_nicolson=states.crank_nicolson_residual(
                logs, energies, durations[k], align=not twin.absolute
            ),
            differential=states.differential_residual(
                point.score, point.energy, durations.sum(), point.weights
            ),
        )
        if twin.absolute:
            psi = np.exp([end.log_psi(_uniform(twin, k)) for end in ends])
            row["norm_error"] = float(np.abs(np.mean(np.abs(psi) ** 2, axis=1) - 1).max())
            if k == 0:
                row["initial_error"] = float(np.mean(np.abs(psi[0] - 1) ** 2))
        rows.append(row)
    return rows


def _uniform(twin: SegmentModule, segment: int) -> np.ndarray:
    """The whole basis, or a batch from a stream that training has not used."""
    n = twin.ising.n
    if 2**n <= _UNIFORM_SAMPLES:
        return basis(n)
    return 2 * twin.rng(segment, 0, 0).integers(2, size=(_UNIFORM_SAMPLES, n), dtype=np.int8) - 1
