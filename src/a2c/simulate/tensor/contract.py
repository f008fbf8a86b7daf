"""Products of node tensors [batch, state, bond, bond, ...] with one matrix for each leg.

A matrix is [batch, state, old bond, new bond]. Each step contracts the first leg and puts the new
one last, so that every product is a plain matrix product and no tensor is transposed in memory.
"""

from collections.abc import Sequence

import numpy as np


def dagger(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().mT


def unfolded(tensor: np.ndarray, bond: int) -> np.ndarray:
    """[batch, state, first leg, all other legs]."""
    return tensor.reshape(*tensor.shape[:2], bond, -1)


def partial_products(tensor: np.ndarray, matrices: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The tensor with none, one, two ... of the matrices applied."""
    products = [tensor]
    for matrix in matrices:
        products.append(unfolded(products[-1], matrix.shape[-2]).mT @ matrix)
    return products


def applied(tensor: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The tensor with a matrix applied to every leg."""
    for matrix in matrices:
        tensor = unfolded(tensor, matrix.shape[-2]).mT @ matrix
    return tensor.reshape(*tensor.shape[:2], *(matrix.shape[-1] for matrix in matrices))


def leg_first(tensor: np.ndarray, leg: int) -> np.ndarray:
    return unfolded(np.moveaxis(tensor, 2 + leg, 2), tensor.shape[2 + leg])


def gram_matrices(tensor: np.ndarray) -> list[np.ndarray]:
    """The outgoing messages where every incoming one is the identity."""
    flats = (leg_first(tensor, leg) for leg in range(tensor.ndim - 2))
    return [flat @ dagger(flat) for flat in flats]


def outgoing(tensor: np.ndarray, incoming: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each leg, ket times bra with the messages [ket, bra] of all the other legs between."""
    kets, bra, messages = partial_products(tensor, incoming[:-1]), tensor.conj(), []
    for leg in reversed(range(len(incoming))):
        bond = incoming[leg].shape[-1]
        bra = bra.reshape(*bra.shape[:2], -1, bond)
        messages.append(unfolded(kets[leg], bond) @ bra)
        if leg:
            bra = incoming[leg] @ bra.mT
    return messages[::-1]
