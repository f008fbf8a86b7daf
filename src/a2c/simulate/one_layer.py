"""The mean of H_C after one QAOA layer, in closed form on any graph.

Ozaeta, van Dam and McMahon give it in "Expectation values from the single-layer quantum
approximate optimization algorithm on Ising problems".
"""

import numpy as np
from numba import njit

from a2c.problem.qubo import Ising


def one_layer_mean(ising: Ising, gamma: float, beta: float) -> float:
    """⟨H_C⟩ in exp(iβΣX) exp(-iγH_C)|+⟩, in a time that grows as the sum of squared degrees.

    With a_i = 2γh_i, b_ik = 2γJ_ik, and k running over the other sites:

        ⟨z_i⟩     = -sin 2β sin a_i Π cos b_ik
        ⟨z_i z_j⟩ = -sin 4β sin b_ij [cos a_i Π cos b_ik + cos a_j Π cos b_jk] / 2
                    + sin² 2β [cos(a_i - a_j) Π cos(b_ik - b_jk)
                               - cos(a_i + a_j) Π cos(b_ik + b_jk)] / 2
    """
    matrix = ising.matrix()
    matrix.sort_indices()
    single, mixed, double = _sums(
        ising.fields.astype(float),
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int64),
        matrix.data.astype(float),
        float(gamma),
    )
    turn = np.sin(2 * beta)
    return float(-turn * single - np.sin(4 * beta) * mixed / 2 + turn**2 * double / 2)


@njit(cache=True, nogil=True)
def _sums(
    fields: np.ndarray, starts: np.ndarray, sites: np.ndarray, couplings: np.ndarray, gamma: float
) -> tuple[float, float, float]:
    """What multiplies each of the three functions of β, from J's sorted rows."""
    n, a = len(fields), 2 * gamma * fields
    cosines, sines = np.cos(2 * gamma * couplings), np.sin(2 * gamma * couplings)
    single = mixed = double = 0.0
    for i in range(n):
        product = cosines[starts[i] : starts[i + 1]].prod()
        single += fields[i] * np.sin(a[i]) * product
        for edge in range(starts[i], starts[i + 1]):
            # No double has a cosine of exactly zero, so the edge's own factor divides out.
            mixed += couplings[edge] * sines[edge] * np.cos(a[i]) * product / cosines[edge]
            j = sites[edge]
            if j > i:
                minus, plus = _products(i, j, starts, sites, cosines, sines)
                spread = np.cos(a[i] - a[j]) * minus - np.cos(a[i] + a[j]) * plus
                double += couplings[edge] * spread
    return single, mixed, double


@njit(cache=True, nogil=True)
def _products(
    i: int, j: int, starts: np.ndarray, sites: np.ndarray, cosines: np.ndarray, sines: np.ndarray
) -> tuple[float, float]:
    """Π cos(b_ik ∓ b_jk) over k other than i and j, by merging the two rows."""
    beyond = len(starts)
    left, right = starts[i], starts[j]
    alone = minus = plus = 1.0
    while left < starts[i + 1] or right < starts[j + 1]:
        of_i = sites[left] if left < starts[i + 1] else beyond
        of_j = sites[right] if right < starts[j + 1] else beyond
        if of_i == of_j:
            even, odd = cosines[left] * cosines[right], sines[left] * sines[right]
            minus, plus = minus * (even + odd), plus * (even - odd)
            left, right = left + 1, right + 1
        elif of_i < of_j:
            alone *= cosines[left] if of_i != j else 1.0
            left += 1
        else:
            alone *= cosines[right] if of_j != i else 1.0
            right += 1
    return alone * minus, alone * plus
