"""problem -> twin -> hardness profile -> schedules -> backend -> outcomes

Each function is one arrow. None reads or writes a file, apart from a backend that runs circuits.
"""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from a2c import options
from a2c.analysis.conventions import given_angles
from a2c.analysis.recommendation import Guesses
from a2c.analysis.wording import listing
from a2c.problem.ansatz import Ansatz, require_features
from a2c.problem.constraints.scoring import feasible_part
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Problem
from a2c.problem.reference import Reference
from a2c.profile.hardness import Profile
from a2c.profile.simulated import DirectProfile, StandInProfile
from a2c.progress import DETAIL, progress, working
from a2c.schedule.angles import Angles
from a2c.schedule.cem import Refinement
from a2c.schedule.density import Density
from a2c.schedule.plan import EXTENSION, GIVEN, plan
from a2c.search.free import Optimized
from a2c.search.record import JudgedMean, SearchRecord
from a2c.simulate import catalog
from a2c.simulate.choice import choose, is_classical, offering, traits_of
from a2c.simulate.feasible import keeping_strings
from a2c.simulate.protocol import Need
from a2c.stages.angles import search_angles
from a2c.stages.backends import (
    Auto,
    Backend,
    CircuitBackend,
    ModelBackend,
    Schedules,
    Simulation,
    resolve,
)
from a2c.stages.method import Method, ProfileSource
from a2c.stages.posing import Posed
from a2c.stages.twins import TwinOnDemand, Twins
from a2c.twin.settings import price_of

log = logging.getLogger(__name__)

STAGES = ("training", "profile", "schedule", "outcomes")


@dataclass(frozen=True, eq=False)
class Frozen:
    """Every schedule, with the records of the searches that made them."""

    schedules: dict[str, Angles]
    refinement: Refinement | None
    guesses: Guesses


@dataclass(frozen=True, eq=False)
class Pipeline:
    """One method applied to one problem."""

    method: Method
    posed: Posed
    twins: Twins
    _outcomes: dict[bytes, Distribution | None] = field(default_factory=dict, init=False)

    @property
    def problem(self) -> Problem:
        return self.posed.problem

    @property
    def ansatz(self) -> Ansatz:
        return self.posed.ansatz

    @cached_property
    def profile_source(self) -> ProfileSource:
        """The method's own, unless that is the default twin and it is unable or too slow."""
        source, ansatz, depth = self.method.profile, self.ansatz, self.method.ramp.depth
        if not source.trains or type(source) is not options.TwinProfile:
            return source
        if not ansatz.features <= TwinOnDemand.traits.features:
            return StandInProfile.best(ansatz, depth, source.hardness)
        model, patience = self.method.model, getattr(source, "patience", None) or math.inf
        price = price_of(model, ansatz, depth)
        # A user who has changed the model wants to see it run.
        if price.training + price.profile > patience and model == options.TwinRecipe():
            for simulator in choose(ansatz, Need.PROFILE, patience, depth=depth):
                if not is_classical(simulator):
                    return StandInProfile(source.hardness, simulator.name)
        return source

    @working("checking the settings")
    def check(self, stages: Collection[str] = STAGES) -> None:
        """Refuse now whatever one of `stages` would refuse later."""
        method = self.method
        if "schedule" in stages:
            _ = method.cem, method.guide  # building them checks their settings
        if "profile" in stages:
            if not isinstance(source := self.profile_source, DirectProfile):
                self._require_support("profile", source)
            source.check(self.ansatz, method.ramp)
        if "outcomes" in stages:
            backend = self.backend({})
            if isinstance(backend, CircuitBackend):
                backend.choose(method.schedule_names)
            if not isinstance(backend, Simulation):
                self._require_support("backend", backend)
            if isinstance(method.backend, Auto) and self._is_past_simulation():
                log.warning(
                    "No simulator takes %s at this size, so there will be no outcomes.",
                    self.ansatz.departures,
                )
            else:
                backend.check(self.problem, self.ansatz, method.ramp)
        if "training" in stages and self.profile_source.trains:
            self.twin({}).check(self.ansatz, method.ramp)

    def measure_hardness(self) -> Profile:
        method, source = self.method, self.profile_source
        twin = self.twins("linear", method.ramp) if source.trains else None
        return source.measure(self.ansatz, method.ramp, method.seed, twin)

    def make_schedules(self, density: Density, reference: Reference) -> Frozen:
        """The paper's three schedules, then those of our guide, and then the user's own."""
        method = self.method
        planned = plan(density, method.ramp, method.cem)
        own = method.angles
        given = {GIVEN: given_angles(own, self.problem, self.ansatz)} if own else {}
        if method.guide is None:
            return Frozen({**planned.schedules, **given}, planned.refinement, Guesses())
        ours = [name for name in method.schedule_names if name in EXTENSION]
        log.info("Searching for the %s schedules.", listing(ours), extra=DETAIL)
        schedules, found = search_angles(
            self.posed, method, planned.schedules, reference, self.twin, self._automatic
        )
        if found:
            log.info("%s", found.note, extra=DETAIL)
        search = self._search_record(found) if found else None
        if self.posed.model.constrained:
            guesses = Guesses({}, search, preferred=[*schedules][-1])
        else:
            guesses = Guesses(self.estimates(schedules | given), search)
        return Frozen(schedules | given, planned.refinement, guesses)

    def estimates(self, schedules: Schedules) -> dict[str, float]:
        """The guide's semiclassical mean of each schedule, in the user's units."""
        guide, seed = self.method.guide, self.method.seed
        if guide is None:
            return {}
        return {
            name: self.in_user_units(guide.mean(self.ansatz, s, seed))
            for name, s in progress(schedules.items(), "estimating means")
        }

    def backend(self, schedules: Schedules) -> Simulation | Backend:
        if isinstance(self.method.backend, Auto):
            return self._automatic(schedules)
        backend = resolve(self.method.backend, self.twin(schedules))
        if isinstance(backend, Simulation):
            return self._for_model(backend)
        return backend.for_model(self.posed.model) if isinstance(backend, ModelBackend) else backend

    def simulation(self, schedules: Schedules) -> Simulation:
        """The backend itself, or the simulators that go before one that runs circuits."""
        backend = self.backend(schedules)
        if isinstance(backend, Simulation):
            return backend
        if not isinstance(backend, CircuitBackend):
            return Simulation(())
        # Only a real device's time is worth training more twins for.
        twin = [self.twin(schedules)] if backend.evidence == "hardware" else []
        return self._for_model(Simulation((*offering(Need.OUTCOME), *twin)))

    def simulate(
        self, schedules: Schedules, reference: Reference, simulation: Simulation | None = None
    ) -> Mapping[str, Distribution]:
        """Each schedule's outcome, where a simulator applies. `reference` is the QUBO's."""
        simulation = self._for_model(simulation or self.simulation(schedules))
        found = simulation.outcomes(
            self.problem, self.ansatz, schedules, reference, self.method.seed
        )
        return {name: feasible_part(self.posed.model, d) for name, d in found.items()}

    def twin(self, schedules: Schedules) -> TwinOnDemand:
        return TwinOnDemand(self.method, self.twins, schedules)

    def in_user_units(self, energy: float) -> float:
        """A value of H_C as a value of the user's objective."""
        return self.problem.reported(self.ansatz.constant + self.ansatz.scale * energy)

    def _automatic(self, schedules: Schedules) -> Simulation:
        """That of `backend=auto`. The search for feasible strings shares its outcomes."""
        simulators = offering(Need.OUTCOME, [*catalog.SIMULATORS, self.twin(schedules)])
        return self._for_model(Simulation(tuple(simulators), known=self._outcomes))

    def _is_past_simulation(self) -> bool:
        chosen = self.simulation({}).chosen
        return bool(self.ansatz.features) and not chosen(self.ansatz, self.method.ramp.depth)

    def _require_support(self, group: str, option: object) -> None:
        who = f"The {group} {type(option).__name__}"
        require_features(self.ansatz, traits_of(option).features, who)

    def _for_model(self, simulation: Simulation) -> Simulation:
        simulators = (keeping_strings(each, self.posed.model) for each in simulation.simulators)
        return replace(simulation, simulators=tuple(simulators))

    def _search_record(self, found: Optimized) -> SearchRecord:
        scale = float(self.ansatz.scale)
        means = {
            name: JudgedMean(self.in_user_units(mean.value), scale * mean.error, mean.reasons)
            for name, mean in found.means.items()
        }
        return SearchRecord(
            found.objective,
            found.searched_with,
            found.judged_by,
            found.evaluations,
            found.kept,
            found.note,
            {} if self.posed.model.constrained else means,  # those would include the penalties
        )
