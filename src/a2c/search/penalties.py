"""Choose a constrained model's penalty weights, for the chance of good feasible strings."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NotRequired, TypedDict

import numpy as np

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights, disjoint_groups
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.ranges import NonNegative, Positive, PositiveCount, check_ranges
from a2c.schedule.angles import Angles
from a2c.search.joint import is_direct, search
from a2c.simulate.names import simulator_name
from a2c.simulate.spaces import MAX_XY_STRINGS, require_xy_size, xy_strings
from a2c.words import plural


class PenaltyRecord(TypedDict):
    """`penalties` in result.json."""

    qubits: int
    slack_qubits: int
    chosen_by: str
    evaluations: int
    constraints: list[dict[str, str | float]]
    objective_factors: NotRequired[list[float] | None]
    note: str


@dataclass(frozen=True, eq=False)
class Penalized:
    """A model's QUBO, and how its weights came about."""

    form: PenaltyForm
    weights: Weights
    chosen_by: str  # a simulator's name, or textbook, fixed or rule
    evaluations: int = 0
    # Where they were searched with the weights: angles for `problem`'s cost as it is.
    raw_angles: Angles | None = None

    @cached_property
    def problem(self) -> Problem:
        return self.form.qubo(self.weights)

    def angles(self, ising: Ising) -> Angles | None:
        """The best angles found for good feasible strings, for any normalisation of `problem`."""
        raw = self.raw_angles
        return raw and Angles(raw.gamma * ising.scale, raw.beta)

    def as_record(self) -> PenaltyRecord:
        model, (linear, quadratic, factors) = self.form.model, self.weights
        columns = (model.labels, self.form.kinds.tolist(), linear.tolist(), quadratic.tolist())
        return {
            "qubits": self.problem.n,
            "slack_qubits": self.problem.n - model.n,
            "chosen_by": self.chosen_by,
            "evaluations": self.evaluations,
            "constraints": [
                dict(zip(("name", "penalty", "linear", "quadratic"), row, strict=True))
                for row in zip(*columns, strict=True)
            ],
            "objective_factors": None if factors is None else factors.tolist(),
            "note": self.describe(),
        }

    def describe(self) -> str:
        """The qubits, and each kind of penalty with its weights."""
        last = simulator_name(self.chosen_by)
        how = {
            "textbook": "the textbook's",
            "fixed": "as given",
            "rule": "set by rule, without simulation",
        }.get(
            self.chosen_by,
            f"chosen in {self.evaluations} simulations, ending with {last}",
        )
        lines = [
            f"The penalties take {self.problem.n} qubits, {self.problem.n - self.form.model.n} of "
            f"them for slack. Their weights are {how}.{_suggestion(self.form)}"
        ]
        for kind, count in Counter(self.form.kinds.tolist()).items():
            linear, quadratic = (w[self.form.kinds == kind] for w in self.weights[:2])
            line = f"{kind}: {plural(count, 'constraint')}"
            unweighted = {"none": " that always hold", "mixer": " that XY mixers keep"}
            line += unweighted.get(kind, f", weight {_extent(quadratic)}")
            lines.append(line + (f", slope {_extent(linear)}" if linear.any() else ""))
        if (factors := self.weights.factors) is not None:
            lines.append(
                f"independent parts: their objectives are multiplied by {_extent(factors)}"
            )
        return "\n  ".join(lines)


@dataclass(frozen=True)
class Penalties:
    """`weight` fixes the factor of every square and forbidden pair, in the objective's units.

    `slope` then fixes an inequality's linear term. `evaluations` limits the simulations.
    """

    form: Literal["auto", "textbook"] = "auto"
    weight: Positive | None = None
    slope: NonNegative | None = None
    evaluations: PositiveCount | None = None

    def __post_init__(self) -> None:
        check_ranges(self, "penalties")
        if self.slope is not None and (self.weight is None or self.form == "textbook"):
            raise A2CError("penalties.slope needs penalties.weight, and penalties.form=auto.")

    def apply(self, model: Model, depth: int, seed: int = 0, xy: bool = False) -> Penalized:
        """The QUBO of a model that has a feasible point, for a circuit of `depth` layers.

        With `xy`, mixers keep what constraints they can, and those get no penalty.
        """
        form = PenaltyForm.of(model, self.form == "textbook", xy)
        if xy:
            require_xy_size(_any_ansatz(form), model)
        if self.weight is not None:
            return Penalized(form, form.plain_weights(self.weight, self.slope), "fixed")
        if self.form == "textbook":
            return Penalized(form, form.safe_weights(), "textbook")
        family = WeightFamily.of(form, by_parts=is_direct(model, _any_ansatz(form)))
        if not family.directions:
            return Penalized(form, family.base, "rule")
        found = search(family, family.ansatz(), depth, self.evaluations, seed)
        return Penalized(form, found.weights, found.simulator, found.evaluations, found.angles)


def _any_ansatz(form: PenaltyForm) -> Ansatz:
    """It has the couplings and the groups that every choice of weights has."""
    return WeightFamily(form, form.safe_weights()).ansatz()


def _suggestion(form: PenaltyForm) -> str:
    """XY mixers pay for one-hot groups, and a long ring with several ones mixes too slowly."""
    groups = tuple(disjoint_groups(form.model).values())
    one_hot = sum(group.ones == 1 for group in groups)
    if form.groups or not one_hot:
        return ""
    if xy_strings(replace(_any_ansatz(form), groups=groups), form.model) > MAX_XY_STRINGS:
        return ""
    return f" Try ansatz=xy, whose mixers keep {plural(one_hot, 'one-hot constraint')}."


def _extent(values: np.ndarray) -> str:
    low, high = f"{values.min():.4g}", f"{values.max():.4g}"
    return low if low == high else f"{low} to {high}"
