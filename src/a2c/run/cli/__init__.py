"""The `a2c` command. It imports nothing heavy until a command needs it."""

import argparse
import importlib
import os
import pkgutil
import shlex
import sys
from collections.abc import Sequence
from importlib.metadata import version

from a2c.analysis.wording import printable
from a2c.interrupts import enforce_interrupts
from a2c.memory import collect_garbage_less
from a2c.run.cli import commands, spelling
from a2c.run.cli.parsing import Parser, flags_last, flags_of
from a2c.run.terminal import console, exit_code

EXAMPLES = (
    "a2c run problem.qubo --depth 4",
    "a2c run problem.qubo --depth 4 --device ibm_pittsburgh --dry-run",
    "a2c score problem.qubo counts.json",
)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    # Torch, Numba and BLAS take turns, and idle threads that spin would starve the busy ones.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "8")
    collect_garbage_less()
    if argv is None:  # a program that passes its own arguments keeps charge of its process
        enforce_interrupts()
    with console():
        return exit_code(lambda: _dispatch(arguments))


def _dispatch(arguments: list[str]) -> int:
    parser = _parser()
    if not arguments:
        parser.exit(2, parser.format_help())
    first, *words = arguments
    if first == "help":
        first, words = (words[0], ["--help"]) if words else ("--help", [])
    if first in flags_of(parser):
        parser.parse_args([first])  # it prints, and exits
    name, words, faults = spelling.command_meant(parser, [first, *words])
    own = _hydra_parser() if name == "train" else parser.commands[name]
    spelling.check(name, own, words, faults)
    if name == "train":
        from a2c.run.cli.launch import launch

        return launch(flags_last(own, words))
    args, unread = own.parse_known_args(flags_last(own, words))
    if unread:
        own.error(f"too many arguments: {printable(shlex.join(unread))}")
    return args.main(args)


def _hydra_parser() -> argparse.ArgumentParser:
    from hydra._internal.utils import get_args_parser

    return get_args_parser()


def _parser() -> Parser:
    parser = Parser(
        EXAMPLES,
        prog="a2c",
        description="Adaptive Algorithmic Control: better QAOA schedules for a QUBO.",
        epilog="`a2c COMMAND --help` gives each command's examples and flags.",
    )
    parser.add_argument("--version", action="version", version=f"a2c {version('a2c')}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    names = [found.name for found in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: name != "run"):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = choices.add_parser(
            name, examples=module.EXAMPLES, help=summary, description=module.__doc__
        )
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    choices.add_parser("train", help="Make and compare schedules, from settings as KEY=VALUE.")
    parser.commands = choices.choices
    return parser
