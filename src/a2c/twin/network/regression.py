"""The fits to a window that are linear in their unknowns, and so need no gradient descent."""

import torch
from torch import Tensor

from a2c.twin.jastrow.backbone import LOG_RATIO_LIMIT, Jastrow
from a2c.twin.network.window import Window

_RIDGES = (1e-5, 3e-4, 1e-2)  # the ridge penalties to try, as shares of each feature's variance
_VARIANCE_FLOOR = 0.02  # added to that variance, so that a nearly constant feature is penalised too
_RESCUE = 100  # multiplies a ridge that proves smaller than the rounding in its matrix
_NEWTON_STEPS = 12
_CONVERGED = 1e-3  # share of the first step's gain at which the Newton steps stop


class JastrowFeatures:
    """The backbone's own features on a window's rows: 1, the centred spins and their products."""

    def __init__(self, window: Window) -> None:
        spins, self.means = window.spins, window.mean(window.spins.T)
        n = spins.shape[1]
        self.rows, self.columns = torch.triu_indices(n, n, 1, device=spins.device)
        centred = (spins - self.means).T.contiguous()
        products = centred[self.rows] * centred[self.columns]
        self.features = torch.cat([torch.ones_like(centred[:1]), centred, products])

    def jastrow(self, solution: Tensor) -> tuple[Jastrow, Tensor]:
        """solution [2, features] · features, as one- and two-body terms and a constant."""
        n = len(self.means)
        pairs = solution.new_zeros(2, n, n)
        pairs[:, self.rows, self.columns] = pairs[:, self.columns, self.rows] = solution[:, 1 + n :]
        slopes, shift = solution[:, 1 : 1 + n], pairs @ self.means
        return Jastrow(slopes - shift, pairs), solution[:, 0] + (shift / 2 - slopes) @ self.means


def backbone_change(window: Window, terms: JastrowFeatures, match_moments: bool) -> Jastrow:
    """What to add to the backbone, by Gauss-Newton steps.

    A fit for the best fidelity drops the target's tails. With `match_moments` the fit matches the
    moments of |ψ|² instead, so that the chains also visit the tails that a correction must fit.
    """
    features, weight, total = terms.features, window.weights[0], window.total
    gram = _gram(features, window.importance(), window)
    factor, ridge = _factor(gram, _RIDGES[0])
    solution, change = features.new_zeros(2, len(features)), torch.zeros_like(window.target)
    born = window.target.abs() ** 2 / total((weight @ window.target.abs() ** 2)[None])
    for step in range(_NEWTON_STEPS):
        model, target = window.aligned(window.backbone * change.exp())
        residual = torch.view_as_real(model.conj() * (target - model))
        if match_moments:
            residual[:, 0] = (born - model.abs() ** 2) / 2
        slope = total(features @ (weight[:, None] * residual)).T.double() - ridge * solution
        move = torch.cholesky_solve(slope.T, factor).T
        solution += move.float()
        size, phase = solution @ features
        change, gain = (
            torch.complex(size.clamp(max=LOG_RATIO_LIMIT), phase),
            float((move * slope).sum()),
        )
        if step == 0:
            first = gain
        if not gain > max(_CONVERGED * first, 1e-6):
            break
    return terms.jastrow(solution)[0]


class Readout:
    """Least squares for u = c · features, under the ridge that does best on held-out chains."""

    def __init__(self, window: Window, features: Tensor) -> None:
        self.window, self.features = window, features
        self.weight, self.wanted = window.linear_problem()
        gram = _gram(features, self.weight, window)
        self.factors = [_factor(gram, share)[0] for share in _RIDGES]

    def solve(self, known: Tensor | float = 0.0) -> tuple[float, Tensor]:
        """The infidelity and c [2, features], where `known` [rows, 2] is already part of u."""
        residual = self.weight[:, None] * (self.wanted - known)
        slope, tries = self.window.total(self.features @ residual).double(), []
        for factor in self.factors:
            solution = torch.cholesky_solve(slope, factor).T.float()
            u = (solution @ self.features).T + known
            tries.append((self.window.infidelity(torch.complex(1 + u[:, 0], u[:, 1])), solution))
        return min(tries, key=lambda found: found[0])


def _gram(features: Tensor, weight: Tensor, window: Window) -> Tensor:
    rows = features * weight.sqrt()
    # NumPy notices that the product is symmetric, and does half the work.
    gram = torch.from_numpy((array := rows.numpy()) @ array.T) if rows.is_cpu else rows @ rows.T
    return window.total(gram).double()


def _factor(gram: Tensor, share: float) -> tuple[Tensor, Tensor]:
    """The Cholesky factor with a ridge, and that ridge."""
    ridge = share * (gram.diagonal() + _VARIANCE_FLOOR)
    factor, failed = torch.linalg.cholesky_ex(gram + ridge.diag())
    if failed:
        ridge = _RESCUE * ridge
        factor = torch.linalg.cholesky(gram + ridge.diag())
    return factor, ridge
