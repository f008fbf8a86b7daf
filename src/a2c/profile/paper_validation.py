"""The supplement's validation of a twin and of the profile that it gave."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from a2c.profile import states
from a2c.profile.checks import Check, ToleranceTable
from a2c.profile.grid import Draws, Point
from a2c.profile.references import reference_checks
from a2c.profile.trust import NOISE_DEVIATIONS
from a2c.progress import progress
from a2c.ranges import NonNegative
from a2c.simulate.one_layer import one_layer_mean
from a2c.twin.queries import Snapshot, basis
from a2c.twin.segments import SegmentModule

Draw = Callable[[float, int], tuple[Snapshot, Draws]]  # fresh Born samples at τ, in a segment

_UNIFORM_SAMPLES = 4096  # for the norm, as in one of the paper's batches


@dataclass(frozen=True)
class PaperTolerances(ToleranceTable):
    """The supplement asks for tolerances fixed before the run, and gives none. These are ours."""

    fidelity: NonNegative = 0.9
    node_error: NonNegative = 0.01
    second_opinion: NonNegative = 0.03
    one_layer: NonNegative = 0.05
    crank_nicolson: NonNegative = 0.1
    differential: NonNegative = 0.5
    norm: NonNegative = 0.2
    identity: NonNegative = 0.5
    saturated: NonNegative = 0.01
    r_hat: NonNegative = 1.2
    effective_samples: NonNegative = 400.0


def segment_residuals(twin: SegmentModule, draw: Draw) -> list[dict[str, Any]]:
    """Each segment's residuals in the finished twin, which may have forgotten what it learned."""
    breaks, durations, rows = twin.schedule.breaks, twin.schedule.durations, []
    for k, record in enumerate(progress(twin.history, "residuals")):
        middle, draws = draw((breaks[k] + breaks[k + 1]) / 2, k)
        point, ends = Point.of(middle, draws), [replace(middle, tau=t) for t in breaks[k : k + 2]]
        logs = np.array([draws.values(end.log_psi).ravel() for end in ends])
        if draws.weights is None:
            logs -= draws.values(middle.log_psi).real.ravel()
        energies = np.array([draws.values(end.local_energy).ravel() for end in ends])
        row = {name: record[name] for name in ("segment", "kind", "loss")}
        row["crank_nicolson"] = states.crank_nicolson_residual(
            logs, energies, durations[k], align=not twin.absolute
        )
        row["differential"] = states.differential_residual(
            point.score, point.energy, durations.sum(), point.weights
        )
        if twin.absolute:
            psi = np.exp([end.log_psi(_uniform(twin, k)) for end in ends])
            row["norm_error"] = float(np.abs(np.mean(np.abs(psi) ** 2, axis=1) - 1).max())
            if k == 0:
                row["initial_error"] = float(np.mean(np.abs(psi[0] - 1) ** 2))
        rows.append(row)
    return rows


def one_layer(twin: SegmentModule, draw: Draw) -> dict[str, float]:
    """The twin's ⟨H_C⟩ after the first layer, beside the closed form."""
    ising, angles = twin.ising, twin.schedule
    _, draws = draw(angles.breaks[2], 1)
    energy = draws.values(ising.energy)
    mean, _ = states.weighted_moments(energy, draws.weights)
    noise = energy.mean(axis=1).std() / np.sqrt(len(energy))  # between chains; a basis has one row
    exact = one_layer_mean(ising, angles.gamma[0], angles.beta[0])
    return {"twin": mean, "noise": float(noise), "exact": exact}


def checks(validation: Mapping[str, Any], tolerances: PaperTolerances) -> list[Check]:
    """Compare the figures with their tolerances."""
    found = reference_checks(validation, tolerances)

    def check(name: str, value: float, meaning: str, at_least: bool = False) -> None:
        found.append(tolerances.check(name, value, meaning, at_least))

    def worst(part: str, name: str) -> float:
        return float(np.max([row[name] for row in validation[part]]))

    layer = validation["one_layer"]
    gap = max(abs(layer["twin"] - layer["exact"]) - NOISE_DEVIATIONS * layer["noise"], 0.0)
    relative = gap / max(abs(layer["exact"]), 1e-6)
    check("one_layer", relative, "The relative error of the mean after one layer")
    # Only the paper's twin is trained on these. An exact trajectory fails the first at large N.
    if "norm_error" in validation["segments"][0]:
        residual = worst("segments", "crank_nicolson")
        check("crank_nicolson", residual, "The largest Crank–Nicolson residual")
        check("norm", worst("segments", "norm_error"), "The largest error in the state's norm")
    check("differential", worst("segments", "differential"), "The largest differential residual")
    check("identity", validation["identity"]["largest"], "The largest relative gap in G = T²V")
    limited = max(worst("grid", "saturated_weight"), worst("grid", "floored_weight"))
    check("saturated", limited, "The largest weight of saturated outputs")
    if "intervals" in validation:
        check("r_hat", worst("grid", "r_hat"), "The chains' largest R̂")
        fewest = min(min(row["energy_ess"], row["score_ess"]) for row in validation["grid"])
        check("effective_samples", fewest, "The smallest effective sample size", at_least=True)
    return found


def _uniform(twin: SegmentModule, segment: int) -> np.ndarray:
    """The whole basis, or a batch from a stream that training has not used."""
    n = twin.ising.n
    if 2**n <= _UNIFORM_SAMPLES:
        return basis(n)
    return 2 * twin.rng(segment, 0, 0).integers(2, size=(_UNIFORM_SAMPLES, n), dtype=np.int8) - 1
