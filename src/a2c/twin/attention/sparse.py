"""The mixer on a sparse graph: small gates move the backbone, and the network follows the rest.

A region holds nearly all that one gate does nearby. What reaches further is alike at all sites, so
the network's shared weights fit it after each sweep.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from a2c.twin.attention.flow import Evolved, Flow, moved
from a2c.twin.attention.state import AttentionState
from a2c.twin.jastrow.many_body import ManyBodyJastrow
from a2c.twin.jastrow.regions import Regions
from a2c.twin.jastrow.small_steps import sweep
from a2c.twin.ranks.sums import Total
from a2c.twin.settings import TwinSettings

_STEP = 0.025  # the largest angle of a sweep
# Units of a higher frequency than these would need smaller steps.
_UNITS = ((1.0, 0.0, 0.0), (1.0, 0.4, 0.0), (1.0, -0.4, 0.0), (0.7, 0.0, 0.4))
# Much of a feature lies within the regions. With a small ridge, the two parts drift apart and
# cancel only on common patterns, which doubled the node error on MaxCut.
_RIDGE = 0.03


@dataclass(frozen=True, eq=False)
class SparseState(AttentionState):
    """The network, times a `ManyBodyJastrow`."""

    higher: Tensor
    regions: Regions

    @cached_property
    def backbone(self) -> ManyBodyJastrow:
        return ManyBodyJastrow(self.singles, self.pairs, self.higher, self.regions)

    def field_tables(self) -> tuple[Tensor, Tensor]:
        return self.regions.others, self.backbone.tables[0]

    def with_terms(self, change: Tensor) -> "SparseState":
        """After adding `change` [2, count] to the coefficient of each term of the regions."""
        terms, orders = self.regions.terms, self.regions.orders
        singles, pairs = self.singles.clone(), torch.zeros_like(self.pairs)
        singles[:, terms[orders == 1, 0]] += change[:, orders == 1]
        pairs[:, *terms[orders == 2, :2].T] = change[:, orders == 2]
        higher = self.higher + change[:, orders > 2]
        return replace(self, singles=singles, pairs=self.pairs + pairs + pairs.mT, higher=higher)


@dataclass(frozen=True, eq=False)
class SparseFlow(Flow):
    """Its gates keep the moments of each region's terms, so its error has no usual sign."""

    is_hopeful: ClassVar[bool] = False

    regions: Regions

    @classmethod
    def on(cls, regions: Regions, recipe: TwinSettings, fields: Tensor, couplings: Tensor) -> Self:
        """No weight belongs to a single site, since the regions have those."""
        flow = Flow.of(recipe, fields, couplings, _UNITS)
        layout = replace(flow.layout, singles=False, own_units=0, ridge=_RIDGE)
        return cls(layout, flow.mode, flow.parts, regions)

    def start(self) -> SparseState:
        plus, higher = super().start(), torch.zeros(2, int((self.regions.orders > 2).sum()))
        return SparseState(plus.singles, plus.pairs, plus.units, plus.readout, higher, self.regions)

    def evolve(
        self,
        state: AttentionState,
        chains: Tensor,
        angle: float,
        rng: np.random.Generator,
        total: Total,
        finer: int = 1,
    ) -> Evolved:
        """Samples and fields are those of each step's middle, as the step before predicts it."""
        assert isinstance(state, SparseState)
        steps, residual, middle = finer * math.ceil(abs(angle) / _STEP), 0.0, state
        of_sites = torch.zeros_like(self.mode)
        for step in range(steps):
            fields = middle.local_fields(chains)
            change, rest, of_gates = sweep(self.regions, chains, fields, angle / steps, total)
            part = slice(step % self.parts, None, self.parts)
            weights = torch.ones_like(rest[0, part])
            network, missed = self.fit(chains[part], rest.T[part], weights, total)
            state, residual = moved(state.with_terms(change), network, 1.0), residual + missed
            of_sites += of_gates
            if not state.is_finite():
                raise FloatingPointError
            ahead = 0.5 if step + 1 < steps else 0.0
            middle = moved(state, network, ahead)  # a sweep adds its own change to the fields
            (chains,) = middle.with_terms(ahead * change).draw(chains, 1, rng)
        return Evolved(state, chains, residual**2, of_sites**2)

    def nudged(
        self,
        state: AttentionState,
        chains: Tensor,
        angle: float,
        rng: np.random.Generator,
        total: Total,
    ) -> AttentionState:
        return self.evolve(state, chains, angle, rng, total).state
