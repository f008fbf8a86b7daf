"""The strings that an ansatz can reach, each of which has an amplitude in a state vector.

The X mixer reaches all 2^n. An XY mixer keeps the number of ones in its group, so a 6×6
assignment of 36 qubits has only 6⁶.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz, Group
from a2c.problem.model import Model
from a2c.problem.qubo import Ising
from a2c.problem.table import components, energy_table, restrict
from a2c.simulate.adjoint import Layers
from a2c.simulate.xy import XYLayers

MAX_XY_STRINGS = 2**22  # a 7×7 assignment has a fifth as many, and an 8×8 one four times more
_STRINGS_AT_ONCE = 2**12  # so that their bits stay in the cache


def spaces_of(ansatz: Ansatz, model: Model | None = None) -> list["Space"]:
    """One for each set of qubits that no term, group or constraint of `model` joins to another."""
    rings = np.array([pair for group in ansatz.groups for pair in group.ring], dtype=int)
    links = [ansatz.links, rings.reshape(-1, 2), *([model.links()] if model else [])]
    grouped = np.isin(range(ansatz.n), rings)
    return [
        (Subspace if grouped[sites].any() else Space)(ansatz, sites)
        for sites in components(ansatz.n, np.concatenate(links))
    ]


def xy_strings(ansatz: Ansatz, model: Model) -> int:
    return sum(space.size for space in spaces_of(ansatz, model))


def require_xy_size(ansatz: Ansatz, model: Model) -> None:
    """Only the state vector takes XY mixers, so it must hold the state."""
    if (count := xy_strings(ansatz, model)) > MAX_XY_STRINGS:
        raise A2CError(
            f"ansatz=xy is simulated on the strings that its mixers keep. Here those are about "
            f"10^{math.log10(count):.1f}, past the limit of {MAX_XY_STRINGS:,}. Use "
            "ansatz=standard, or a smaller model."
        )


@dataclass(frozen=True, eq=False)
class Space:
    """All strings of the qubits `sites`, with bit i of the index being that of sites[i]."""

    ansatz: Ansatz
    sites: np.ndarray

    @cached_property
    def own(self) -> Ising:
        """The ansatz's terms and start on these qubits."""
        return restrict(self.ansatz, self.sites)

    @property
    def size(self) -> int:
        return 2 ** len(self.sites)

    def bits(self, index: np.ndarray) -> np.ndarray:
        """The strings [k, sites] at these places of a table."""
        return (index[:, None] >> np.arange(len(self.sites)) & 1).astype(np.uint8)

    def energies(self, ising: Ising) -> np.ndarray:
        """Each string's share of an energy over all the ansatz's qubits."""
        return energy_table(restrict(ising, self.sites))

    def feasible(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """The places of the feasible strings, and their share of the cost, without its offset."""
        own = model.restricted(self.sites[self.sites < model.n])
        costs, feasible = self._tables(own)
        places = np.flatnonzero(np.tile(feasible, self.size // len(costs)))  # slack bits are high
        return places, costs[places % len(costs)]

    def layers(self, table: np.ndarray) -> Layers:
        return Layers(table, self.own)

    def _tables(self, own: Model) -> tuple[np.ndarray, np.ndarray]:
        return own.tables()


class Subspace(Space):
    """The state is a tensor with an axis for each group, and one for each other qubit."""

    @property
    def size(self) -> int:
        counts = [math.comb(len(sites), ones) for sites, ones in self._groups]
        return math.prod(counts) * 2 ** len(self._others)

    def bits(self, index: np.ndarray) -> np.ndarray:
        bits = np.empty((len(index), len(self.sites)), dtype=np.uint8)
        digits = np.unravel_index(index, [len(patterns) for _, patterns, _ in self._axes])
        for (sites, patterns, _), digit in zip(self._axes, digits, strict=True):
            bits[:, np.searchsorted(self.sites, sites)] = patterns[digit]
        return bits

    def energies(self, ising: Ising) -> np.ndarray:
        own = restrict(ising, self.sites)
        return self._tabulate(lambda bits: own.energy(2.0 * bits - 1))

    def layers(self, table: np.ndarray) -> Layers:
        return XYLayers(table, [(len(patterns), pairs) for _, patterns, pairs in self._axes])

    def _tables(self, own: Model) -> tuple[np.ndarray, np.ndarray]:
        return self._tabulate(own.cost), self._tabulate(own.feasible)

    def _tabulate(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        chunks = np.array_split(np.arange(self.size), math.ceil(self.size / _STRINGS_AT_ONCE))
        return np.concatenate([function(self.bits(chunk)) for chunk in chunks])

    @cached_property
    def _groups(self) -> list[Group]:
        return [group for group in self.ansatz.groups if group.sites[0] in self.sites]

    @cached_property
    def _others(self) -> list[int]:
        return sorted(set(self.sites.tolist()).difference(*(sites for sites, _ in self._groups)))

    @cached_property
    def _axes(self) -> list[tuple[tuple[int, ...], np.ndarray, np.ndarray]]:
        """Each axis's sites, their patterns of bits, and the pairs of patterns that gates turn."""
        others = [((site,), np.array([[0], [1]]), np.array([[0, 1]])) for site in self._others]
        return [*others, *((group.sites, *_patterns(group)) for group in self._groups)]


def _patterns(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """A group's strings, and for one gate after another, those that it exchanges."""
    ones = np.array(list(combinations(range(len(group.sites)), group.ones)))
    patterns = np.zeros((len(ones), len(group.sites)), dtype=np.uint8)
    np.put_along_axis(patterns, ones, 1, axis=1)
    # The patterns are sorted, so the k-th with 10 on a pair and the k-th with 01 agree elsewhere.
    ring = np.searchsorted(group.sites, group.ring)
    leans = (patterns[:, a] - patterns[:, b].astype(int) for a, b in ring)
    pairs = [np.c_[np.flatnonzero(lean > 0), np.flatnonzero(lean < 0)] for lean in leans]
    return patterns, np.concatenate(pairs)
