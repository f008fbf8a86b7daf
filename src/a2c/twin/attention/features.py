"""The network is linear in its readout, so each fit is least squares on its features."""

from dataclasses import dataclass

import torch
from torch import Tensor

from a2c.twin.attention.state import AttentionState, activations
from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.ranks.sums import Total

# A unit's four kinds of feature at a site, in the order of the readout, with y = z - ⟨z⟩.
COS, Y_COS, SIN, Y_SIN = range(4)
ROWS_PER_WEIGHT = 8  # with fewer, a fit's own noise is a large part of its error
_HELD_OUT = 8  # one row in this many is left out of a fit, and measures its loss
_RIDGE, _OWN_RIDGE = 1e-4, 1e-2  # shares of a feature's variance; a single site's is noisier


@dataclass(frozen=True, eq=False)
class Layout:
    """Which weights a fit may change. The first three groups are linear attention."""

    singles: bool  # one for each spin
    pairs: bool  # one for each pair of spins
    heads: Tensor  # A [heads, n, n], with shared weights on each y_i (Ay)_i and (Ay)_i (A'y)_i
    units: Tensor  # B [units, n, n]
    kinds: tuple[int, ...]
    embedding: Tensor  # [n, e]; a shared weight is a linear function of a site's row
    own_units: int  # the first units also have a weight for each site
    ridge: float = _RIDGE

    @property
    def parameters(self) -> int:
        """The real numbers that the readout of the nonlinear part is trained in."""
        n, shared = self.embedding.shape
        return 2 * len(self.kinds) * (len(self.units) * shared + self.own_units * n)


class Features:
    """A layout's features on this rank's rows, centred under `weights`, which sum to 1 in all.

    The first `linear` columns of `values` are those of a Jastrow state. The first `held` rows are
    held out.
    """

    def __init__(self, layout: Layout, spins: Tensor, weights: Tensor, total: Total) -> None:
        self.layout, self.total, self.held = layout, total, len(spins) // _HELD_OUT + 1
        n, embedding = spins.shape[1], layout.embedding
        self.means = total(weights @ spins) * layout.singles
        y, heads = spins - self.means, len(layout.heads)
        self.sites = torch.triu_indices(n * layout.pairs, n, 1, device=y.device)
        self.products = torch.triu_indices(heads + 1, heads + 1)[:, 1:].T.tolist()
        tokens = [y, *(y @ layout.heads)]
        columns = [y[:, : n * layout.singles], y[:, self.sites[0]] * y[:, self.sites[1]]]
        columns += [(tokens[one] * tokens[other]) @ embedding for one, other in self.products]
        self.linear = sum(column.shape[1] for column in columns)

        cos, sin = activations(layout.units, y)
        self.mean_cos = total(weights @ cos.flatten(1)).view(cos.shape[1:])
        cos -= self.mean_cos
        waves = [(cos, sin)[kind >= SIN] for kind in layout.kinds]
        waves = [y[:, None] * w if k % 2 else w for k, w in zip(layout.kinds, waves, strict=True)]
        columns += [(wave @ embedding).flatten(1) for wave in waves]
        columns += [wave[:, : layout.own_units].flatten(1) for wave in waves]
        self.sizes = [column.shape[1] for column in columns]
        self.values = torch.cat(columns, dim=1)
        self.values -= total(weights @ self.values)

    def factor(self, weights: Tensor, floor: float, own_ridge: bool) -> tuple[Tensor, Tensor]:
        """The Cholesky factor of the fitted rows' Gram matrix with a ridge, and that ridge."""
        rows = self.values[self.held :] * weights[self.held :, None].sqrt()
        # NumPy notices that the product is symmetric, and does half the work.
        gram = torch.from_numpy((array := rows.numpy()).T @ array) if rows.is_cpu else rows.T @ rows
        gram = self.total(gram).double()
        shares = torch.full_like(gram.diagonal(), self.layout.ridge)
        if own_ridge:
            shares[sum(self.sizes[: -len(self.layout.kinds)]) :] = _OWN_RIDGE
        ridge = shares * gram.diagonal() + floor
        return torch.linalg.cholesky(gram + ridge.diag()), ridge

    def state(self, solution: Tensor) -> AttentionState:
        """The log ψ that is solution [2, features] · features, up to a constant."""
        layout, means, n = self.layout, self.means, len(self.means)
        singles, pairs, *rest = solution.split(self.sizes, dim=1)
        form = solution.new_zeros(2, n, n)  # log ψ holds y · form y
        form[:, self.sites[0], self.sites[1]] = pairs
        maps = [torch.eye(n, device=form.device), *layout.heads]
        gains = {tuple(pair): rest.pop(0) @ layout.embedding.T for pair in self.products}
        for one, first in enumerate(maps if gains else []):
            mixed = [x[:, :, None] * maps[other] for (k, other), x in gains.items() if k == one]
            form += first @ sum(mixed)

        w = solution.new_zeros(2, 4, *layout.units.shape[:2])
        for kind, shared, own in zip(layout.kinds, rest, rest[len(layout.kinds) :], strict=False):
            w[:, kind] = shared.view(2, w.shape[2], layout.embedding.shape[1]) @ layout.embedding.T
            w[:, kind, : layout.own_units] += own.view(2, layout.own_units, n)
        slopes = -(w[:, Y_COS] * self.mean_cos).sum(1) - (form + form.mT) @ means
        slopes[:, : singles.shape[1]] += singles
        # The features were of y, and the state's are of z.
        w[:, [COS, SIN]] -= means * w[:, [Y_COS, Y_SIN]]
        (cos,), (sin,) = activations(layout.units, means[None])
        of_cos, of_sin = w.chunk(2, dim=1)
        w = torch.cat([of_cos * cos - of_sin * sin, of_cos * sin + of_sin * cos], dim=1)
        linear = Jastrow(slopes * 0, form * 0).plus(slopes, 2 * form)
        return AttentionState(linear.singles, linear.pairs, layout.units, w)


def site_embedding(*figures: Tensor) -> Tensor:
    """[n, e]: a constant, and each figure of the sites that is not itself constant."""
    varied = [x - x.mean() for x in figures if (x - x.mean()).abs().max() > 1e-3 * x.abs().max()]
    return torch.stack([torch.ones_like(figures[0]), *(x / x.abs().max() for x in varied)], dim=1)
