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
from a2c.run.cli import guessed_settings as settings
from a2c.run.cli.flags import NOISY_BACKEND, REAL_BACKEND
from a2c.run.cli.overrides import path_override, refuse_secrets, values_of
from a2c.run.cli.parsing import UsageError, flags_of, grouped, is_flag, is_override, similar
from a2c.run.terminal import command

_WITH_SETTINGS = ("run", "train")
_SPENDING = ("--submit", "--rerun")
_HYDRA_MODES = ("multirun", "run", "cfg", "info", "shell_completion")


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
        if name in _WITH_SETTINGS:
            line.mend_settings()
        else:
            line.mend_settings_as_flags()
    except A2CError as error:
        raise kind(printable(error)) from None
    if line.faults:
        text = printable(" ".join(dict.fromkeys(line.faults)))
        raise kind(f"{text}\nDid you mean:\n  {printable(command(name, *line.words))}")


class _Line:
    """A command's words as they are mended, and what was wrong with them."""

    def __init__(
        self, name: str, parser: argparse.ArgumentParser, words: list[str], faults: list[str]
    ) -> None:
        self.name, self.parser, self.words, self.faults = name, parser, words, faults
        self.flags = flags_of(parser)
        self.asked_for_device = f"backend={REAL_BACKEND}" in words

    def mend_flags(self) -> None:
        groups, self.words = grouped(self.parser, self.words), []
        used = {self.flags[flag].dest for g in groups if (flag := _key(g[0])) in self.flags}
        while groups:
            group = groups.pop(0)
            flag = _key(group[0])
            # Hydra ignores --package without --cfg, so `-p 4` would run at the default depth.
            if flag == "-p" and flag in self.flags and "cfg" not in used:
                self.faults.append("-p is Hydra's --package, and not the depth.")
                value = group[1] if group[1:] else group[0].partition("=")[2]
                self.words.append(f"qaoa.p={value or 'P'}")
            elif flag in self.flags or not is_flag(flag):
                self.words += group
            else:
                self._mend_flag(group[0], groups)
        if self.name == "train" and not self.faults:
            _check_hydra_flags(used)

    def _mend_flag(self, word: str, following: list[list[str]]) -> None:
        flag, _, value = word.partition("=")
        if joined := re.fullmatch(r"(-[a-z])([0-9][0-9,]*)", word):
            flag, value = joined.groups()
        name = flag.lstrip("-").lower().replace("_", "-")
        refuse_secrets([f"{name}="])
        self.faults.append(fault := f"`a2c {self.name}` has no flag {flag}.")
        meant = self._flag_meant(name, fault)
        if meant in _SPENDING:
            raise A2CError(f"{fault} If you mean {meant}, which spends device time, write that.")
        if meant in self.flags:
            self.words += [meant, value] if value else [meant]
            return
        after = following[0][0] if following else "--"
        switch = isinstance(tree.all_settings().get(meant), bool)
        takes = after.lower() in ("true", "false") if switch else not is_flag(after)
        if not value and takes and (lexists(after) or not is_override(after)):
            value = following.pop(0)[0]
        if not (value or switch):
            raise A2CError(f"{fault} Use {meant}=VALUE.")
        is_path = meant == "instance.path"
        self._add(path_override(meant, value) if is_path else f"{meant}={value or 'true'}")

    def _flag_meant(self, name: str, fault: str) -> str:
        """One of the parser's flags, or else a setting."""
        offered = [f[2:] for f in self.flags if f[:2] == "--" and f != "--experimental-rerun"]
        has_settings = self.name in _WITH_SETTINGS
        exact = tree.settings_meant(name, exact=True)
        if name in offered:
            return f"--{name}"
        if len(exact) == 1 and (flag := self._flag_for(exact[0])):
            return flag
        if name == "submit" and self.name == "train":
            raise A2CError(f"{fault} Use `a2c run FILE --device NAME --submit`, or backend=ibm.")
        if not (has_settings and exact) and (found := similar(name, offered)):
            if len(found) > 1:
                raise A2CError(f"{fault} Write one of these in full: --{', --'.join(found)}.")
            return f"--{found[0]}"
        if has_settings and ((meant := tree.settings_meant(name)) or self.name == "train"):
            return settings.one_setting(meant, fault, name)
        raise A2CError(f"{fault} Its flags are --{', --'.join(offered)}.")

    def _flag_for(self, key: str) -> str | None:
        """The flag by which this command takes a setting."""
        names = ("depth", "depths") if key == "qaoa.p" else (key.rpartition(".")[2],)
        flags = (f"--{name.replace('_', '-')}" for name in names)
        return None if self.name == "train" else next((f for f in flags if f in self.flags), None)

    def mend_settings_as_flags(self) -> None:
        """For a command that has flags only."""
        groups, self.words = grouped(self.parser, self.words), []
        for word, *values in groups:
            key, equals, value = word.partition("=")
            meant = tree.settings_meant(key, exact=True) if equals and not is_flag(word) else []
            flag = self._flag_for(meant[0] if len(meant) == 1 else key)
            if equals and flag and self.flags[flag].nargs != 0 and not lexists(word):
                self.faults.append(f"`a2c {self.name}` takes flags, and not {key}=.")
                self.words += [flag, value]
            else:
                self.words += [word, *values]

    def mend_settings(self) -> None:
        groups, self.words = grouped(self.parser, self.words), []
        extended = tree.is_extended([word for group in groups for word in group])
        has_file = any(not is_flag(group[0]) and not is_override(group[0]) for group in groups)
        for word, *values in groups:
            mended = None
            if is_flag(word) or (self.name == "run" and not is_override(word)):
                pass
            elif not is_override(word) or (lexists(word) and _key(word) not in tree.all_settings()):
                mended = settings.mend_word(word) if self.name == "train" else None
            elif self.name == "run" and _key(word) == "instance.path" and not has_file:
                mended = "`a2c run` takes the file with no key.", [word]
            elif not extended:
                mended = settings.mend_override(word)
            if mended:
                self._apply(mended)
            else:
                self.words += [word, *values]
        if not extended:
            for fault, (option,) in settings.missing_options(self._overrides(), self._fixed()):
                # Once a command is refused, only a change of the user's own choice needs a reason.
                if not self.faults or _key(option) in map(_key, self.words):
                    self.faults.append(fault)
                self._add(option)
        if self.faults and self.name == "train":
            self._keep_offline()

    def _apply(self, mended: settings.Mended) -> None:
        self.faults.append(mended[0])
        for override in mended[1]:
            self._add(override)

    def _add(self, override: str) -> None:
        """Add a right override, in the form that this command has for it."""
        key, _, value = override.partition("=")
        flag = self._flag_for(key)
        if self.name == "run" and key == "instance.path":
            self.words.insert(0, values_of([override])[key])
        elif flag and self.flags[flag].nargs != 0:
            self.words += [flag, value]
        elif flag and value.lower() == "true":
            self.words.append(flag)
        elif key == "backend.device" and value.startswith("fake_"):
            self._add(f"backend={NOISY_BACKEND}")
            self.words.append(override.replace("fake_", "ibm_", 1))
        elif key in tree.default_options():  # an option stands before its settings
            self.words = [word for word in self.words if _key(word) != key]
            own = (k for k, word in enumerate(self.words) if word.startswith(f"{key}."))
            self.words.insert(next(own, len(self.words)), override)
        else:
            self.words.append(override)

    def _overrides(self) -> list[str]:
        words = (group[0] for group in grouped(self.parser, self.words))
        return [word for word in words if is_override(word) and not lexists(word)]

    def _fixed(self) -> dict[str, str]:
        """What `a2c run` chooses from its file and its flags."""
        keys = set(map(_key, self.words))
        if self.name != "run":
            return {}
        if keys & {"--device", "--dry-run", "--submit", "backend.device", "backend.dry_run"}:
            return {"instance": "file", "backend": REAL_BACKEND}
        return {"instance": "file"} | ({"backend": "aer"} if "--shots" in keys else {})

    def _keep_offline(self) -> None:
        given = values_of(self._overrides())
        if REAL_BACKEND in given.get("backend", "").split(",") and not self.asked_for_device:
            self.words = [word for word in self.words if _key(word) != "backend.dry_run"]
            self.words.append("backend.dry_run=true")
            self.faults.append("Without backend.dry_run=true, backend=ibm spends device time.")


def _check_hydra_flags(used: set[str]) -> None:
    """Hydra answers these with a traceback, or not at all."""
    if "help" in used:
        return
    for flag in ("package", "resolve"):
        if flag in used and "cfg" not in used:
            raise A2CError(f"--{flag} only changes what --cfg prints. Add --cfg job.")
    if len(modes := [mode.replace("_", "-") for mode in _HYDRA_MODES if mode in used]) > 1:
        raise A2CError(f"Hydra takes only one of --{', --'.join(modes)}.")


def _key(word: str) -> str:
    return word.partition("=")[0]
