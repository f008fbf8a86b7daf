"""The probability of given strings. With every spin fixed, the network has a single layer."""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import pairwise

import numpy as np

from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.loops import overlap_error
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State
from a2c.simulate.tensor.threads import each

_ROUNDS = 5  # of messages up and down a spanning tree, where the graph has loops
_ENTRIES = 2**22  # of the messages and temporaries of one chunk of strings


class Amplitudes:
    def __init__(self, state: State) -> None:
        beliefs = Beliefs(state, state.layout.graph.energy)
        converge([beliefs], 1e-3)  # the norm's error is the square of the messages'
        self.sites, self.log_norm = Sites.of(beliefs), beliefs.log_norm()[0]

    def log_probabilities(
        self, indices: np.ndarray, loops: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """log |ψ|² of strings [nodes, count], which is exact on a tree, and its error from loops.

        The error is the change in the last round of messages, and what the series over `loops`
        leaves in doubt.
        """
        sites = self.sites
        held = sum(message.shape[1] ** (2 if loops else 1) for message in sites.sent)
        held += max(tensor.size for tensor in sites.tensors)
        chunks = min(1 + indices.shape[1] * held // _ENTRIES, indices.shape[1])

        def evaluate(part: np.ndarray) -> np.ndarray:
            strings = _Strings(sites, part)
            logs, errors = strings.propagate()
            if loops:
                terms = strings.loop_terms(loops)
                logs += sum(term.sum(axis=0) for term in terms)
                errors += overlap_error(sites.graph, loops, [np.abs(t).mean(1) for t in terms])
            return np.array([2 * logs - self.log_norm, 2 * errors])

        logs, errors = np.hstack(each(evaluate, np.array_split(indices, chunks, 1)))
        return logs, errors


class _Strings:
    """Belief propagation for many strings at once. A message is a vector, [string, bond]."""

    def __init__(self, sites: Sites, indices: np.ndarray) -> None:
        self.sites, self.indices, count = sites, indices, indices.shape[1]
        self.sent = [np.eye(1, m.shape[1], dtype=complex).repeat(count, 0) for m in sites.sent]

    def propagate(self) -> tuple[np.ndarray, np.ndarray]:
        """Bethe's log |ψ|, and how far the last round moved it."""
        sites, found = self.sites, []
        order = [node for node, _, entering in sites.graph.tour if entering]
        rank = np.argsort(order)[sites.owner]
        legs = [leg for node in order for leg in sites.legs[node]]
        down = [leg for leg in legs if rank[leg] < rank[leg ^ 1]]
        up = [leg for leg in reversed(legs) if rank[leg] > rank[leg ^ 1]]
        for left in reversed(range(1 if sites.graph.is_forest else _ROUNDS)):
            for leg in up + down:
                message = self._open(sites.owner[leg], leg)
                self.sent[leg] = message / (np.linalg.norm(message, axis=1, keepdims=True) + 1e-300)
            if left < 2:
                found.append(self._bethe())
        return found[-1], np.abs(found[-1] - found[0])

    def _bethe(self) -> np.ndarray:
        nodes = [self._open(node)[:, 0] for node in range(len(self.indices))]
        edges = [self._edge(leg) for leg in range(0, len(self.sent), 2)]
        return _log_size(np.array(nodes)).sum(axis=0) - _log_size(np.array(edges)).sum(axis=0)

    def loop_terms(self, groups: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each length, [loop, string]: log |exact / Bethe|."""

        @cache
        def transfer(entry: int, exit: int) -> np.ndarray:
            before, ahead = self.sent[entry ^ 1], self.sent[exit ^ 1]
            matrix = self._open(self.sites.owner[exit], entry, exit)
            matrix = matrix.reshape(*before.shape, -1)
            node = before[:, None] @ matrix @ ahead[..., None]
            return matrix * (self._edge(exit)[:, None, None] / (node + 1e-300))

        def trace(loop: list[int]) -> np.ndarray:
            matrices = (transfer(last ^ 1, leg) for last, leg in pairwise([loop[-1], *loop]))
            return np.einsum("kaa->k", reduce(np.matmul, matrices))

        return [_log_size(np.array([trace(k) for k in loops.tolist()])) for loops in groups]

    def _edge(self, leg: int) -> np.ndarray:
        return np.einsum("ka,ka->k", self.sent[leg], self.sent[leg ^ 1])

    def _open(self, node: int, *legs: int) -> np.ndarray:
        """A node's tensor with its messages on all but these legs, [string, open bonds]."""
        (tensor, others), states = self.sites.arranged(node, *legs), self.indices[node]
        if not others:
            return tensor.reshape(len(tensor), -1)[states]
        first, *rest = (self.sent[leg ^ 1] for leg in others)
        # A message in its state's slot makes the largest product one for all strings.
        slotted = np.zeros((len(states), *tensor.shape[:2]), complex)
        slotted[np.arange(len(states)), states] = first
        product = slotted.reshape(len(states), -1) @ tensor.reshape(slotted[0].size, -1)
        for message in rest:
            product = (message[:, None] @ product.reshape(*message.shape, -1))[:, 0]
        return product


def _log_size(values: np.ndarray) -> np.ndarray:
    return np.log(np.abs(values) + 1e-300)
