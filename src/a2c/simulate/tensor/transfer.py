"""One loop of the norm's network, contracted exactly as a product of transfer matrices."""

from collections.abc import Callable
from functools import cache, lru_cache, reduce
from itertools import pairwise

import numpy as np

from a2c.simulate.tensor import contract
from a2c.simulate.tensor.sites import Sites


def loop_terms(sites: Sites) -> Callable[[np.ndarray], np.ndarray]:
    """A function that gives log(exact / Bethe) for each of some loops.

    A Hermitian message X is held as the real matrix Re X + Im X, which makes the products real.
    """
    incoming = cache(sites.incoming)

    @lru_cache(maxsize=1024)
    def transfer(entry: int, exit: int) -> np.ndarray:
        """[state, ket and bra of `entry`, ket and bra of `exit`], scaled so that Bethe gives 1."""
        tensor, others = sites.arranged(sites.owner[exit], entry, exit)
        states, *_, a, b = tensor.shape
        ket = contract.partial_products(tensor[None], [incoming(leg) for leg in others])[-1]
        ket, bra = ket.reshape(states, a * b, -1), tensor.reshape(states, -1, a * b).mT
        # Two real products give the real and the imaginary part, each in one block of memory.
        ket, bra = (np.ascontiguousarray(k) for k in (ket, bra))
        shape, right = (states, a, b, a, b), np.ascontiguousarray(bra.view(float).mT)
        first, second = ((k.view(float) @ right).reshape(shape) for k in (ket, -1j * ket))
        matrix = np.add(first.swapaxes(2, 3), second.transpose(0, 3, 1, 2, 4), order="C")
        matrix, ahead = matrix.reshape(states, a * a, b * b), _real(incoming(exit).mT)
        passed = np.vdot(_real(incoming(entry))[:, None] @ matrix, ahead)
        matrix *= np.vdot(_real(sites.sent[exit]), ahead) / passed
        return matrix

    def step(product: np.ndarray, legs: tuple[int, int]) -> np.ndarray:
        """Cross an edge and a node. The product is [state, start, ket and bra]."""
        crossed = sites.link(legs[0] ^ 1) @ product.reshape(len(product), -1)
        return crossed.reshape(-1, *product.shape[1:]) @ transfer(legs[0] ^ 1, legs[1])

    def trace(loop: list[int]) -> float:
        """The first and the last node need no product."""
        link, first = sites.link(loop[-1] ^ 1), transfer(loop[-1] ^ 1, loop[0])
        start = (link[:, :, None, None] * first[:, None]).reshape(len(first), -1, first.shape[2])
        product = reduce(step, pairwise(loop[:-1]), start)
        crossed = sites.link(loop[-2] ^ 1) @ product.reshape(len(product), -1)
        last = transfer(loop[-2] ^ 1, loop[-1])
        return float(np.einsum("ssxy,syx->", crossed.reshape(len(last), *last.mT.shape), last))

    # The floor matters only where the series has failed, and then shows in its error.
    return lambda loops: np.log(np.maximum([trace(loop) for loop in loops.tolist()], 1e-6))


def _real(message: np.ndarray) -> np.ndarray:
    return (message.real + message.imag).reshape(len(message), -1)
