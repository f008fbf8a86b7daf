"""The commands' parsers: help that opens with examples, and flags that may stand anywhere."""

import argparse
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from os.path import expanduser, lexists
from typing import Any

_ALIKE = 0.74  # difflib's ratio; two swapped letters of four give 0.75


class Parser(argparse.ArgumentParser):
    """Takes no abbreviated flag, since one can stand for a flag that the user did not mean."""

    def __init__(self, examples: Sequence[str] = (), **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.examples = examples
        self.commands: dict[str, Parser] = {}

    def format_help(self) -> str:
        return "\n  ".join(["Examples:", *self.examples]) + f"\n\n{super().format_help()}"


def flags_of(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    return {name: action for action in parser._actions for name in action.option_strings}


def is_flag(word: str) -> bool:
    return re.match(r"-[-A-Za-z]", word) is not None


def is_override(word: str) -> bool:
    """Whether a word has the form KEY=VALUE, or ~KEY, which removes a setting."""
    key = r"[A-Za-z_][\w./@-]*"
    removes = re.fullmatch(r"~[A-Za-z_][\w./@]*", word) and not lexists(expanduser(word))  # noqa: PTH111
    return bool(removes or re.match(rf"(\+{{0,2}}|~){key}=", word))


def grouped(flags: Mapping[str, argparse.Action], words: Sequence[str]) -> list[list[str]]:
    """Each of these flags with its values, and every other word alone."""
    rest = list(words)
    groups: list[list[str]] = []
    while rest:
        word = rest.pop(0)
        if word == "--":
            return groups + [[_undashed(word)] for word in rest]
        if word.partition("=")[0] not in flags and lexists(word):
            word = _undashed(word)
        groups.append(group := [word])
        while word in flags and rest and _takes(flags[word], len(group) - 1, rest[0]):
            group.append(rest.pop(0))
    return groups


def flags_last(parser: argparse.ArgumentParser, words: Sequence[str]) -> list[str]:
    """The order that argparse needs, which stops reading a list of words at the first flag."""
    groups = sorted(grouped(flags_of(parser), words), key=lambda group: is_flag(group[0]))
    return [word for group in groups for word in group]


def similar(name: str, offered: Sequence[str]) -> list[str]:
    """The names that begin with this one, or else the one that it misspells."""
    longer = [other for other in offered if name and other.startswith(name)]
    return longer or get_close_matches(name, offered, n=1, cutoff=_ALIKE)


def _takes(flag: argparse.Action, taken: int, word: str) -> bool:
    if flag.nargs == 0 or is_flag(word):
        return False
    if flag.nargs == "?":
        return taken == 0 and "=" not in word
    return taken == 0 or flag.nargs == "+"


def _undashed(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path
