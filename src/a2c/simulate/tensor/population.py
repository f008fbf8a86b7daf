"""Strings from the final state: of equal weight, or weighted so that they reach the lowest energy.

A tree gives independent draws at any tilt exp(-λ H_C). With loops, tilted messages have many fixed
points or none, and draws that follow them miss the tail. So a population of Markov chains starts
from untilted draws and is annealed in λ, which needs only their energies to stay normalised.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from a2c.simulate.tensor.beliefs import Beliefs
from a2c.simulate.tensor.layout import BONDS, layout_of
from a2c.simulate.tensor.sampling import draw, draw_seconds, effective_count, resampled
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State
from a2c.simulate.tensor.walkers import Walkers, sweep_seconds

_SIZE = 156  # variables, for which the times and steps below are given
_DRAW_SECONDS, _START_SECONDS, _WALK_SECONDS = 3.0, 0.7, 6.0  # counted, not timed
_NEGLIGIBLE_LOSS = 2e-5  # of an edge's squared Schmidt values; more chains then beat a wider bond
_MIN_SURPLUS, _MAX_SURPLUS = 0.75, 4  # a few chains less are worth a bond of 8 at degree 3
_TILTS = 6  # on a tree, at most; together they get three quarters of the samples
_SPACING = 2.0  # standard deviations between the means of two such tilts, so that they overlap
_MAX_TILT = 12.0  # over the largest coefficient; beyond it messages lose too many digits
_STEPS = 32  # of annealing; larger problems take more steps with fewer chains
_STEP_RANGE = (0.25, 1.5)  # in standard deviations; a longer step leaves few chains any weight
_ARRIVED = 0.5  # share of the chains at the lowest energy at which annealing ends
_BURN_IN = 3  # sweeps that part the copies which resampling made
_CHUNK_RANGE = (256, 1024)  # strings drawn together; fewer are resampled with a bias


class Level(NamedTuple):
    """Strings at one tilt."""

    tilt: float
    bits: np.ndarray  # [count, n]
    gaps: np.ndarray  # their energies above the lowest known
    logs: np.ndarray  # of weights that add up to ⟨exp(-tilt gap)⟩, times a constant
    families: np.ndarray  # equal for strings that descend from the same draw


@dataclass(frozen=True, eq=False)
class Population:
    state: State  # at the bond that the budget allows
    start: State  # the same for the draws that start the chains
    surplus: float  # how many times the usual number of chains the budget then allows
    rng: np.random.Generator

    @classmethod
    def of(cls, states: list[State], rng: np.random.Generator) -> "Population":
        """The bonds suit the default number of samples, so that more samples are never worse."""
        graph = states[0].layout.graph
        if graph.is_forest:
            size = max(1, graph.ising.n / _SIZE)
            state = _affordable(states, draw_seconds, _DRAW_SECONDS * size / 4096)
            return cls(state, state, 1.0, rng)
        size = max(1 / 3, graph.ising.n / _SIZE)
        room = _WALK_SECONDS * size / (512 * _STEPS)
        state = _affordable(states, sweep_seconds, room / _MIN_SURPLUS, _NEGLIGIBLE_LOSS)
        surplus = float(np.clip(room / sweep_seconds(state), _MIN_SURPLUS, _MAX_SURPLUS))
        return cls(state, _for_starts(states), surplus, rng)

    def samples(self, count: int) -> np.ndarray:
        """At least `count` strings of equal weight, in random order."""
        graph, chunks = self.state.layout.graph, math.ceil(count / _CHUNK_RANGE[1])
        size = max(math.ceil(count / chunks), _CHUNK_RANGE[0])
        parts = (
            self._drawn(size) if graph.is_forest else self._burnt_in(size).indices
            for _ in range(chunks)
        )
        return self.rng.permutation(np.concatenate([graph.bits(part) for part in parts]))

    def tilted(self, lowest: float, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Strings, their log probabilities and their families.

        Each tilt answers for the energies that it favours, as in a multiple histogram.
        """
        method = self._independent if self.state.layout.graph.is_forest else self._annealed
        tilts, bits, gaps, logs, families = zip(*method(lowest, count), strict=True)
        offsets = np.array([np.log(effective_count(w)) - logsumexp(w) for w in logs])
        weights = np.concatenate(
            [
                w + offset - logsumexp(offsets[:, None] - np.outer(tilts, gap), axis=0)
                for w, offset, gap in zip(logs, offsets, gaps, strict=True)
            ]
        )
        return np.concatenate(bits), weights - logsumexp(weights), np.concatenate(families)

    def walkers(self, indices: np.ndarray) -> Walkers:
        beliefs = Beliefs(self.state, self.state.layout.graph.energy)
        return Walkers(Sites.of(beliefs), indices, self.rng)

    def _independent(self, lowest: float, count: int) -> Iterator[Level]:
        graph, tilt = self.state.layout.graph, 0.0
        for left in range(_TILTS, -1, -1):
            indices, logs = draw(self.state, tilt, count // (8 if tilt else 4), self.rng)
            gaps = graph.ising.energy(2.0 * (bits := graph.bits(indices)) - 1) - lowest
            yield Level(tilt, bits, gaps, logs + tilt * lowest, left * count + np.arange(len(bits)))
            mean, spread = float(gaps.mean()), float(gaps.std())
            if not left or min(mean, spread) < 1e-9 * graph.span or (tilt and mean < spread):
                return
            # The spread shrinks towards the optimum, which about doubles the distance to go.
            step = max(_SPACING, 2 * mean / spread / left) / max(spread, mean / graph.ising.n)
            tilt = min(tilt + step, _MAX_TILT / graph.unit)

    def _annealed(self, lowest: float, count: int) -> Iterator[Level]:
        graph = self.state.layout.graph
        growth, tie = math.sqrt(max(1, graph.ising.n / _SIZE)), 1e-9 * graph.span
        walkers = self._burnt_in(size := max(int(self.surplus * count / 8 / growth), 16))
        tilt, logs, families = 0.0, np.zeros(size), np.arange(size)
        for left in range(int(_STEPS * math.sqrt(growth)), -1, -1):
            gaps = graph.ising.energy(2.0 * (bits := graph.bits(walkers.indices)) - 1) - lowest
            yield Level(tilt, bits, gaps, logs, families)
            mean, spread = float(gaps.mean()), float(gaps.std())
            if not left or (tilt and (spread < tie or np.mean(gaps < tie) > _ARRIVED)):
                return
            step = np.clip(3 * mean / (spread + tie) / left, *_STEP_RANGE)
            step /= max(spread, abs(mean) / graph.ising.n, tie)
            tilt, logs = tilt + step, logs - step * gaps
            walkers.keep(rows := resampled(logs, self.rng))
            logs, families = np.full(size, logsumexp(logs) - np.log(size)), families[rows]
            walkers.sweep(tilt)

    def _drawn(self, count: int) -> np.ndarray:
        indices, logs = draw(self.start, 0.0, count, self.rng)
        return indices[:, resampled(logs, self.rng)]

    def _burnt_in(self, count: int) -> Walkers:
        walkers = self.walkers(np.ascontiguousarray(self._drawn(count)))
        for _ in range(_BURN_IN):
            walkers.sweep(0.0)
        return walkers


def weighted_draws(states: list[State], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A few untilted strings with their log weights, as they are before any chain moves them."""
    indices, logs = draw(_for_starts(states), 0.0, _CHUNK_RANGE[0], rng)
    return states[0].layout.graph.bits(indices), logs - logsumexp(logs)


def _for_starts(states: list[State]) -> State:
    size = max(1 / 3, states[0].layout.graph.ising.n / _SIZE)
    return _affordable(states, draw_seconds, _START_SECONDS * size / 512, _NEGLIGIBLE_LOSS)


def _affordable(
    states: list[State], seconds: Callable[[State], float], room: float, loss: float = 0.0
) -> State:
    """The widest view of the best state that is quick enough.

    It is narrowed further, to allow more strings, while that cuts off under `loss` on each edge.
    """
    graph, chosen = states[0].layout.graph, None
    for bond in sorted({*BONDS, states[0].bond, states[-1].bond}, reverse=True):
        if not states[0].bond <= bond <= states[-1].bond:
            continue
        harmless = states[-1].beyond(bond).sum() < loss * len(graph.ends)
        if chosen and seconds(chosen) <= (room / _MAX_SURPLUS if harmless else room):
            break
        # Narrowing leaves a hub's tensor large, and then a less accurate state has to serve.
        limit = max(3 * layout_of(graph, bond).entries(), states[0].size)
        chosen = [view for state in states if (view := state.narrowed(bond)).size <= limit][-1]
    return chosen if chosen and seconds(chosen) <= 2 * room else states[0]
