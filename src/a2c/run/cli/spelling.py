"""Refuse a command line that has a guessed or abbreviated word, and show the one that was meant.

Nothing is ever run on a guess, and a suggested command spends device time only if the user's
own words asked for that.
"""

import argparse
import re
from collections.abc import Sequence
from os.path import lexists

from a2c.analysis.wording import printable
from a2c.errors import A2CError
from a2c.run.cli import config_tree as tree
from a2c.run.cli import guessed_settings as guess
from a2c.run.cli.flags import NOISY_BACKEND, REAL_BACKEND, is_run_folder, looks_like_file
from a2c.run.cli.overrides import override, refuse_secrets, values_of
from a2c.run.cli.parsing import Parser, flags_of, grouped, is_flag, is_override, similar
from a2c.run.terminal import UsageError, command

_WITH_SETTINGS = ("run", "train")
_SPENDING = ("--submit", "--rerun")
_HYDRA_MODES = ("multirun", "run", "cfg", "info", "shell_completion")


def command_meant(parser: Parser, words: list[str]) -> tuple[str, list[str], list[str]]:
    """A command's name, its words, and what was wrong if the user did not start with that name."""
    names, (first, *rest) = list(parser.commands), words
    if first in names:
        return first, rest, []
    refuse_secrets(words)
    keyed, alike = is_flag(first) or is_override(first), similar(first.lower(), names)
    fault = "A command comes first." if keyed else f"There is no command {first!r}."
    flags = similar(first.lstrip("-").lower(), ["help", "version"])
    if flags and not (rest or alike or lexists(first)):
        raise UsageError(f"There is no {first!r}. Did you mean:\n  {command(f'--{flags[0]}')}")
    if keyed and (later := next((word for word in rest if word in names), None)):
        return later, [word for word in words if word != later], [fault]
    if is_run_folder(first):
        return "report", words, [fault]
    if keyed or looks_like_file(first):
        has_file = lexists(first) or any(looks_like_file(w) and not is_flag(w) for w in words)
        return "run" if has_file else "train", words, [fault]
    if len(alike) == 1 or (first == "resume" and rest):
        return alike[0] if alike else "train", rest, [fault]
    raise UsageError(
        f"{fault} Use one of: {', '.join(names)}. For a problem file, start with `a2c run FILE`."
    )


def check(
    name: str, parser: argparse.ArgumentParser, words: Sequence[str], faults: Sequence[str] = ()
) -> None:
    """Raise if the words of the command `name` need mending, or if there are `faults` already."""
    line = _Line(name, parser, list(words), list(faults))
    kind: type[A2CError] = UsageError
    try:
        line.mend_flags()
        if name in _WITH_SETTINGS and not line.faults:
            kind = A2CError  # the command and its flags are right, so any fault is in a setting
        refuse_secrets(words)
        line.mend_settings()
    except A2CError as error:
        raise kind(printable(error)) from None
    if line.faults:
        if name == "train" and f"backend={REAL_BACKEND}" not in words:
            line.keep_offline()
        text = printable(" ".join(dict.fromkeys(line.faults)))
        raise kind(f"{text}\nDid you mean:\n  {printable(command(name, *line.words))}")


class _Line:
    """A command's words as they are mended, and what was wrong with them."""

    def __init__(
        self, name: str, parser: argparse.ArgumentParser, words: list[str], faults: list[str]
    ) -> None:
        self.name, self.flags, self.words, self.faults = name, flags_of(parser), words, faults
        self.used = {self.flags[key].dest for key in map(_key, words) if key in self.flags}
        if "cfg" not in self.used:
            self.flags.pop("-p", None)  # Hydra would ignore it, and run `-p 4` at the default depth

    def mend_flags(self) -> None:
        """Put one of the command's flags, or else a setting, in place of each unknown flag."""
        groups, self.words = grouped(self.flags, self.words), []
        while groups:
            word, *values = groups.pop(0)
            if _key(word) in self.flags or not is_flag(word):
                self.words += [word, *values]
                continue
            flag, _, value = re.sub(r"^(-[a-z])([0-9][0-9,]*)$", r"\1=\2", word).partition("=")
            self.faults.append(fault := f"`a2c {self.name}` has no flag {flag}.")
            meant = self._flag_meant(flag.lstrip("-").lower().replace("_", "-"), fault)
            if meant in _SPENDING:
                raise A2CError(f"{fault} If you mean {meant}, which spends device time, write it.")
            if meant in self.flags:
                self.words += [meant, value] if value else [meant]
            else:
                self._add(override(meant, value or _take_value(meant, groups, fault)))
        if self.name == "train" and not self.faults and "help" not in self.used:
            _check_hydra_flags(self.used)

    def _flag_meant(self, name: str, fault: str) -> str:
        refuse_secrets([f"{name}="])
        offered = [f[2:] for f in self.flags if f[:2] == "--" and f != "--experimental-rerun"]
        if flag := f"--{name}" if name in offered else self._flag_for(name):
            return flag
        if name == "submit" and self.name == "train":
            raise A2CError(f"{fault} Use `a2c run FILE --device NAME --submit`, or backend=ibm.")
        has_settings, exact = self.name in _WITH_SETTINGS, tree.settings_meant(name, exact=True)
        found = [] if has_settings and exact else similar(name, offered)
        if len(found) > 1:
            raise A2CError(f"{fault} Write one of these in full: --{', --'.join(found)}.")
        if found:
            return f"--{found[0]}"
        if self.name == "train" or (has_settings and tree.settings_meant(name)):
            return guess.setting_meant(name, fault)
        raise A2CError(f"{fault} Its flags are --{', --'.join(offered)}.")

    def _flag_for(self, name: str) -> str | None:
        """The flag by which this command takes the setting of that name."""
        meant = tree.settings_meant(name, exact=True)
        leaf = (meant[0] if len(meant) == 1 else name).rpartition(".")[2].replace("_", "-")
        flags = ("--depth", "--depths") if leaf == "p" else (f"--{leaf}",)
        return None if self.name == "train" else next((f for f in flags if f in self.flags), None)

    def mend_settings(self) -> None:
        """Mend each word that is no flag, and then choose the options that the settings need."""
        words, self.words = self.words, []
        groups = grouped(self.flags, words)
        known = self.name in _WITH_SETTINGS and not tree.is_extended(words)
        has_file = any(not is_flag(word) and not is_override(word) for word, *_ in groups)
        for word, *values in groups:
            if not is_flag(word) and (mended := self._mended(word, known, has_file)):
                self.faults.append(mended.fault)
                for right in mended.overrides:
                    self._add(right)
            else:
                self.words += [word, *values]
        if not known:
            return
        for fault, (option,) in guess.missing_options(self._given(), self._fixed()):
            # Once a command is refused, only a change of the user's own choice needs a reason.
            if not self.faults or _key(option) in map(_key, self.words):
                self.faults.append(fault)
            self._add(option)

    def _mended(self, word: str, known: bool, has_file: bool) -> guess.Mended | None:
        """`known` says that conf/ holds every option, so that any other name is a mistake."""
        key = _key(word)
        if not is_override(word) or (lexists(word) and key not in tree.all_settings()):
            return guess.mend_word(word) if self.name == "train" else None
        if self.name not in _WITH_SETTINGS:
            flag = self._flag_for(key) if "=" in word else None
            valued = flag and self.flags[flag].nargs != 0
            fault = f"`a2c {self.name}` takes flags, and not {key}=."
            return guess.Mended(fault, [word]) if valued and not lexists(word) else None
        if self.name == "run" and key == "instance.path" and not has_file:
            return guess.Mended("`a2c run` takes the file with no key.", [word])
        return guess.mend_override(word) if known else None

    def _add(self, word: str) -> None:
        """Add an override, in the form that this command has for it."""
        key, _, value = word.partition("=")
        flag = self._flag_for(key)
        if self.name == "run" and key == "instance.path":
            self.words.insert(0, values_of([word])[key])
        elif flag and self.flags[flag].nargs != 0:
            self.words += [flag, value]
        elif flag and value.lower() == "true":
            self.words.append(flag)
        elif key == "backend.device" and value.startswith("fake_"):
            self._add(f"backend={NOISY_BACKEND}")
            self._add(word.replace("fake_", "ibm_", 1))
        else:  # an option stands before its settings
            self.words = [other for other in self.words if _key(other) != key]
            own = (k for k, other in enumerate(self.words) if other.startswith(f"{key}."))
            self.words.insert(next(own, len(self.words)), word)

    def _given(self) -> dict[str, str]:
        words = (word for word, *_ in grouped(self.flags, self.words))
        return values_of(word for word in words if is_override(word) and not lexists(word))

    def _fixed(self) -> dict[str, str]:
        """What `a2c run` chooses from its file and its flags."""
        keys = set(map(_key, self.words))
        if self.name != "run":
            return {}
        if keys & {"--device", "--dry-run", "--submit", "backend.device", "backend.dry_run"}:
            return {"instance": "file", "backend": REAL_BACKEND}
        return {"instance": "file"} | ({"backend": "aer"} if "--shots" in keys else {})

    def keep_offline(self) -> None:
        if REAL_BACKEND in self._given().get("backend", "").split(","):
            self._add("backend.dry_run=true")
            self.faults.append("Without backend.dry_run=true, backend=ibm spends device time.")


def _take_value(setting: str, following: list[list[str]], fault: str) -> str:
    """The value of a setting that was written as a flag. A switch needs none."""
    after = following[0][0] if following else "--"
    if isinstance(tree.all_settings().get(setting), bool):
        return following.pop(0)[0] if after.lower() in ("true", "false") else "true"
    if is_flag(after) or (is_override(after) and not lexists(after)):
        raise A2CError(f"{fault} Use {setting}=VALUE.")
    return following.pop(0)[0]


def _check_hydra_flags(used: set[str]) -> None:
    """Hydra answers these with a traceback, or not at all."""
    for flag in ("package", "resolve"):
        if flag in used and "cfg" not in used:
            raise A2CError(f"--{flag} only changes what --cfg prints. Add --cfg job.")
    if len(modes := [mode.replace("_", "-") for mode in _HYDRA_MODES if mode in used]) > 1:
        raise A2CError(f"Hydra takes only one of --{', --'.join(modes)}.")


def _key(word: str) -> str:
    return word.partition("=")[0]
