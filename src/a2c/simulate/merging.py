"""Merge the sites that messages cannot tell apart.

A method that ignores loops sees only the tree of all walks from each site. Colour refinement finds
the sites whose trees are equal, and a few copies of each colour, joined in the same way, then have
the same trees as the whole problem. A regular graph becomes two sites with parallel couplings.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising

_ROUNDS = 20  # a colouring that is still changing after so many would merge little


@lru_cache(maxsize=8)
def merged(ising: Ising) -> Ising:
    """A problem with the same trees in the same shares, or `ising` if none is smaller.

    Its pairs may repeat, so only methods that keep each coupling apart can take it.
    """
    if Ansatz.of(ising).features or not len(ising.pairs):
        return ising
    # Without fields, turning over a branch of a tree changes the sign of its coupling alone.
    couplings = ising.couplings if ising.fields.any() else np.abs(ising.couplings)
    if np.unique_counts(couplings).counts.min() == 1 < len(couplings):
        return ising  # as with random weights, which spares a large problem the rest
    senders, receivers = ising.pairs.T.ravel(), ising.pairs[:, ::-1].T.ravel()
    weights, kinds = np.unique(np.tile(couplings, 2), return_inverse=True)
    colours = _colours(ising.fields, senders, receivers, kinds)
    counts = np.bincount(colours)
    copies = counts // np.gcd.reduce(counts)
    if 2 * (half := int(copies.sum())) >= ising.n:
        return ising
    # Each half has the first few sites of each colour, and every coupling joins the two halves.
    by_colour = np.argsort(colours, kind="stable")
    rank = np.arange(ising.n) - np.repeat(np.cumsum(counts) - counts, counts)
    kept = np.sort(by_colour[rank < np.repeat(copies, counts)])
    ends = np.flatnonzero(np.isin(senders, kept))
    own, other = colours[senders[ends]], colours[receivers[ends]]
    left, right = (ends[np.lexsort((kinds[ends], b, a))] for a, b in ((own, other), (other, own)))
    pairs = np.searchsorted(kept, np.column_stack([senders[left], senders[right]])) + np.r_[0, half]
    fields = np.tile(ising.fields[kept], 2)
    return replace(ising, fields=fields, pairs=pairs, couplings=weights[kinds[left]])


def _colours(
    fields: np.ndarray, senders: np.ndarray, receivers: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """Sites share a colour if their fields, and their couplings to each colour, are the same."""
    colours, rng = np.unique(fields, return_inverse=True)[1], np.random.default_rng(0)
    for _ in range(_ROUNDS):
        # A sum of random 64-bit labels stands for the multiset of a site's couplings.
        sorts = np.unique(kinds * len(fields) + colours[receivers], return_inverse=True)[1]
        sums = rng.integers(2**64, size=len(fields), dtype=np.uint64)[colours]
        np.add.at(sums, senders, rng.integers(2**64, size=len(sorts), dtype=np.uint64)[sorts])
        finer = np.unique(sums, return_inverse=True)[1]
        if finer.max() in (colours.max(), len(fields) - 1):
            return finer
        colours = finer
    return np.arange(len(fields))
