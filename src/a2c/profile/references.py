"""Any twin's profile against those of other simulators, which judge it and never train it."""

import math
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
from a2c.simulate.protocol import Deviations
from a2c.simulate.semiclassical import Semiclassical
from a2c.simulate.tensor import TensorNetwork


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
    if opinion["simulator"] == TensorNetwork.name:
        return [check("node_error", apart, "The node error against the tensor network")]
    return [check("second_opinion", apart, "The distance from the semiclassical nodes")]


def _second_opinion(ising: Ising, ramp: Schedule, seed: int) -> tuple[str, Deviations]:
    """The tensor network where it applies and trusts itself, or else the semiclassical estimate."""
    tensor = TensorNetwork()
    with suppress(A2CError):  # it may not fit in memory
        if math.isfinite(tensor.cost(ising, ramp.depth)):
            found = tensor.deviations(ising, ramp, seed)
            if not found.reasons:
                return tensor.name, found
    return Semiclassical.name, Semiclassical().deviations(ising, ramp, seed)
