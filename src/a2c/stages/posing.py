"""The first stage: from the user's problem to the QUBO that circuits run, and its optimum."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from a2c.problem.constraints.model import Constrained
from a2c.problem.constraints.optimum import find_constrained_reference
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference, find_reference
from a2c.progress import NOTABLE_SECONDS, roughly, working
from a2c.schedule.angles import Angles
from a2c.stages.method import Method

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Posed:
    """`problem` is what the circuits run. With constraints, it is `model` plus its penalties."""

    problem: Problem
    ising: Ising
    model: Constrained | None = None
    penalties: Mapping[str, Any] | None = None  # their record, for result.json
    joint_angles: Angles | None = None  # those that were searched together with the penalties

    @property
    def subject(self) -> Problem | Constrained:
        """What strings are scored on."""
        return self.model or self.problem


@dataclass(frozen=True, eq=False)
class Optima:
    """Outcomes are scored against `subject`. Searches and simulators see the QUBO's own."""

    subject: Reference
    qubo: Reference


def pose(
    subject: Problem | Constrained,
    method: Method,
    normalize: str,
    check: Callable[[Posed], None],
    known: float | None = None,
    certify_seconds: float = 0.0,
) -> tuple[Posed, Optima]:
    """`check` may refuse the QUBO before its optimum is searched for."""
    seed = method.seed
    if isinstance(subject, Problem):
        check(posed := Posed(subject, subject.ising(normalize)))
        reference = find_reference(subject, seed, known, certify_seconds)
        return posed, Optima(reference, reference)
    penalties = method.penalties
    if certify_seconds >= NOTABLE_SECONDS:  # the whole run's estimate needs the penalties
        log.info("Proving the optimum may take about %s.", roughly(certify_seconds))
    reference = find_constrained_reference(subject, seed, known, certify_seconds)
    log.info("Turning the constraints into penalties.")
    with working("choosing the penalties"):
        chosen = penalties.apply(subject, method.ramp.depth, seed)
    log.info("%s", chosen.describe())
    ising = chosen.problem.ising(normalize)
    check(posed := Posed(chosen.problem, ising, subject, chosen.as_record(), chosen.angles(ising)))
    return posed, Optima(reference, find_reference(chosen.problem, seed))
