"""The right spelling of settings that a user guessed, such as p=4 or backend=ibm_torino."""

import re
from collections.abc import Mapping, Sequence
from os.path import expanduser, lexists

from a2c.errors import A2CError
from a2c.run.cli import config_tree as tree
from a2c.run.cli.flags import REAL_BACKEND, device_name, is_run_folder, looks_like_file
from a2c.run.cli.overrides import path_override, values_of
from a2c.run.cli.parsing import is_override, similar

Mended = tuple[str, list[str]]  # what is wrong, and the overrides to use in its place

_DEVICE = r"(?i)(ibm|fake)[_-]?[a-z][a-z0-9_]*"
_SAMPLING_ONLY = {"backend.shots", "backend.schedules"}  # these do not ask for a device


def mend_word(word: str) -> Mended | None:
    """The setting that a word with no key stands for: a file, a run folder or an option."""
    fault = f"A setting is KEY=VALUE, and {word!r} has no key."
    if is_run_folder(word):
        return fault, [path_override("resume", word)]
    groups = [group for group in tree.default_options() if word in tree.options(group)]
    if len(groups) == 1 and not lexists(word):
        return fault, [f"{groups[0]}={word}"]
    if looks_like_file(word) and word not in tree.all_settings():
        return f"{fault} For a file, `a2c run FILE` is the short way.", [_file(word)]
    if re.fullmatch(_DEVICE, word):
        return fault, [f"backend.device={device_name(word)}"]
    return None


def mend_override(word: str) -> Mended | None:
    """Nothing if the override is right, and an error if its meaning is in doubt."""
    name, _, value = word.partition("=")
    key = name.lstrip("+")
    if not is_override(word) or re.search(r"^~|^hydra\b|[@/]", key):
        return None
    # A setting may hold a mapping or a list, whose keys are the user's own.
    if ".".join(key.split(".")[:2]) in tree.all_settings():
        return _mend_value(key, value)
    meant = one_setting(tree.settings_meant(key), fault := f"There is no setting {key}.", key)
    if meant == "instance.path" and tree.is_option("instance", value) and not lexists(value):
        meant = "instance"
    mended = _mend_value(meant, value)
    return fault, mended[1] if mended else [f"{meant}={value}"]


def one_setting(meant: Sequence[str], fault: str, name: str) -> str:
    """The only setting meant. Otherwise the error lists those that may be."""
    if len(meant) == 1:
        return meant[0]
    if meant:
        raise A2CError(f"{fault} Use one of: {', '.join(meant)}.")
    if tree.default_options().get(group := name.partition(".")[0]):
        raise A2CError(f"{fault} `a2c train {group}=OPTION --help` lists that option's settings.")
    raise A2CError(f"{fault} `a2c train --help` lists the settings.")


def missing_options(overrides: Sequence[str], fixed: Mapping[str, str]) -> list[Mended]:
    """The options to choose so that every setting exists, as backend.shots does in backend=aer.

    `fixed` holds the options that the command's other arguments have decided.
    """
    given, mended = values_of(overrides), []
    for group, default in tree.default_options().items():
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
            mended.append((fault, [f"{group}={next(o for o in liked + able if o in able)}"]))
    return mended


def _mend_value(key: str, value: str) -> Mended | None:
    if key == "backend.device":
        return _mend_device(value)
    if key not in tree.default_options():
        return None
    if key == "instance" and not tree.is_option(key, value) and _is_path(value):
        fault = "instance= names an option, and not a file. `a2c run FILE` is the short way."
        return fault, [_file(value)]
    if re.search(r"""[][(){}$'"\s]""", value):  # Hydra's own grammar
        return None
    parts = value.split(",")
    if not (wrong := [part for part in parts if not tree.is_option(key, part)]):
        return None
    fault = f"There is no {key}={wrong[0]}. Use one of: {', '.join(tree.options(key))}."
    meant = [_option_meant(key, part) for part in parts]
    if all(meant):
        return fault, [f"{key}={','.join(map(str, meant))}"]
    if key == "backend" and re.fullmatch(_DEVICE, value):
        fault = f"There is no backend={value}, since a device is a setting of its own."
        return fault, [f"backend.device={device_name(value)}"]
    if key == "instance" and (size := re.fullmatch(r"[nN]?([0-9]+)", value)):
        return fault, [f"instance={tree.default_options()[key]}", f"instance.n={size[1]}"]
    raise A2CError(fault)


def _mend_device(value: str) -> Mended | None:
    fault, name = f"There is no backend.device={value}.", value.lower()
    if name in ("cpu", "cuda", "gpu"):
        return fault, [f"trainer.accelerator={name.replace('gpu', 'cuda')}"]
    if name in tree.options("backend"):
        return fault, [f"backend={name}"]
    if not re.fullmatch(f"{_DEVICE}|[a-z]+", value):
        return None
    is_right = value.startswith("ibm_") and value == device_name(value)
    return None if is_right else (fault, [f"backend.device={device_name(value)}"])


def _option_meant(group: str, name: str) -> str | None:
    name, offered = name.lower(), tree.options(group)
    if name in ("null", "off", "false"):
        name = "none"
    if exact := [option for option in offered if option in (name, f"n{name}")]:
        return exact[0]
    if re.fullmatch(_DEVICE, name) and len(name) > len("ibmq"):
        return next((option for option in offered if option.startswith(name)), None)
    if re.search("[0-9]", name):
        return None  # a size that is nearly the same is another one
    found = similar(name, offered) or [option for option in offered if name.startswith(option)]
    return found[0] if len(found) == 1 else None


def _is_path(value: str) -> bool:
    return looks_like_file(value) or looks_like_file(value.strip("'\""))


def _file(path: str) -> str:
    exists = lexists(expanduser(path))  # noqa: PTH111
    return path_override("instance.path", path if exists else path.strip("'\""))
