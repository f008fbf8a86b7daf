"""The stages with files. Each reads those of the stages before it, so any can be the first."""

import logging
from functools import partial
from typing import TYPE_CHECKING

from a2c.analysis.outcomes import judge, span_of
from a2c.analysis.recommendation import favourites
from a2c.files import write_atomic
from a2c.hardware.records import ledger
from a2c.run.folder import environment, layout, records
from a2c.run.state import Run
from a2c.schedule.angles import Angles
from a2c.stages.backends import Backend, CircuitBackend, Simulation
from a2c.stages.pipeline import STAGES, Pipeline
from a2c.stages.posing import Posed, pose
from a2c.stages.twins import CANDIDATE

if TYPE_CHECKING:
    from a2c.twin.segments import SegmentModule

log = logging.getLogger(__name__)


class Pending(Exception):
    """A device still has the run's jobs."""


def run_pipeline(run: Run) -> None:
    if run.archive.done("instance"):
        log.info(run.saved.read(layout.PROBLEM)["reading"])
        check(run, run.saved.posed)
    run.stage("instance", pose_problem)
    run.stage("training", train_twin)
    run.stage("profile", measure_hardness)
    run.stage("schedule", freeze_schedules)
    run.stage("outcomes", judge_schedules)


def check(run: Run, posed: Posed) -> None:
    due = set(filter(run.is_due, STAGES))
    if _submitted(run):  # today's calibration must not keep a user from jobs that are paid for
        due.discard("outcomes")
    Pipeline(run.parts, posed, partial(_twin, run)).check(due)


def pose_problem(run: Run) -> None:
    source = run.parts.instance
    instance = source.load()
    log.info(instance.reading)
    normalize, known = run.parts.config.qaoa.normalize, (source.optimum, source.certify_seconds)
    posed, optima = pose(instance.problem, run.parts, normalize, partial(check, run), *known)
    run.saved.write_posed(instance, posed, optima)
    environment.write_environment(run.folder)


def train_twin(run: Run) -> None:
    if run.parts.profile.trains:
        _twin(run, "linear", run.parts.ramp)


def measure_hardness(run: Run) -> None:
    log.info("Measuring the hardness profile.")
    profile = _pipeline(run).measure_hardness()
    run.saved.write(layout.PROFILE, records.profile_record(profile, run.parts.profile.hardness))


def freeze_schedules(run: Run) -> None:
    from a2c.hardware.circuit import to_qasm

    saved = run.saved
    frozen = _pipeline(run).make_schedules(saved.density, saved.optima.qubo)
    saved.name_candidates(frozen.schedules)
    if frozen.refinement:
        saved.write(layout.CEM, records.cem_record(frozen.refinement))
    if run.parts.guide:
        saved.write(layout.GUIDE, records.guide_record(frozen.guesses))
    saved.write(layout.NODES, records.nodes_record(frozen.schedules))
    saved.write(layout.ANGLES, records.angles_record(frozen.schedules))
    for name, schedule in frozen.schedules.items():
        write_atomic(run.folder / layout.CIRCUIT.format(name=name), to_qasm(saved.ising, schedule))


def judge_schedules(run: Run) -> None:
    log.info("The schedules are frozen. Finding their outcomes.")
    saved, pipeline, cost = run.saved, _pipeline(run), run.saved.optima.subject.cost
    backend = pipeline.backend(saved.schedules)
    target = layout.OUTCOMES if isinstance(backend, Simulation) else layout.SIMULATED
    if not _submitted(run):
        found = pipeline.simulate(saved.schedules, saved.optima.qubo)
        for name, distribution in found.items():
            saved.write_distribution(name, distribution)
        if found or target == layout.OUTCOMES:
            saved.write(target, judge(saved.posed.subject, found, cost, saved.guesses))
    if not isinstance(backend, Simulation):
        _run_circuits(run, backend)


def _run_circuits(run: Run, backend: Backend) -> None:
    saved, hardware = run.saved, run.folder / layout.HARDWARE
    guesses, cost = saved.guesses_with_simulation(), saved.optima.subject.cost
    if isinstance(backend, CircuitBackend):
        backend = backend.including(favourites(span_of(saved.posed.subject, cost), guesses))
    found = backend.run(saved.problem, saved.ising, saved.schedules, run.parts.seed, hardware)
    if ledger.status(hardware) == "pending":
        raise Pending
    for name, distribution in found.items():
        saved.write_distribution(name, distribution)
    saved.write(layout.OUTCOMES, judge(saved.posed.subject, found, cost, guesses))


def _pipeline(run: Run) -> Pipeline:
    return Pipeline(run.parts, run.saved.posed, partial(_twin, run))


def _submitted(run: Run) -> bool:
    return ledger.status(run.folder / layout.HARDWARE) != "none"


def _twin(run: Run, name: str, angles: Angles) -> "SegmentModule":
    """The twin of one schedule, trained as far as needed, and as its checkpoint holds it."""
    from a2c.twin.training.train import train

    parts, saved = run.parts, run.saved
    if name != "linear" or not (parts.profile.trains and run.archive.done("training")):
        label = "optimized" if name.startswith(CANDIDATE) else name
        if not (run.folder / layout.HISTORY.format(name=name)).exists():
            log.info(
                "Training the twin along the %s schedule, %d segments.", label, 2 * angles.depth
            )
        trained = train(
            parts.model,
            saved.ising,
            angles,
            seed=parts.seed,
            cluster=parts.trainer,
            folder=saved.twin_folder(name),
            on_segment=partial(run.tracker.segment, schedule=label),
        )
        saved.write_history(name, trained)
    return saved.twin(name, parts.model)
