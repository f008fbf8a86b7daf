"""Model-predicted outcomes: samples of a twin at the end of its schedule."""

from dataclasses import replace

import numpy as np

from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.profile import states
from a2c.profile.born import Born
from a2c.profile.checks import Check, trust
from a2c.profile.trust import Tolerances, estimated_error, one_layer, trajectory_checks
from a2c.twin.module import Twin
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.queries import Snapshot
from a2c.twin.segments import SegmentModule

_DRAWS = 16


def predict(
    problem: Problem,
    ising: Ising,
    twin: SegmentModule,
    reference_cost: float,
    seed: int,
    tolerances: Tolerances,
) -> Distribution:
    """Its shots are the effective sample size, so that intervals on counts are not too narrow."""
    rng = np.random.default_rng(seed)
    if isinstance(twin, Twin):
        first, last = (Born.after(twin, k, _DRAWS, seed) for k in (1, twin.schedule.depth))
        checks = trajectory_checks(twin, one_layer(twin, first), [first, last], tolerances)
        # An optimum of 0 has no size, so the fall from random guessing to it serves instead.
        size = abs(reference_cost) or abs(ising.constant)
        error = estimated_error(twin, last) * ising.scale / size if size else np.inf
        meaning = "The mean's estimated error over the optimum's size"
        checks.append(tolerances.check("mean_error", error, meaning))
        spins = last.resampled(max(int(last.effective_size), 2), rng)
    else:
        spins, checks = _from_paper_twin(twin, tolerances, rng)
    counts = np.ones(len(spins), dtype=int)
    sampled = Distribution.from_samples(problem, spins > 0, counts, "model-predicted")
    trusted, reasons = trust(checks)
    return replace(sampled, trusted=trusted, reasons=reasons)


def _from_paper_twin(
    twin: SegmentModule, tolerances: Tolerances, rng: np.random.Generator
) -> tuple[np.ndarray, list[Check]]:
    """That twin has no estimate of its own error, so only a state vector can vouch for it."""
    ising, ramp = twin.ising, twin.schedule
    end = Snapshot(twin, 1.0, 2 * ramp.depth - 1)
    walk = Metropolis(chains=2048, burn_in=10 * ising.n, thin=1, proposals=10 * ising.n + 4)
    spins, fidelity = walk.sample(end.log_psi, ising.n, rng)[0][:, -1], np.nan
    if ising.n <= states.MAX_VARIABLES:
        fidelity = states.layer_errors(ising, ramp, states.twin_states(twin))["fidelity"][-1]
    # Infidelity ε moves a mean by up to √ε of its range, so the bar is higher than the profile's.
    least = 1 - tolerances.mean_error / 4
    return spins, [Check("fidelity", fidelity, least, "The final fidelity", at_least=True)]
