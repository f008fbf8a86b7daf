"""The QAOA state, layer by layer, and the backward pass through the layers.

The state is the product of the node tensors, with the inverse Schmidt values on each bond. In
this gauge every message that enters a node is the identity, up to the effects of truncation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from a2c.schedule.angles import Angles
from a2c.simulate.tensor import contract
from a2c.simulate.tensor.layout import Batch, Layout
from a2c.simulate.tensor.threads import each
from a2c.simulate.tensor.truncation import Cut, Truncation

_SHARED_ENTRIES = 40_000  # in a smaller state, handing work to threads costs more than it saves
# Index 0 is the bit 0. The overall phase of a Pauli does not matter.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True, eq=False)
class State:
    layout: Layout
    tensors: list[np.ndarray]  # for each batch of nodes, [node, state, bond, bond, ...]
    weights: list[np.ndarray]  # for each batch of edges, [edge, bond]
    discarded: np.ndarray  # [edges], the squared Schmidt values cut off so far

    @classmethod
    def initial(cls, layout: Layout) -> Self:
        """|+⟩ on every variable, or the warm start."""
        tensors = [
            np.full((len(b.ids), b.states, *[1] * len(b.ports)), b.states**-0.5, complex)
            for b in layout.nodes
        ]
        weights = [np.ones((len(batch.ids), 1)) for batch in layout.edges]
        state = cls(layout, tensors, weights, np.zeros(len(layout.bonds)))
        return state if layout.graph.frames is None else state.rotated(layout.graph.frames)

    @property
    def large(self) -> bool:
        return self.size > _SHARED_ENTRIES

    @property
    def size(self) -> int:
        return sum(tensor.size for tensor in self.tensors)

    def rotated(self, gates: np.ndarray) -> Self:
        """With one 2×2 gate for all variables, or with one for each."""
        on_nodes = (_on_members(gates, self.layout, batch) for batch in self.layout.nodes)
        return replace(self, tensors=list(map(_on_states, on_nodes, self.tensors)))

    @property
    def bond(self) -> int:
        return max((weights.shape[1] for weights in self.weights), default=1)

    def beyond(self, bond: int) -> np.ndarray:
        """[edges], the squared Schmidt values that `narrowed` cuts off."""
        lost = np.zeros_like(self.discarded)
        for batch, weights in zip(self.layout.edges, self.weights, strict=True):
            rest = weights[:, bond:]
            lost[batch.ids] = np.sum(np.where(rest > 0, rest, np.inf) ** -2, axis=1)
        return lost

    def narrowed(self, bond: int) -> Self:
        """A view with only the leading Schmidt vectors of each bond."""
        tensors = [t[:, :, *[slice(bond)] * (t.ndim - 2)] for t in self.tensors]
        return replace(self, tensors=tensors, weights=[w[:, :bond] for w in self.weights])


class Layer:
    """exp(iβ ΣX) exp(-iγ H_C), with `paulis` [n] between the two if there are any."""

    def __init__(
        self,
        before: State,
        gamma: float,
        beta: float,
        paulis: np.ndarray | None = None,
        reversible: bool = False,
    ) -> None:
        layout, self.before, self.gamma = before.layout, before, gamma
        self.mixer = np.cos(beta) * _PAULIS[0] + 1j * np.sin(beta) * _PAULIS[1]
        if (frames := layout.graph.frames) is not None:
            self.mixer = frames @ self.mixer @ frames.mT
        self.paulis, self.reversible, share = paulis, reversible, before.large
        grams = layout.to_edges(each(contract.gram_matrices, before.tensors, share=share))
        steps = each(self._truncate, layout.edges, grams, before.weights, share=share)
        cuts, self.truncations = [cut for cut, _ in steps], [kept for _, kept in steps]
        self.projectors = layout.to_nodes([cut.projectors for cut in cuts])
        nodes = each(self._advance, layout.nodes, before.tensors, self.projectors, share=share)
        self.gates = [gate for _, gate in nodes]
        discarded = before.discarded.copy()
        for batch, cut in zip(layout.edges, cuts, strict=True):
            discarded[batch.ids] += cut.discarded
        self.after = State(layout, [t for t, _ in nodes], [c.weights for c in cuts], discarded)

    def backward(
        self, tensors: list[np.ndarray], messages: list[list[np.ndarray]]
    ) -> tuple[list[np.ndarray], list[list[np.ndarray]], float, float]:
        """Carry the cotangents of the tensors and incoming messages back; add those of γ and β."""
        layout, old, share = self.before.layout, self.before.tensors, self.after.large
        columns = (layout.nodes, old, self.projectors, self.gates, self.after.tensors, tensors)
        direct, projectors, gammas, betas = zip(
            *each(self._retreat, *columns, share=share), strict=True
        )
        edge_bars = layout.to_edges(projectors), layout.to_edges(messages)
        edges = each(Truncation.backward, self.truncations, *edge_bars, share=share)
        gamma = sum(gammas)
        for batch, truncation, (_, bar) in zip(layout.edges, self.truncations, edges, strict=True):
            assert truncation is not None
            gamma += np.vdot(bar, self._edge_energy(batch) * truncation.gate).imag
        grams = layout.to_nodes([bars for bars, _ in edges])
        nodes = each(_gram_backward, old, direct, grams, share=share)
        return [t for t, _ in nodes], [m for _, m in nodes], gamma, sum(betas)

    def _edge_energy(self, batch: Batch) -> np.ndarray:
        tables = self.before.layout.graph.energy
        return tables.edges[batch.ids, : batch.states, : batch.ports[1].kind[0]]

    def _truncate(
        self, batch: Batch, grams: list[np.ndarray], weights: np.ndarray
    ) -> tuple[Cut, Truncation | None]:
        gate = np.exp(-1j * self.gamma * self._edge_energy(batch))
        truncation = Truncation(grams, weights, gate, batch.ports[0].kind[1])
        return truncation.cut(), truncation if self.reversible else None

    def _advance(
        self, batch: Batch, tensor: np.ndarray, projectors: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new tensors, and the gate on each node's states, which also normalises it."""
        graph, tensor = self.before.layout.graph, contract.applied(tensor, projectors)
        flat = tensor.reshape(len(tensor), -1)
        phases = np.exp(-1j * self.gamma * graph.energy.nodes[batch.ids, : batch.states])
        phases /= np.sqrt(np.vecdot(flat, flat).real)[:, None]
        gate = _on_members(self.mixer, self.before.layout, batch)
        if self.paulis is not None:
            gate = gate @ _on_members(_PAULIS[self.paulis], self.before.layout, batch)
        gate = gate * phases[:, None]
        return _on_states(gate, tensor), gate

    def _retreat(
        self,
        batch: Batch,
        old: np.ndarray,
        projectors: list[np.ndarray],
        gate: np.ndarray,
        new: np.ndarray,
        bar: np.ndarray,
    ) -> tuple[np.ndarray, list[np.ndarray], float, float]:
        index, rows = np.arange(batch.states), (len(old), batch.states, -1)
        flips = np.bitwise_count(index[:, None] ^ index) == 1
        if (frames := self.before.layout.graph.frames) is not None:
            frames = _on_members(frames, self.before.layout, batch)
            flips = frames @ flips @ frames.mT
        beta = -np.vdot(bar, _on_states(flips.astype(complex), new)).imag
        bar = _on_states(contract.dagger(gate), bar)
        *products, last = contract.partial_products(old, projectors)
        energy = self.before.layout.graph.energy.nodes[batch.ids, : batch.states]
        gamma = np.sum(np.vecdot(bar.reshape(rows), last.reshape(rows)).imag * energy)
        projector_bars = []
        for product, projector in zip(products[::-1], projectors[::-1], strict=True):
            bar = bar.reshape(*rows, projector.shape[-1])
            projector_bars.append(contract.unfolded(product, projector.shape[-2]).conj() @ bar)
            bar = projector.conj() @ bar.mT
        return bar.reshape(old.shape), projector_bars[::-1], gamma, beta


def layer_states(
    layout: Layout, angles: Angles, paulis: np.ndarray | None = None
) -> Iterator[State]:
    state = State.initial(layout)
    for layer, (gamma, beta) in enumerate(zip(angles.gamma, angles.beta, strict=True)):
        state = Layer(state, gamma, beta, None if paulis is None else paulis[layer]).after
        yield state


def final_state(layout: Layout, angles: Angles, paulis: np.ndarray | None = None) -> State:
    return reduce(lambda _, state: state, layer_states(layout, angles, paulis))


def _gram_backward(
    tensor: np.ndarray, direct: np.ndarray, grams: list[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Add the grams' part to a tensor's cotangent, and give those of its incoming messages."""
    flats = [contract.leg_first(tensor, leg) for leg in range(len(grams))]
    parts = [gram @ flat for gram, flat in zip(grams, flats, strict=True)]
    total = np.zeros_like(tensor)
    for leg, part in enumerate(parts):
        view = np.moveaxis(total, 2 + leg, 2)
        view += part.reshape(view.shape)
    messages = [
        (flat.conj() @ (contract.leg_first(total, leg) - part).mT).sum(axis=1)
        for leg, (flat, part) in enumerate(zip(flats, parts, strict=True))
    ]
    return direct + 2 * total, messages


def _on_states(gate: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    return (gate @ tensor.reshape(*tensor.shape[:2], -1)).reshape(tensor.shape)


def _on_members(gates: np.ndarray, layout: Layout, batch: Batch) -> np.ndarray:
    """On the states of each node: one 2×2 gate for all variables, or gates [n, 2, 2]."""
    size = batch.states.bit_length() - 1
    if gates.ndim == 2:
        return reduce(_kron, [gates] * size)
    return reduce(_kron, gates[layout.graph.members[batch.ids, :size].T[::-1]])


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = left[..., :, None, :, None] * right[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], 2 * left.shape[-1], -1)
