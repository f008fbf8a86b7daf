"""The problems that a search descends: the whole one in standard units, and smaller likenesses.

Good angles depend on the fields and couplings around a typical variable, and little on the number
of variables. So a problem that is too costly can lend its angles from a part of itself.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from a2c.problem.ansatz import Ansatz, Feature
from a2c.problem.qubo import Ising
from a2c.problem.table import restrict

_GRID = 2.0**-30  # far above rounding errors, and far below what moves an angle
_OPEN_SHARE = 0.15  # a part that loses no more of its couplings than this keeps its open boundary
_PARTNERS = 32  # loose ends tried for each loose end
_FAIR_SHARE, _FAIR_DENSITY = 0.5, 0.6  # of the variables that a part holds, and of its pairs


def rounded(values: np.ndarray) -> np.ndarray:
    return np.round(values / _GRID) * _GRID + 0.0


def standardize(ising: Ising) -> tuple[Ising, float]:
    """H_C / unit and that unit, the root mean square of a local field.

    A descent can amplify the last bit of a coefficient. Rounding them gives a problem that was
    scaled or shifted the very same search.
    """
    largest = np.abs(ising.coefficients).max()
    ising = ising.mapped(lambda values: rounded(values / largest))
    squares = np.square(ising.fields).sum() + 2 * np.square(ising.couplings).sum()
    typical, kept = (
        np.sqrt((squares + np.sum(ising.higher.at_sites(2))) / ising.n),
        ising.couplings != 0,
    )
    ising = replace(ising, pairs=ising.pairs[kept], couplings=ising.couplings[kept])
    return ising.mapped(lambda values: values / typical), float(largest * typical)


def fair_size(ising: Ising) -> float:
    """A part is like the whole if it holds half the variables, or has room for their neighbours."""
    if Ansatz.of(ising).features - {Feature.HIGHER_TERMS}:
        return np.inf  # a start or a mixer suits the couplings that it was made for
    return min(_FAIR_SHARE * ising.n, neighbour_room(ising))


def neighbour_room(ising: Ising) -> float:
    """The fewest variables among which each can keep its degree."""
    degrees = np.bincount(ising.links.ravel())
    degree = degrees @ degrees / max(degrees.sum(), 1)  # at a coupling's end, so that hubs count
    return degree / _FAIR_DENSITY


def likeness_share(whole: Ising, parts: Sequence[Ising]) -> float:
    """How far `whole` is from a graph without loops (0) towards its small likenesses (1).

    A random graph's loops thin out as 1/N, and a lattice's do not. Counts of loops are noisy, so
    only the middle third of the way from one to the other changes the share.
    """
    least = parts[0].n / whole.n
    loops = np.mean([_short_loops(part) for part in parts])
    excess = (_short_loops(whole) / loops - least) / (1 - least) if loops else 0.0
    return least + (1 - least) * float(np.clip(3 * excess - 1, 0, 1))


def _short_loops(ising: Ising) -> float:
    """The triangles and squares for each variable, each weighing the product of its J²."""
    weights = ising.matrix().power(2)
    paths = weights @ weights
    retraced = 2 * np.square(paths.diagonal()).sum() - weights.power(4).sum()
    return float((paths * weights).sum() / 6 + (paths.power(2).sum() - retraced) / 8) / ising.n


def subproblem(ising: Ising, size: int, rng: np.random.Generator) -> Ising:
    """The `size` variables nearest a random one, with couplings as strong as the whole's.

    Couplings that leave the part are joined in pairs, so that its variables keep their degrees.
    """
    matrix, chosen, links = ising.matrix(), dict[int, None](), ising.links
    graph = Ising(ising.fields, links, np.ones(len(links))).matrix()
    for root in rng.permutation(ising.n):  # a small component is taken whole, and then another
        if len(chosen) >= size:
            break
        if root not in chosen:
            chosen |= dict.fromkeys(breadth_first_order(graph, root, True, False)[:size].tolist())
    sites = np.sort(list(chosen)[:size])
    position = np.full(ising.n, -1)
    position[sites] = np.arange(size)
    rows = matrix[sites].tocoo()
    own, other, weights = rows.row, position[rows.col], rows.data
    inside, loose = other > own, other < 0
    terms = dict(zip(zip(own[inside], other[inside], strict=True), weights[inside], strict=True))
    if loose.sum() > _OPEN_SHARE * len(own):
        ends = rng.permutation(np.flatnonzero(loose))
        ends = ends[np.argsort(weights[ends], kind="stable")]
        _join(deque(zip(own[ends].tolist(), weights[ends].tolist(), strict=True)), terms)
    pairs = sorted(terms)
    couplings = np.array([terms[pair] for pair in pairs])
    if loose.any() and pairs:
        couplings *= np.sqrt(
            np.square(ising.couplings).sum() / ising.n * size / np.square(couplings).sum()
        )
    part = restrict(ising, sites)
    if part.higher:
        wanted, found = (np.mean(each.higher.at_sites(2)) for each in (ising, part))
        part = part.with_higher(part.higher * np.sqrt(wanted / found))
    return replace(part, pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2), couplings=couplings)


def _join(ends: deque[tuple[int, float]], terms: dict[tuple[int, int], float]) -> None:
    """Couple each loose end to the next in weight whose variable is not yet its neighbour."""
    while ends:
        site, weight = ends.popleft()
        for index, (partner, _) in enumerate(islice(ends, _PARTNERS)):
            pair = (min(site, partner), max(site, partner))
            if site != partner and pair not in terms:
                terms[pair] = weight
                del ends[index]
                break
