"""The settings and steps that the circuit backends have in common."""

import logging
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field
from qiskit.transpiler import Target

from a2c.errors import A2CError
from a2c.files import write_json
from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import ROUTING_SEED, SAT_SECONDS, Routing, compile_for, require_gates
from a2c.hardware.device import DEFAULT_DEVICE, Gates, calibration, pause, snapshot, snapshot_target
from a2c.hardware.execution import preflight, quota
from a2c.hardware.execution.experiment import record_experiment, save_circuit
from a2c.hardware.execution.service import Connection
from a2c.hardware.execution.shots import ShotPlan, Shots, interleave
from a2c.hardware.forecast.schedules import forecast_schedules, saved_model
from a2c.hardware.fractional import parameterised
from a2c.hardware.records.audit import write_audit
from a2c.hardware.records.ledger import Ledger, read_record
from a2c.problem.distribution import Evidence
from a2c.problem.qubo import Ising, Problem
from a2c.ranges import check_ranges
from a2c.schedule.angles import Angles
from a2c.schedule.plan import SCHEDULES

log = logging.getLogger(__name__)

Schedules = Mapping[str, Angles]


@dataclass(frozen=True)
class SamplingBackend:
    """Runs the chosen schedules with equal shots. `dry_run` stops once the circuits are saved."""

    shots: Shots = 4096
    schedules: list[str] | None = None
    dry_run: bool = False
    favoured: tuple[str, ...] = field(default=("guided",), init=False)  # not a setting

    name: ClassVar[str]
    evidence: ClassVar[Evidence] = "simulated"
    usual: ClassVar[Sequence[str]] = SCHEDULES  # what runs by default, beside the favoured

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
        told = copy(self)
        object.__setattr__(told, "favoured", tuple(best))
        return told

    def choose(self, available: Sequence[str]) -> list[str]:
        """The schedules that will run, of those that the run makes."""
        if absent := [name for name in self.schedules or [] if name not in available]:
            raise A2CError(
                f"backend.schedules asks for {', '.join(absent)}, which this run does not make. "
                "Leave that out, or set guide=auto."
            )
        wanted = self.schedules or (*self.usual, *self.favoured)
        return [name for name in available if name in wanted]

    def _chosen(self, ledger: Ledger, schedules: Schedules) -> tuple[Schedules, int]:
        """The schedules to run, and their depth. An attempt on record keeps those that it has."""
        names, record = self.choose(list(schedules)), ledger.latest / "compilation.json"
        if self.schedules is None and record.exists():
            kept = read_record(record).get("schedules", ())
            names = [name for name in schedules if name in kept] or names
        chosen = {name: schedules[name] for name in names}
        depths = {schedule.depth for schedule in chosen.values()}
        if len(depths) != 1:
            raise A2CError(
                f"A matched experiment needs schedules of one depth, named {', '.join(self.usual)}."
            )
        return chosen, depths.pop()

    def _facts(self, device: str) -> dict[str, Any]:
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

    def _check_offline(self, ising: Ising) -> Target:
        """The snapshot's target, if it has the qubits and the gates."""
        target = snapshot_target(self.device)
        preflight.require_qubits(ising, target, self.device)
        require_gates(target, self.gates)
        return target

    def _compile(
        self, target: Target, ising: Ising, schedules: Sequence[Angles]
    ) -> tuple[Compiled, str | None]:
        """The routed template, and the reason to refuse it if there is one."""
        preflight.require_qubits(ising, target, self.device)
        routing = self.routing_seed, self.routing, self.sat_seconds
        compiled = compile_for(target, ising, schedules[0].depth, *routing, self.gates, schedules)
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

    def _prepare(
        self,
        ledger: Ledger,
        connection: Connection | None,
        problem: Problem,
        ising: Ising,
        schedules: Schedules,
        seed: int,
    ) -> ShotPlan:
        """Compile, keep the circuits, and say what they will cost and give.

        The calibration is today's, or without a connection the snapshot's.
        """
        backend = connection.backend if connection else snapshot(self.device)
        target = backend.target if connection else snapshot_target(self.device)
        schedules, _ = self._chosen(ledger, schedules)
        compiled, objection = self._compile(target, ising, list(schedules.values()))
        shot_seconds = (compiled.duration or 0.0) + pause(backend)
        plan = self._plan(list(schedules), shot_seconds, compiled.gates == "cz")
        if record := calibration(backend.properties()):
            write_json(ledger.latest / "calibration-before.json", record)
        facts = self._facts(self.device)
        if connection:
            left = quota.remaining_seconds(connection)
            objection = objection or quota.objection(
                left, self.shots, shot_seconds, [len(schedules)]
            )
            sent = parameterised(compiled.template) if compiled.folded else compiled.template
            facts["template"] = save_circuit(sent, "template", ledger.latest)
        if self.dry_run or not objection:
            try:
                model = saved_model(ledger.folder.parent)
                facts["forecast"] = forecast_schedules(
                    problem, ising, schedules, compiled, seed, model
                )
            except A2CError as error:  # a run does not depend on its forecast
                log.warning("There is no forecast. %s", error)
        preflight.announce(
            record_experiment(ledger.latest, problem, ising, schedules, compiled, plan, facts)
        )
        if objection and self.dry_run:
            log.warning("A real run would be refused. %s", objection)
        elif objection:
            write_audit(ledger, "refused")
            raise A2CError(objection)
        return plan
