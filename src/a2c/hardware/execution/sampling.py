"""The settings and steps that the circuit backends have in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from a2c.analysis.wording import nearing
from a2c.errors import A2CError
from a2c.files import write_json
from a2c.hardware.assembly import Compiled
from a2c.hardware.circuit import FEATURES
from a2c.hardware.compiler import ROUTING_SEED, SAT_SECONDS, NoRoute, Routing, compile_for
from a2c.hardware.device import DEFAULT_DEVICE, Gates, calibration, is_plain, pause
from a2c.hardware.devices import as_device
from a2c.hardware.execution import preflight, quota
from a2c.hardware.execution.aer import Sampled
from a2c.hardware.execution.experiment import Experiment, load_circuit, save_circuit
from a2c.hardware.execution.service import Connection
from a2c.hardware.execution.shots import ShotPlan, Shots, interleave
from a2c.hardware.forecast.placement import place
from a2c.hardware.forecast.schedules import forecast_schedules
from a2c.hardware.fractional import parameterised
from a2c.hardware.records.audit import write_audit
from a2c.hardware.records.counts import count_files, distributions, save_counts
from a2c.hardware.records.ledger import Ledger, locked, read_record
from a2c.problem.distribution import Distribution, Evidence
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.progress import DETAIL, progress
from a2c.ranges import check_ranges
from a2c.schedule.angles import Angles
from a2c.schedule.plan import SCHEDULES
from a2c.simulate.protocol import Traits

log = logging.getLogger(__name__)

_MOCK = "A mock device returns random counts."

Schedules = Mapping[str, Angles]
Outcomes = Mapping[str, Distribution]


@dataclass(frozen=True)
class SamplingBackend(ABC):
    """Runs the chosen schedules with equal shots. `dry_run` stops once the circuits are saved."""

    shots: Shots = 4096
    schedules: list[str] | None = None
    dry_run: bool = False

    name: ClassVar[str]
    evidence: ClassVar[Evidence] = "simulated"
    traits: ClassVar[Traits] = Traits(features=FEATURES)
    usual: ClassVar[Sequence[str]] = SCHEDULES  # what runs by default, beside the favoured
    # A run tells a copy of its backend these two. They are no settings, and so no fields.
    favoured: ClassVar[Sequence[str]] = ("guided",)
    model: ClassVar[Model | None] = None

    def __post_init__(self) -> None:
        check_ranges(self, "backend")
        if self.schedules is not None and not (
            self.schedules and set(self.schedules) <= {*SCHEDULES}
        ):
            raise A2CError(
                f"backend.schedules is {self.schedules}; use a list such as [linear,refined], "
                f"from: {', '.join(SCHEDULES)}."
            )

    def including(self, best: Sequence[str]) -> Self:
        """This backend, told which schedules simulation favours. They run by default."""
        return self._told(favoured=tuple(best))

    def for_model(self, model: Model) -> Self:
        """This backend, told the user's model, on which its forecast scores the strings."""
        return self._told(model=model)

    def choose(self, available: Sequence[str]) -> list[str]:
        """The schedules that will run, of those that the run makes."""
        if absent := [name for name in self.schedules or [] if name not in available]:
            raise A2CError(
                f"backend.schedules asks for {', '.join(absent)}, which this run does not make. "
                "Leave that out, or set guide=auto."
            )
        wanted = self.schedules or (*self.usual, *self.favoured)
        return [name for name in available if name in wanted]

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Outcomes:
        """It gives nothing after a dry run or while jobs wait. A second call does what is left."""
        with locked(folder) as ledger:
            experiment = Experiment(problem, ising, self._chosen(ledger, schedules), seed, ledger)
            if not self.dry_run:
                return self._execute(experiment)
            self._prepare_offline(experiment)
            write_audit(ledger, "dry run")
            circuits = ledger.latest / "circuits"
            log.info(
                "Dry run: nothing was submitted. The circuits are in %s.", circuits, extra=DETAIL
            )
            return {}

    @abstractmethod
    def _prepare(self, experiment: Experiment) -> ShotPlan:
        """Compile, keep the circuits, and say what they will cost."""

    @abstractmethod
    def _execute(self, experiment: Experiment) -> Outcomes: ...

    def _told(self, **facts: object) -> Self:
        told = copy(self)
        vars(told).update(facts)
        return told

    def _chosen(self, ledger: Ledger, schedules: Schedules) -> Schedules:
        """The schedules to run. An attempt on record keeps those that it has."""
        names, record = self.choose(list(schedules)), ledger.latest / "compilation.json"
        if self.schedules is None and record.exists():
            kept = read_record(record).get("schedules", ())
            names = [name for name in schedules if name in kept] or names
        if len({schedules[name].depth for name in names}) != 1:
            raise A2CError(
                f"A matched experiment needs schedules of one depth, named {', '.join(self.usual)}."
            )
        return {name: schedules[name] for name in names}

    def _prepare_offline(self, experiment: Experiment) -> None:
        """Once a simulation has left counts, its circuits must stay as they are."""
        ledger = experiment.ledger
        if ledger.attempts:
            raise A2CError(f"{ledger.folder} holds jobs of a real device. Use a new run folder.")
        if not any(ledger.latest.glob("counts/*.json")):
            self._prepare(experiment)

    def _simulate(
        self, experiment: Experiment, sample: Callable[[QuantumCircuit, int, Any], Sampled]
    ) -> Outcomes:
        """`sample` gets each saved circuit without counts, a seed, and the sampler's options."""
        self._prepare_offline(experiment)
        ledger, compilation = experiment.ledger, experiment.recorded()
        (files,) = count_files(ledger.latest, compilation["order"])
        for name, path in progress(files, "Simulating"):
            if not path.exists():
                circuit = load_circuit(ledger.latest, compilation["schedules"][name])
                seed = int(np.random.default_rng([experiment.seed, *name.encode()]).integers(2**31))
                counts, facts = sample(circuit, seed, compilation["options"])
                save_counts(path, counts, compilation, schedule=name, seed=seed, **facts)
        write_audit(ledger, "done")
        return distributions(experiment.problem, ledger.folder)

    def _facts(self, device: str) -> dict[str, object]:
        return {
            "backend": self.name,
            "device": device,
            "evidence": self.evidence,
            "shots": self.shots,
        }


@dataclass(frozen=True)
class RoutedBackend(SamplingBackend):
    """Compiles for a device, and refuses circuits that would give only noise unless forced."""

    device: str = DEFAULT_DEVICE
    routing: Routing = "auto"
    routing_seed: Annotated[int, Field(ge=0, lt=2**32)] = ROUTING_SEED
    sat_seconds: Annotated[float, Field(ge=0, le=86_400)] = SAT_SECONDS
    force: bool = False
    gates: Gates = field(default="cz", kw_only=True)  # for saved settings that lack the key

    def _check_offline(self, ising: Ising) -> None:
        preflight.require_device(ising, self.gates, as_device(self.device).target, self.device)

    def _compile(
        self, target: Target, ising: Ising, schedules: Sequence[Angles]
    ) -> tuple[Compiled, str | None]:
        """The routed template, and the reason to refuse it if there is one."""
        preflight.require_device(ising, self.gates, target, self.device)
        routing = self.routing_seed, self.routing, self.sat_seconds
        try:
            compiled = compile_for(
                target, ising, schedules[0].depth, *routing, self.gates, schedules
            )
        except NoRoute:
            if not self.dry_run or self.routing != "auto":
                raise
            # The snapshot's dead couplers may work on the day, and a dry run says which they are.
            compiled, notes = place(target, ising, schedules, self.gates)
            return compiled, " ".join(notes)
        preflight.require_runnable(compiled, target)
        if self.force:
            return compiled, None
        return compiled, preflight.objection(compiled, ising, schedules, target)

    def _rehearse(self, target: Target, ising: Ising, ramp: Angles) -> Compiled:
        """Routing needs no angles, so a hopeless circuit is refused before any training."""
        compiled, objection = self._compile(target, ising, [ramp])
        if objection:
            raise A2CError(objection)
        return compiled

    def _plan(self, names: Sequence[str], shot_seconds: float, twirl_gates: bool) -> ShotPlan:
        return interleave(names, self.shots, shot_seconds, twirl_gates)

    def _prepare(self, experiment: Experiment, connection: Connection | None = None) -> ShotPlan:
        """With a forecast. The calibration is today's, or without a connection the snapshot's."""
        ledger, schedules = experiment.ledger, experiment.schedules
        backend = connection.backend if connection else (device := as_device(self.device)).backend
        target = connection.backend.target if connection else device.target
        compiled, objection = self._compile(target, experiment.ising, list(schedules.values()))
        shot_seconds = (compiled.duration or 0.0) + pause(backend)
        plan = self._plan(list(schedules), shot_seconds, compiled.gates == "cz")
        if is_plain(target):
            plan = ShotPlan([list(schedules)], self.shots, {})
        if backend and (record := calibration(backend.properties())):
            write_json(ledger.latest / "calibration-before.json", record)
        facts = self._facts(self.device)
        if connection:
            if connection.backend.is_mock or self.device.startswith("mock_"):
                facts |= {"evidence": "simulated", "simulator": "mock", "doubts": [_MOCK]}
            left = quota.remaining_seconds(connection, plan.device_seconds or 0.0)
            objection = objection or quota.objection(
                left, self.shots, shot_seconds, [len(schedules)]
            )
            sent = parameterised(compiled.template) if compiled.folded else compiled.template
            facts["template"] = save_circuit(sent, "template", ledger.latest)
        if self.dry_run or not objection:
            try:
                model = self.model or Model.of(experiment.problem)
                facts["forecast"] = forecast_schedules(model, schedules, compiled, experiment.seed)
            except A2CError as error:  # a run does not depend on its forecast
                log.warning("There is no forecast. %s", error)
        experiment.record(compiled, plan, facts)
        if objection and self.dry_run:
            log.warning("A real run would be refused. %s", objection)
        elif objection:
            write_audit(ledger, "refused")
            raise A2CError(objection)
        elif warning := nearing(compiled.errors_per_qubit):
            log.warning(warning)
        return plan
