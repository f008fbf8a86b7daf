"""The chance of good feasible strings past the state vector, from ⟨z_i⟩ and ⟨z_i z_j⟩ alone.

    -log G ≈ tilt ⟨C⟩ + ⟨forbidden pairs⟩ - Σ_k log P(constraint k holds)

Forbidden pairs are rare and local, so their count is Poisson. Any other constraint's sum is taken
to be normal. C includes the multipliers, so that breaking a constraint gains nothing.
"""

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import Weights
from a2c.problem.qubo import Problem
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Correlator

# For each unit of cost. The more variables, the rarer the very best strings, and the less it is.
_MOST_TILT, _TILT_TIMES_N, _TILT_TIMES_ROOT_N = 2.0, 100.0, 6.0
_REPAID = 2.0  # units of cost for each forbidden pair, more than it is likely to have gained
# An approximate simulator can give a count or a variance below zero, so neither counts as less
# than this: for each variable, and in squared coefficients.
_LEAST_COUNT, _LEAST_VARIANCE = 0.02, 0.1


def estimated_loss(
    natural: WeightFamily, qubo: Problem, angles: Angles, simulator: Correlator
) -> float:
    """-log G up to a constant, at angles for `qubo` as it is. `natural` has the multipliers."""
    form, ising, n = natural.form, qubo.ising(), qubo.n
    with np.errstate(all="ignore"):
        z, zz = simulator.correlations(ising, Angles(angles.gamma * ising.scale, angles.beta), None)
    if not np.isfinite(np.r_[z, zz]).all():
        return np.inf
    ones, (i, j) = (1 + z) / 2, ising.pairs.T
    covariances = sparse.csr_array(((zz - z[i] * z[j]) / 4, (i, j)), (n, n))

    def mean(problem: Problem) -> float:
        terms = sparse.csr_array((problem.quadratic, tuple(problem.pairs.T)), (n, n))
        return float(problem.cost(ones) + (covariances * terms).sum())

    counter = form.penalty(Weights(0 * form.bounds, 1.0 * (form.kinds == "pairs")))
    count = np.hypot(mean(counter), _LEAST_COUNT * n)
    rows, sums = form.rows, form.rows @ ones - form.bounds
    variances = rows.power(2) @ (ones * (1 - ones)) + 2 * (rows @ covariances * rows).sum(axis=1)
    spreads = np.sqrt(np.hypot(variances, _LEAST_VARIANCE * form.sizes**2))
    margins = np.where(form.widths > 0, form.steps, np.maximum(form.steps, form.sizes)) / 2
    chances = ndtr((margins - sums) / spreads) - ndtr((-margins - form.widths - sums) / spreads)
    held = np.log(chances[np.diff(rows.indptr) > 0] + 1e-12).sum()
    tilt = min(_MOST_TILT, max(_TILT_TIMES_N / n, _TILT_TIMES_ROOT_N / np.sqrt(n)))
    return tilt * (mean(form.qubo(natural.base)) / natural.unit + _REPAID * count) + count - held
