"""Score measured counts against a problem, or compare two sets of counts."""

import argparse
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from a2c.errors import A2CError
from a2c.run.cli.flags import add_reading_flags, as_flags, tell
from a2c.run.cli.problem_argument import Given, add_problem, read_given

if TYPE_CHECKING:
    from a2c.problem.distribution import Distribution

EXAMPLES = (
    "a2c score problem.qubo counts.json",
    "a2c score RUN_FOLDER first.json second.json",
    "a2c score knapsack.lp counts.csv --bit-order left --json",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_problem(parser)
    add("counts", type=Path, help="bit strings or 0x keys with their counts, as JSON or a table")
    add("other", type=Path, nargs="?", help="further counts, to compare with the first")
    add(
        "--bit-order",
        choices=["right", "left"],
        help="the end of a string that holds variable 0 (default: Qiskit's right, CUDA-Q's left)",
    )
    add_reading_flags(parser)
    add("--optimum", type=float, help="a known optimum, in the problem's sense and units")
    add("--certify-seconds", type=float, default=0.0, help="time for HiGHS to prove the optimum")
    add(
        "--evidence",
        choices=["hardware", "simulated"],
        default="hardware",
        help="where the counts came from (default: hardware)",
    )
    add("--json", action="store_true", help="print JSON, and how the files were read to stderr")


def main(args: argparse.Namespace) -> int:
    from a2c.analysis.report.saved import Result
    from a2c.analysis.report.table import render

    try:
        result = _score(args)
    except A2CError as error:
        raise A2CError(as_flags(str(error))) from error
    if not args.json:
        print(render(Result.of(result)))
    elif args.other:
        print(json.dumps(result, indent=1, allow_nan=False))
    else:
        (outcome,) = result["outcomes"].values()
        context = {"instance": result["instance"], "notes": result["verdict"]["notes"]}
        print(json.dumps(outcome | context, indent=1, allow_nan=False))
    return 0


def _score(args: argparse.Namespace) -> dict[str, Any]:
    from a2c.analysis.findings import as_record
    from a2c.analysis.outcomes import judge, random_figures
    from a2c.problem.constraints.optimum import find_optimum
    from a2c.problem.reference import Reference
    from a2c.run.folder.records import reference_record

    model, offset, run = given = read_given(args)
    paths = [path for path in (args.counts, args.other) if path]
    names = [path.name for path in paths]
    if len(set(names)) < len(names):
        names = ["first", "second"]
    measured = {name: _measure(given, path, args) for name, path in zip(names, paths, strict=True)}
    if run and args.optimum is None and not args.certify_seconds:
        reference = run.optima.model
    else:
        reference = find_optimum(model, 0, args.optimum, args.certify_seconds)
    judged = as_record(
        judge(model, measured, reference.cost, ansatz=run.posed.ansatz if run else None)
    )
    judged["verdict"]["recommendation"] = None  # these are counts, not schedules to pick from
    if judged["verdict"]["rescored"]:
        best = min(measured.values(), key=lambda sample: sample.costs.min(initial=math.inf))
        reference = Reference(best.costs.min(), best.best_bits, False, "sampled")
    summary = reference_record(model, reference)
    instance = {"name": args.problem.name, "n": model.n, "sense": model.sense}
    instance |= {"offset": offset, **random_figures(model, reference.cost)}
    return {"instance": instance | {"reference": summary}, **judged}


def _measure(given: Given, path: Path, args: argparse.Namespace) -> "Distribution":
    from a2c.analysis.measuring import measure

    qubits = given.run.problem.names if given.run else ()
    found, notes = measure(given.model, path, args.bit_order, args.evidence, qubits)
    tell(f"Read {path}: " + "\n  ".join(notes), args.json)
    return found
