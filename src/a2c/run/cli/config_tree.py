"""The names in conf/: its groups, their options and their settings, read without composing."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from os.path import lexists

from a2c.defaults import CONF, OPTIONS, read
from a2c.run.cli.parsing import similar

# What other tools call our settings.
_SYNONYMS = {
    **dict.fromkeys(("depth", "depths", "layers", "reps"), "qaoa.p"),
    **dict.fromkeys(("problem", "file", "input", "qubo"), "instance.path"),
    **dict.fromkeys(("out", "output", "outdir", "output_dir", "folder"), "hydra.run.dir"),
}
_EXTENDING = ("--config-", "-cd", "-cn", "-cp", "--shell-completion", "-sc")


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("[!_]*.yaml"))


def is_option(group: str, name: str) -> bool:
    return lexists(CONF / group / f"{name.removesuffix('.yaml')}.yaml")


def settings_of(group: str, option: str) -> dict[str, object]:
    """An option's settings under their dotted keys, with those that it inherits."""
    values = dict(read(f"{group}/{option}"))
    settings: dict[str, object] = {}
    for parent in values.pop("defaults", ()):
        if parent != "_self_":
            settings |= settings_of(group, parent)
    return settings | dict(_dotted(values, f"{group}."))


@cache
def all_settings() -> dict[str, object]:
    """The groups, and every setting that some option has, each with one of its defaults."""
    own = {key: value for key, value in read("config").items() if key not in ("defaults", "hydra")}
    settings = dict(_dotted(own)) | OPTIONS
    for group, default in OPTIONS.items():
        for option in options(group) if default else ():  # a preset has no settings of its own
            settings |= settings_of(group, option)
    return settings


def options_with(group: str, *keys: str) -> list[str]:
    """The options that have all of these settings."""
    return [name for name in options(group) if set(keys) <= set(settings_of(group, name))]


def settings_meant(name: str, exact: bool = False) -> list[str]:
    """The settings that a name may stand for. `exact` allows no misspelling or abbreviation."""
    name = name.lower().replace("-", "_")
    if name in all_settings() or name in _SYNONYMS.values():
        return [name]
    group, leaf = name.partition(".")[0], name.rpartition(".")[2]
    named = [(key.rpartition(".")[2], key) for key in all_settings() if "_target_" not in key]
    named += _SYNONYMS.items()
    near = [(own, key) for own, key in named if key.startswith(f"{group}.")]
    for loose in (False,) if exact else (False, True):
        for scope in (near, named):
            leaves = similar(leaf, [own for own, _ in scope]) if loose else [leaf]
            if found := list(dict.fromkeys(key for own, key in scope if own in leaves)):
                return similar(name, found) or found
    return [] if exact else similar(name, list(all_settings()))


def is_extended(words: Sequence[str]) -> bool:
    """Whether the user brings options or classes of their own, whose names are not in conf/."""
    from hydra.core.config_store import ConfigStore
    from hydra.core.plugins import Plugins
    from hydra.plugins.search_path_plugin import SearchPathPlugin

    return (
        any(w.startswith(_EXTENDING) or "_target_" in w or "hydra.searchpath" in w for w in words)
        or not ConfigStore.instance().repo.keys().isdisjoint(OPTIONS)
        or bool(Plugins.instance().discover(SearchPathPlugin))
    )


def _dotted(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in values.items():
        yield f"{prefix}{key}", value
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
