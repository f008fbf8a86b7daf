"""One sweep of small gates on a sparse graph, each fitted within its site's region.

After one whole gate the state is far from the backbone's form, though it is near it again after
all of them. Small steps keep every site at almost the same angle, and so avoid those states. In
their limit this is the time-dependent variational principle, with a separate fit for each X_i.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from a2c.twin.jastrow.regions import Regions, looked_up, walsh
from a2c.twin.ranks.sums import Total

# The ridge acts as if this many chains had shown a term no effect, which calms rare patterns. It is
# lighter on a single spin, where it would hold back the nearly frozen spins.
_RIDGE_CHAINS, _SINGLE_RIDGE_CHAINS = 2.0, 0.06
_LEAST_RIDGE = 1e-5  # for each chain; it stays above single-precision rounding
_FIELD_LIMIT = 5.0  # of Re θ; the other spin's weight is far below the ridge there


class Sweep(NamedTuple):
    change: Tensor  # [2, count], of each term's coefficient
    rest: Tensor  # [2, batch], what that misses of the gates' log ψ on each sample
    residuals: Tensor  # [n], the RMS residual of each site's fits, over both of its own spins


def sweep(regions: Regions, spins: Tensor, fields: Tensor, angle: float, total: Total) -> Sweep:
    """Apply exp(i angle X) to every site: half of it colour by colour, and half on the way back.

    `fields` are the state's θ on its samples `spins`.
    """
    index, fields = regions.index(spins), fields.mT.contiguous()
    change, exact = spins.new_zeros(2, len(regions.terms)), spins.new_zeros(2, len(spins))
    squares, explained = spins.new_zeros(2, spins.shape[1])
    colours = regions.colours.unique().tolist()
    for colour in (*colours, *reversed(colours)):
        (sites,) = torch.where(regions.colours == colour)
        theta = fields[:, sites] + looked_up(regions.tables(change, sites), index[sites])
        weights, targets = _gate(theta, angle / 2)
        fitted, gain = _fit(regions, sites, index[sites], weights, targets, total)
        change.index_add_(1, regions.inside[sites].flatten(), fitted.flatten(1))
        exact += torch.where(spins.T[sites] > 0, targets[:, :, 0], targets[:, :, 1]).sum(1)
        squares[sites] += (weights * targets**2).sum((0, 2, 3))
        explained[sites] += gain
    # The two halves miss much the same, so their residuals add.
    missed = 2 * (total(squares) - explained).clamp(min=0) / total(spins.new_tensor([len(spins)]))
    return Sweep(change, exact - regions.sum_of_terms(change, spins), missed.sqrt())


def _gate(theta: Tensor, angle: float) -> tuple[Tensor, Tensor]:
    """Weights [sites, own spin, batch], and log(ψ'/ψ) = log(cos + i sin exp(-2zθ)) in two parts.

    The site's own spin is summed over. The weight |ψψ'| lies midway between the two Born weights,
    so a nearly frozen spin gets its whole change, and the moments of |ψ'|² are nearly matched.
    """
    (x, y), signs = theta[:, :, None], theta.new_tensor([[1], [-1]])
    odds = (-2 * signs * x.clamp(-_FIELD_LIMIT, _FIELD_LIMIT)).exp()
    turned = math.sin(angle) * odds
    real, imaginary = math.cos(angle) + turned * signs * (2 * y).sin(), turned * (2 * y).cos()
    size = (real**2 + imaginary**2 + 1e-12).sqrt()
    return size / (1 + odds**2), torch.stack([size.log(), imaginary.atan2(real)])


def _fit(
    regions: Regions,
    sites: Tensor,
    index: Tensor,
    weights: Tensor,
    targets: Tensor,
    total: Total,
) -> tuple[Tensor, Tensor]:
    """Least squares [2, sites, most] on each region's terms, and the squares that it explains."""
    values, masks = torch.cat([weights[None], weights * targets]), regions.masks[sites]
    histograms = values.new_zeros(*values.shape[:3], regions.entries)
    histograms.scatter_add_(3, index[:, None].expand_as(values), values)
    moments = walsh(total(histograms.flatten(2)))
    slopes = moments[1:].gather(2, masks.expand(2, -1, -1))
    products = masks[:, :, None] ^ masks[:, None]
    gram = moments[0].gather(1, products.flatten(1)).view(products.shape)
    # The masks of 0 share the constant, which is the norm and is dropped.
    is_single = (masks & (masks - 1)) == 0
    ridge = torch.where(is_single, _SINGLE_RIDGE_CHAINS, _RIDGE_CHAINS)
    gram.diagonal(dim1=1, dim2=2).add_(ridge.maximum(_LEAST_RIDGE * moments[0, :, :1]))
    solution = torch.cholesky_solve(slopes.permute(1, 2, 0), torch.linalg.cholesky(gram))
    solution = solution.permute(2, 0, 1)
    return solution * (masks > 0), (solution * slopes).sum((0, 2))
