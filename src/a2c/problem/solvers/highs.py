"""A proof of the minimum, or a bound on it, by HiGHS on the linearised problem."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from a2c.problem.qubo import Ising
from a2c.progress import working

# HiGHS's tolerances are absolute, so it gets coefficients of a fixed size. It then sees those down
# to a share of the largest, and still reports success with smaller ones. The least are rounding.
_SIZE, _SEEN, _ROUNDING = 1e3, 1e-8, 1e-14


def scaling(weights: np.ndarray) -> tuple[float, float]:
    """The unit in which HiGHS gets them, and how far its bound may be off, which is mostly 0."""
    sizes = np.abs(weights)
    largest = sizes.max(initial=0.0) or _SIZE
    small = sizes[(sizes > _ROUNDING * largest) & (sizes < _SEEN * largest)]
    # A smaller unit lets it find the best string, though its proof is then worth no more.
    return min(largest / _SIZE, _SIZE * small.min(initial=np.inf)), float(small.sum())


@working("proving it with HiGHS")
def branch_and_bound(
    ising: Ising, bits: np.ndarray, limits: Mapping[str, float]
) -> tuple[np.ndarray, float]:
    """The better of `bits` and HiGHS's string, and how much lower the minimum may still be.

    `limits` holds SciPy's `node_limit` or `time_limit`.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, m = ising.n, len(ising.pairs)
    # H_C = H_C(0) + weights · (b, y), with y = b_i b_j.
    weights = np.r_[2 * (ising.fields - ising.matrix().sum(axis=1)), 4 * ising.couplings]
    rows, upper = linearize(n, ising.pairs, ising.couplings > 0)
    unit, unseen = scaling(weights)
    result = milp(
        weights / unit,
        constraints=LinearConstraint(rows, ub=upper),
        integrality=np.arange(n + m) < n,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0.0, **limits},
    )
    strings = np.array([bits] if result.x is None else [bits, result.x[:n] > 0.5], dtype=np.uint8)
    energies = ising.energy(2.0 * strings - 1) - ising.energy(-np.ones(n))
    bound = weights[weights < 0].sum()
    if result.get("mip_dual_bound") is not None:
        bound = max(bound, unit * result.mip_dual_bound - unseen)
    gap = 0.0 if result.success and not unseen else max(float(energies.min() - bound), 0.0)
    return strings[energies.argmin()], gap


def linearize(n: int, pairs: np.ndarray, up: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Rows on (b, y) and their upper bounds, which make y = b_i b_j at a minimum.

    Only the side that binds is imposed: y ≥ b_i + b_j - 1 where its weight is positive (`up`),
    and y ≤ b_i, b_j elsewhere.
    """
    variables = sparse.eye_array(n + len(pairs), format="csr")
    first, second, y = variables[pairs[:, 0]], variables[pairs[:, 1]], variables[n:]
    rows = sparse.vstack([(first + second - y)[up], (y - first)[~up], (y - second)[~up]])
    return rows, np.arange(rows.shape[0]) < up.sum()
