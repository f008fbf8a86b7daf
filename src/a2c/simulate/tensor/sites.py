"""The network node by node, for the work that follows paths: loops, amplitudes and samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from a2c.simulate.tensor.beliefs import Beliefs
from a2c.simulate.tensor.graph import Graph, Tables


@dataclass(frozen=True, eq=False)
class Sites:
    """Each tensor holds the root of its bonds' weights and of its tilt, so legs join directly."""

    graph: Graph
    legs: list[list[int]]  # of each node, in the order of its tensor's axes
    tensors: list[np.ndarray]  # [state, bond, bond, ...]
    sent: list[np.ndarray]  # the message that leaves by each leg, [state, ket, bra]
    factors: Tables  # of the tilt

    @classmethod
    def of(cls, beliefs: Beliefs) -> Self:
        layout = beliefs.layout
        tensors, sent = dict[int, np.ndarray](), dict[int, np.ndarray]()
        roots = [np.sqrt(weights) for weights in beliefs.state.weights]
        by_node = layout.to_nodes([(root, root) for root in roots])
        for batch, tensor, own in zip(layout.nodes, beliefs.tensors, by_node, strict=True):
            for leg, root in enumerate(own):
                others = [axis for axis in range(1, tensor.ndim) if axis != 2 + leg]
                tensor = tensor * np.expand_dims(root, others)
            tensors.update(zip(batch.ids.tolist(), tensor, strict=True))
        for batch, pair, root in zip(layout.edges, beliefs.sent, roots, strict=True):
            for end, messages in enumerate(pair):
                scaled = messages * (root[:, None, :, None] * root[:, None, None])
                sent.update(zip((2 * batch.ids + end).tolist(), scaled, strict=True))
        return cls(layout.graph, layout.legs, _in_order(tensors), _in_order(sent), beliefs.factors)

    @cached_property
    def owner(self) -> list[int]:
        """The node of each leg."""
        return self.graph.ends.ravel().tolist()

    def arranged(self, node: int, *last: int) -> tuple[np.ndarray, list[int]]:
        """A node's tensor with the legs `last` at the end, and its other legs in their order."""
        legs = self.legs[node]
        others = [leg for leg in legs if leg not in last]
        axes = (1 + legs.index(leg) for leg in (*others, *last))
        return np.ascontiguousarray(self.tensors[node].transpose(0, *axes)), others

    def link(self, leg: int) -> np.ndarray:
        """The tilt's factor across a leg, [own state, neighbour's state]."""
        table = self.factors.edges[leg // 2]
        return (table.T if leg % 2 else table)[: len(self.sent[leg]), : len(self.sent[leg ^ 1])]

    def incoming(self, leg: int) -> np.ndarray:
        """The message that enters by a leg, [own state, ket, bra]."""
        message = self.sent[leg ^ 1]
        return (self.link(leg) @ message.reshape(len(message), -1)).reshape(-1, *message.shape[1:])


def _in_order(arrays: dict[int, np.ndarray]) -> list[np.ndarray]:
    return [arrays[key] for key in range(len(arrays))]
