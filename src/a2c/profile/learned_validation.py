"""The supplement's validation suite, for the default twin."""

from collections.abc import Iterator

import numpy as np
import torch

from a2c.problem.qubo import Ising
from a2c.problem.table import energy_table
from a2c.profile import states
from a2c.profile.checks import Check, OneLayer, Tolerances
from a2c.profile.grid import Draws
from a2c.profile.hardness import Hardness, Profile
from a2c.profile.references import compare, reference_checks
from a2c.profile.residuals import Residuals, segment_residuals
from a2c.profile.samples import BornSamples
from a2c.profile.trust import collective_share, trajectory_checks
from a2c.twin.module import Twin
from a2c.twin.queries import Snapshot, basis

_RESIDUAL_SAMPLES = 512  # in each segment


def validate(
    twin: Twin,
    profile: Profile,
    hardness: Hardness,
    samples: list[BornSamples],
    intervals: dict[str, dict[str, list[float]]],
    tolerances: Tolerances,
    seed: int,
) -> tuple[dict[str, object], list[Check]]:
    """The record for result.json, and its checks."""
    ising, ramp = twin.ising, profile.ramp
    first = OneLayer.of(ising, ramp, samples[1].mean, samples[1].noise)
    compared = compare(ising, ramp, hardness, profile.density, full_states(twin), seed)
    segments, identity = _dynamics(twin, seed)
    checks = trajectory_checks(twin, first, samples[1:], tolerances)
    # Half-way through, a mixer can be far from Jastrow form and still end well, hence the median.
    checks += tolerances.checks(
        differential=np.median([row["differential"] for row in segments[1::2]]),
        identity=np.median([abs(row["identity"]) for row in segments[1::2]]),
    )
    checks += reference_checks(compared, tolerances)
    if checks[-1].name == "second_opinion":  # no simulator gives the true nodes
        width = np.subtract(intervals["nodes"]["high"], intervals["nodes"]["low"]).max()
        # The more collective the couplings, the more likely the gap is the twin's own error.
        weighted = collective_share(twin) ** 2 * checks[-1].value
        checks += tolerances.checks(node_error=width / 2, collective_opinion=weighted)
    record = {
        "one_layer": first._asdict(),
        **compared,
        "intervals": intervals,
        "chains": [born.record() for born in samples[1:]],
        "corrected_layers": [k for k, correction in enumerate(twin.corrections) if correction],
        "segments": segments,
        "identity": identity,
        "checks": [each.record() for each in checks],
    }
    return record, checks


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


def _dynamics(twin: Twin, seed: int) -> tuple[list[Residuals], dict[str, float]]:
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
    return rows, states.identity_gaps(score, energy, total_time)
