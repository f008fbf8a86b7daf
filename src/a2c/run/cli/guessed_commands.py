"""The command that a user meant, where the first word is not one."""

from os.path import lexists

from a2c.run.cli.flags import is_run_folder, looks_like_file
from a2c.run.cli.overrides import refuse_secrets
from a2c.run.cli.parsing import Parser, UsageError, flags_of, is_flag, is_override, similar
from a2c.run.terminal import command


def command_meant(parser: Parser, first: str, rest: list[str]) -> tuple[str, list[str], list[str]]:
    """A command's name, its words, and what was wrong if the user did not type that name."""
    names, words = list(parser.commands), [first, *rest]
    if first in names:
        return first, rest, []
    refuse_secrets(words)
    keyed = is_flag(first) or is_override(first)
    fault = "A command comes first." if keyed else f"There is no command {first!r}."
    flags = [flag[2:] for flag in flags_of(parser) if flag.startswith("--")]
    alone = not (rest or lexists(first) or similar(first.lower(), names))
    if alone and (found := similar(first.lstrip("-").lower(), flags)):
        raise UsageError(f"There is no {first!r}. Did you mean:\n  {command(f'--{found[0]}')}")
    if keyed and (later := next((word for word in rest if word in names), None)):
        words.remove(later)
        return later, words, [fault]
    if is_run_folder(first):
        return "report", words, [fault]
    if not (keyed or looks_like_file(first)):
        if len(found := similar(first.lower(), names)) == 1:
            return found[0], rest, [fault]
        if first == "resume" and rest:
            return "train", rest, [fault]
    elif any(looks_like_file(word) and not is_flag(word) for word in words) or lexists(first):
        return "run", words, [fault]
    else:
        return "train", words, [fault]
    raise UsageError(
        f"{fault} Use one of: {', '.join(names)}. For a problem file, start with `a2c run FILE`."
    )
