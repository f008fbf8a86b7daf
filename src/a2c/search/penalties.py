"""Choose a constrained model's penalty weights, for the chance of good feasible strings."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypedDict

import numpy as np

from a2c.errors import A2CError
from a2c.problem.constraints.multipliers import WeightFamily
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.model import Model, cost_table
from a2c.problem.qubo import Ising, Problem
from a2c.ranges import NonNegative, Positive, PositiveCount, check_ranges
from a2c.schedule.angles import Angles
from a2c.search.feasible import JointSearch, gain_table
from a2c.search.pattern import PatternSearch
from a2c.words import plural

MAX_JOINT = 20  # qubits for which gradients of the state vector are affordable
_STRENGTHS, _SLOPES = (0.3, 1.0, 3.0, 10.0), (0.0, 0.5, -0.5)  # where the joint search may start
_JOINT_WORK, _MOST_GRADIENTS = 2**29, 1000  # amplitudes times layers, over all gradients


class PenaltyRecord(TypedDict):
    """`penalties` in result.json."""

    qubits: int
    slack_qubits: int
    chosen_by: str
    evaluations: int
    constraints: list[dict[str, str | float]]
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
        model = self.form.model
        columns = (model.labels, self.form.kinds.tolist(), *(w.tolist() for w in self.weights))
        return {
            "qubits": self.problem.n,
            "slack_qubits": self.problem.n - model.n,
            "chosen_by": self.chosen_by,
            "evaluations": self.evaluations,
            "constraints": [
                dict(zip(("name", "penalty", "linear", "quadratic"), row, strict=True))
                for row in zip(*columns, strict=True)
            ],
            "note": self.describe(),
        }

    def describe(self) -> str:
        """The qubits, and each kind of penalty with its weights."""
        how = {
            "textbook": "the textbook's",
            "fixed": "as given",
            "rule": "set by rule, without simulation",
        }.get(self.chosen_by, f"chosen in {self.evaluations} {self.chosen_by} simulations")
        lines = [
            f"The penalties take {self.problem.n} qubits, {self.problem.n - self.form.model.n} of "
            f"them for slack. Their weights are {how}."
        ]
        for kind, count in Counter(self.form.kinds.tolist()).items():
            linear, quadratic = (w[self.form.kinds == kind] for w in self.weights)
            line = f"{kind}: {plural(count, 'constraint')}"
            line += f", weight {_extent(quadratic)}" if kind != "none" else " that always hold"
            lines.append(line + (f", slope {_extent(linear)}" if linear.any() else ""))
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

    def apply(self, model: Model, depth: int, seed: int = 0) -> Penalized:
        """The QUBO of a model that has a feasible point, for a circuit of `depth` layers."""
        form = PenaltyForm.of(model, textbook=self.form == "textbook")
        if self.weight is not None:
            # Without a slope, the penalty vanishes at the bound and one step inside it.
            slope = self.weight * form.steps if self.slope is None else self.slope
            unbalanced = form.kinds == "unbalanced"
            weights = Weights(slope * unbalanced * 1.0, self.weight * (form.kinds != "none") * 1.0)
            return Penalized(form, weights, "fixed")
        if self.form == "textbook":
            return Penalized(form, form.safe_weights(), "textbook")
        family = WeightFamily.of(form)
        if not family.directions:
            return Penalized(form, family.base, "rule")
        if form.qubits <= MAX_JOINT:
            return self._search_jointly(form, family, depth)
        search = PatternSearch(form, family, depth, seed)
        if (budget := self.evaluations or search.affordable()) <= 1:
            return Penalized(form, family.weights(family.start(1.0)), "rule")
        point, count = search.run(budget)
        return Penalized(form, family.weights(point), search.simulator.name, count)

    def angles(self, model: Model, problem: Problem, depth: int) -> tuple[Angles, int]:
        """For weights that were not searched: angles for `problem` as it is, and the gradients."""
        gains, none = gain_table(model, problem.n), np.zeros(0, dtype=bool)
        search = JointSearch(cost_table(problem), np.zeros((0, len(gains))), none, gains)
        _, angles, _ = search.run([np.zeros(0)], depth, self._gradients(problem.n, depth))
        return angles, search.evaluations

    def _search_jointly(self, form: PenaltyForm, family: WeightFamily, depth: int) -> Penalized:
        search = JointSearch(
            cost_table(form.qubo(family.base)),
            np.array([cost_table(form.penalty(weights)) for weights in family.directions]),
            family.is_strength,
            gain_table(form.model, form.qubits),
        )
        starts = [
            family.start(a) + a * b * ~family.is_strength for a in _STRENGTHS for b in _SLOPES
        ]
        point, angles, _ = search.run(starts, depth, self._gradients(form.qubits, depth))
        return Penalized(form, family.weights(point), "statevector", search.evaluations, angles)

    def _gradients(self, qubits: int, depth: int) -> int:
        affordable = _JOINT_WORK // (depth * 2**qubits)
        return self.evaluations or int(np.clip(affordable, 10, _MOST_GRADIENTS))


def _extent(values: np.ndarray) -> str:
    low, high = f"{values.min():.4g}", f"{values.max():.4g}"
    return low if low == high else f"{low} to {high}"
