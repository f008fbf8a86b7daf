"""Checkpoints: one after each segment, written atomically and read without running any code."""

import io
import logging
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, Self, TypedDict

import numpy as np
import torch

from a2c import options
from a2c.errors import A2CError
from a2c.files import write_atomic
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import as_record, from_record
from a2c.twin.segments import Recipe, SegmentModule

log = logging.getLogger(__name__)

# 2 names classes as a2c.options does and may hold any angles. 3 holds factored attention.
FORMAT = 3
_PATTERN = "segment-[0-9][0-9][0-9][0-9].ckpt"
_ARRAY, _CLASS = "__array__", "__class__"


class Checkpoint(TypedDict):
    """What is saved after a segment. `shared` and each of `ranks` are the twin's own affair."""

    task: dict[str, Any]
    history: list[dict[str, Any]]
    seconds: list[float]
    state_dict: dict[str, torch.Tensor]
    optimizers: list[Any]
    shared: Any
    ranks: list[Any]


@dataclass(frozen=True, eq=False)
class Task:
    """Everything that decides a twin, apart from the number of ranks."""

    recipe: Recipe
    ising: Ising
    schedule: Angles
    seed: int

    @classmethod
    def of(cls, saved: Checkpoint, recipe: Recipe | None = None) -> Self:
        """The task that a checkpoint records. A given `recipe` replaces the recorded one."""
        task = saved["task"]
        ising, schedule = Ising(**task["problem"]), from_record(task["schedule"])
        return cls(recipe or _recipe_from(task["model"]), ising, schedule, task["seed"])

    def record(self) -> dict[str, object]:
        return {
            "model": _describe(self.recipe),
            "problem": asdict(self.ising),
            "schedule": as_record(self.schedule),
            "seed": self.seed,
        }

    def changes(self, saved: Checkpoint) -> list[str]:
        """The names of what differs from a checkpoint's task."""
        return _differences(_unpack(_pack(self.record())), saved["task"], "")

    def build(self, saved: Checkpoint | None = None) -> SegmentModule:
        """The twin, new or as a checkpoint left it, without its optimizers and rank state."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            twin = self.recipe.build(self.ising, self.schedule, self.seed)
            if saved is not None:
                twin.history, twin.seconds = list(saved["history"]), list(saved["seconds"])
                twin.load_shared_state(saved["shared"])
                twin.load_weights(saved["state_dict"])
        return twin


def save(folder: Path, content: Checkpoint, keep: int) -> None:
    """Write a checkpoint, then drop all but the last `keep` up to it."""
    done = len(content["history"])
    _write(folder / f"segment-{done:04d}.ckpt", content)
    for path in folder.glob(_PATTERN):
        if not done - keep < int(path.stem[-4:]) <= done:
            path.unlink()


def save_task(path: Path, task: Task) -> None:
    """Write a task alone, for another rank to train."""
    _write(path, {"task": task.record()})


def read_task(path: Path) -> Task:
    if (content := _intact(path)) is None:
        raise A2CError(f"It cannot read {path}. Put the run folder where every node sees it.")
    return Task.of(_unpack(content))


def _write(path: Path, content: Mapping[str, object]) -> None:
    buffer = io.BytesIO()
    torch.save(_pack({"format": FORMAT, **content}), buffer)
    write_atomic(path, buffer.getvalue())


def latest(folder: Path) -> Path | None:
    return max(Path(folder).glob(_PATTERN), default=None)


def read(folder: Path) -> Checkpoint | None:
    """The newest intact checkpoint in `folder`, if there is one."""
    for path in sorted(folder.glob(_PATTERN), reverse=True):
        content = _intact(path)
        if content is None:
            log.warning("The checkpoint %s is damaged, so it is skipped.", path)
        elif content["format"] > FORMAT:
            raise A2CError(
                f"{path} has format {content['format']}, and this release reads up to {FORMAT}. "
                "Upgrade a2c to open it."
            )
        else:
            return _unpack(content)
    return None


def _intact(path: Path) -> dict[str, Any] | None:
    try:
        # torch.load ignores the archive's checksums, and would accept a flipped bit in a weight.
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                return None
        content = torch.load(path, map_location="cpu", weights_only=True)
        return content if isinstance(content["format"], int) else None
    except PermissionError as error:
        raise A2CError(f"Cannot read {path}: {error.strerror}. Change its permissions.") from error
    except Exception:  # a damaged file can raise almost any error of zipfile, pickle or torch
        return None


def _pack(value: Any) -> Any:
    """Only tensors and plain values, which is all that a weights-only load accepts."""
    if isinstance(value, np.ndarray):
        return {_ARRAY: torch.from_numpy(value.copy())}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, torch.Tensor):
        return value.detach().cpu()
    if isinstance(value, Mapping):
        return {_pack(key): _pack(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_pack, value))
    if value is None or isinstance(value, str | int | float | complex):
        return value
    raise TypeError(f"A checkpoint cannot hold a {type(value).__name__}")


def _unpack(value: Any) -> Any:
    if isinstance(value, dict):
        if _ARRAY in value:
            return value[_ARRAY].numpy()
        if _CLASS in value:  # format 1 wrote "module:Class"
            value = value | {_CLASS: options.stable_name(value[_CLASS].replace(":", "."))}
        return {key: _unpack(item) for key, item in value.items()}
    return type(value)(map(_unpack, value)) if isinstance(value, list | tuple) else value


def _describe(settings: Any) -> Any:
    if not is_dataclass(settings):
        return settings
    name = options.stable_name(f"{type(settings).__module__}.{type(settings).__name__}")
    return {_CLASS: name} | {f.name: _describe(getattr(settings, f.name)) for f in fields(settings)}


def _recipe_from(model: Mapping[str, Any]) -> Recipe:
    """Undo `_describe`. Saved settings may name only a2c's own recipes."""
    settings = dict(model)
    package, _, name = settings.pop(_CLASS).rpartition(".")
    if package == options.__name__ and name.endswith("Recipe"):
        with suppress(AttributeError, TypeError):
            return getattr(options, name)(**settings)
    raise A2CError(
        f"The checkpoint holds settings for {model[_CLASS]} that this release does not know. "
        "Open it with the code that wrote it, and pass a recipe of your own to `load`."
    )


def _differences(new: Any, old: Any, name: str) -> list[str]:
    if not (isinstance(new, dict) and isinstance(old, dict)):
        return [] if np.array_equal(new, old) else [name]
    if new.get(_CLASS) != old.get(_CLASS) or ("nodes" in new) != ("nodes" in old):
        return [name]
    # A setting that the checkpoint lacks came with a later release.
    shared = [key for key in new if key in old]
    return [d for k in shared for d in _differences(new[k], old[k], f"{name}.{k}".lstrip("."))]
