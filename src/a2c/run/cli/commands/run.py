"""Make and compare schedules for a problem file; the short form of `a2c train`.

It prints the `a2c train` command that it stands for. Only --submit spends device time.
"""

import argparse
import logging
import re
import shlex
from os.path import expanduser, lexists
from pathlib import Path

from a2c.analysis.wording import printable
from a2c.defaults import DEPTH
from a2c.errors import A2CError
from a2c.run.cli.flags import (
    NOISY_BACKEND,
    READING_FLAGS,
    REAL_BACKEND,
    add_reading_flags,
    as_flags,
    device_name,
    is_run_folder,
)
from a2c.run.cli.overrides import override, values_of
from a2c.run.cli.parsing import is_override
from a2c.run.terminal import UsageError, command

log = logging.getLogger(__name__)

EXAMPLES = (
    "a2c run problem.qubo --depth 4",
    "a2c run knapsack.lp --depth 4 --device ibm_pittsburgh --dry-run",
    "a2c run graph.txt --format rudy guide.objective=tail hydra.run.dir=graph-run",
)

_SAMPLING = (REAL_BACKEND, NOISY_BACKEND, "aer")
_UNASKED = "the dry run that `a2c run` makes without --submit"

Implied = dict[str, tuple[str, str]]  # a setting's value, and the argument that asks for it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FILE [--depth P] [--device NAME] [--dry-run | --submit] [KEY=VALUE ...]"
    )
    add = parser.add_argument
    add(
        "words",
        nargs="*",
        metavar="FILE, KEY=VALUE",
        help="the problem file, and any of the settings that `a2c train --help` lists",
    )
    add("--depth", type=_counts, metavar="P", help=f"the number of QAOA layers (default: {DEPTH})")
    add(
        "--device",
        type=device_name,
        metavar="NAME|FILE",
        help="ibm_NAME for a dry run on that device's offline snapshot, with a forecast; "
        "a device's file for the same; fake_NAME to simulate a snapshot's noise on Aer",
    )
    add(
        "--dry-run",
        action="store_true",
        help="compile, price and forecast with no account (default device: ibm_pittsburgh)",
    )
    add("--submit", action="store_true", help="run on --device; this spends device time")
    add(
        "--shots", type=_counts, metavar="N", help="for each schedule; on Aer if there is no device"
    )
    add("--angles", metavar="FILE", help="your own gamma and beta, to compare with the others")
    add("--verbose", action="store_true", help="print every step and the whole table")
    add_reading_flags(parser)
    add("-m", "--multirun", action="store_true", help="sweep over values such as --depth 2,4,8")
    add("--config-dir", metavar="FOLDER", help="a folder with your own options")
    add("--cfg", choices=["job", "hydra", "all"], help="print the settings, and run nothing")


def main(args: argparse.Namespace) -> int:
    _require_file(_file_and_overrides(args.words)[0])
    if not args.multirun and "," in f"{args.depth}{args.shots}":
        raise UsageError("Several values of --depth or --shots make a sweep. Add -m.")
    if args.multirun and args.cfg:
        raise UsageError("--cfg prints the settings of one run. Leave out -m.")
    arguments = train_arguments(args)
    settings = values_of(arguments)
    if args.device and not (args.submit or args.cfg):
        _require_device(settings["backend.device"])

    from a2c.run.cli.launch import launch

    log.info("This stands for:\n  %s", command("train", *arguments))
    return launch(arguments, may_submit=args.submit)


def train_arguments(args: argparse.Namespace) -> list[str]:
    """The arguments of the `a2c train` command that does the same."""
    file, overrides = _file_and_overrides(args.words)
    given = values_of(overrides)
    implied: Implied = {
        "instance": ("file", f"the file {file}"),
        "instance.path": (file, f"the file {file}"),
    }
    for name in READING_FLAGS:
        implied |= _from_flag(args, name, f"instance.{name}")
    implied |= _from_flag(args, "depth", "qaoa.p") | _from_flag(args, "angles", "angles")
    implied |= _backend(args, given) | ({"verbose": ("true", "--verbose")} if args.verbose else {})
    own = [override(key, value) for key, (value, _) in implied.items()]
    others = [word for word in overrides if not _repeats(word, implied)]
    return [*own, *others, *_hydra_flags(args)]


def _backend(args: argparse.Namespace, given: dict[str, str]) -> Implied:
    """The backend's settings. A real device gets a dry run unless --submit is given."""
    named, device = given.get("backend"), args.device
    fake = bool(device) and device.startswith("fake_")
    _check_submit(args, fake)
    if device:
        asker = f"--device {device}"
        backend = (
            NOISY_BACKEND if fake or (named == NOISY_BACKEND and not args.submit) else REAL_BACKEND
        )
    elif args.dry_run:
        asker, backend = "--dry-run", named if named in _SAMPLING else REAL_BACKEND
    elif named == REAL_BACKEND or (
        not named and given.keys() & {"backend.device", "backend.dry_run"}
    ):
        asker, backend = "backend=ibm", REAL_BACKEND
    elif args.shots:
        asker, backend = "--shots", named if named in _SAMPLING else "aer"
    elif named and REAL_BACKEND in re.split(r"\W", named):
        raise A2CError(
            f"backend={named} would spend device time, which takes --submit. "
            "Give the device a run of its own, with --device NAME."
        )
    else:
        return {}
    implied = {"backend": (backend, asker)}
    if device:
        implied["backend.device"] = (re.sub("^fake_", "ibm_", device), asker)
    if args.submit:
        implied["backend.dry_run"] = ("false", "--submit")
    elif args.dry_run:
        implied["backend.dry_run"] = ("true", "--dry-run")
    elif backend == REAL_BACKEND:
        implied["backend.dry_run"] = ("true", _UNASKED)
    return implied | _from_flag(args, "shots", "backend.shots")


def _check_submit(args: argparse.Namespace, fake: bool) -> None:
    if args.submit and args.dry_run:
        raise UsageError(
            "--submit spends device time, and --dry-run spends none. Give one of them."
        )
    if args.submit and not args.device:
        raise UsageError("--submit needs a device. Add one, such as --device ibm_pittsburgh.")
    if args.submit and fake:
        raise UsageError(
            f"{args.device} is a simulation, so there is nothing to submit. Leave out --submit, "
            f"or use the real --device {args.device.replace('fake_', 'ibm_', 1)}."
        )


def _from_flag(args: argparse.Namespace, name: str, key: str) -> Implied:
    value = getattr(args, name)
    return {} if value is None else {key: (str(value), f"--{name} {value}")}


def _repeats(word: str, implied: Implied) -> bool:
    """Whether an override says what a flag says. One that says otherwise is an error."""
    name, _, value = word.partition("=")
    key, value = name.lstrip("+~"), value.strip("'\"")
    for setting, (wanted, asker) in implied.items():
        if setting == key and name[0] != "~" and wanted in (value, _as_bool(value)):
            return True
        if setting == key or (key not in implied and setting.startswith(f"{key}.")):
            way_out = "Leave one of them out" if asker[0] == "-" else "Leave it out"
            if asker == _UNASKED:
                way_out = "To spend device time, use --device NAME --submit"
            raise A2CError(printable(f"{word} contradicts {asker}. {way_out}."))
    return False


def _as_bool(value: str) -> str | None:
    return value.lower() if value.lower() in ("true", "false") else None


def _file_and_overrides(words: list[str]) -> tuple[str, list[str]]:
    """A name such as n=5.qubo counts as the file if it exists, and no other word is one."""
    if (folder := values_of(words).get("resume", "null")) != "null":
        again = command("train", f"resume={folder}")
        raise A2CError(f"`a2c run` starts from a file. To continue a run:\n  {again}")
    files = [word for word in words if not is_override(word)] or [*filter(lexists, words)][:1]
    if not files:
        raise UsageError(
            "`a2c run` needs a problem file, as in `a2c run problem.qubo`. "
            "For a generated problem, use `a2c train instance=n20`."
        )
    if len(files) > 1:
        raise UsageError(
            f"`a2c run` takes one file, and got {printable(shlex.join(files))}. "
            "Put a name that has spaces in quotes, and write a setting as KEY=VALUE."
        )
    file, overrides = files[0], list(words)
    overrides.remove(file)
    return f"./{file}" if file.startswith("~") and lexists(file) else file, overrides


def _require_file(name: str) -> None:
    path = Path(expanduser(name))  # noqa: PTH111 (Path.expanduser raises for a stray ~)
    if is_run_folder(name):
        again = command("train", f"resume={name}")
        raise A2CError(f"{printable(name)} is a run folder. To continue that run:\n  {again}")
    if name and path.is_dir():
        raise A2CError(f"{printable(name)} is a folder. Name one problem file in it.")
    if not (name and path.exists()):
        raise A2CError(f"There is no file {name!r}. Check its name and its folder.")


def _require_device(device: str) -> None:
    from a2c.hardware.devices import as_device

    try:
        as_device(device)
    except A2CError as error:
        raise A2CError(as_flags(str(error))) from error


def _hydra_flags(args: argparse.Namespace) -> list[str]:
    valued = {"--config-dir": args.config_dir, "--cfg": args.cfg}
    return ["-m"] * args.multirun + [f"{flag}={v}" for flag, v in valued.items() if v is not None]


def _counts(text: str) -> str:
    if not re.fullmatch(r"[1-9][0-9]*(,[1-9][0-9]*)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return text
