"""The right spelling of settings that a user guessed, such as p=4 or backend=ibm_torino."""

import re
from collections.abc import Iterator, Mapping
from os.path import expanduser, lexists
from typing import NamedTuple

from a2c.defaults import OPTIONS
from a2c.errors import A2CError
from a2c.run.cli import config_tree as tree
from a2c.run.cli.flags import PROCESSORS, REAL_BACKEND, device_name, is_run_folder, looks_like_file
from a2c.run.cli.overrides import override
from a2c.run.cli.parsing import similar

_DEVICE = r"(?i)(ibm|fake)[_-]?[a-z][a-z0-9_]*"
_SAMPLING_ONLY = {"backend.shots", "backend.schedules"}  # these do not ask for a device


class Mended(NamedTuple):
    fault: str
    overrides: list[str]  # to use in place of the wrong word


def mend_word(word: str) -> Mended | None:
    """The setting that a word with no key stands for: a run, an option, a file or a device."""
    fault = f"A setting is KEY=VALUE, and {word!r} has no key."
    groups = [group for group in OPTIONS if word in tree.options(group)]
    if is_run_folder(word):
        return Mended(fault, [override("resume", word)])
    if len(groups) == 1 and not lexists(word):
        return Mended(fault, [f"{groups[0]}={word}"])
    if looks_like_file(word) and word not in tree.all_settings():
        return _as_file(word, fault)
    return _as_device(word, fault) if re.fullmatch(_DEVICE, word) else None


def mend_override(word: str) -> Mended | None:
    """Nothing if the override is right, and an error if its meaning is in doubt."""
    key, _, value = word.lstrip("+").partition("=")
    if re.search(r"^~|^hydra\b|[@/]", key):
        return None
    # A setting may hold a mapping or a list, whose keys are the user's own.
    if ".".join(key.split(".")[:2]) in tree.all_settings():
        return _mend_value(key, value)
    meant = setting_meant(key, fault := f"There is no setting {key}.")
    if meant == "instance.path" and tree.is_option("instance", value) and not lexists(value):
        meant = "instance"
    mended = _mend_value(meant, value)
    return Mended(fault, mended.overrides if mended else [f"{meant}={value}"])


def setting_meant(name: str, fault: str) -> str:
    """The only setting that a name may stand for. Otherwise the error lists those that it may."""
    if len(meant := tree.settings_meant(name)) == 1:
        return meant[0]
    if meant:
        raise A2CError(f"{fault} Use one of: {', '.join(meant)}.")
    if OPTIONS.get(group := name.partition(".")[0]):
        raise A2CError(f"{fault} `a2c train {group}=OPTION --help` lists that option's settings.")
    raise A2CError(f"{fault} `a2c train --help` lists the settings.")


def missing_options(given: Mapping[str, str], fixed: Mapping[str, str]) -> Iterator[Mended]:
    """The options to choose so that every setting exists, as backend.shots does in backend=aer.

    `fixed` holds the options that the command's other arguments have decided.
    """
    for group, default in OPTIONS.items():
        elsewhere = {"resume", "experiment", "case", *(["reuse"] * (group != "backend"))}
        chosen = given.get(group, fixed.get(group, None if elsewhere & set(given) else default))
        if not default or chosen not in tree.options(group):
            continue
        keys = [".".join(key.split(".")[:2]) for key in given if key.startswith(f"{group}.")]
        if absent := [key for key in keys if key not in tree.settings_of(group, chosen)]:
            holders = ", ".join(f"{group}={name}" for name in tree.options_with(group, absent[0]))
            fault = f"{absent[0]} is a setting of {holders}, and not of {group}={chosen}."
            able = tree.options_with(group, *keys)
            if not able or group in fixed:
                raise A2CError(f"{fault} Leave it out.")
            liked = [default, "aer" if set(keys) <= _SAMPLING_ONLY else REAL_BACKEND]
            yield Mended(fault, [f"{group}={next(o for o in liked + able if o in able)}"])


def _mend_value(key: str, value: str) -> Mended | None:
    fault, name = f"There is no {key}={value}.", value.lower()
    if key == "backend.device":
        if name in PROCESSORS:
            return Mended(fault, [f"trainer.accelerator={PROCESSORS[name]}"])
        if name in tree.options("backend"):
            return Mended(fault, [f"backend={name}"])
        is_name = re.fullmatch(f"{_DEVICE}|[a-z]+", value)
        is_right = not is_name or (value.startswith("ibm_") and value == device_name(value))
        return None if is_right else _as_device(value, fault)
    wrong = [part for part in value.split(",") if not tree.is_option(key, part)]
    if key not in OPTIONS or not wrong:
        return None
    if key == "instance" and (looks_like_file(value) or looks_like_file(value.strip("'\""))):
        return _as_file(value, "instance= names an option, and not a file.")
    if re.search(r"""[][(){}$'"\s]""", value):  # Hydra's own grammar
        return None
    listed = f"There is no {key}={wrong[0]}. Use one of: {', '.join(tree.options(key))}."
    if all(meant := [_option_meant(key, part) for part in name.split(",")]):
        return Mended(listed, [f"{key}={','.join(meant)}"])
    if key == "backend" and re.fullmatch(_DEVICE, value):
        return _as_device(value, f"{fault} A device is a setting of its own.")
    if key == "instance" and (size := re.fullmatch(r"n?([0-9]+)", name)):
        return Mended(listed, [f"instance={OPTIONS[key]}", f"instance.n={size[1]}"])
    raise A2CError(listed)


def _option_meant(group: str, name: str) -> str:
    """The only option that is like this name, or else an empty string."""
    name, offered = "none" if name in ("null", "off", "false") else name, tree.options(group)
    found = [option for option in offered if option in (name, f"n{name}")]
    if not found and re.fullmatch(_DEVICE, name) and len(name) > len("ibmq"):
        found = [option for option in offered if option.startswith(name)]
    elif not found and not re.search("[0-9]", name):  # a size that is nearly the same is another
        found = similar(name, offered) or [option for option in offered if name.startswith(option)]
    return found[0] if len(found) == 1 else ""


def _as_file(path: str, fault: str) -> Mended:
    path = path if lexists(expanduser(path)) else path.strip("'\"")  # noqa: PTH111
    return Mended(f"{fault} `a2c run FILE` is the short way.", [override("instance.path", path)])


def _as_device(name: str, fault: str) -> Mended:
    return Mended(fault, [f"backend.device={device_name(name)}"])
