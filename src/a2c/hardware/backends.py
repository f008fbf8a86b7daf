"""The circuit backends. All three compile, keep counts and decode them by the same path.

`run` may be called again on the same folder: it does only what is still missing. It returns
nothing after a dry run, or while jobs are waiting.
"""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from qiskit import QuantumCircuit

from a2c.errors import A2CError
from a2c.hardware.assembly import compile_ideal
from a2c.hardware.device import pause, snapshot_target
from a2c.hardware.execution import aer, preflight, quota
from a2c.hardware.execution.experiment import load_circuit, record_experiment, recorded_experiment
from a2c.hardware.execution.jobs import advance
from a2c.hardware.execution.sampling import RoutedBackend, SamplingBackend, Schedules
from a2c.hardware.execution.service import connect
from a2c.hardware.execution.shots import ShotPlan
from a2c.hardware.records.audit import write_audit
from a2c.hardware.records.counts import count_files, distributions, save_counts
from a2c.hardware.records.ledger import LOST, MISSING, Attempt, Ledger, locked
from a2c.memory import require_memory
from a2c.problem.distribution import Distribution, Evidence
from a2c.problem.qubo import Ising, Problem
from a2c.progress import progress, working
from a2c.schedule.angles import Angles

log = logging.getLogger(__name__)

POLL_SECONDS = 30

Outcomes = Mapping[str, Distribution]
Sampled = tuple[Mapping[str, int], Mapping[str, Any]]  # counts, and facts to keep with them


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

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Outcomes:
        def sample(circuit: QuantumCircuit, seed: int, options: Mapping[str, Any]) -> Sampled:
            method = aer.ideal_method(ising, self.method, self.max_bond)
            return aer.sample_ideal(circuit, self.shots, seed, method, self.max_bond)

        with locked(folder) as ledger:
            schedules, depth = self._chosen(ledger, schedules)
            if not _begun(ledger):
                options = {"method": self.method, "max_bond": self.max_bond}
                plan = ShotPlan([list(schedules)], self.shots, options)
                compiled, facts = compile_ideal(ising, depth), self._facts("Aer")
                preflight.announce(
                    record_experiment(
                        ledger.latest, problem, ising, schedules, compiled, plan, facts
                    )
                )
            if self.dry_run:
                return _end_dry_run(ledger)
            return _simulate(ledger, problem, ising, schedules, seed, sample)


@dataclass(frozen=True)
class FakeBackend(RoutedBackend):
    """Aer with the layout and noise of a device's offline snapshot."""

    name: ClassVar[str] = "fake_pittsburgh"

    def check(self, problem: Problem, ising: Ising, ramp: Angles) -> None:
        target = self._check_offline(ising)
        if not self.dry_run:
            aer.require_noisy_memory(ising.n)
            aer.noisy_method(self._rehearse(target, ising, ramp).template, self.shots, self.force)

    def seconds(self, ising: Ising, angles: Angles) -> float:
        return 0.0 if self.dry_run else aer.noisy_seconds(ising, angles.depth, self.shots)

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Outcomes:
        def sample(circuit: QuantumCircuit, seed: int, options: Mapping[str, Any]) -> Sampled:
            method = aer.noisy_method(circuit, self.shots, self.force)
            target = snapshot_target(self.device)
            counts = aer.sample_noisy(circuit, target, self.shots, seed, method, options)
            return counts, {"method": method}

        with locked(folder) as ledger:
            if not _begun(ledger):
                self._prepare(ledger, None, problem, ising, schedules, seed)
            if self.dry_run:
                return _end_dry_run(ledger)
            schedules, _ = self._chosen(ledger, schedules)
            return _simulate(ledger, problem, ising, schedules, seed, sample)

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

    def run(
        self, problem: Problem, ising: Ising, schedules: Schedules, seed: int, folder: Path
    ) -> Outcomes:
        with locked(folder) as ledger:
            if self.dry_run:
                if not _begun(ledger):
                    self._prepare(ledger, None, problem, ising, schedules, seed)
                return _end_dry_run(ledger)
            if ledger.attempts and ledger.attempts[-1].jobs:
                recorded_experiment(ledger.latest, ising, self._chosen(ledger, schedules)[0])
            if not ledger.attempts or ledger.attempts[-1].status != "done":
                self._execute(ledger, problem, ising, schedules, seed)
            attempt = ledger.attempts[-1]
            write_audit(ledger, attempt.status)
            if attempt.status == "failed":
                raise A2CError(_failure(attempt))
            return distributions(problem, folder) if attempt.status == "done" else {}

    def _execute(
        self, ledger: Ledger, problem: Problem, ising: Ising, schedules: Schedules, seed: int
    ) -> None:
        connection = connect(self.device, self.gates != "cz")
        if not ledger.attempts or not ledger.attempts[-1].jobs:
            plan = self._prepare(ledger, connection, problem, ising, schedules, seed)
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


def _begun(ledger: Ledger) -> bool:
    """Whether a simulation has left counts here, whose circuits must then stay as they are."""
    if ledger.attempts:
        raise A2CError(f"{ledger.folder} holds jobs of a real device. Use a new run folder.")
    return any(ledger.latest.glob("counts/*.json"))


def _end_dry_run(ledger: Ledger) -> Outcomes:
    write_audit(ledger, "dry run")
    log.info("Dry run: nothing was submitted. The circuits are in %s.", ledger.latest / "circuits")
    return {}


def _simulate(
    ledger: Ledger,
    problem: Problem,
    ising: Ising,
    schedules: Schedules,
    seed: int,
    sample: Callable[[QuantumCircuit, int, Mapping[str, Any]], Sampled],
) -> Outcomes:
    """Sample each saved circuit that has no counts yet, with a seed of its own."""
    compilation = recorded_experiment(ledger.latest, ising, schedules)
    (files,) = count_files(ledger.latest, compilation)
    for name, path in progress(files, "Simulating"):
        if not path.exists():
            circuit = load_circuit(ledger.latest, compilation["schedules"][name])
            own_seed = int(np.random.default_rng([seed, *name.encode()]).integers(2**31))
            counts, facts = sample(circuit, own_seed, compilation["options"])
            save_counts(path, counts, compilation, schedule=name, seed=own_seed, **facts)
    write_audit(ledger, "done")
    return distributions(problem, ledger.folder)
