"""The supplement's validation suite, for the default twin."""

from collections.abc import Iterator

import numpy as np
import torch

from a2c.profile import states
from a2c.profile.checks import Check, OneLayer, Tolerances
from a2c.profile.grid import Draws
from a2c.profile.hardness import Hardness, Profile
from a2c.profile.references import compare, reference_checks
from a2c.profile.residuals import Residuals, segment_residuals
from a2c.profile.samples import BornSamples
from a2c.profile.trust import collective_share, trajectory_checks
from a2c.twin.jastrow.backbone import amplitude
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
        "network": network_gain(twin),
        "segments": segments,
        "identity": identity,
        "checks": [each.record() for each in checks],
    }
    return record, checks


@torch.no_grad()
def full_states(twin: Twin) -> Iterator[np.ndarray]:
    """The twin's normalised state after each layer, from every pairing of two half strings."""
    n, low = twin.ising.n, twin.ising.n // 2
    first = twin.as_spins(np.pad(basis(n - low), ((0, 0), (low, 0))))
    second = twin.as_spins(np.pad(basis(low), ((0, 0), (0, n - low))))
    for index in range(1, len(twin.layers)):
        logs = twin.layer(index).state.log_psi_of_sums(first, second)
        if correction := twin.correction(index):
            logs += correction.of_sums(first, second)
        state = amplitude(logs.real - logs.real.max(), logs.imag).flatten().to(torch.complex128)
        yield (state / state.norm()).cpu().numpy()


def network_gain(twin: Twin) -> dict[str, float]:
    """The weights trained, and the held-out infidelity for each site with and without them."""
    parameters = int(max(row.get("parameters", 0) for row in twin.history))
    plain = twin.without_network() if parameters else twin
    loss, without = (each.lost(twin.segment) / twin.ising.n for each in (twin, plain))
    return {"parameters": parameters, "infidelity": loss, "infidelity_without": without}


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
