"""The probability of given strings. With every spin fixed, the network has a single layer."""

from functools import cache, reduce
from itertools import pairwise

import numpy as np

from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State
from a2c.simulate.tensor.threads import each

ROUNDS = 3  # of messages up and down a spanning tree, where the graph has loops
_ENTRIES = 2**22  # of the messages and temporaries of one chunk of strings


class Amplitudes:
    def __init__(self, state: State) -> None:
        beliefs = Beliefs(state, state.layout.graph.energy)
        converge([beliefs], 1e-5)
        self.sites, self.log_norm = Sites.of(beliefs), beliefs.log_norm()[0]

    def log_probabilities(self, indices: np.ndarray) -> np.ndarray:
        """log |ψ|² of strings [nodes, count]. It is exact on a tree, and else Bethe's estimate."""
        sites = self.sites
        held = sum(message.shape[1] for message in sites.sent)
        held += max(tensor.size // max(tensor.shape[1:], default=1) for tensor in sites.tensors)
        chunks = min(2 + indices.shape[1] * held // _ENTRIES, indices.shape[1])
        parts = each(lambda part: _Strings(sites, part).bethe(), np.array_split(indices, chunks, 1))
        return 2 * np.concatenate(parts) - self.log_norm

    def loop_terms(self, indices: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        """[loops, count]: what each loop adds to log |ψ|²."""
        loops = [loop for group in groups for loop in group.tolist()]
        return 2 * _Strings(self.sites, indices).loop_terms(loops)


class _Strings:
    """Belief propagation for many strings at once. A message is a vector, [string, bond]."""

    def __init__(self, sites: Sites, indices: np.ndarray) -> None:
        self.sites, self.indices, graph = sites, indices, sites.graph
        self.sent = [
            np.eye(1, m.shape[1], dtype=complex).repeat(indices.shape[1], 0) for m in sites.sent
        ]
        order = [node for node, _, entering in graph.tour if entering]
        rank = np.argsort(order)
        legs = [leg for node in order for leg in sites.legs[node]]
        down = [leg for leg in legs if rank[sites.owner[leg]] < rank[sites.owner[leg ^ 1]]]
        up = [leg for leg in reversed(legs) if rank[sites.owner[leg]] > rank[sites.owner[leg ^ 1]]]
        for leg in (up + down) * (1 if graph.is_forest else ROUNDS):
            message = self._open(sites.owner[leg], leg)
            self.sent[leg] = message / (np.sqrt(np.vecdot(message, message).real)[:, None] + 1e-300)

    def bethe(self) -> np.ndarray:
        nodes = sum(_log_size(self._open(node)[:, 0]) for node in range(len(self.indices)))
        return nodes - sum(_log_size(self._edge(leg)) for leg in range(0, len(self.sent), 2))

    def loop_terms(self, loops: list[list[int]]) -> np.ndarray:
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

        return _log_size(np.array([trace(loop) for loop in loops]))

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
