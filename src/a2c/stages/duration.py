"""A rough estimate of how long a run will take, from sizes alone, and the ways to shorten it.

Times are seconds on two CPU cores, fitted to a few runs and good to a factor of about three.
Nothing is timed, and no choice that a run makes depends on them.
"""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

from a2c.problem.qubo import Ising
from a2c.problem.reference import search_seconds
from a2c.profile.semiclassical import SemiclassicalProfile
from a2c.profile.simulated import DirectProfile
from a2c.progress import LONG_SECONDS, NOTABLE_SECONDS, roughly
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search import joint
from a2c.search.free import TWIN_SECONDS
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate.choice import choose, traits_of
from a2c.simulate.choice import seconds as price
from a2c.simulate.protocol import Accuracy, Need
from a2c.stages.angles import aims_at_feasible
from a2c.stages.backends import CircuitBackend, NoBackend, Simulation
from a2c.stages.method import Method
from a2c.stages.pipeline import Pipeline
from a2c.stages.twins import TwinOnDemand
from a2c.twin.duration import Price
from a2c.twin.settings import price_of

log = logging.getLogger(__name__)

SETTINGS = ("backend", "profile", "guide", "qaoa")  # those that a quicker way may change
# For each coupling: saving the problem, gathering result.json after a stage, one gate as text.
_SAVING, _GATHERING, _GATE = 2.5e-5, 3e-6, 3e-6
_SHALLOW = 4  # the depth to suggest
_WORTHWHILE = 0.8  # a way is named if it leaves less than this share of the time
_TITLES = {
    "instance": "the reference optimum",
    "training": "the twin",
    "profile": "the profile",
    "schedule": "the schedules",
    "outcomes": "the outcomes",
}


@runtime_checkable
class TimedBackend(Protocol):
    """A backend that knows how long this machine takes to run one schedule's circuit."""

    def seconds(self, ising: Ising, angles: Angles) -> float: ...


@dataclass(frozen=True, eq=False)
class Remaining:
    """The stages that are `due`. `trained` gives the layers that each schedule's twin has."""

    pipeline: Pipeline
    due: Collection[str]
    trained: Mapping[str, float] = field(default_factory=dict)
    certify_seconds: float = 0.0

    def announce(self, changeable: Collection[str] = SETTINGS) -> None:
        """Say how long a long run will take, and warn of a very long one."""
        stages = self.seconds()
        if (total := sum(stages.values())) < NOTABLE_SECONDS:
            return
        large = {_TITLES[name]: time for name, time in stages.items() if time > total / 8}
        parts = ", ".join(f"{roughly(time)} for {title}" for title, time in large.items())
        log.info(
            "Rough estimate: this run will take %s on two CPU cores%s.",
            roughly(total),
            f" ({parts})" if len(large) > 1 else f", mostly for {next(iter(large))}",
        )
        if total >= LONG_SECONDS:
            ways = "".join(f"\n  {way}: {roughly(t)}" for way, t in self.quicker(changeable))
            log.warning(
                "About %s is a long time. Ctrl-C stops the run and keeps what is finished.%s",
                roughly(total),
                ways and f" These ways are quicker:{ways}",
            )

    def seconds(self) -> dict[str, float]:
        """The time of each stage that is due."""
        stages = {
            "instance": self._instance,
            "training": lambda: self._twins({"linear"} if self._trains else set()),
            "profile": self._profile,
            "schedule": self._schedule,
            "outcomes": self._outcomes,
        }
        gathering = _GATHERING * len(self._ising.pairs)
        return {name: time() + gathering for name, time in stages.items() if name in self.due}

    def quicker(self, changeable: Collection[str]) -> Iterator[tuple[str, float]]:
        """Ever more overrides, each of which saves much, and the time that they leave."""
        work, total, taken = self, sum(self.seconds().values()), list[str]()
        while total > 2 * NOTABLE_SECONDS:
            for way, changed in work._ways(changeable):
                if (left := sum(changed.seconds().values())) < _WORTHWHILE * total:
                    work, total, taken = changed, left, [*taken, way]
                    yield " ".join(taken), total
                    break
            else:
                return

    def _ways(self, changeable: Collection[str]) -> Iterator[tuple[str, "Remaining"]]:
        """Those that change the recommended angles least come first."""
        method, ramp = self._method, self._method.ramp

        def changed(ramp: Schedule = ramp, **groups: object) -> Remaining:
            other = Method(ramp, method.seed, lambda g: groups.get(g) or getattr(method, g))
            return replace(self, pipeline=replace(self.pipeline, method=other))

        if "outcomes" in self.due and "schedule" in self.due:
            if "backend" in changeable and isinstance(self.pipeline.backend({}), Simulation):
                yield "backend=none", changed(backend=NoBackend())
            else:
                yield "stop_after=schedule", replace(self, due={*self.due} - {"outcomes"})
        if "profile" in changeable:
            yield "profile=semiclassical", changed(profile=SemiclassicalProfile())
        if "guide" in changeable and method.free_search:
            yield "guide=semiclassical", changed(guide=SemiclassicalGuide())
        if "qaoa" in changeable and ramp.depth > _SHALLOW:
            shallow = Schedule.linear(_SHALLOW, ramp.delta_gamma, ramp.delta_beta)
            yield f"qaoa.p={_SHALLOW}", changed(shallow)

    @property
    def _method(self) -> Method:
        return self.pipeline.method

    @property
    def _ising(self) -> Ising:
        return self.pipeline.ansatz

    @property
    def _trains(self) -> bool:
        return self.pipeline.profile_source.trains

    @property
    def _depth(self) -> int:
        return self._method.ramp.depth

    def _instance(self) -> float:
        saving = _SAVING * len(self._ising.pairs)
        return saving + search_seconds(self._ising, self.certify_seconds)

    def _profile(self) -> float:
        source = self.pipeline.profile_source
        if source.trains:
            return self._twin.profile
        if isinstance(source, DirectProfile):
            return price(source.source()[1], self._ising, self._depth, Need.PROFILE)
        return 0.0

    def _schedule(self) -> float:
        method, ising = self._method, self._ising
        seconds = _GATE * len(ising.pairs) * self._depth * len(method.schedule_names)
        if method.guide and not self.pipeline.ansatz.groups:
            seconds += method.guide.seconds(ising, self._depth)
        if method.free_search and aims_at_feasible(posed := self.pipeline.posed):
            return seconds + (0.0 if posed.joint_angles else joint.rough_seconds(posed.ansatz))
        if search := method.free_search:
            seconds += search.descent_seconds(ising, self._depth)
        return seconds + self._twins(self._judged())

    def _outcomes(self) -> float:
        ising, method, seconds = self._ising, self._method, 0.0
        backend, simulation = self.pipeline.backend({}), self.pipeline.simulation({})
        if isinstance(backend, TimedBackend) and isinstance(backend, CircuitBackend):
            circuits = len(backend.choose(method.schedule_names))
            seconds = circuits * backend.seconds(ising, method.ramp)
        same = ("equalized", "refined") if self._depth == 1 else () if method.cem else ("refined",)
        names = {*method.schedule_names} - {*same}
        for simulator in simulation.chosen(ising, self._depth):
            if isinstance(simulator, TwinOnDemand):
                earlier = self._judged() | ({"linear"} if self._trains else set())
                sampling = len(names) * self._twin.mean
                return seconds + sampling + self._twins(names - earlier)
            return seconds + len(names) * price(simulator, ising, self._depth, Need.OUTCOME)
        return seconds

    def _judged(self) -> set[str]:
        """The schedules whose twins judge the search, where no other simulator can."""
        if "schedule" not in self.due or not self._method.free_search:
            return set()
        follows = self.pipeline.ansatz.features <= TwinOnDemand.traits.features
        if not follows or aims_at_feasible(self.pipeline.posed):
            return set()
        best = choose(self._ising, Need.MEAN, depth=self._depth)[:1]
        needed = all(traits_of(simulator).accuracy > Accuracy.LEARNED for simulator in best)
        affordable = needed and self._twin.training <= TWIN_SECONDS
        return {"tuned", "guided", "optimized"} if affordable else set()

    def _twins(self, names: set[str]) -> float:
        layers = sum(max(self._depth - self.trained.get(name, 0), 0) for name in names)
        return layers and layers / self._depth * self._twin.training

    @property
    def _twin(self) -> Price:
        return price_of(self._method.model, self._ising, self._depth)
