"""The supplement's validation suite, for the default twin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table
from a2c.profile import states
from a2c.profile.checks import Check
from a2c.profile.grid import Draws
from a2c.profile.hardness import Hardness, Profile
from a2c.profile.paper_validation import segment_residuals
from a2c.profile.references import compare, reference_checks
from a2c.profile.samples import BornSamples
from a2c.profile.trust import Tolerances, collective_share, one_layer, trajectory_checks
from a2c.twin.module import Twin
from a2c.twin.queries import Snapshot, basis

_RESIDUAL_SAMPLES = 512  # in each segment


def validate(
    twin: Twin,
    profile: Profile,
    hardness: Hardness,
    samples: list[BornSamples],
    intervals: dict[str, Any],
    tolerances: Tolerances,
    seed: int,
) -> tuple[dict[str, Any], list[Check]]:
    """The record for result.json, and its checks."""
    ising, ramp, check = twin.ising, profile.ramp, tolerances.check
    found: dict[str, Any] = {
        "one_layer": one_layer(twin, samples[1]),
        **compare(ising, ramp, hardness, profile.density, full_states(twin), seed),
        "intervals": intervals,
        "chains": [born.record() for born in samples[1:]],
        "corrected_layers": [k for k, correction in enumerate(twin.corrections) if correction],
        **_dynamics(twin, seed),
    }
    checks = trajectory_checks(twin, found["one_layer"], samples[1:], tolerances)
    # Half-way through, a mixer can be far from Jastrow form and still end well, hence the median.
    mixers = found["segments"][1::2]
    residual = np.median([row["differential"] for row in mixers])
    gap = np.median([abs(row["identity"]) for row in mixers])
    checks.append(check("differential", residual, "The mixers' median differential residual"))
    checks.append(check("identity", gap, "The mixers' median relative gap in G = T²V"))
    checks += reference_checks(found, tolerances)
    if checks[-1].name == "second_opinion":  # no simulator gives the true nodes
        width = np.subtract(intervals["nodes"]["high"], intervals["nodes"]["low"]).max()
        checks.append(check("node_error", width / 2, "The nodes' largest sampling error"))
        # The more collective the couplings, the more likely the gap is the twin's own error.
        weighted = collective_share(twin) ** 2 * found["second_opinion"]["node_error"]
        meaning = "The distance from the semiclassical nodes, weighted by how reliable they are,"
        checks.append(check("collective_opinion", weighted, meaning))
    return found | {"checks": [each.record() for each in checks]}, checks


@torch.no_grad()
def full_states(twin: Twin) -> Iterator[np.ndarray]:
    """The twin's normalised state after each layer. The backbone comes from two cost tables."""
    n, every = twin.ising.n, basis(twin.ising.n)
    pairs = np.column_stack(np.triu_indices(n, 1))
    for index, layer in enumerate(twin.layers[1:], 1):
        if twin.regions:  # which have terms beyond pairs
            yield Snapshot(twin, twin.schedule.breaks[2 * index], 2 * index - 1, 2**16).state()
            continue
        parts = zip(layer.state.singles.double(), layer.state.pairs.double(), strict=True)
        size, phase = (energy_table(Ising(a.numpy(), pairs, w.numpy()[*pairs.T])) for a, w in parts)
        logs = size + 1j * phase
        for _, correction, _ in twin.terms(index, 1.0):
            seen = size >= correction.floor
            amplitude = twin.as_spins(size[seen])
            logs[seen] += correction(twin.as_spins(every[seen]), amplitude).cpu().numpy()
        state = np.exp(logs - logs.real.max())
        yield state / np.linalg.norm(state)


def _dynamics(twin: Twin, seed: int) -> dict[str, Any]:
    """Residuals in every segment, and G = T²V at its middle with the twin's own score."""
    rng, variances = np.random.default_rng(seed), []

    def draw(tau: float, segment: int) -> tuple[Snapshot, Draws]:
        spins = BornSamples.of(twin, tau, segment, 1, rng).resampled(_RESIDUAL_SAMPLES, rng)
        at = Snapshot(twin, tau, segment, flip_chunk=1)
        draws = Draws(spins, np.arange(len(spins)).reshape(-1, 4), None, None)
        variances.append([at.score(spins).var(), at.local_energy(spins).var()])
        return at, draws

    rows = segment_residuals(twin, draw)
    score, energy = np.transpose(variances)
    total_time = float(twin.schedule.durations.sum())
    for row, measured, expected in zip(rows, score, total_time**2 * energy, strict=True):
        row["identity"] = float((measured - expected) / max(measured, expected, 1e-12))
    return {"segments": rows, "identity": states.identity_gaps(score, energy, total_time)}
