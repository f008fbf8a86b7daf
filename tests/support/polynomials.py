"""Problems with higher terms, each with its objective worked out apart from the product's code."""

import networkx as nx
import numpy as np
from support.circuits import all_strings

from a2c.problem.objective import Objective, Terms


def spin_polynomial(terms):
    """The problem of {sites: weight} over spins, with the bit 1 as the spin +1."""
    n = 1 + max(map(max, terms))
    empty = Objective(range(n), Terms.of([]), "a polynomial")
    return empty.with_products(list(terms.items()), up=1).problem()


def spin_costs(terms):
    """Of all strings."""
    spins = 2 * all_strings(1 + max(map(max, terms))) - 1
    return sum(weight * spins[:, list(sites)].prod(axis=1) for sites, weight in terms.items())


def scattered(n, seed=0, count=12):
    """Terms of one to five spins, anywhere."""
    rng = np.random.default_rng(seed)
    drawn = (rng.choice(n, 1 + k % 5, replace=False).tolist() for k in range(count))
    return {tuple(sorted(sites)): rng.normal() for sites in (*drawn, [n - 1])}


def on_paths(graph, seed=0, signs=False):
    """Fields, couplings, and a cubic term on each site that has two neighbours."""
    graph, rng = nx.convert_node_labels_to_integers(graph), np.random.default_rng(seed)
    paths = [(site, *graph[site]) for site in graph if graph.degree[site] == 2]
    sites = [*((site,) for site in graph), *graph.edges, *paths]
    weights = rng.choice([-1.0, 1.0], len(sites)) if signs else rng.normal(size=len(sites))
    return dict(zip((tuple(sorted(own)) for own in sites), weights.tolist(), strict=True))


def labs(n):
    """Σ_k (Σ_i s_i s_i+k)², the energy of a low-autocorrelation sequence, without its constant."""
    terms = {}
    for k in range(1, n):
        for i in range(n - k):
            for j in range(i):
                sites = tuple(sorted({i, i + k} ^ {j, j + k}))
                terms[sites] = terms.get(sites, 0.0) + 2.0
    return terms
