"""Markov chains on |ψ|² exp(-λ H_C), for many strings at once.

With every spin fixed the network has a single layer, and a message is a vector for each state of
its node. The two messages on an edge give the amplitudes of all states of its two nodes, which are
drawn together by heat bath. That is exact on a tree, and Bethe's approximation elsewhere.
"""

from functools import lru_cache

import numpy as np

from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.sites import Sites
from a2c.simulate.tensor.state import State

# Messages sent for each move, over the mean degree. Stale ones bias the chains: with a reach of 1,
# tails were 8 times too heavy on heavy-hex. This gives it a reach of 4, and degree 3 one of 2.
_SENDS = 3
_MAX_REACH = 6


class Walkers:
    def __init__(self, sites: Sites, indices: np.ndarray, rng: np.random.Generator) -> None:
        self.graph, self.owner, self.rng = sites.graph, sites.owner, rng
        self.indices, self.rows = indices, np.arange(indices.shape[1])  # [nodes, count]
        self.lone = {v: np.abs(t) ** 2 for v, t in enumerate(sites.tensors) if t.ndim == 1}
        self.matrices, self.inputs, self.sent = [], [], []
        for leg, node in enumerate(self.owner):
            tensor, others = sites.arranged(node, leg)
            states, bond = len(tensor), tensor.shape[-1]
            matrix = tensor.reshape(states, -1, bond).swapaxes(0, 1).reshape(-1, states * bond)
            self.matrices.append((matrix / np.abs(matrix).max()).astype(np.complex64))
            self.inputs.append([other ^ 1 for other in others])
            self.sent.append(np.zeros((len(self.rows), states, bond), np.complex64))
            self.sent[leg][..., 0] = 1
        # A sweep never sends a leaf's message, which no move changes.
        once = [leg for leg, inputs in enumerate(self.inputs) if not inputs]
        for leg in once + [leg for leg, move in _plan(self.graph) if not move]:
            self._send(leg)

    def sweep(self, tilt: float) -> None:
        """One move on every edge."""
        for leg, move in _plan(self.graph):
            if move:
                self._move(leg, tilt)
            else:
                self._send(leg)
        for node, odds in self.lone.items():
            energies = self.graph.energy.nodes[node, : len(odds), None]
            self.indices[node] = self._choose(odds[:, None], energies, tilt)

    def keep(self, rows: np.ndarray) -> None:
        self.indices = self.indices.take(rows, axis=1)
        for leg, message in enumerate(self.sent):
            self.sent[leg] = message.take(rows, axis=0)

    def _send(self, leg: int) -> None:
        count, product = len(self.rows), None
        for source in self.inputs[leg]:
            every = self.sent[source]
            chosen = self.rows * every.shape[1] + self.indices[self.owner[source]]
            vector = every.reshape(-1, every.shape[2]).take(chosen, axis=0).T.copy()
            product = vector if product is None else (product[:, None] * vector).reshape(-1, count)
        message = self.sent[leg].reshape(count, -1)
        if product is None:
            message[:] = self.matrices[leg]
            return
        parts = np.matmul(product.T, self.matrices[leg], out=message).view(np.float32)
        parts *= 1 / np.sqrt(np.einsum("kx,kx->k", parts, parts) + 1e-30)[:, None]

    def _move(self, leg: int, tilt: float) -> None:
        """`leg` is the first of its edge."""
        amplitudes = (self.sent[leg] @ self.sent[leg + 1].mT).transpose(1, 2, 0)
        first, second, count = amplitudes.shape
        energies = self._field(leg)[:, None] + self._field(leg + 1)
        energies = energies + self.graph.energy.edges[leg // 2, :first, :second, None]
        odds = np.abs(amplitudes, order="C").reshape(-1, count) ** 2
        chosen = self._choose(odds, energies.reshape(len(odds), -1), tilt)
        self.indices[self.owner[leg]], self.indices[self.owner[leg + 1]] = divmod(chosen, second)

    def _field(self, leg: int) -> np.ndarray:
        """The energy of each state of a leg's node, with its other neighbours as they are."""
        tables, states = self.graph.energy, self.sent[leg].shape[1]
        field = tables.nodes[self.owner[leg], :states, None]
        for source in self.inputs[leg]:
            table = tables.edges[source // 2] if source % 2 else tables.edges[source // 2].T
            field = field + table[:states].take(self.indices[self.owner[source]], axis=1)
        return field

    def _choose(self, odds: np.ndarray, energies: np.ndarray, tilt: float) -> np.ndarray:
        totals = (odds + 1e-30) * np.exp(tilt * (energies.min(axis=0) - energies))
        totals = np.cumsum(totals, axis=0)
        return np.sum(totals[:-1] < self.rng.random(len(self.rows)) * totals[-1], axis=0)


def sweep_seconds(state: State) -> float:
    """Rough time of one sweep for each string, from the shapes alone."""
    sends = len(_plan(state.layout.graph)) / max(len(state.layout.bonds), 1) / 2
    return sends * sum(
        len(t)
        * (4e-8 + t[0].size * (1e-10 + 1e-9 / (t.shape[1] * bond)) + 3e-9 * t.shape[1] * bond)
        for t in state.tensors
        for bond in t.shape[2:]
    )


@lru_cache(maxsize=4)
def _plan(graph: Graph) -> list[tuple[int, bool]]:
    """The sweep of the longest reach that is cheap enough."""
    plan, degree = _steps(graph, 1), 2 * len(graph.ends) / max(sum(map(bool, graph.legs)), 1)
    for reach in range(2, _MAX_REACH + 1):
        if len(longer := _steps(graph, reach)) > (_SENDS * degree + 1) * len(graph.ends):
            break
        plan = longer
    return plan


def _steps(graph: Graph, reach: int) -> list[tuple[int, bool]]:
    """A sweep, depth first: a leg, and whether to move on its edge or only to send its message.

    Before a move, its messages learn of every earlier one that is up to `reach` messages farther.
    """
    owner, steps = graph.ends.ravel().tolist(), list[tuple[int, bool]]()
    inputs = [[k ^ 1 for k in graph.legs[node] if k != leg] for leg, node in enumerate(owner)]
    stale = dict.fromkeys(range(len(owner)), 0)  # how far the nearest move is that each lacks

    def outdate(leg: int, distance: int) -> None:
        for later in graph.legs[owner[leg ^ 1]]:
            if later != leg ^ 1:
                stale[later] = min(stale.get(later, distance), distance)

    def refresh(leg: int, depth: int, always: bool = True) -> None:
        for source in inputs[leg] if depth else ():
            refresh(source, depth - 1, always=False)
        if leg in stale and (always or stale[leg] <= depth):
            steps.append((leg, False))
            outdate(leg, stale.pop(leg) + 1)

    for _ in range(2):  # the second sweep starts with what a sweep leaves stale
        steps.clear()
        seen = set[int]()
        for node, branch, entering in graph.tour:
            if not entering:
                if branch is not None:
                    refresh(branch ^ (owner[branch] != node), 0)
                continue
            seen.add(node)
            for leg in (k for k in graph.legs[node] if owner[k ^ 1] in seen):
                refresh(leg, reach)
                refresh(leg ^ 1, reach)
                steps.append((leg & ~1, True))
                for moved in graph.legs[node] + graph.legs[owner[leg ^ 1]]:
                    outdate(moved, 0)
    return steps
