"""A diagonal gate on a batch of edges, and the projectors that bring the bonds back to size.

The gate G[s, t] widens a bond index a to (t, a). The gates of a layer commute and are unitary, so
the messages Z and B of the wide bond follow from the old ones, split by the state of their node:

    Z[ta, t'a'] = Σ_s G*[s, t] G[s, t'] left*[s, a, a'],      B[ta, t'a'] = δ_tt' right[t, a, a'].

The eigenvalues λ of BZ are the squared Schmidt values. With its leading eigenvectors P and
R = ZP / √λ, the identity on the wide bond becomes P λ^(-1/2) R†. No wide tensor is ever formed.
"""

from dataclasses import dataclass

import numpy as np

from a2c.simulate.tensor.contract import dagger

_NEGLIGIBLE = 1e-11  # of a squared Schmidt value; below it, rounding spoils the vector
_JITTER = 1e-13  # lets Cholesky factor a message that is singular
_BROADENING = 1e-3  # keeps the derivative finite where the cut falls between equal values


@dataclass(frozen=True, eq=False)
class Cut:
    """What a truncation gives the next layer."""

    projectors: tuple[np.ndarray, np.ndarray]  # for the two nodes, [edge, state, old, new]
    weights: np.ndarray  # [edge, new], the inverse Schmidt values
    discarded: np.ndarray  # [edge], the share of the squared norm that was lost


class Truncation:
    """The forward step, which keeps what the backward step needs."""

    def __init__(
        self, grams: list[np.ndarray], weights: np.ndarray, gate: np.ndarray, bond: int
    ) -> None:
        count, states, old = *gate.shape[::2], weights.shape[1]
        self.gate, self.weights, self.new = gate, weights, min(bond, states * old)
        self.left = grams[0].conj()
        self.right = grams[1] * _outer(weights)[:, None]
        self.gate_pairs = (gate.conj()[..., None] * gate[:, :, None]).reshape(count, -1, states**2)
        z = self.gate_pairs.mT @ self.left.reshape(count, -1, old**2)
        z = z.reshape(count, states, states, old, old).swapaxes(2, 3)
        z = z.reshape(count, states * old, states * old)
        size = np.einsum("etaa->e", self.right).real[:, None, None, None]
        self.root = np.linalg.cholesky(self.right + _JITTER * size * np.eye(old))
        half = _blockwise(dagger(self.root), z)
        values, vectors = np.linalg.eigh(_blockwise(dagger(self.root), dagger(half)))
        values, self.vectors = values[:, ::-1].clip(0), vectors[..., ::-1]
        self.norm = values[:, : self.new].sum(axis=1)[:, None, None]
        self.z, self.values = z / self.norm, values / self.norm[:, 0]
        kept = self.values[:, : self.new]
        self.inverse = (kept > _NEGLIGIBLE) / np.sqrt(kept + 1e-300)
        leading = self.vectors[..., : self.new] * (self.inverse > 0)[:, None]
        self.p = _blockwise(self.root, leading)
        self.r = self.z @ self.p * self.inverse[:, None]

    def cut(self) -> Cut:
        count, states = self.gate.shape[::2]
        first = (self.gate @ self.p.reshape(count, states, -1)).reshape(*self.left.shape[:3], -1)
        second = self.r.conj().reshape(count, states, -1, self.new) * self.weights[:, None, :, None]
        return Cut((first, second), self.inverse, 1 - 1 / self.values.sum(axis=1))

    def backward(
        self, projectors: list[np.ndarray], messages: list[np.ndarray]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """From the cotangents of the projectors and new messages to those of the grams and gate.

        The result does not depend on the basis of the new bond. So only rotations between kept
        and discarded vectors count, and equal values among the kept ones do no harm.
        """
        (count, states), old = self.gate.shape[::2], self.weights.shape[1]
        p, r, inverse = self.p, self.r, self.inverse[:, None]
        first = projectors[0].reshape(count, -1, old * self.new)
        p_bar = (dagger(self.gate) @ first).reshape(p.shape)
        r_bar = (projectors[1].conj() * self.weights[:, None, :, None]).reshape(p.shape)

        # The resolvent of BZ on the discarded space, in a form that divides by no discarded value.
        every = _blockwise(self.root, np.ascontiguousarray(self.vectors))
        duals, kept = self.z @ every, self.values[:, None, : self.new]
        gaps = kept - self.values[..., None]
        factors = gaps / (gaps**2 + (_BROADENING * kept) ** 2 + 1e-300)
        factors[:, : self.new] = -(inverse.mT**2)
        u = (p_bar + duals @ (factors * (dagger(every) @ p_bar))) * inverse**2
        v = (r_bar + every @ (factors * (dagger(duals) @ r_bar))) * inverse**2

        to_first, to_second = (message * _outer(self.inverse) for message in messages)
        b_left = np.concatenate([u, r], axis=2).reshape(count, states, old, -1)
        b_right = np.concatenate([self.z @ p, self.z @ v + r @ dagger(to_first)], axis=2)
        right_bar = b_left @ dagger(b_right.reshape(b_left.shape))
        z_bar = (_blockwise(self.right, u) + p @ to_second.conj()) @ dagger(p)
        z_bar = (z_bar + _blockwise(self.right, r) @ dagger(v)) / self.norm
        z_bar = (z_bar + dagger(z_bar)).reshape(count, states, old, states, old) / 2
        z_bar = z_bar.swapaxes(2, 3).reshape(count, states**2, old**2)
        left_bar = (self.gate_pairs.conj() @ z_bar).reshape(self.left.shape)
        pairs_bar = self.left.reshape(count, -1, old**2).conj() @ z_bar.mT
        pairs_bar = pairs_bar.reshape(count, -1, states, states)
        gate_bar = first @ dagger(p.reshape(count, states, -1))
        gate_bar += 2 * np.einsum("est,estu->esu", self.gate, pairs_bar)
        right_bar = (right_bar + dagger(right_bar)) * _outer(self.weights)[:, None] / 2
        return [left_bar.conj(), right_bar], gate_bar


def _outer(weights: np.ndarray) -> np.ndarray:
    return weights[:, :, None] * weights[:, None]


def _blockwise(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A block-diagonal matrix [edge, block, a, a'] times a plain one."""
    return (blocks @ matrix.reshape(*blocks.shape[:3], -1)).reshape(matrix.shape)
