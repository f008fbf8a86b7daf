"""The one way to choose a simulator: by what it supports, what it costs and how accurate it is.

Prices come from sizes, and never from a clock or from free memory, so every machine chooses alike.
"""

import math
from collections.abc import Iterable
from typing import Any

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz, require_features
from a2c.problem.qubo import Ising
from a2c.simulate import catalog
from a2c.simulate.names import simulator_name
from a2c.simulate.protocol import MEANS_PER_GRADIENT, Accuracy, Need, Simulator, Traits


def choose(
    ansatz: Ising,
    need: Need,
    budget: float = math.inf,
    *,
    depth: int,
    among: Iterable[Simulator] | None = None,
) -> list[Any]:
    """The simulators that meet `need` within `budget` seconds, the most accurate first.

    Each has the protocol that belongs to `need`. They come from the catalog unless `among` is
    given. The classical estimate is the last resort, so no budget rules it out.
    """
    return [
        simulator
        for simulator in offering(need, among)
        if Ansatz.of(ansatz).features <= traits_of(simulator).features
        and math.isfinite(simulator.cost(ansatz, depth))
        and (is_classical(simulator) or seconds(simulator, ansatz, depth, need) <= budget)
    ]


def offering(need: Need, among: Iterable[Simulator] | None = None) -> list[Any]:
    """The simulators that meet `need` for some ansatz, the most accurate first."""
    known = catalog.SIMULATORS if among is None else among
    able = (simulator for simulator in known if getattr(simulator, need.value, False))
    return sorted(able, key=lambda simulator: traits_of(simulator).accuracy)


def named(name: str) -> Simulator:
    """The simulator of the catalog that a record names."""
    for simulator in catalog.SIMULATORS:
        if simulator.name == name:
            return simulator
    raise A2CError(f"The run names the simulator {name!r}, which this release lacks.")


def seconds(simulator: Simulator, ansatz: Ising, depth: int, need: Need) -> float:
    """The rough time of one call. A simulator without a price for `need` is priced by its mean."""
    price = getattr(simulator, "seconds", None)
    if price and (own := price(ansatz, depth, need)) is not None:
        return own
    means = MEANS_PER_GRADIENT if need is Need.GRADIENT else 1
    return means * simulator.cost(ansatz, depth)


def traits_of(simulator: object) -> Traits:
    return getattr(simulator, "traits", Traits())


def is_classical(simulator: Simulator) -> bool:
    return traits_of(simulator).accuracy is Accuracy.CLASSICAL


def require_support(simulator: Simulator, ansatz: Ising) -> None:
    """Refuse, by name, a simulator that a user asked for and that cannot take the ansatz."""
    title = simulator_name(simulator.name)
    require_features(ansatz, traits_of(simulator).features, title[0].upper() + title[1:])
