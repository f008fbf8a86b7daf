"""Tree messages for terms of any order, passed between sites and the largest terms.

A *factor* is a largest term, with the smaller ones that lie within it. With A its gate over the
histories of its sites, and S_k what site k sends as in `messages.py`, factor f sends site i

    M_f→i(a, a') = Σ_{b, b'} A(a, b) A*(a', b') Π_{k≠i} S_k(b_k, b'_k).

That is exact where sites and factors form no short loop, so two factors may share only one site.
"""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import combinations

import numpy as np

from a2c.problem.ansatz import Ansatz
from a2c.problem.products import Products
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.messages import history_amplitudes

Sites = tuple[int, ...]
Factors = dict[Sites, list[tuple[list[int], float]]]  # each with its terms

_SECONDS_PER_PRODUCT, _SECONDS_PER_ENTRY = 3e-5, 1e-9


@lru_cache(maxsize=4)
def factors_of(ising: Ising) -> Factors | None:
    """None if two factors would share a pair of sites."""
    factors, owner = Factors(), dict[Sites, Sites]()
    for sites, weight in sorted(ising.products().items(), key=lambda term: -len(term[0])):
        pairs = list(combinations(sorted(sites), 2))
        owners = {owner.get(pair) for pair in pairs}
        if len(owners) > 1:
            return None
        own = owners.pop() or tuple(sites)
        owner |= dict.fromkeys(pairs, own)
        factors.setdefault(own, []).append((sites, weight))
    return factors


def factor_seconds(factors: Factors, depth: int) -> float:
    """A message of a factor of k sites takes k products of 2^(p (k + 1)) entries."""
    return (depth + 2) * sum(
        k * k * (_SECONDS_PER_PRODUCT + _SECONDS_PER_ENTRY * 2.0 ** min(depth * (k + 1), 1000))
        for k in map(len, factors)
    )


def factor_mean(ising: Ising, factors: Factors, angles: Angles) -> float:
    """⟨H_C⟩. A message reaches one factor further in each round, and p rounds settle them all."""
    start, depth = Ansatz.of(ising).start, angles.depth
    spins = 1 - 2 * (np.arange(2**depth)[:, None] >> np.arange(depth) & 1)
    kets = history_amplitudes(np.full(1, 0.5) if start is None else start, angles.beta)
    kets = kets * np.exp(-1j * ising.fields[:, None, None] * (spins @ angles.gamma))
    up, down = (kets[..., :, None] * kets[..., None, :].conj()).swapaxes(0, 1)
    weights = up + down, up - down  # without and with the site's last spin as a factor
    gates = {own: _gate(own, terms, spins, angles.gamma) for own, terms in factors.items()}
    received = defaultdict[int, dict[Sites, np.ndarray]](dict)

    def source(site: int, without: Sites = (), marked: bool = False) -> np.ndarray:
        others = (message for own, message in received[site].items() if own != without)
        return math.prod(others, start=weights[marked][site])

    def message(own: Sites, site: int, marked: list[int]) -> np.ndarray:
        ket = bra = np.moveaxis(gates[own], own.index(site), 0)
        for other in (other for other in own if other != site):
            ket = np.tensordot(ket, source(other, own, other in marked), (1, 0))
        return ket.reshape(len(spins), -1) @ bra.reshape(len(spins), -1).conj().T

    for _ in range(depth):
        for own in factors:
            for site in own:
                received[site][own] = message(own, site, [])
    mean = sum(field * source(site, marked=True).sum() for site, field in enumerate(ising.fields))
    for own, terms in factors.items():
        for on, weight in terms:
            mean += weight * np.sum(message(own, on[0], on) * source(on[0], own, marked=True))
    return float(np.real(mean))


def _gate(
    own: Sites, terms: list[tuple[list[int], float]], spins: np.ndarray, gamma: np.ndarray
) -> np.ndarray:
    """exp(-i Σ_l γ_l × the factor's cost in layer l), with an axis for each site's history."""
    axes = dict(zip(own, np.ix_(*[range(len(spins))] * len(own)), strict=True))
    costs = sum(weight * math.prod(spins[axes[site]] for site in on) for on, weight in terms)
    return np.exp(-1j * (costs @ gamma))


def factor_cover(ising: Ising, factors: Factors, copies: int, rng: np.random.Generator) -> Ansatz:
    """Each site `copies` times, with each factor's copies joined to them at random."""
    terms = []
    for own, parts in factors.items():
        chosen = {site: copies * site + rng.permutation(copies) for site in own}
        terms += [([chosen[s][k] for s in on], w) for on, w in parts for k in range(copies)]
    pairs, higher = ([term for term in terms if (len(term[0]) > 2) == long] for long in (0, 1))
    return Ansatz(
        ising.fields.repeat(copies),
        np.sort(np.array([on for on, _ in pairs], dtype=int).reshape(-1, 2)),
        np.array([weight for _, weight in pairs]),
        higher=Products.of(copies * ising.n, higher),
    )
