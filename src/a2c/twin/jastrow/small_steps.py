"""The mixer on a sparse graph: many sweeps of small gates, each fitted within its site's region.

After one whole gate the state is far from the backbone's form, though it is near it again after
all of them. Small steps keep every site at almost the same angle, and so avoid those states. In
their limit this is the time-dependent variational principle, with a separate fit for each X_i.
"""

import math

import numpy as np
from scipy.linalg.lapack import sposv
from torch import Tensor

from a2c.twin.jastrow.gates import one_blas_thread
from a2c.twin.jastrow.many_body import ManyBodyJastrow, as_down, as_spins, gibbs
from a2c.twin.jastrow.regions import Region, walsh

_STEP = 0.0125  # the largest angle of a gate; twice this doubles the node error on MaxCut
# The ridge acts as if this many chains had shown a term no effect, which calms rare patterns. It is
# lighter on a single spin, where it would hold back the nearly frozen spins.
_RIDGE_CHAINS = np.array([0.0, 0.06, 2.0])  # for terms of 0, 1 and more spins
_LEAST_RIDGE = 1e-5  # stays above single-precision rounding
_FIELD_LIMIT = 5.0  # of Re θ; the other spin's weight is far below the ridge there


def evolve(
    state: ManyBodyJastrow, chains: Tensor, angle: float, rng: np.random.Generator, finer: int = 1
) -> tuple[ManyBodyJastrow, Tensor, np.ndarray]:
    """Apply exp(i angle ΣX). Returns the state, its chains and each site's infidelity.

    A site's residuals are much alike from one step to the next, so they add as amplitudes.
    """
    regions, coefficients, down = state.regions, state.coefficients(), as_down(chains)
    steps = finer * math.ceil(abs(angle) / _STEP)
    order, residuals = rng.permutation(len(down)), np.zeros(len(down))
    with one_blas_thread():
        for _ in range(steps):
            order = order[::-1]  # so that no site stays ahead of another
            for site in order:
                residuals[site] += _gate(regions.sites[site], coefficients, down, angle / steps)
            (down,) = gibbs(regions, coefficients, down, 1, rng)
    moved = ManyBodyJastrow.of(regions, coefficients)
    return moved, as_spins(down).to(chains), residuals**2


def _gate(region: Region, coefficients: np.ndarray, down: np.ndarray, angle: float) -> float:
    """Add the least-squares fit of log(ψ'/ψ) to the coefficients, and return its RMS residual.

    The site's own spin is summed over. The weight |ψψ'| lies midway between the two Born weights,
    so a nearly frozen spin gets its whole change, and the moments of |ψ'|² are nearly matched.
    """
    theta, chains = region.table(coefficients), down.shape[1]
    counts = np.bincount(region.index(down), minlength=theta.shape[1])
    seen = np.flatnonzero(counts)
    x, y = theta.take(seen, axis=1)
    signs = np.array([[1], [-1]], np.float32)
    # ψ'/ψ = cos + i sin exp(-2zθ), with a row for each z.
    odds = np.exp(-2 * signs * x.clip(-_FIELD_LIMIT, _FIELD_LIMIT))
    turned = math.sin(angle) * odds
    real, imaginary = math.cos(angle) + turned * signs * np.sin(2 * y), turned * np.cos(2 * y)
    size = np.sqrt(real**2 + imaginary**2 + 1e-12)
    weight = (counts[seen] / chains).astype(np.float32) * size / (1 + odds**2)
    target = np.stack([np.log(size), np.arctan2(imaginary, real)])

    histograms = np.zeros((3, 2, theta.shape[1]), np.float32)
    histograms[0][:, seen], histograms[1:, :, seen] = weight, weight * target
    moments, masks = walsh(histograms.reshape(3, -1)), np.append(region.masks, 0)  # 0 is the norm
    gram, slopes = moments[0].take(masks[:, None] ^ masks), moments[1:, masks].T
    ridge = _RIDGE_CHAINS.take(np.bitwise_count(masks), mode="clip") / chains
    gram.flat[:: len(gram) + 1] += np.maximum(ridge, _LEAST_RIDGE)
    _, change, failed = sposv(gram, slopes)
    if failed:
        raise FloatingPointError
    coefficients[:, region.terms] += change[:-1].T
    return math.sqrt(max((weight * target**2).sum() - (change * slopes).sum(), 0.0))
