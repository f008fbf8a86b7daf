"""Check a run's hashes, and recompute its profile, schedules and figures."""

import argparse
from pathlib import Path

EXAMPLES = (
    "a2c verify my-run",
    "a2c verify my-sweep/0",
)

_SHOWN = 40  # faults of one check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="a run folder, which is only read")


def main(args: argparse.Namespace) -> int:
    from a2c.run.verify import verify

    failures = 0
    for title, faults in verify(args.folder):
        print(f"{'FAILED' if faults else 'ok':<7}{title}", *faults[:_SHOWN], sep="\n         ")
        if len(faults) > _SHOWN:
            print(f"         and {len(faults) - _SHOWN} more")
        failures += bool(faults)
    print(f"{args.folder} is {'NOT intact' if failures else 'intact'}.")
    return int(failures > 0)
