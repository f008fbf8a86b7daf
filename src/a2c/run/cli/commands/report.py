"""Rebuild report.html and the CSV tables of a run or a sweep."""

import argparse
from pathlib import Path

EXAMPLES = (
    "a2c report my-run",
    "a2c report my-run --figure plots.pdf",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="a run folder, or a sweep's folder")
    parser.add_argument(
        "--figure", type=Path, metavar="FILE", help="also save the main plots as PNG, SVG or PDF"
    )


def main(args: argparse.Namespace) -> int:
    from a2c.analysis.report.page import describe, save_figure, write_report

    path = write_report(args.folder)
    if args.figure:
        save_figure(args.folder, args.figure)
    print(f"{describe(args.folder)}\n\nWrote {path}")
    return 0
