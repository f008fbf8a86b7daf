"""The twins of a run, one for each distinct schedule, and the simulator that they make."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Protocol, runtime_checkable

from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.schedule.angles import Angles
from a2c.simulate.choice import require_support
from a2c.simulate.protocol import Accuracy, Mean, Sampler, Traits
from a2c.stages.method import Method

if TYPE_CHECKING:
    from a2c.twin.segments import SegmentModule

# The trained twin of a named schedule. Asking again must not train again.
Twins = Callable[[str, Angles], "SegmentModule"]

CANDIDATE = "candidate-"


@runtime_checkable
class TwinsInAdvance(Protocol):
    """`Twins` that can have other ranks train schedules before they are asked for."""

    def expect(self, schedules: Mapping[str, Angles]) -> None: ...


def twins_in_memory(method: Method, ising: Ising) -> Twins:
    trained: dict[str, SegmentModule] = {}

    def twin(name: str, angles: Angles) -> "SegmentModule":
        from a2c.twin.training.train import train

        key = candidate_name(angles)
        if key not in trained:
            trained[key] = train(method.model, ising, angles, seed=method.seed)
        return trained[key]

    return twin


def candidate_name(angles: Angles) -> str:
    """The name of a twin whose angles are not, or not yet, those of a schedule."""
    return CANDIDATE + hashlib.sha256(angles.vector.tobytes()).hexdigest()[:12]


@dataclass(frozen=True, eq=False)
class TwinOnDemand:
    """The twin as a simulator. Torch is loaded only once it is asked something."""

    method: Method
    twins: Twins
    schedules: Mapping[str, Angles]

    name: ClassVar[str] = "twin"
    traits: ClassVar[Traits] = Traits(Accuracy.LEARNED)

    def cost(self, ising: Ising, depth: int) -> float:
        return self._simulator.cost(ising, depth)

    def check(self, ising: Ising, angles: Angles) -> None:
        require_support(self, ising)
        self._simulator.check(ising, angles)

    def mean(self, ising: Ising, angles: Angles, seed: int) -> Mean:
        return self._simulator.mean(ising, angles, seed)

    def distribution(
        self, problem: Problem, ising: Ising, angles: Angles, reference: Reference, seed: int
    ) -> Distribution:
        return self._simulator.distribution(problem, ising, angles, reference, seed)

    @cached_property
    def _simulator(self) -> Sampler:
        from a2c.profile.learned import TwinProfile
        from a2c.profile.prediction import TwinSimulator

        method = self.method
        source = method.profile if isinstance(method.profile, TwinProfile) else TwinProfile()
        return TwinSimulator(method.model, method.trainer, source.tolerances, self._twin_of)

    def _twin_of(self, angles: Angles) -> "SegmentModule":
        """Schedules with the same angles share the first one's twin."""
        key = candidate_name(angles)
        names: dict[str, str] = {}
        for name, other in self.schedules.items():
            names.setdefault(candidate_name(other), name)
        asked = names.pop(key, key)
        if isinstance(self.twins, TwinsInAdvance):
            self.twins.expect({name: self.schedules[name] for name in names.values()})
        return self.twins(asked, angles)
