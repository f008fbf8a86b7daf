"""`a2c train`: Hydra composes the settings, and each of its jobs becomes a session."""

import logging
import os
import secrets
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from a2c.defaults import CONF
from a2c.errors import A2CError
from a2c.interrupts import interruptible
from a2c.options import stable_name
from a2c.ranges import check_value
from a2c.run import session, sweep
from a2c.run.cli import overrides
from a2c.run.config.schema import GROUPS, build
from a2c.run.config.settings import Request
from a2c.run.terminal import command, console, explain, screen
from a2c.twin.ranks.cluster import launched_as
from a2c.twin.training.launch import run_on_first_rank

log = logging.getLogger(__name__)

_PRESETS = ("experiment", "case")
# Hydra's flags that run nothing, and so wait for no other rank.
_ONLY_PRINTING = {"--help", "-h", "--hydra-help", "--version", "--cfg", "-c", "--info", "-i"}


def _new_folder(root: str, resume: str | None) -> str:
    """Hydra makes this folder, so a resume gives it one that exists."""
    return "." if resume else f"{root}/{datetime.now():%Y-%m-%d/%H-%M-%S}-{secrets.token_hex(2)}"


OmegaConf.register_new_resolver("a2c.folder", _new_folder, use_cache=True, replace=True)
OmegaConf.register_new_resolver(
    "a2c.gpus", lambda accelerator, count: count if accelerator == "cuda" else None, replace=True
)


class _RunError(BaseException):
    """Carries a run's error and folder past Hydra, which would print the overrides above it."""


def launch(arguments: Sequence[str], may_submit: bool = True) -> int:
    """Under torchrun or srun only the first rank gets as far as Hydra, so there is one folder."""
    task = job if may_submit else offline_job
    with interruptible():
        if _ONLY_PRINTING.isdisjoint(argument.partition("=")[0] for argument in arguments):
            run_on_first_rank(lambda: _launch(arguments, task))
        elif launched_as()[0] == 0:
            _launch(arguments, task)
    return 0


def _launch(arguments: Sequence[str], task: Callable[[DictConfig], None]) -> None:
    sweep.Watcher.folders.clear()
    named = overrides.values_of(arguments).get("hydra.run.dir")
    place = Path(named or "outputs").absolute()
    new = [folder for folder in (place, *place.parents) if not os.path.lexists(folder)]
    try:
        with _handed_to_hydra(overrides.prepare(arguments)):
            hydra.main(str(CONF), "config", version_base="1.3")(task)()
    except _RunError as wrapped:
        folder = wrapped.args[1]
        _remove_empty([folder, folder.parent, *new] if folder.parent.parent == place else new)
        raise wrapped.args[0] from wrapped.args[0].__cause__
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise A2CError(overrides.reword(error)) from error
    except (KeyboardInterrupt, Exception) as error:
        if not sweep.Watcher.folders:
            raise
        folder = sweep.Watcher.folders[0]
        kept = [argument for argument in arguments if not argument.startswith("hydra.sweep.dir=")]
        again = command("train", f"hydra.sweep.dir={folder}", *kept)
        log.warning("The sweep ended early. To continue it:\n  %s", again)
        if isinstance(error, KeyboardInterrupt):
            raise
        sweep.conclude(folder)
        raise A2CError(f"The launcher failed: {explain(error) or error}") from error
    for folder in sweep.Watcher.folders:
        sweep.conclude(folder)


def _remove_empty(folders: Sequence[Path]) -> None:
    """Hydra makes a run's folder before its settings can be refused."""
    with suppress(OSError):  # at the first that holds something
        for folder in folders:
            folder.rmdir()


@contextmanager
def _handed_to_hydra(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and prints tracebacks itself unless it is told to raise."""
    argv, full = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "0")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [argv[0], *arguments], "1"
    try:
        yield
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = argv, full


def job(config: DictConfig, may_submit: bool = True) -> None:
    """One run, in this process or in a launcher's."""
    facts = HydraConfig.get()
    if facts.mode != RunMode.MULTIRUN:
        try:
            return _run(config, facts, may_submit)
        except Exception as error:
            raise _RunError(error, Path(facts.runtime.output_dir)) from None
    with sweep.share_of_cores(facts.launcher, Path(facts.sweep.dir)):
        if facts.launcher._target_.endswith("SlurmLauncher"):  # every task of the job comes here
            run_on_first_rank(lambda: _run_in_sweep(config, facts, may_submit))
        else:
            _run_in_sweep(config, facts, may_submit)


def offline_job(config: DictConfig) -> None:
    """A job of `a2c run` without --submit."""
    job(config, may_submit=False)


def _run_in_sweep(config: DictConfig, facts: Any, may_submit: bool) -> None:
    """A failure is recorded and not raised, so that the other jobs go on."""
    folder = Path(facts.runtime.output_dir)
    with console():
        log.info("\nJob %s: %s", facts.job.num, " ".join(facts.overrides.task))
        try:
            sweep.enter(folder, facts.overrides.task)
            if config.wandb.group is None:
                config.wandb.group = "/".join(Path(facts.sweep.dir).absolute().parts[-2:])
            _run(config, facts, may_submit)
            if config.resume:
                sweep.note(folder, "finished")
        except Exception as error:
            sweep.fail(folder, facts.job.num, explain(error) or f"{type(error).__name__}: {error}")


def _run(config: DictConfig, facts: Any, may_submit: bool) -> None:
    request = request_of(config, facts)
    screen().verbose = bool(config.get("verbose"))
    if not may_submit:
        _require_offline(request, config.resume)
    if config.resume is None:
        session.start(Path(facts.runtime.output_dir), request)
    else:
        session.resume(Path(_absolute("resume", config.resume)), request)


def _require_offline(request: Request, resume: str | None) -> None:
    """Judge the composed settings, since a preset or a sweep can reach a device in many ways."""
    if resume is not None:  # its backend would be the folder's
        raise A2CError("`a2c run` starts from a file. To continue, use `a2c train resume=FOLDER`.")
    backend = build("backend", request.settings["backend"])
    if getattr(backend, "evidence", None) == "hardware" and not getattr(backend, "dry_run", False):
        raise A2CError(
            "These settings would spend device time, which takes --device NAME --submit. "
            "For a dry run, give --device NAME alone."
        )


def request_of(config: DictConfig, facts: Any) -> Request:
    """Plain settings, whose paths do not depend on where the command was typed."""
    try:
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise A2CError(f"{error.full_key}: {str(error).splitlines()[0]}.") from error
    settings.pop("resume", None)
    check_value("verbose", settings.pop("verbose", False), bool)
    for group in ("cem", "guide"):
        if settings.get(group) == {"_target_": None}:
            settings[group] = None
    for values in map(settings.get, GROUPS):
        if isinstance(values, dict) and isinstance(values.get("_target_"), str):
            values["_target_"] = stable_name(values["_target_"])
    instance = settings.get("instance")
    if isinstance(instance, dict) and instance.get("path") is not None:
        instance["path"] = _absolute("instance.path", instance["path"])
    if isinstance(ansatz := settings.get("ansatz"), dict) and isinstance(ansatz.get("start"), str):
        from a2c.problem.readers.start import read_start

        ansatz["start"] = read_start(Path(_absolute("ansatz.start", ansatz["start"])))
    if settings.get("reuse") is not None:
        settings["reuse"] = _absolute("reuse", settings["reuse"])
    if (angles := settings.get("angles")) is not None:
        from a2c.analysis.conventions import read_angles

        given = _absolute("angles", angles) if isinstance(angles, str) else angles
        settings["angles"] = read_angles(given, settings["qaoa"]["p"])
    settings["choices"] = {key: facts.runtime.choices.get(key) for key in (*GROUPS, *_PRESETS)}
    own_file = facts.job.config_name != "config"
    return Request(settings, None if own_file else overrides.named_keys(facts.overrides.task))


def _absolute(key: str, path: object) -> str:
    if path == "" or isinstance(path, bool) or not isinstance(path, str | int | float):
        raise A2CError(f"{key} is {path!r}; give it a path.")
    start = HydraConfig.get().runtime.cwd if HydraConfig.initialized() else "."
    return str((start / Path(os.path.expanduser(str(path)))).resolve())  # noqa: PTH111
