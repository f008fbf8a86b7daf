"""What a command asks for, and how that combines with the settings of a run that already exists."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from a2c.errors import A2CError
from a2c.options import stable_name
from a2c.run.config.schema import GROUPS, Config, typed

Settings = dict[str, Any]

# None of these changes a number, so a resume may change them.
_FREE = ("stop_after", "wandb", "backend.force", "backend.wait")
_BEHIND_THE_PROFILE = ("instance", "penalties", "ansatz", "qaoa", "model", "profile", "seed")
_NOT_REUSED = ("backend", "stop_after", "reuse", "wandb")


@dataclass(frozen=True)
class Request:
    """Composed settings, and the keys that the command itself named (None for all of them)."""

    settings: Settings
    named: frozenset[str] | None = None

    def __post_init__(self) -> None:
        for key, value in flatten(self.settings):
            if isinstance(value, float) and not math.isfinite(value):
                raise A2CError(f"{key} is {value}; use a finite number.")
        typed(Config, self.settings)

    def resuming(self, saved: Settings, folder: Path) -> Settings:
        """The saved settings, which the command may repeat and must not change."""
        saved = with_ansatz(saved)
        settings = self._over(saved, fresh=("stop_after",))
        if changed := _changes(saved, settings, lambda key: not _under(key, _FREE)):
            raise A2CError(
                f"{folder} holds a run with other settings: {changed}. Leave these out and use "
                "resume=FOLDER to continue it, or start a run in another folder; reuse=FOLDER "
                "starts one from the same twin and profile."
            )
        return settings

    def repeating(self, saved: Settings, folder: Path) -> Settings:
        """The same for a command that is run again, in which every setting counts as named.

        An earlier release lacked some settings, and had guide=semiclassical as its default. Its
        folder keeps those as they were unless the command names them.
        """
        settings, named = copy.deepcopy(with_ansatz(self.settings)), self.named or frozenset()
        guides = saved["choices"]["guide"], settings["choices"]["guide"]
        if guides == ("semiclassical", "auto") and "guide" not in named:
            settings["guide"]["_target_"] = saved["guide"]["_target_"]
            settings["choices"]["guide"] = "semiclassical"
        for group in GROUPS:
            if saved.get(group) and saved["choices"][group] == settings["choices"][group]:
                new = set(settings[group] or ()) - set(saved[group])
                for key in new - {name.removeprefix(f"{group}.") for name in named}:
                    del settings[group][key]
        return Request(settings).resuming(saved, folder)

    def reusing(self, saved: Settings, folder: Path) -> Settings:
        """A parent's settings with the command's changes. A backend is never inherited."""
        saved = with_ansatz(saved)
        settings = self._over(saved, fresh=_NOT_REUSED)
        if changed := _changes(saved, settings, lambda key: _under(key, _BEHIND_THE_PROFILE)):
            raise A2CError(
                f"The twin and profile of {folder} were made with other settings: {changed}. "
                "Leave these out, or leave out reuse."
            )
        return settings

    def _over(self, saved: Settings, fresh: Iterable[str]) -> Settings:
        """`saved` with the `fresh` keys, and those that the command named, taken from here."""
        asked, settings = with_ansatz(self.settings), copy.deepcopy(saved)
        named = set(asked) if self.named is None else set(self.named) - {"resume"}
        if self.named is not None:
            # Naming the option that the run already has does not reset that option's keys.
            named -= {key for key, was in saved["choices"].items() if asked["choices"][key] == was}
        if named & (set(asked["choices"]) - set(GROUPS)):  # a preset may set anything
            named = set(asked)
        for key in (named - {"choices", "reuse"}) | set(fresh):
            _carry(key.split("."), asked, settings)
            if key in GROUPS:
                settings["choices"][key] = asked["choices"][key]
        require_own_targets(settings, asked)
        return settings


def with_ansatz(settings: Settings) -> Settings:
    """An older folder or a user's own config may lack the group, and so means the standard one."""
    if settings.get("ansatz"):
        return settings
    choices = settings["choices"] | {"ansatz": "standard"}
    return settings | {"ansatz": {"_target_": "a2c.options.Standard"}, "choices": choices}


def require_own_targets(saved: Settings, asked: Settings | None = None) -> None:
    """A run folder is data, so it cannot make us import code that the user did not name."""
    for group in GROUPS:
        target = (saved.get(group) or {}).get("_target_", "a2c.")
        allowed = asked and (asked.get(group) or {}).get("_target_")
        if not str(target).startswith("a2c.") and target != allowed:
            raise A2CError(
                f"This run's {group} is {target!r}, which is not part of a2c. Saved settings may "
                "name only a2c's own classes. To continue it, repeat its command with "
                "resume=FOLDER."
            )


def flatten(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each leaf under its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _carry(path: list[str], source: Settings, destination: Settings) -> None:
    head, *rest = path
    if rest and isinstance(source.get(head), dict) and isinstance(destination.get(head), dict):
        _carry(rest, source[head], destination[head])
    elif head in source:
        destination[head] = copy.deepcopy(source[head])


def _under(key: str, roots: Iterable[str]) -> bool:
    return any(f"{key}.".startswith(f"{root}.") for root in roots)


def _changes(saved: Settings, settings: Settings, matters: Callable[[str], bool]) -> str:
    """For example, "qaoa.p was 12, not 8". A swapped option is named once, not key by key."""
    before, after = (
        {key: stable_name(str(v)) if key.endswith("._target_") else v for key, v in flatten(values)}
        for values in (saved, settings)
    )
    changes = {}
    ignored = ["choices", *({"penalties"} - set(saved))]  # format 1 had no constraints
    for key in before | after:
        if before.get(key) != after.get(key) and matters(key) and not _under(key, ignored):
            group = key.partition(".")[0]
            choice = f"choices.{group}"
            name, source = (
                (group, choice) if before.get(choice) != after.get(choice) else (key, key)
            )
            changes[name] = f"{name} was {before.get(source)}, not {after.get(source)}"
    return "; ".join(changes.values())
