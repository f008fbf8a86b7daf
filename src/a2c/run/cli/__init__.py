"""The `a2c` command. It imports nothing heavy until a command needs it."""

import argparse
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version

from a2c.memory import collect_garbage_less
from a2c.run.cli import commands
from a2c.run.terminal import console, exit_code


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    # Torch, Numba and BLAS take turns, and idle threads that spin would starve the busy ones.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "8")
    collect_garbage_less()
    with console():
        return exit_code(lambda: _dispatch(arguments))


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["train"]:  # Hydra parses these itself
        from a2c.run.cli.launch import launch

        return launch(arguments[1:])
    args = _parser().parse_args(arguments)
    return args.main(args)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="a2c", description="Adaptive Algorithmic Control: better QAOA schedules for a QUBO."
    )
    parser.add_argument("--version", action="version", version=f"a2c {version('a2c')}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    choices.add_parser("train", help="Make and compare schedules; see `a2c train --help`.")
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = choices.add_parser(found.name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    return parser
