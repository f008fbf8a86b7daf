"""The first stage: from the user's problem to the QUBO that circuits run, and its optimum."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.model import Model
from a2c.problem.qubo import Problem
from a2c.problem.reference import Reference, find_reference
from a2c.progress import DETAIL, NOTABLE_SECONDS, roughly, working
from a2c.schedule.angles import Angles
from a2c.search.penalties import PenaltyRecord
from a2c.stages.ansatz import groups_of
from a2c.stages.method import Method

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Posed:
    """`problem` is what the circuits run. With constraints, it is `model` plus its penalties."""

    problem: Problem
    ansatz: Ansatz
    model: Model
    penalties: PenaltyRecord | None = None
    joint_angles: Angles | None = None  # those that were searched together with the penalties

    def floor(self, reference: Reference) -> float:
        """The QUBO's reference optimum, in the units of H_C."""
        return (reference.cost - self.ansatz.constant) / self.ansatz.scale


@dataclass(frozen=True, eq=False)
class Optima:
    """Outcomes are scored against the model's. Searches and simulators see the QUBO's own."""

    model: Reference
    qubo: Reference


def pose(
    model: Model,
    method: Method,
    normalize: str,
    check: Callable[[Posed], None],
    known: float | None = None,
    certify_seconds: float = 0.0,
) -> tuple[Posed, Optima]:
    """`check` may refuse the QUBO before its optimum is searched for."""
    seed = method.seed
    if not model.constrained:
        check(posed := as_qubo(model, method, normalize))
        reference = find_optimum(model, seed, known, certify_seconds)
        return posed, Optima(reference, reference)
    _ = method.penalties, method.ansatz  # building them checks their settings
    if certify_seconds >= NOTABLE_SECONDS:  # the whole run's estimate needs the penalties
        log.info("Proving the optimum may take about %s.", roughly(certify_seconds))
    reference = find_optimum(model, seed, known, certify_seconds)
    log.info("Turning the constraints into penalties.", extra=DETAIL)
    posed = as_qubo(model, method, normalize)
    summary, _, weights = (posed.penalties["note"] if posed.penalties else "").partition("\n")
    log.info("%s", summary)
    log.info("%s", weights, extra=DETAIL)
    check(posed)
    return posed, Optima(reference, find_reference(posed.problem, seed))


def as_qubo(model: Model, method: Method, normalize: str) -> Posed:
    """What the circuits run, for a model that has a feasible point."""
    option, depth, seed = method.ansatz, method.ramp.depth, method.seed
    if not model.constrained:
        ansatz = option.apply(model, model.objective.ising(normalize), depth, seed)
        return Posed(model.objective, ansatz, model)
    xy = bool(groups_of(option, model))
    if xy and method.guide and not method.free_search:
        raise A2CError("The semiclassical guide cannot take XY mixers. Use guide=auto or none.")
    with working("choosing the penalties"):
        chosen = method.penalties.apply(model, depth, seed, xy)
    ansatz = option.apply(model, chosen.problem.ising(normalize), depth, seed)
    joint = chosen.angles(ansatz) if ansatz.start is None else None  # they are for no warm start
    return Posed(chosen.problem, ansatz, model, chosen.as_record(), joint)
