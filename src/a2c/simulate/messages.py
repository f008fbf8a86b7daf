"""⟨H_C⟩ and its gradient by passing messages, as if the graph had no loops.

This is the iteration of Basso, Farhi, Marwaha, Villalonga and Zhou (arXiv:2110.14206), with one
message for each direction of each coupling. A history a lists a spin's values in the first t cost
layers, and a message is a Hermitian matrix over a ket's and a bra's history. Site j sends

    M_j→i = A (F_j ⊙ Π_{k≠i} M_k→j) A†,    A(a, b) = exp(-i J_ij Σ_l γ_l a_l b_l),

where F_j = ψψ† holds the amplitudes ψ of j's histories under its field and the mixers. The sender's
last spin is traced out, so the messages of t layers need only those of t - 1.

In the backward pass, `by_x` is the derivative of the energy in each entry of x. Bras contribute the
complex conjugate of what kets do, so only kets are differentiated, and the real part is doubled.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

_SPINS = np.array([1.0, -1.0])
# s (x - x') for the receiver's newest ket and bra spins x and x', and the sender's spin s.
_TURNS = np.outer(np.subtract.outer(_SPINS, _SPINS), _SPINS)


@dataclass(frozen=True, eq=False)
class _Level:
    """The sites after t layers, with their next spin s left open. There are h = 2^t histories."""

    spins: np.ndarray  # [h, t], each history
    phases: np.ndarray  # [n, 1, h], from the fields
    amplitudes: np.ndarray  # [n, 2, h], ψ for each s
    messages: np.ndarray  # [2m, h, h]
    cavities: np.ndarray  # [2m, h, h], the product of the sender's other incoming messages
    products: np.ndarray  # [n, h, h], of all incoming messages


class MessagePassing:
    """One problem's directed couplings, in order of their senders."""

    def __init__(self, ising: Ising) -> None:
        m = len(ising.pairs)
        senders = ising.pairs.T.ravel()
        order = np.argsort(senders, kind="stable")
        position = np.argsort(order)
        self.fields, self.senders = ising.fields, senders[order]
        self.couplings = np.tile(ising.couplings, 2)[order]
        self.starts = np.searchsorted(self.senders, np.arange(ising.n + 1))
        self.reverse = np.roll(position, m)[order]
        self.one_way, self.other_way = position[:m], position[m:]
        start = Ansatz.of(ising).start
        self.start = np.full(1, 0.5) if start is None else start  # one for all sites, or one each

    def evaluate(self, angles: Angles, differentiate: bool) -> tuple[float, np.ndarray]:
        """The mean, and its gradient, which is left at zero unless it is asked for."""
        level, tape = self._level(np.ones((len(self.senders), 1, 1), complex), angles, 0), []
        for layer, gamma in enumerate(angles.gamma):
            weights = _outer(level.amplitudes)[self.senders]  # [2m, 2, h, h]
            gates = _gates(self.couplings, level.spins, angles)[:, None]
            sent = gates @ (weights * level.cavities[:, None]) @ gates.conj()
            newest = np.exp(-1j * gamma * self.couplings[:, None, None] * _TURNS)
            tape.append((level, weights, gates, sent, newest))
            level = self._level(_extend(newest, sent), angles, layer + 1)
        slopes = np.zeros((2, angles.depth))
        value, by_messages = self._read_out(level, angles, slopes if differentiate else None)
        while by_messages is not None and tape:
            level, weights, gates, sent, newest = tape.pop()
            m, _, h, _ = sent.shape
            blocks = by_messages.reshape(m, 2, h, 2, h).swapaxes(2, 3).reshape(m, 4, h * h)
            by_newest = blocks @ sent.reshape(m, 2, h * h).mT
            slopes[0, len(tape)] += self.couplings @ (by_newest * newest * _TURNS).imag.sum((1, 2))
            half = (newest.mT @ blocks).reshape(sent.shape) @ gates.conj()
            by_gates = half @ (weights * level.cavities[:, None]).mT
            _add_gate_slopes(slopes, self.couplings, (by_gates * gates).sum(axis=1), level.spins)
            by_sources = gates @ half
            by_weights = self._sum_by_sender(by_sources * level.cavities[:, None])
            self._add_site_slopes(slopes, level, by_weights, angles)
            by_cavities = (by_sources * weights).sum(axis=1)
            by_messages = self._pull(level, by_cavities, np.zeros_like(level.products))
        return value, slopes.ravel()

    def _level(self, messages: np.ndarray, angles: Angles, layers: int) -> _Level:
        spins = 1.0 - 2 * (np.arange(2**layers)[:, None] >> np.arange(layers) & 1)
        phases = np.exp(-1j * self.fields[:, None, None] * (spins @ angles.gamma[:layers]))
        cavities = np.empty_like(messages)
        products = np.ones((len(self.fields), *messages.shape[1:]), complex)
        _multiply(self.starts, self.reverse, *map(_flat, (messages, cavities, products)))
        amplitudes = phases * history_amplitudes(self.start, angles.beta[:layers])
        return _Level(spins, phases, amplitudes, messages, cavities, products)

    def _read_out(
        self, level: _Level, angles: Angles, slopes: np.ndarray | None
    ) -> tuple[float, np.ndarray | None]:
        """The energy, and its derivative in the last messages if `slopes` are to be added to."""
        up, down = _outer(level.amplitudes).swapaxes(0, 1)
        signed = up - down
        weights, couplings = signed[self.senders], self.couplings[self.one_way]
        sources = weights * level.cavities
        left, right = sources[self.one_way], sources[self.other_way]
        gates = _gates(couplings, level.spins, angles)
        half = left @ gates.conj()
        by_right = couplings[:, None, None] * (gates @ half)
        by_products = self.fields[:, None, None] * signed
        value = (
            by_right.ravel() @ right.ravel() + by_products.ravel() @ level.products.ravel()
        ).real
        if slopes is None:
            return float(value), None
        _add_gate_slopes(slopes, couplings**2, (half @ right.mT) * gates, level.spins)
        by_sources = sources  # no longer needed, and of the right shape
        by_sources[self.one_way] = couplings[:, None, None] * (gates @ right @ gates.conj())
        by_sources[self.other_way] = by_right
        by_signed = self._sum_by_sender(by_sources * level.cavities)
        by_signed += self.fields[:, None, None] * level.products
        self._add_site_slopes(slopes, level, by_signed[:, None] * _SPINS[:, None, None], angles)
        return float(value), self._pull(level, by_sources * weights, by_products)

    def _add_site_slopes(
        self, slopes: np.ndarray, level: _Level, by_weights: np.ndarray, angles: Angles
    ) -> None:
        layers = level.spins.shape[1]
        by_amplitudes = 2 * (by_weights @ level.amplitudes.conj()[..., None])[..., 0]
        turned = self.fields @ (by_amplitudes * level.amplitudes).imag.sum(axis=1)
        slopes[0, :layers] += turned @ level.spins
        by_mixers = by_amplitudes * level.phases
        by_mixers = by_mixers.sum(axis=0) if len(self.start) == 1 else by_mixers
        for layer, shift in enumerate(np.pi / 2 * np.eye(layers)):  # it differentiates cos and sin
            mixers = history_amplitudes(self.start, angles.beta[:layers] + shift)
            slopes[1, layer] += (by_mixers * mixers).sum().real

    def _sum_by_sender(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self.fields), *values.shape[1:]), complex)
        _add_rows(self.senders, _flat(values), _flat(sums))
        return sums

    def _pull(self, level: _Level, by_cavities: np.ndarray, by_products: np.ndarray) -> np.ndarray:
        by_messages = np.empty_like(level.messages)
        arrays = (level.messages, by_cavities, by_products, by_messages)
        _multiply_back(self.starts, self.reverse, *map(_flat, arrays))
        return by_messages


def _flat(matrices: np.ndarray) -> np.ndarray:
    return matrices.reshape(len(matrices), np.prod(matrices.shape[1:]))


def _outer(amplitudes: np.ndarray) -> np.ndarray:
    return amplitudes[..., :, None] * amplitudes[..., None, :].conj()


def history_amplitudes(start: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """[sites, 2, h]: the amplitude from the start, through each history, to each next spin."""
    amplitudes = np.sqrt([start, 1 - start]).T[..., None].astype(complex)
    x, z = 2 * np.sqrt(start * (1 - start)), 2 * start - 1
    for cos, sin in zip(np.cos(betas), 1j * np.sin(betas), strict=True):
        gates = np.array([[cos + sin * z, sin * x], [sin * x, cos - sin * z]]).T
        amplitudes = (gates[..., None] * amplitudes[:, None]).reshape(len(start), 2, -1)
    return amplitudes


def _gates(couplings: np.ndarray, spins: np.ndarray, angles: Angles) -> np.ndarray:
    """A for each coupling. It depends only on the layers in which two histories differ."""
    phases = np.exp(-1j * np.outer(couplings, spins @ angles.gamma[: spins.shape[1]]))
    histories = np.arange(len(spins))
    return phases.take(histories[:, None] ^ histories, axis=1)


def _add_gate_slopes(
    slopes: np.ndarray, factors: np.ndarray, by_log_gates: np.ndarray, spins: np.ndarray
) -> None:
    total = (factors @ _flat(by_log_gates)).imag.reshape(len(spins), -1)
    slopes[0, : spins.shape[1]] += 2 * (spins * (total @ spins)).sum(axis=0)


def _extend(newest: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Sum over the sender's spin, and make the receiver's newest spin the highest bit."""
    m, _, h, _ = sent.shape
    blocks = newest @ sent.reshape(m, 2, h * h)
    return np.ascontiguousarray(blocks.reshape(m, 2, 2, h, h).swapaxes(2, 3)).reshape(
        m, 2 * h, 2 * h
    )


@njit(cache=True, nogil=True)
def _add_rows(rows: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for edge in range(len(rows)):
        for k in range(values.shape[1]):
            sums[rows[edge], k] += values[edge, k]


@njit(cache=True, nogil=True)
def _multiply(
    starts: np.ndarray,
    reverse: np.ndarray,
    messages: np.ndarray,
    cavities: np.ndarray,
    products: np.ndarray,
) -> None:
    """Multiply the messages before each one by those after it, as a message can be zero."""
    size = messages.shape[1]
    for site in range(len(products)):
        before, after = products[site], products[site].copy()
        for edge in range(starts[site], starts[site + 1]):
            message, cavity = messages[reverse[edge]], cavities[edge]
            for k in range(size):
                cavity[k] = before[k]
                before[k] *= message[k]
        for edge in range(starts[site + 1] - 1, starts[site] - 1, -1):
            message, cavity = messages[reverse[edge]], cavities[edge]
            for k in range(size):
                cavity[k] *= after[k]
                after[k] *= message[k]


@njit(cache=True, nogil=True)
def _multiply_back(
    starts: np.ndarray,
    reverse: np.ndarray,
    messages: np.ndarray,
    by_cavities: np.ndarray,
    by_products: np.ndarray,
    by_messages: np.ndarray,
) -> None:
    """The same products of (message + ε by_cavity), whose ε terms are the derivatives."""
    size = messages.shape[1]
    for site in range(len(by_products)):
        first, last = starts[site], starts[site + 1]
        befores = np.empty((last - first, size), np.complex128)
        product, slope = np.ones(size, np.complex128), by_products[site].copy()
        for edge in range(first, last):
            message, out = messages[reverse[edge]], by_messages[reverse[edge]]
            for k in range(size):
                befores[edge - first, k], out[k] = product[k], slope[k]
                slope[k] = slope[k] * message[k] + product[k] * by_cavities[edge, k]
                product[k] *= message[k]
        product, slope = np.ones(size, np.complex128), np.zeros(size, np.complex128)
        for edge in range(last - 1, first - 1, -1):
            message, out = messages[reverse[edge]], by_messages[reverse[edge]]
            for k in range(size):
                out[k] = out[k] * product[k] + befores[edge - first, k] * slope[k]
                slope[k] = slope[k] * message[k] + product[k] * by_cavities[edge, k]
                product[k] *= message[k]
