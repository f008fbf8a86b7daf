"""Fetch a run's results from the device, and finish the run."""

import argparse
from pathlib import Path

EXAMPLES = (
    "a2c collect my-run",
    "a2c collect my-run --wait",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="the folder of a backend=ibm run")
    parser.add_argument("--wait", action="store_true", help="stay until the jobs end")
    parser.add_argument(
        "--rerun",
        action="store_true",
        help="after a failed attempt, submit every schedule again; this spends device time",
    )


def main(args: argparse.Namespace) -> int:
    from a2c.run.session import collect

    collect(args.folder.absolute(), args.rerun, args.wait)
    return 0
