"""The command line on its way to Hydra, and Hydra's complaints on their way back."""

import re
from collections.abc import Iterable, Sequence
from os.path import expanduser, lexists
from pathlib import Path

from a2c.defaults import OPTIONS
from a2c.errors import A2CError
from a2c.run.cli import config_tree as tree

_EXISTING_PATHS = ("angles", "backend.device", "ansatz.start", "instance.path", "resume", "reuse")
_PLAIN_PATH = r"[A-Za-z0-9_./-]+"
_SECRET = re.compile(r"token$|password|api_?key|secret", re.IGNORECASE)


def prepare(arguments: Sequence[str]) -> list[str]:
    """Quote paths for Hydra's grammar, and open a saved run's options to overrides."""
    if any(argument.startswith("--experimental-rerun") for argument in arguments):
        raise A2CError("--experimental-rerun loads a pickle, and is off. Use resume=FOLDER.")
    refuse_secrets(arguments)
    return [*_saved_options(arguments, named_keys(arguments)), *map(_quoted, arguments)]


def refuse_secrets(arguments: Sequence[str]) -> None:
    if secret := next(filter(_SECRET.search, named_keys(arguments)), None):
        raise A2CError(
            f"{secret} is not a setting, since settings are archived. Give credentials in the "
            "environment (QISKIT_IBM_TOKEN, WANDB_API_KEY) or in a saved account."
        )


def override(key: str, value: str) -> str:
    """KEY=VALUE in Hydra's grammar, with quotes only around a path that needs them."""
    needs_quotes = key in _EXISTING_PATHS and not re.fullmatch(_PLAIN_PATH, value)
    return f"{key}={_in_quotes(value) if needs_quotes else value}"


def named_keys(overrides: Iterable[str]) -> frozenset[str]:
    """The keys that overrides set, add or remove."""
    pairs = (word.partition("=") for word in overrides if not word.startswith("-"))
    return frozenset(key.lstrip("+~") for key, equals, _ in pairs if equals or key[:1] == "~")


def values_of(overrides: Iterable[str]) -> dict[str, str]:
    """The last value that overrides give each key, without its quotes."""
    pairs = (word.partition("=") for word in overrides if not word.startswith("-"))
    return {key.lstrip("+"): _unquoted(value) for key, equals, value in pairs if equals}


def reword(error: Exception) -> str:
    """Hydra's message, without its search path or its advice to add unknown keys with a +."""
    text = str(error).partition("Config search path:")[0].strip()
    if unknown := re.match(r"Could not override '(.+?)'\.\s*(To append|No match)", text):
        return _no_setting(unknown[1])
    if option := re.search(r"Could not find '(\w+)/(.*?)'\s+Available options.*?:", text, re.S):
        offered = [name for name in text[option.end() :].split() if not name.startswith("_")]
        return f"There is no {option[1]}={option[2]}. Use one of: {', '.join(offered)}."
    if type(error).__name__ == "OverrideParseException":
        return (
            f"Cannot read the override {getattr(error, 'override', '')!r}. Write KEY=VALUE, and "
            "put a value that has special characters in quotes: \"KEY='a (b).txt'\"."
        )
    return text


def _no_setting(key: str) -> str:
    """For what only composing can tell: the options of a preset, a saved run or the user."""
    group = key.partition(".")[0]
    if OPTIONS.get(group) and (holders := tree.options_with(group, key)):
        listed = ", ".join(f"{group}={name}" for name in holders)
        return f"There is no setting {key} in the chosen {group}. It is a setting of {listed}."
    if meant := [other for other in tree.settings_meant(key) if other != key]:
        return f"There is no setting {key}. Did you mean {' or '.join(meant)}?"
    return f"There is no setting {key}. Add --help to the command to list the settings."


def _quoted(argument: str) -> str:
    key, _, value = argument.partition("=")
    exists = key in _EXISTING_PATHS and lexists(expanduser(value))  # noqa: PTH111
    is_folder = key in ("hydra.run.dir", "hydra.sweep.dir") and not re.search(
        r"""^['"]|\${""", value
    )
    return f"{key}={_in_quotes(value)}" if exists or is_folder else argument


def _in_quotes(text: str) -> str:
    # A backslash is special only before a quote, an interpolation or the end.
    escaped = re.sub(r"(\\*)(\$\{)", r"\1\1\\\2", text)
    escaped = re.sub(r'(\\*)("|\Z)', lambda m: 2 * m[1] + (m[2] and '\\"'), escaped)
    return f'"{escaped}"'


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] != value[-1] or value[0] not in "'\"":
        return value
    return re.sub(rf"\\({value[0]}|\$\{{)", r"\1", value[1:-1])


def _saved_options(arguments: Sequence[str], keys: frozenset[str]) -> list[str]:
    """`resume=FOLDER backend.force=true` has to compose with that folder's backend."""
    from a2c.run.config.schema import GROUPS
    from a2c.run.config.settings import with_ansatz
    from a2c.run.folder.archive import Archive

    touched = {key.partition(".")[0] for key in keys} - keys
    for argument in arguments:
        key, _, value = argument.partition("=")
        folder = Path(value.strip("'\""))
        if key in ("resume", "reuse") and value and folder.is_dir():
            choices = with_ansatz(Archive.open(folder).manifest.settings)["choices"]
            groups = [group for group in GROUPS if (key, group) != ("reuse", "backend")]
            return [f"{group}={choices[group]}" for group in groups if group in touched]
    return []
