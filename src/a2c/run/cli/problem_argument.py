"""The PROBLEM of `a2c score` and `a2c forecast`: a problem file, or a run's folder."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from a2c.errors import A2CError
from a2c.run.cli.flags import READING_FLAGS, as_flags, tell
from a2c.run.folder import layout

if TYPE_CHECKING:
    from a2c.problem.model import Model
    from a2c.run.folder.records import Records


class Given(NamedTuple):
    model: "Model"
    offset: float
    run: "Records | None" = None


def add_problem(parser: argparse.ArgumentParser) -> None:
    text = "a problem file, in any format that instance=file reads, or the folder of a run"
    parser.add_argument("problem", type=Path, help=text)


def read_given(args: argparse.Namespace) -> Given:
    """Read the problem, and say how it was read."""
    from a2c.problem.readers import read_problem

    if args.problem.is_dir():
        return _from_run(args)
    reading = read_problem(args.problem, args.format, args.sense, args.index, args.decimal)
    tell(as_flags(reading.describe()), args.json)
    return Given(reading.model, reading.offset)


def _from_run(args: argparse.Namespace) -> Given:
    from a2c.run.folder.archive import Archive
    from a2c.run.folder.records import Records

    folder = args.problem
    archive, run = Archive.open(folder), Records(folder)
    if flags := [flag for flag in READING_FLAGS if getattr(args, flag) is not None]:
        raise A2CError(f"The run in {folder} has read its problem. Leave out --{flags[0]}.")
    if not archive.done("instance"):
        raise A2CError(f"The run in {folder} has not saved its problem. Name the problem's file.")
    if damaged := [name for name in archive.damaged() if name.startswith("instances/")]:
        raise A2CError(f"{folder / damaged[0]} is missing or has changed. Restore it from a copy.")
    reading = run.read(layout.PROBLEM)["reading"]
    tell(f"The problem is that of the run in {folder}:\n{reading}", args.json)
    return Given(run.posed.model, run.posed.model.offset, run)
