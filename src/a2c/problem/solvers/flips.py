"""Annealing and descent by single flips, for the terms of any order that D-Wave's solvers lack."""

import numpy as np
from numba import njit

from a2c.problem.qubo import Ising


def swept(
    ising: Ising, spins: np.ndarray, temperatures: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each of `spins` [k, n] after one Metropolis sweep at each temperature."""
    terms, spins = ising.products(), spins.astype(float)
    by_site, fields = terms.members.tocsc(), ising.fields.astype(float)
    for row in spins:
        values = terms.weights * terms.values(row)
        _sweep(by_site.indptr, by_site.indices, fields, values, row, temperatures, rng)
    return spins


@njit(cache=True, nogil=True)
def _sweep(
    starts: np.ndarray,
    terms: np.ndarray,
    fields: np.ndarray,
    values: np.ndarray,
    spins: np.ndarray,
    temperatures: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """A flip turns the sign of each term that holds the site, and so gains twice their sum."""
    for temperature in temperatures:
        frozen = temperature == 0
        for site in range(len(spins)):
            gain = fields[site] * spins[site]
            for k in range(starts[site], starts[site + 1]):
                gain += values[terms[k]]
            if gain > 0 or (temperature > 0 and 2 * gain > temperature * np.log(rng.random())):
                spins[site], frozen = -spins[site], False
                for k in range(starts[site], starts[site + 1]):
                    values[terms[k]] *= -1
        if frozen:
            return
