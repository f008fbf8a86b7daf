"""The tensor network as a simulator: its settings, where it applies, and what it gives."""

import logging
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from a2c.errors import A2CError
from a2c.problem.ansatz import Feature, require_features
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.ranges import Positive, PositiveCount, check_ranges, check_value
from a2c.schedule.angles import Angles
from a2c.simulate.merging import merged
from a2c.simulate.protocol import (
    MEANS_PER_GRADIENT,
    Accuracy,
    Correlations,
    Deviations,
    Landscape,
    Mean,
    Need,
    Traits,
)
from a2c.simulate.tensor import tails, variances
from a2c.simulate.tensor.beliefs import Beliefs, converge
from a2c.simulate.tensor.clusters import graph_of, term_clusters
from a2c.simulate.tensor.cycles import find_loops
from a2c.simulate.tensor.estimate import (
    FIRST_BOND,
    Estimate,
    Limits,
    estimate,
    require_room,
    sufficient_layout,
)
from a2c.simulate.tensor.gradient import value_and_gradient
from a2c.simulate.tensor.graph import Graph
from a2c.simulate.tensor.layout import layout_of
from a2c.simulate.tensor.state import final_state
from a2c.simulate.tensor.threads import threaded

log = logging.getLogger(__name__)

MAX_DEGREE = 12  # of a node, whose tensor has at least 2^degree entries
TRUSTED_ERROR = 0.02  # as a share of the span
_BUDGET_SIZE = 2000  # variables times layers; a larger circuit's budget grows in proportion
_FULL_GROWTH = 2.0  # beyond it, an outcome's budget grows only as the root of the size
_MAX_SHORT_LOOPS = 0.3  # triangles and squares for each node; a square grid has up to 1
_MAX_NARROW_SHARE = 0.1  # of the edges, whose bond a high degree keeps below FIRST_BOND
_LANDSCAPE_SHARE = 1 / 15  # of the budget; a search takes some 50 gradients of 3 passes each
_GRADIENT_SECONDS = 0.45  # at the default budget
_LANDSCAPE_SLACK = 4  # times the tolerance; on heavy-hex, larger bonds found no better angles
_SECONDS_PER_SITE = 4e-3  # in one layer of an outcome or a profile
_SPARE_SECONDS = 1.5  # single strings need a larger bond than the mean does
_NOISY_SITES = 10_000  # variables × trajectories, for a sampling error near half a point
_TRAJECTORIES = 8, 128  # the least and the most
_SECONDS_PER_NOISY_SITE = 5e-5  # in one layer of one trajectory
_NOISY_BOND = 2  # a caller takes its error out, by comparing with Paulis that are all I
_NOISELESS_BOND = 8  # for a search that compares penalty weights

Bond = Annotated[int, Field(ge=1, le=256)]


@dataclass(frozen=True)
class TensorNetwork:
    """One tensor for each variable, contracted by belief propagation and corrected for loops.

    The bond rises until the error of truncation is below `tolerance` times the span, or until
    `max_bond` or the `budget` stops it. The budget is in seconds of one core for a circuit of up to
    2,000 variables times layers. It is counted from the tensors' shapes and never timed.
    """

    name: ClassVar[str] = "tensor"
    traits: ClassVar[Traits] = Traits(
        Accuracy.CONVERGENT, frozenset({Feature.WARM_START, Feature.HIGHER_TERMS})
    )
    tilts: ClassVar[bool] = True

    max_bond: Bond = 128
    tolerance: Positive = 1e-3
    budget: Positive = 6.0
    samples: Annotated[int, Field(ge=16, le=2**20)] = 4096

    def __post_init__(self) -> None:
        check_ranges(self, "backend")

    def cost(self, ising: Ising, depth: int) -> float:
        if _too_dense(ising) or _has_loose_terms(ising):
            return math.inf
        graph = graph_of(ising)
        if max(map(len, graph.legs)) > MAX_DEGREE:
            return math.inf
        layout = layout_of(graph, 8)
        narrow = layout.bonds < np.minimum(layout_of(graph, 16).bonds, min(FIRST_BOND, 2**depth))
        groups, complete = find_loops(graph, min(2 * depth + 1, 4))
        if (
            not complete
            or sum(map(len, groups)) > _MAX_SHORT_LOOPS * len(graph.states)
            or narrow.sum() > _MAX_NARROW_SHARE * len(narrow)
            or layout.seconds(depth) > self._limits(graph, depth).seconds
        ):
            return math.inf
        return min(layout_of(graph, 16).seconds(depth), self._limits(graph, depth).seconds)

    def seconds(self, ising: Ising, depth: int, need: Need) -> float | None:
        if need is Need.PROFILE:
            return _SECONDS_PER_SITE * ising.n * depth
        if need is Need.OUTCOME:
            return _SECONDS_PER_SITE * min(ising.n, tails.MAX_WITH_LOOPS) * depth
        if need is Need.CORRELATIONS:
            return _SECONDS_PER_NOISY_SITE * self.trajectories(ising) * ising.n * depth
        if need is Need.GRADIENT:
            # A landscape lowers its bond to keep to a budget, which a mean does not.
            most = _GRADIENT_SECONDS * max(1, ising.n * depth / _BUDGET_SIZE)
            return min(MEANS_PER_GRADIENT * self.cost(ising, depth), most)
        return None

    def check(self, ising: Ising, angles: Angles) -> None:
        self._graph(ising)

    def mean(self, ising: Ising, angles: Angles, seed: int = 0) -> Mean:
        return self.objective(ising, angles, 0.0, seed)

    @threaded()
    def objective(self, ising: Ising, angles: Angles, tilt: float, seed: int = 0) -> Mean:
        graph = self._graph(ising)
        return estimate(graph, angles, tilt, self._limits(graph, angles.depth)).mean

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int = 0) -> Landscape:
        """At one fixed bond, and without the correction for loops, so alike sites merge."""
        graph = self._graph(ising)
        seconds = _LANDSCAPE_SHARE * self._limits(graph, depth).seconds
        if len(graph.states) == ising.n and (small := merged(ising)) is not ising:
            graph = Graph.of_couplings(small)
        layout = sufficient_layout(
            graph, depth, Limits(self.max_bond, _LANDSCAPE_SLACK * self.tolerance, seconds)
        )
        require_room(layout, depth)
        copies = ising.n / graph.ising.n

        @threaded()
        def evaluate(angles: Angles) -> tuple[float, np.ndarray]:
            value, slope = value_and_gradient(layout, angles, tilt)
            return copies * value, copies * slope

        return evaluate

    @threaded()
    def deviations(self, ising: Ising, angles: Angles, seed: int = 0) -> Deviations:
        graph = self._graph(ising)
        return variances.deviations(graph, angles, self._limits(graph, angles.depth))

    @threaded()
    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int = 0
    ) -> Distribution:
        found = self._for_strings(ising, angles)
        strings = tails.weighted_strings(found, angles.depth, reference.bits, self.samples, seed)
        weighted = strings.probabilities > 0
        bits = strings.bits[weighted]
        costs = np.concatenate([*map(problem.cost, np.array_split(bits, 1 + bits.size // 2**21))])
        mean = ising.constant + ising.scale * found.mean.value
        optimum = min(reference.cost, float(costs.min()))
        error = max(ising.scale * found.mean.error, optimum - mean)
        reasons = found.mean.reasons + strings.reasons
        if error > TRUSTED_ERROR * (span := ising.constant - optimum):
            reasons += (_doubt(found, error / span),)
        return Distribution(
            "model-predicted",
            costs,
            strings.probabilities[weighted],
            max(mean, optimum),
            bits[costs.argmin()],
            shots=strings.shots,
            trusted=not reasons,
            reasons=reasons,
            simulator=self.name,
            mean_error=error,
            optimum_error=strings.optimum_error,
            strings=bits,
        )

    @threaded()
    def sample(self, ising: Ising, angles: Angles, count: int, seed: int = 0) -> np.ndarray:
        """Measured strings [count, n]. They are independent on a tree, and nearly so elsewhere."""
        check_value("The number of samples", count, PositiveCount)
        found = self._for_strings(ising, angles)
        share = found.mean.error / (graph_of(ising).span or 1.0)
        for reason in found.mean.reasons + (_doubt(found, share),) * (share > TRUSTED_ERROR):
            log.warning("The samples are not trusted. %s", reason)
        return tails.measured_strings(found, count, seed)

    def trajectories(self, ising: Ising) -> int:
        """A large problem averages over its own variables, and so needs few."""
        return int(np.clip(_NOISY_SITES // ising.n, *_TRAJECTORIES))

    def correlations(self, ising: Ising, angles: Angles, paulis: np.ndarray | None) -> Correlations:
        if paulis is None:
            return Correlations(*self.noisy_mean(ising, angles, None, _NOISELESS_BOND))
        distinct = paulis if paulis.any() else paulis[:1]
        z, zz = zip(
            *(self.noisy_mean(ising, angles, p, _NOISY_BOND) for p in distinct), strict=True
        )
        return Correlations(np.mean(z, axis=0), np.mean(zz, axis=0))

    def quick_mean(self, ising: Ising, angles: Angles, bond: int) -> float:
        """⟨H_C⟩ at one bond, with no correction for loops and no estimate of its error."""
        sites, pairs = self.noisy_mean(ising, angles, None, bond)
        return float(sites @ ising.fields + pairs @ ising.products().weights)

    @threaded()
    def noisy_mean(
        self, ising: Ising, angles: Angles, paulis: np.ndarray | None, bond: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """⟨z_i⟩ and each coupling's ⟨z_i z_j⟩ in one trajectory, with no correction for loops.

        `paulis` [p, n] holds 0 to 3 for I, X, Y and Z, applied between a cost layer and its mixer.
        """
        check_value("The bond", bond, Bond)
        shape = (angles.depth, ising.n)
        if paulis is not None and (paulis.shape != shape or not np.isin(paulis, range(4)).all()):
            raise A2CError(f"Give {angles.depth} × {ising.n} Paulis, each 0, 1, 2 or 3.")
        graph = self._graph(ising, bond)
        layout = layout_of(graph, bond)
        beliefs = Beliefs(final_state(layout, angles, paulis), graph.energy)
        converge([beliefs], 1e-4)
        return graph.correlations(beliefs.marginals())

    def _graph(self, ising: Ising, bond: int | None = None) -> Graph:
        require_features(ising, self.traits.features, "The tensor network")
        if _has_loose_terms(ising):
            raise A2CError(
                "The tensor network takes higher terms only where few overlap, along a sparse "
                "graph. Use backend=auto."
            )
        if _too_dense(ising) or max(map(len, graph_of(ising).legs)) > MAX_DEGREE:
            degrees = np.bincount(ising.links.ravel())
            raise A2CError(
                f"Variable {degrees.argmax()} has {degrees.max()} couplings, too many for the "
                f"tensor network, which takes {MAX_DEGREE}. Use backend=auto and profile=twin."
            )
        require_room(layout_of(graph_of(ising), bond or min(FIRST_BOND, self.max_bond)))
        return graph_of(ising)

    def _limits(self, graph: Graph, depth: int, spare: float = 0.0) -> Limits:
        growth = max(1, graph.ising.n * depth / _BUDGET_SIZE)
        if spare:  # for an outcome, of which a run finds six
            growth = min(growth, math.sqrt(_FULL_GROWTH * growth))
        return Limits(self.max_bond, self.tolerance, self.budget * growth, spare)

    def _for_strings(self, ising: Ising, angles: Angles) -> Estimate:
        graph = self._graph(ising)
        return estimate(graph, angles, 0.0, self._limits(graph, angles.depth, _SPARE_SECONDS))


def _too_dense(ising: Ising) -> bool:
    """A quick test, which spares a dense problem the search for clusters."""
    return 2 * len(ising.pairs) > MAX_DEGREE * ising.n


def _has_loose_terms(ising: Ising) -> bool:
    return bool(ising.higher) and term_clusters(ising) is None


def _doubt(found: Estimate, share: float) -> str:
    bond = found.states[-1].bond
    cause = (
        "The graph has too many short loops."
        if 2 * found.loops.error > found.mean.error
        else f"It has not settled at bond {bond}; raise backend.budget or backend.max_bond."
    )
    return f"The tensor network's mean may be off by {share:.1%} of the span. {cause}"
