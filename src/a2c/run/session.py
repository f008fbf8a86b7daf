"""One process's work on one run folder: lock it, run the stages, and record how they ended."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from a2c.errors import A2CError
from a2c.files import exclusive
from a2c.hardware.records import ledger
from a2c.interrupts import interruptible, on_interrupt
from a2c.run import sweep
from a2c.run.config.settings import Request, require_own_targets
from a2c.run.folder import environment, layout
from a2c.run.folder.archive import Archive, Manifest, now
from a2c.run.terminal import command, explain, log_file

log = logging.getLogger(__name__)


def start(folder: Path, request: Request) -> None:
    """Begin a run. If the folder holds this very run, as for a requeued job, continue it."""
    if source := request.settings["reuse"]:
        parent = Archive.open(Path(source))
        if parent.folder.resolve() == folder.resolve():
            raise A2CError("reuse needs a new folder. To continue a run in place, use resume.")
        request = Request(request.reusing(parent.manifest.settings, parent.folder))
    with exclusive(folder):
        archive = Archive(folder, Manifest(request.settings))
        if not (folder / layout.MANIFEST).exists():
            _require_vacant(archive)
        elif (earlier := Archive.open(folder)).manifest.stages:
            archive, saved = earlier, earlier.manifest.settings
            archive.manifest.settings = request.repeating(saved, folder)
            _require_same_problem(archive)
        _run_stages(archive)


def resume(folder: Path, request: Request) -> None:
    with _reopened(folder) as archive:
        archive.manifest.settings = request.resuming(archive.manifest.settings, folder)
        _run_stages(archive)


def collect(folder: Path, rerun: bool, wait: bool) -> None:
    """Fetch a device's results. Only `rerun` starts a new attempt."""
    with _reopened(folder) as archive:
        settings = archive.manifest.settings
        require_own_targets(settings)
        if ledger.status(folder / layout.HARDWARE) == "none":
            raise A2CError(
                f"{folder} has sent no job to a device, so there is nothing to collect. "
                "To continue an unfinished run, use `a2c train resume=FOLDER`."
            )
        if rerun:
            ledger.request_rerun(folder / layout.HARDWARE)
        settings["stop_after"], settings["backend"]["wait"] = None, wait
        _run_stages(archive)


@contextmanager
def _reopened(folder: Path) -> Iterator[Archive]:
    Archive.open(folder)  # so that no lock is left in a folder that is not a run
    with exclusive(folder):
        yield Archive.open(folder)


def _require_vacant(archive: Archive) -> None:
    patterns = (layout.RESULT, *(f"{name}/**/*" for name in layout.DIRECTORIES))
    if taken := [name for pattern in patterns for name in archive.find(pattern)]:
        raise A2CError(
            f"{archive.folder} already holds {taken[0]}, and no run's manifest. "
            "Give hydra.run.dir a new folder."
        )


def _require_same_problem(archive: Archive) -> None:
    """The same settings may point at a file that has since been edited."""
    from a2c.run.config.parts import Parts
    from a2c.run.folder.records import Records

    archive.roll_back_damage()
    if not archive.manifest.parent:
        instance, saved = Parts(archive.manifest.settings).instance.load(), Records(archive.folder)
        if instance.model.as_record() != saved.posed.model.as_record():
            raise A2CError(
                f"{archive.folder} holds a run of another problem: the file at instance.path has "
                "changed. Use a new folder, or resume=FOLDER to continue with the archived problem."
            )


def _run_stages(archive: Archive) -> None:
    """Work until the run ends, fails or is interrupted, and record which."""
    manifest = archive.manifest
    if not manifest.stages:
        archive.save()  # before the slow imports, so that even an early kill can be resumed
    with log_file(archive.folder / layout.LOG):
        try:
            with on_interrupt(lambda: _leave(archive)), interruptible():
                _advance(archive)
        except Exception as error:
            log.debug("The run failed.", exc_info=True)
            if not manifest.stages:
                raise
            advice = f"The finished stages are kept. To continue:\n  {_next_command(archive)}"
            if message := explain(error):
                raise A2CError(f"{message}\n{advice}") from error
            log.warning(advice)
            raise


def _leave(archive: Archive) -> None:
    archive.mark_interrupted()
    log.warning("To continue:\n  %s", _next_command(archive))


def _advance(archive: Archive) -> None:
    from a2c.run.ending import present
    from a2c.run.pipeline import Pending, run_pipeline
    from a2c.run.state import Run

    manifest, run = archive.manifest, Run(archive)
    archive.roll_back_damage()
    if manifest.settings["reuse"] and not manifest.stages:
        archive.adopt(Archive.open(Path(manifest.settings["reuse"])))
        log.info("Reusing the twin and profile of %s.", manifest.settings["reuse"])
    busy = any(map(run.is_due, layout.STAGES))
    if busy:
        log.info("Run folder: %s", archive.folder)
        manifest.status, manifest.format = "running", layout.FORMAT
        manifest.sittings.append(
            {"started": now(), "commit": environment.commit(), **environment.describe()}
        )
        run.commit()
    try:
        try:
            with interruptible():
                run_pipeline(run)
            manifest.status = "finished" if archive.done("outcomes") else "stopped"
        except Pending:
            manifest.status = "pending"
        run.commit()
    except KeyboardInterrupt:
        manifest.status = "running"  # until the interrupt is recorded
        run.finish_tracking(failed=True)
        raise
    except BaseException:
        manifest.status = "failed"
        with suppress(A2CError, OSError):  # the disk may be full
            run.commit()
        run.finish_tracking(failed=True)
        raise
    sweep.note(archive.folder, manifest.status)
    try:
        present(run, track=busy)
    finally:
        run.finish_tracking(failed=False)


def _next_command(archive: Archive) -> str:
    if (archive.folder / layout.HARDWARE / "jobs.json").exists():
        return command("collect", str(archive.folder))
    stop = archive.manifest.settings["stop_after"]  # a resume forgets it, and may then submit jobs
    return command("train", f"resume={archive.folder}", *([f"stop_after={stop}"] if stop else []))
