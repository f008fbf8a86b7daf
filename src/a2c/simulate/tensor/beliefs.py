"""Belief propagation on ⟨ψ| exp(-λ D) |ψ⟩, for a diagonal operator D and a tilt λ.

A message is a matrix [ket, bra] for each state of its node, so the tilt needs no wider bond.
"""

from collections.abc import Sequence

import numpy as np

from a2c.simulate.tensor import contract
from a2c.simulate.tensor.graph import Tables
from a2c.simulate.tensor.state import State
from a2c.simulate.tensor.threads import each

MAX_SWEEPS = 60


class Beliefs:
    def __init__(self, state: State, tables: Tables, tilt: float = 0.0) -> None:
        self.state, self.layout, self.tables = state, state.layout, tables
        nodes, edges = -tilt * tables.nodes, -tilt * tables.edges
        node_tops, edge_tops = nodes.max(axis=1), edges.max(axis=(1, 2))
        self.log_scale = node_tops.sum() + edge_tops.sum()
        self.factors = Tables(
            np.exp(nodes - node_tops[:, None]), np.exp(edges - edge_tops[:, None, None])
        )
        self._roots = [
            np.sqrt(self.factors.nodes[b.ids, : b.states]).reshape(
                -1, b.states, *[1] * len(b.ports)
            )
            for b in self.layout.nodes
        ]
        self.tensors = state.tensors
        if tilt or not all(tensor.flags.c_contiguous for tensor in state.tensors):
            self.tensors = [t * root for t, root in zip(state.tensors, self._roots, strict=True)]
        self._links = [
            self.factors.edges[b.ids, : b.states, : b.ports[1].kind[0]].astype(complex)
            for b in self.layout.edges
        ]
        self._send(each(contract.gram_matrices, self.tensors, share=state.large))

    def sweep(self) -> float:
        """Update every message at once, and give the largest change."""
        old = self.sent
        self._send(each(contract.outgoing, self.tensors, self.incoming, share=self.state.large))
        changes = (
            np.abs((before - after).view(float)).max()
            for pairs in zip(old, self.sent, strict=True)
            for before, after in zip(*pairs, strict=True)
        )
        return float(max(changes, default=0.0))

    def marginals(self) -> Tables:
        """The probability of each state of each node, and of each pair of states on each edge."""
        nodes, edges = np.zeros_like(self.tables.nodes), np.zeros_like(self.tables.edges)
        for batch, weights in zip(self.layout.edges, self._edge_weights(), strict=True):
            edges[batch.ids, : batch.states, : weights.shape[2]] = weights
        edges /= edges.sum(axis=(1, 2), keepdims=True)
        for batch, tensor in zip(self.layout.nodes, self.tensors, strict=True):
            if not batch.ports:
                nodes[batch.ids, : batch.states] = np.abs(tensor) ** 2
        first, second = self.layout.graph.ends.T
        nodes[first], nodes[second] = edges.sum(axis=2), edges.sum(axis=1)
        return Tables(nodes / nodes.sum(axis=1, keepdims=True), edges)

    def mean(self) -> float:
        """⟨D⟩ under the tilt."""
        marginals, tables = self.marginals(), self.tables
        return float(
            np.vdot(marginals.nodes, tables.nodes) + np.vdot(marginals.edges, tables.edges)
        )

    def log_norm(self) -> tuple[float, list[np.ndarray]]:
        """Bethe's log⟨ψ| exp(-λ D) |ψ⟩, with its gradient in the state's tensors.

        The estimate is stationary in converged messages, so the gradient needs none of theirs.
        """
        total = self.log_scale - sum(
            np.log(_positive(w.sum(axis=(1, 2)))).sum() for w in self._edge_weights()
        )
        gradients = each(contract.applied, self.tensors, self.incoming, share=self.state.large)
        for index, (tensor, root) in enumerate(zip(self.tensors, self._roots, strict=True)):
            rows = (len(tensor), -1)
            norms = _positive(np.vecdot(tensor.reshape(rows), gradients[index].reshape(rows)))
            total += np.log(norms).sum()
            gradients[index] = gradients[index] * (2 * root.T / norms).T
        return float(total), gradients

    def _send(self, messages: list[list[np.ndarray]]) -> None:
        self.sent, arriving = self.layout.to_edges(messages), []
        for pair, link, weights in zip(self.sent, self._links, self.state.weights, strict=True):
            for message in pair:
                message *= 1 / _positive(np.einsum("esaa->e", message))[:, None, None, None]
            scale = weights[:, None, :, None] * weights[:, None, None]
            arriving.append([_across(link, pair[1]) * scale, _across(link.mT, pair[0]) * scale])
        self.incoming = self.layout.to_nodes(arriving)

    def _edge_weights(self) -> list[np.ndarray]:
        weights = []
        for (first, second), link, w in zip(
            self.sent, self._links, self.state.weights, strict=True
        ):
            rows = (len(w), -1, w.shape[1] ** 2)
            second = second * (w[:, None, :, None] * w[:, None, None])
            weights.append((link * (first.reshape(rows) @ second.reshape(rows).mT)).real)
        return weights


def converge(runs: Sequence[Beliefs], tolerance: float, sweeps: int = MAX_SWEEPS) -> bool:
    """Sweep in step, so that what has not converged cancels in the difference of two runs."""
    return any(max([run.sweep() for run in runs]) < tolerance for _ in range(sweeps))


def _across(link: np.ndarray, message: np.ndarray) -> np.ndarray:
    flat = link @ message.reshape(*message.shape[:2], -1)
    return flat.reshape(*flat.shape[:2], *message.shape[2:])


def _positive(norms: np.ndarray) -> np.ndarray:
    """Under a tilt so strong that messages do not converge, rounding can spoil a norm."""
    return np.abs(norms) + 1e-300
