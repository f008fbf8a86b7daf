"""Any twin's profile against those of other simulators, which judge it and never train it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.profile import states
from a2c.profile.checks import Check, ToleranceTable
from a2c.profile.distances import distances
from a2c.profile.exact import ExactProfile
from a2c.profile.hardness import Hardness, Moments
from a2c.schedule.density import Density
from a2c.schedule.ramp import Schedule
from a2c.simulate.choice import choose, named, traits_of
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import Accuracy, Deviations, Need


def compare(
    ising: Ising,
    ramp: Schedule,
    hardness: Hardness,
    density: Density,
    twin_states: Iterable[np.ndarray],
    seed: int,
) -> dict[str, Any]:
    """Distances from a second opinion, and on a small problem the errors of `twin_states` too."""
    name, opinion = _second_opinion(ising, ramp, seed)
    moments = Moments.from_deviations(ramp, opinion.cost_std, opinion.mixer_std)
    apart = distances(density, hardness.density(ramp, moments), ramp)
    found: dict[str, Any] = {"second_opinion": {"simulator": name, **apart}}
    if ising.n <= states.MAX_VARIABLES:
        exact = ExactProfile(hardness).measure(ising, ramp, seed).density
        found["exact_profile"] = distances(density, exact, ramp)
        found |= states.layer_errors(ising, ramp, twin_states)
    return found


def reference_checks(found: Mapping[str, Any], tolerances: ToleranceTable) -> list[Check]:
    """The checks on what `compare` found. The tensor network's nodes count as exact ones."""
    check, opinion = tolerances.check, found["second_opinion"]
    if "fidelity" in found:
        return [
            check("fidelity", min(found["fidelity"]), "The lowest fidelity", at_least=True),
            check("node_error", found["exact_profile"]["node_error"], "The node error"),
        ]
    apart = opinion["node_error"]
    if traits_of(named(opinion["simulator"])).accuracy <= Accuracy.CONVERGENT:
        meaning = f"The node error against {simulator_name(opinion['simulator'])}"
        return [check("node_error", apart, meaning)]
    return [check("second_opinion", apart, "The distance from the semiclassical nodes")]


def _second_opinion(ising: Ising, ramp: Schedule, seed: int) -> tuple[str, Deviations]:
    """The most accurate approximation that trusts itself. `compare` adds the exact profile."""
    for simulator in choose(ising, Need.PROFILE, depth=ramp.depth):
        if traits_of(simulator).accuracy is not Accuracy.EXACT:
            with suppress(A2CError):  # it may not fit in memory
                opinion = simulator.name, simulator.deviations(ising, ramp, seed)
                if not opinion[1].reasons:
                    break
    return opinion
