"""problem -> twin -> hardness profile -> schedules -> backend -> outcomes"""

import logging
from functools import partial
from typing import Any

from a2c.analysis.outcomes import judge
from a2c.files import write_atomic
from a2c.hardware.records import ledger
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import find_reference
from a2c.run.backends import Backend, Predictor, resolve
from a2c.run.folder import environment, layout, records
from a2c.run.state import Run
from a2c.schedule.plan import plan
from a2c.schedule.ramp import Schedule

log = logging.getLogger(__name__)


class Pending(Exception):
    """A device still has the run's jobs."""


def run_pipeline(run: Run) -> None:
    """Each stage reads the files of those before it and writes its own, so any can be the first."""
    if run.archive.done("instance"):
        log.info(run.saved.read(layout.PROBLEM)["reading"])
        check(run, run.saved.problem, run.saved.ising)
    run.stage("instance", pose_problem)
    run.stage("training", train_twin)
    run.stage("profile", measure_hardness)
    run.stage("schedule", freeze_schedules)
    run.stage("outcomes", judge_schedules)


def check(run: Run, problem: Problem, ising: Ising) -> None:
    """Refuse now whatever a later stage would refuse."""
    parts = run.parts
    if run.owes("schedule"):
        _ = parts.cem, parts.guide  # building them checks their settings
    if run.owes("profile"):
        parts.profile.check(ising, parts.ramp)
    # Today's calibration must not stand between a user and jobs that are already paid for.
    if run.owes("outcomes") and ledger.status(run.folder / layout.HARDWARE) == "none":
        backend = _backend(run, ising)
        if hasattr(backend, "choose"):
            backend.choose(parts.schedule_names)
        backend.check(problem, ising, parts.ramp)
    if run.owes("training") and parts.profile.trains:
        parts.check_training(ising)


def pose_problem(run: Run) -> None:
    source = run.parts.instance
    instance = source.load()
    log.info(instance.reading)
    problem = instance.problem
    ising = problem.ising(run.parts.config.qaoa.normalize)
    check(run, problem, ising)
    reference = find_reference(problem, run.parts.seed, source.optimum, source.certify_seconds)
    run.saved.write(layout.PROBLEM, records.problem_record(instance))
    run.saved.write(layout.ISING, records.ising_record(ising))
    run.saved.write(layout.REFERENCE, records.reference_record(problem, reference))
    environment.write_environment(run.folder)


def train_twin(run: Run) -> None:
    if run.parts.profile.trains:
        _twin(run, "linear", run.parts.ramp)


def measure_hardness(run: Run) -> None:
    log.info("Measuring the hardness profile.")
    run.saved.write(layout.PROFILE, records.measure(run.parts, run.saved))


def freeze_schedules(run: Run) -> None:
    from a2c.hardware.circuit import to_qasm

    parts, saved = run.parts, run.saved
    planned = plan(saved.density, parts.ramp, parts.cem)
    schedules = dict(planned.schedules)
    if planned.refinement:
        saved.write(layout.CEM, records.cem_record(planned.refinement))
    if parts.guide:
        log.info("Searching for the tuned and guided schedules.")
        problem, ising = saved.problem, saved.ising
        floor = (saved.reference_cost - ising.constant) / ising.scale
        found = parts.guide.search(ising, parts.ramp, floor, parts.seed)
        schedules |= {"tuned": found.tuned, "guided": found.guided}
        means = parts.estimate(ising, schedules)
        saved.write(layout.GUIDE, records.guide_record(problem, ising, means))
    saved.write(layout.NODES, records.nodes_record(schedules))
    saved.write(layout.ANGLES, records.angles_record(schedules))
    for name, schedule in schedules.items():
        write_atomic(run.folder / layout.CIRCUIT.format(name=name), to_qasm(saved.ising, schedule))


def judge_schedules(run: Run) -> None:
    log.info("The schedules are frozen. Finding their outcomes.")
    saved, hardware = run.saved, run.folder / layout.HARDWARE
    backend = _backend(run, saved.ising)
    found = backend.run(saved.problem, saved.ising, saved.schedules, run.parts.seed, hardware)
    if ledger.status(hardware) == "pending":
        raise Pending
    for name, distribution in found.items():
        saved.write_distribution(name, distribution)
    saved.write(layout.OUTCOMES, judge(saved.problem, found, saved.reference_cost, saved.estimates))


def _backend(run: Run, ising: Ising) -> Backend:
    predictor = Predictor(run.parts, partial(_twin, run), lambda: run.saved.reference_cost)
    return resolve(run.parts.backend, ising, predictor)


def _twin(run: Run, name: str, schedule: Schedule) -> Any:
    """The twin of one schedule, trained as far as needed, and as its checkpoint holds it."""
    from a2c.twin.training.train import train

    parts, folder = run.parts, run.saved.twin_folder(name)
    if name != "linear" or not (parts.profile.trains and run.archive.done("training")):
        log.info("Training the twin along the %s schedule, %d segments.", name, 2 * schedule.depth)
        trained = train(
            parts.model,
            run.saved.ising,
            schedule,
            seed=parts.seed,
            cluster=parts.trainer,
            folder=folder,
            on_segment=partial(run.tracker.segment, schedule=name),
        )
        run.saved.write_history(name, trained)
    return run.saved.twin(name)
