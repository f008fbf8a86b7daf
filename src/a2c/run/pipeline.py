"""The stages with files. Each reads those of the stages before it, so any can be the first."""

import logging
import shutil
from functools import partial

from a2c.analysis.recommendation import worth_running
from a2c.errors import A2CError
from a2c.files import write_atomic
from a2c.hardware.records import ledger
from a2c.progress import DETAIL, progress, working
from a2c.run.folder import environment, layout, records
from a2c.run.state import Run
from a2c.run.twins import RunTwins
from a2c.schedule.plan import GIVEN
from a2c.stages.backends import Backend, CircuitBackend, Simulation
from a2c.stages.duration import SETTINGS, Remaining
from a2c.stages.pipeline import Pipeline
from a2c.stages.posing import Posed, pose

log = logging.getLogger(__name__)

_GATE_BYTES = 45  # of a line of OpenQASM
_NOTABLE_BYTES = 1e9


class Pending(Exception):
    """A device still has the run's jobs."""


def run_pipeline(run: Run) -> None:
    if run.archive.done("instance"):
        log.info(run.saved.read(layout.PROBLEM)["reading"])
        check(run, run.saved.posed)
    run.stage("instance", pose_problem)
    with RunTwins(run) as twins:
        pipeline = Pipeline(run.parts, run.saved.posed, twins)
        run.stage("training", partial(train_twin, pipeline=pipeline))
        run.stage("profile", partial(measure_hardness, pipeline=pipeline))
        run.stage("schedule", partial(freeze_schedules, pipeline=pipeline))
        run.stage("outcomes", partial(judge_schedules, pipeline=pipeline, twins=twins))


def check(run: Run, posed: Posed) -> None:
    """Refuse now what a later stage would refuse, and say how long the stages will take."""
    due = set(filter(run.is_due, layout.STAGES))
    if _submitted(run):  # today's calibration must not keep a user from jobs that are paid for
        due.discard("outcomes")
    twins, parts = RunTwins(run), run.parts
    pipeline = Pipeline(parts, posed, twins)
    pipeline.check(due)
    if "schedule" in due:
        _check_disk(run, posed)
    certifying = (
        parts.instance.certify_seconds if "instance" in due and not posed.model.constrained else 0.0
    )
    Remaining(pipeline, due, twins.trained_layers(), certifying).announce(_changeable(run))


def _check_disk(run: Run, posed: Posed) -> None:
    ising, parts = posed.ansatz, run.parts
    gates = (
        (len(ising.pairs) + 2 * ising.n + 2 * ising.higher.members.nnz)
        * parts.ramp.depth
        * len(parts.schedule_names)
    )
    if (size := _GATE_BYTES * gates) < _NOTABLE_BYTES:
        return
    need = f"The circuits will take about {size / 1e9:.2g} GB of disk"
    if size > (free := shutil.disk_usage(run.folder).free):
        raise A2CError(
            f"{need}, and {free / 1e9:.2g} GB are free. Lower qaoa.p, set hydra.run.dir to a "
            "folder on another disk, or use a2c.design in Python, which writes no files."
        )
    log.warning("%s.", need)


def _changeable(run: Run) -> tuple[str, ...]:
    """The settings that a user can change without losing a finished stage."""
    if not run.archive.done("instance"):
        return SETTINGS
    return ("backend", "guide") if run.archive.manifest.parent and run.is_due("schedule") else ()


def pose_problem(run: Run) -> None:
    source = run.parts.instance
    instance = source.load()
    log.info(instance.reading)
    normalize, known = run.parts.config.qaoa.normalize, (source.optimum, source.certify_seconds)
    posed, optima = pose(instance.model, run.parts, normalize, partial(check, run), *known)
    with working("saving the problem"):
        run.saved.write_posed(instance, posed, optima)
    environment.write_environment(run.folder)


def train_twin(run: Run, pipeline: Pipeline) -> None:
    if pipeline.profile_source.trains:
        pipeline.twins("linear", run.parts.ramp)


def measure_hardness(run: Run, pipeline: Pipeline) -> None:
    log.info("Measuring the hardness profile.", extra=DETAIL)
    profile = pipeline.measure_hardness()
    run.saved.write(layout.PROFILE, records.profile_record(profile, run.parts.profile.hardness))


def freeze_schedules(run: Run, pipeline: Pipeline) -> None:
    from a2c.hardware.circuit import qasm_lines

    saved = run.saved
    frozen = pipeline.make_schedules(saved.density, saved.optima.qubo)
    saved.name_candidates(frozen.schedules)
    if frozen.refinement:
        saved.write(layout.CEM, records.cem_record(frozen.refinement))
    if run.parts.guide:
        saved.write(layout.GUIDE, records.guide_record(frozen.guesses))
    saved.write(layout.NODES, records.nodes_record(frozen.schedules))
    saved.write(layout.ANGLES, records.angles_record(frozen.schedules, saved.posed))
    for name, schedule in progress(frozen.schedules.items(), "writing circuits"):
        path = run.folder / layout.CIRCUIT.format(name=name)
        write_atomic(path, qasm_lines(saved.posed.ansatz, schedule))


def judge_schedules(run: Run, pipeline: Pipeline, twins: RunTwins) -> None:
    log.info("The schedules are frozen. Finding their outcomes.", extra=DETAIL)
    saved = run.saved
    backend = pipeline.backend(saved.schedules)
    target = layout.OUTCOMES if isinstance(backend, Simulation) else layout.SIMULATED
    if not _submitted(run):
        found = pipeline.simulate(saved.schedules, saved.optima.qubo)
        for name, distribution in found.items():
            saved.write_distribution(name, distribution)
        if found or target == layout.OUTCOMES:
            saved.write(target, saved.judged(target, found))
    twins.finish()  # a device may take hours
    if not isinstance(backend, Simulation):
        _run_circuits(run, backend)


def _run_circuits(run: Run, backend: Backend) -> None:
    saved, hardware = run.saved, run.folder / layout.HARDWARE
    if isinstance(backend, CircuitBackend):
        backend = backend.including([*worth_running(saved.guesses, saved.problem.sense), GIVEN])
    found = backend.run(
        saved.problem, saved.posed.ansatz, saved.schedules, run.parts.seed, hardware
    )
    if ledger.status(hardware) == "pending":
        raise Pending
    for name, distribution in found.items():
        saved.write_distribution(name, distribution)
    saved.write(layout.OUTCOMES, saved.judged(layout.OUTCOMES, found))


def _submitted(run: Run) -> bool:
    return ledger.status(run.folder / layout.HARDWARE) != "none"
