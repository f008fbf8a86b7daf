"""The circuit backends. All three compile, keep counts and decode them by the same path."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field
from qiskit import QuantumCircuit

from a2c.errors import A2CError
from a2c.hardware.assembly import compile_ideal
from a2c.hardware.device import pause
from a2c.hardware.devices import as_device, is_file
from a2c.hardware.execution import aer, quota
from a2c.hardware.execution.experiment import Experiment
from a2c.hardware.execution.jobs import advance
from a2c.hardware.execution.sampling import Outcomes, RoutedBackend, SamplingBackend
from a2c.hardware.execution.service import connect
from a2c.hardware.execution.shots import ShotPlan
from a2c.hardware.records.audit import write_audit
from a2c.hardware.records.counts import distributions
from a2c.hardware.records.ledger import LOST, MISSING, Attempt
from a2c.memory import require_memory
from a2c.problem.distribution import Evidence
from a2c.problem.qubo import Ising, Problem
from a2c.progress import working
from a2c.schedule.angles import Angles

log = logging.getLogger(__name__)

POLL_SECONDS = 30


@dataclass(frozen=True)
class AerBackend(SamplingBackend):
    """Ideal circuits on Aer, as a state vector or a matrix product state."""

    method: aer.Method = "auto"
    max_bond: Annotated[int, Field(ge=1, le=2**16)] = 64

    name: ClassVar[str] = "aer"

    def check(self, problem: Problem, ising: Ising, ramp: Angles) -> None:
        if not self.dry_run:
            aer.ideal_method(ising, self.method, self.max_bond)
            strings = min(self.shots, 2**ising.n)
            require_memory(strings * (6 * ising.n + 500), "The counts", "Lower backend.shots.")

    def seconds(self, ising: Ising, angles: Angles) -> float:
        if self.dry_run or aer.ideal_method(ising, self.method, self.max_bond) != "statevector":
            return 0.0
        return aer.ideal_seconds(ising, angles.depth)

    def _prepare(self, experiment: Experiment) -> ShotPlan:
        options = {"method": self.method, "max_bond": self.max_bond}
        plan = ShotPlan([list(experiment.schedules)], self.shots, options)
        compiled = compile_ideal(experiment.ising, experiment.depth)
        experiment.record(compiled, plan, self._facts("Aer"))
        return plan

    def _execute(self, experiment: Experiment) -> Outcomes:
        def sample(circuit: QuantumCircuit, seed: int, options: object) -> aer.Sampled:
            method = aer.ideal_method(experiment.ising, self.method, self.max_bond)
            return aer.sample_ideal(circuit, self.shots, seed, method, self.max_bond)

        return self._simulate(experiment, sample)


@dataclass(frozen=True)
class FakeBackend(RoutedBackend):
    """Aer with the layout and noise of a device's offline snapshot."""

    name: ClassVar[str] = "fake_pittsburgh"

    def check(self, problem: Problem, ising: Ising, ramp: Angles) -> None:
        self._check_offline(ising)
        if not self.dry_run:
            aer.require_noisy_memory(ising.n)
            compiled = self._rehearse(as_device(self.device).target, ising, ramp)
            aer.noisy_method(compiled.template, self.shots, self.force)

    def seconds(self, ising: Ising, angles: Angles) -> float:
        return 0.0 if self.dry_run else aer.noisy_seconds(ising, angles.depth, self.shots)

    def _execute(self, experiment: Experiment) -> Outcomes:
        def sample(circuit: QuantumCircuit, seed: int, options: Mapping[str, Any]) -> aer.Sampled:
            method = aer.noisy_method(circuit, self.shots, self.force)
            target = as_device(self.device).target
            counts = aer.sample_noisy(circuit, target, self.shots, seed, method, options)
            return counts, {"method": method}

        return self._simulate(experiment, sample)

    def _plan(self, names: Sequence[str], shot_seconds: float, twirl_gates: bool) -> ShotPlan:
        """The noise model has no drift and no coherent error, so one round and twirl is enough."""
        real = super()._plan(names, shot_seconds, twirl_gates)
        once = {"num_randomizations": 1, "shots_per_randomization": self.shots}
        options = real.options | {"twirling": real.options["twirling"] | once}
        return replace(real, order=[list(names)], shots_per_circuit=self.shots, options=options)


@dataclass(frozen=True)
class IBMBackend(RoutedBackend):
    """A real device through SamplerV2. Unless told to `wait`, it submits and returns."""

    wait: bool = False

    name: ClassVar[str] = "ibm"
    evidence: ClassVar[Evidence] = "hardware"
    usual: ClassVar[Sequence[str]] = ("linear", "refined")

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_file(self.device) and not self.dry_run:
            raise A2CError(
                f"Only IBM's devices can be submitted to, and {self.device} is a file. Make a dry "
                "run, send its compiled circuits yourself, and give the counts to `a2c score`."
            )

    def check(self, problem: Problem, ising: Ising, ramp: Angles) -> None:
        if self.dry_run:
            self._check_offline(ising)
            return
        connection = connect(self.device, self.gates != "cz")
        compiled = self._rehearse(connection.backend.target, ising, ramp)
        shot_seconds = (compiled.duration or 0.0) + pause(connection.backend)
        # Whether a favoured schedule will join the usual ones is not known yet.
        counts = [len({*(self.schedules or (*self.usual, *more))}) for more in ((), self.favoured)]
        left = quota.remaining_seconds(connection)
        if objection := quota.objection(left, self.shots, shot_seconds, counts):
            raise A2CError(objection)

    def _execute(self, experiment: Experiment) -> Outcomes:
        ledger = experiment.ledger
        if ledger.jobs:
            experiment.recorded()
        if ledger.status != "done":
            self._send_and_collect(experiment)
        write_audit(ledger, ledger.status)
        if ledger.status == "failed":
            raise A2CError(_failure(ledger.attempts[-1]))
        return distributions(experiment.problem, ledger.folder) if ledger.status == "done" else {}

    def _send_and_collect(self, experiment: Experiment) -> None:
        ledger, connection = experiment.ledger, connect(self.device, self.gates != "cz")
        if not ledger.jobs:
            plan = self._prepare(experiment, connection)
            ledger.attempts = ledger.attempts or [Attempt(1)]
            ledger.attempts[-1].plan(len(plan.order), connection.account)
            ledger.save()
            write_audit(ledger, "pending")
        attempt = ledger.attempts[-1]
        advance(ledger, connection)
        if attempt.status == "pending":
            states = ", ".join(f"{job.id} is {job.status}" for job in attempt.jobs)
            log.info("On %s, job %s.%s", self.device, states, " Waiting." * self.wait)
        with working(f"waiting for the jobs on {self.device}", len(attempt.jobs)) as jobs:
            while self.wait and attempt.status == "pending":
                jobs.done = len(attempt.with_status("done"))
                time.sleep(POLL_SECONDS)
                advance(ledger, connection)


def _failure(attempt: Attempt) -> str:
    jobs = " ".join(f"Job {job.id}: {job.reason}" for job in attempt.with_status(*LOST, MISSING))
    return (
        f"Attempt {attempt.number} failed. {jobs} Schedules are only compared within one attempt. "
        "To run them all again, on new device time, use `a2c collect FOLDER --rerun`."
    )
