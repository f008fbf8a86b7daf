"""Strings from |ψ|² exp(-λ H_C), drawn one node after another.

On a tree each conditional probability is exact. Where a loop closes, the strings get weights and
are resampled: sequential Monte Carlo, which with loops is reliable only without a tilt.
"""

import math
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import logsumexp

from a2c.simulate.tensor import contract
from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State

_SWEEPS = 20  # the weights make up for messages that have not converged
_MAX_EXCESS = 3.0  # of a log weight over the √count-th largest, so that no string takes over
_ENTRIES = 2**15  # of the tensors of one chunk of strings


def draw(
    state: State, tilt: float, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Strings [nodes, count] and log weights, which add up to ⟨ψ| exp(-λ H_C) |ψ⟩."""
    beliefs = Beliefs(state, state.layout.graph.energy, tilt)
    converge([beliefs], 1e-3 if tilt else 1e-5, _SWEEPS)
    walk = _Walk(Sites.of(beliefs), np.zeros((len(state.layout.legs), count), np.uint8), rng).run()
    return walk.indices, walk.log_weights + beliefs.log_scale - np.log(count)


def draw_seconds(state: State) -> float:
    """Rough time for each string, from the shapes alone."""
    shapes = (tensor.shape for tensor in state.tensors)
    return 2e-10 * sum(n * math.prod(b) * sum(b) * len(b) for n, _, *b in shapes)


def follow(sites: Sites, indices: np.ndarray) -> np.ndarray:
    """The log |ψ|² by which `draw` would pick these strings: rough on loops, but never wild."""
    return _Walk(sites, indices, None).run().log_weights


def resampled(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, which keeps every string once if the weights are equal."""
    count, totals = len(log_weights), np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(totals, (np.arange(count) + rng.random()) / count * totals[-1])


def effective_count(log_weights: np.ndarray) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


class _Walk:
    """Fills `indices` with draws, or follows them if there is no random generator."""

    def __init__(self, sites: Sites, indices: np.ndarray, rng: np.random.Generator | None) -> None:
        self.sites, self.indices, self.count, self.rng = sites, indices, indices.shape[1], rng
        self.sent: dict[int, np.ndarray] = {}  # by nodes already drawn, [string, ket, bra]
        self.log_weights = np.zeros(self.count)

    def run(self) -> Self:
        for node, leg, spent in _plan(self.sites.graph):
            if leg is None:
                self.choose(node)
            else:
                self.send(node, leg)
            for old in spent:
                del self.sent[old]
        return self

    def choose(self, node: int) -> None:
        """Draw a node's state, given the messages of the neighbours that have theirs."""
        sites, legs = self.sites, self.sites.legs[node]
        known = [leg for leg in legs if leg ^ 1 in self.sent]
        if not legs:
            odds = np.abs(sites.tensors[node])[None] ** 2
        elif not known:
            odds = np.einsum("sab,sab->s", self._message(legs[0]), sites.incoming(legs[0]))[None]
        else:
            arriving = self.sent[known[0] ^ 1].reshape(self.count, -1)
            if len(known) == 1:
                odds = arriving @ self._message(known[0]).reshape(-1, arriving.shape[1]).T
            else:
                states = np.arange(len(sites.tensors[node]))[:, None].repeat(self.count, 1)
                leaving = (self._message(known[0], s).reshape(arriving.shape) for s in states)
                odds = np.array([np.einsum("kx,kx->k", m, arriving) for m in leaving]).T
            for leg in known:
                odds *= sites.link(leg).T[self.indices[sites.owner[leg ^ 1]]]
        odds = np.where(np.isfinite(odds), odds.real, 0.0).clip(1e-300)
        if self.rng is None:
            self.log_weights += np.log(
                np.take_along_axis(odds, self.indices[node, :, None], 1)[:, 0]
            )
            return
        totals = np.cumsum(odds, axis=1)
        chance = self.rng.random((self.count, 1))
        self.indices[node] = np.sum(totals[:, :-1] < chance * totals[:, -1:], axis=1)
        self.log_weights += np.log(totals[:, -1])
        if effective_count(self.log_weights) < self.count / 2:
            cap = np.sort(self.log_weights)[-math.isqrt(self.count)] + _MAX_EXCESS
            rows = resampled(self.log_weights.clip(max=cap), self.rng)
            self.log_weights[:] = logsumexp(self.log_weights) - np.log(self.count)
            self.indices = self.indices[:, rows]
            self.sent = {leg: message[rows] for leg, message in self.sent.items()}

    def send(self, node: int, leg: int) -> None:
        """A message is scaled so that its overlap with the undrawn rest of the network is 1."""
        states = self.indices[node]
        message = self._message(leg, states)
        rest = self.sites.incoming(leg)
        overlaps = message.reshape(self.count, -1) @ rest.reshape(len(rest), -1).T
        # Dividing by the real part alone would let a rounding error's phase double at each loop.
        overlap = overlaps[np.arange(self.count), states]
        self.sent[leg] = message / (overlap + 1e-300)[:, None, None]

    def _message(self, leg: int, states: np.ndarray | None = None) -> np.ndarray:
        """For each string in its state; or for each state, if no other neighbour is drawn."""
        sites, node = self.sites, self.sites.owner[leg]
        known = [other for other in sites.legs[node] if other != leg and other ^ 1 in self.sent]
        tensor, unknown = sites.arranged(node, *known, leg)
        ket = contract.partial_products(tensor[None], [sites.incoming(k) for k in unknown])[-1]
        # Axes: known legs, this leg, unknown legs. Applying the known ones moves them to the end.
        ket = ket.reshape(len(tensor), -1)
        bra = tensor.reshape(len(tensor), -1, tensor.shape[-1]).conj()
        if states is None or not known:
            messages = ket.reshape(bra.mT.shape) @ bra
            return messages if states is None else messages[states]
        parts, step = [], 1 + _ENTRIES // ket.shape[1]
        for start in range(0, self.count, step):
            rows = slice(start, start + step)
            matrices = [self.sent[other ^ 1][rows, None] for other in known]
            product = contract.partial_products(ket[states[rows], None], matrices)[-1]
            parts.append(product.reshape(len(product), bra.shape[2], -1) @ bra[states[rows]])
        return np.concatenate(parts)


@lru_cache(maxsize=4)
def _plan(graph: Graph) -> list[tuple[int, int | None, list[int]]]:
    """Steps: a node, the leg to send on or None to draw it, and the messages then spent."""
    owner, drawn, steps = graph.ends.ravel().tolist(), set(), list[tuple[int, int | None]]()
    branches = {leg ^ 1 for _, leg, _ in graph.tour if leg is not None}
    for node, leg, entering in graph.tour:
        if leg is not None:
            steps.append((owner[leg ^ 1], leg ^ 1) if entering else (node, leg))
        if entering:
            drawn.add(node)
            steps.append((node, None))
            closing = (k for k in graph.legs[node] if k not in branches)
            steps += [(node, k) for k in closing if owner[k ^ 1] not in drawn]
    made = {leg: index for index, (_, leg) in enumerate(steps) if leg is not None}
    plan, wanted = [], set[int]()
    for index, (node, leg) in reversed(list(enumerate(steps))):
        if leg is None or leg in wanted:
            used = {k ^ 1 for k in graph.legs[node] if k != leg and made.get(k ^ 1, index) < index}
            plan.append((node, leg, sorted(used - wanted)))
            wanted |= used
    return plan[::-1]
