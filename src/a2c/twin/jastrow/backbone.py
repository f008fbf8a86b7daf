"""The backbone: a complex Jastrow state, log ψ = a·z + z·Wz / 2."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

# The mean of |f|² is 1, so a Born sample almost never has a flip ratio f with log |f| beyond this.
LOG_RATIO_LIMIT = 6.0
FIELD_LIMIT = 15.0  # of Re θ; the spin is frozen there, and exp(4θ) still fits single precision


def amplitude(log_size: Tensor, phase: Tensor) -> Tensor:
    """exp(log_size + i phase), which torch's complex exponential gives more slowly."""
    size = log_size.exp()
    return torch.complex(size * phase.cos(), size * phase.sin())


def bloch_radius(x: Tensor) -> Tensor:
    """The distance from the z axis of a site's Bloch vector, given x = Re θ."""
    return 1 / (2 * x.clamp(-FIELD_LIMIT, FIELD_LIMIT)).cosh()


def every_sum(function: Callable[[Tensor], Tensor], first: Tensor, second: Tensor) -> Tensor:
    """`function` at each first[a] + second[b], as [a, b], where there is no quicker way."""
    return function((first[:, None] + second).flatten(0, 1)).view(len(first), -1)


@dataclass(frozen=True, eq=False)
class Jastrow:
    """The first axis of each tensor holds the real part, then the imaginary part."""

    singles: Tensor  # a [2, n]
    pairs: Tensor  # W [2, n, n], symmetric with a zero diagonal

    @classmethod
    def uniform(cls, n: int) -> Self:
        """|+⟩ on every site."""
        return cls(torch.zeros(2, n), torch.zeros(2, n, n))

    def plus(self, singles: Tensor, pairs: Tensor) -> "Jastrow":
        """Add terms. A diagonal in `pairs` is a constant, and is dropped."""
        summed = self.pairs + (pairs + pairs.mT) / 2
        summed.diagonal(dim1=1, dim2=2).zero_()
        return Jastrow(self.singles + singles, summed)

    def __add__(self, other: "Jastrow") -> "Jastrow":
        return self.plus(other.singles, other.pairs)

    def after_cost(self, gamma: float, fields: Tensor, couplings: Tensor) -> Self:
        """exp(-iγ H_C) ψ, which changes only the phases of a and W."""
        singles, pairs = self.singles.clone(), self.pairs.clone()
        singles[1] -= gamma * fields
        pairs[1] -= gamma * couplings
        return replace(self, singles=singles, pairs=pairs)

    def local_fields(self, spins: Tensor) -> Tensor:
        """θ = a + Wz [2, batch, n]. Given the other spins, site i is in the state exp(z_i θ_i)."""
        return spins @ self.pairs + self.singles[:, None]

    def log_psi(self, spins: Tensor) -> Tensor:
        """Complex [batch]."""
        return torch.complex(
            *((self.local_fields(spins) + self.singles[:, None]) * spins).sum(2) / 2
        )

    def log_psi_of_sums(self, first: Tensor, second: Tensor) -> Tensor:
        """At first[a] + second[b], complex [a, b]. Each holds zeros at the other's sites."""
        cross = torch.complex(*(first @ self.pairs @ second.T))
        return cross + self.log_psi(first)[:, None] + self.log_psi(second)

    def flip_ratios(self, spins: Tensor) -> Tensor:
        """ψ(z with spin i flipped) / ψ(z) = exp(-2 z_i θ_i), complex [batch, n]."""
        log_size, phase = self.local_fields(spins) * (-2 * spins)
        return amplitude(log_size.clamp(max=LOG_RATIO_LIMIT), phase)

    def clamped(self, spins: Tensor) -> Tensor:
        """Whether any flip ratio of each configuration is cut off at its limit."""
        return (self.local_fields(spins)[0] * (-2 * spins) > LOG_RATIO_LIMIT).any(1)

    def bloch(self, spins: Tensor) -> Tensor:
        """⟨X⟩, ⟨Y⟩ and ⟨z⟩ of each site given the other spins, [3, batch, n]."""
        x, y = self.local_fields(spins)
        radius = bloch_radius(x)
        return torch.stack([radius * (2 * y).cos(), radius * (2 * y).sin(), (2 * x).tanh()])

    def is_finite(self) -> bool:
        return bool(self.singles.isfinite().all() and self.pairs.isfinite().all())
