"""Score measured counts against a problem, or compare two sets of counts."""

import argparse
import json
import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from a2c.errors import A2CError
from a2c.run.cli.flags import add_reading_flags, as_flags, tell

if TYPE_CHECKING:
    from a2c.analysis.counts import Counts
    from a2c.problem.constraints.model import Constrained
    from a2c.problem.distribution import Distribution
    from a2c.problem.qubo import Problem

EXAMPLES = (
    "a2c score problem.qubo counts.json",
    "a2c score problem.qubo first.json second.json",
    "a2c score knapsack.lp counts.csv --bit-order left --json",
)

_SUSPICIOUS = 6.0  # standard errors by which the other bit order must win to earn a note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", type=Path, help="a problem file, in any format that instance=file reads")
    add("counts", type=Path, help="bit strings or 0x keys with their counts, as JSON or a table")
    add("other", type=Path, nargs="?", help="further counts, to compare with the first")
    add(
        "--bit-order",
        choices=["right", "left"],
        default="right",
        help="the end of a string that holds variable 0 (default: right, as in Qiskit)",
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
    from a2c.analysis.report.table import render

    try:
        result = _score(args)
    except A2CError as error:
        raise A2CError(as_flags(str(error))) from error
    if not args.json:
        print(render(result))
    elif args.other:
        print(json.dumps(result, indent=1, allow_nan=False))
    else:
        (outcome,) = result["outcomes"].values()
        context = {"instance": result["instance"], "notes": result["verdict"]["notes"]}
        print(json.dumps(outcome | context, indent=1, allow_nan=False))
    return 0


def _score(args: argparse.Namespace) -> dict[str, Any]:
    from a2c.analysis.outcomes import judge, objective_of, random_figures
    from a2c.problem.constraints.optimum import find_constrained_reference
    from a2c.problem.constraints.scoring import feasible_part
    from a2c.problem.readers import read_problem
    from a2c.problem.reference import Reference, find_reference
    from a2c.run.folder.records import reference_record

    reading = read_problem(args.problem, args.format, args.sense, args.index, args.decimal)
    tell(as_flags(reading.describe()), args.json)
    model, subject = reading.constrained, reading.model
    problem = objective_of(subject)
    paths = [path for path in (args.counts, args.other) if path]
    names = [path.name for path in paths]
    if len(set(names)) < len(names):
        names = ["first", "second"]
    measured = {
        name: _measure(subject, path, args) for name, path in zip(names, paths, strict=True)
    }
    if model:
        reference = find_constrained_reference(model, 0, args.optimum, args.certify_seconds)
        measured = {name: feasible_part(model, sample) for name, sample in measured.items()}
    else:
        reference = find_reference(problem, 0, args.optimum, args.certify_seconds)
    judged = judge(subject, measured, reference.cost)
    judged["verdict"]["recommendation"] = None  # these are counts, not schedules to pick from
    if judged["verdict"]["rescored"]:
        best = min(measured.values(), key=lambda sample: sample.costs.min(initial=math.inf))
        reference = Reference(best.costs.min(), best.best_bits, False, "sampled")
    summary = reference_record(subject, reference)
    instance = {"name": args.problem.name, "n": problem.n, "sense": problem.sense}
    instance |= {"offset": reading.offset, **random_figures(subject)}
    return {"instance": instance | {"reference": summary}, **judged}


def _measure(
    subject: "Problem | Constrained", path: Path, args: argparse.Namespace
) -> "Distribution":
    from a2c.analysis.outcomes import objective_of
    from a2c.problem.distribution import Distribution

    problem, counts = objective_of(subject), _read_counts(subject, path, args.bit_order)
    given, mirrored = (
        Distribution.from_samples(problem, bits[:, : problem.n], counts.counts, args.evidence)
        for bits in (counts.bits, counts.bits[:, ::-1])
    )
    shots, notes = counts.counts.sum(), list(counts.notes)
    gains = given.costs - mirrored.costs
    gain = given.mean - mirrored.mean
    error = (given.probabilities @ (gains - gain) ** 2 / shots) ** 0.5
    # With constraints, a better objective alone says nothing about the order.
    comparable = subject is problem and shots >= 100 and not counts.separate_bits
    if comparable and gain > _SUSPICIOUS * error + 1e-9 * abs(given.mean):
        other = "left" if args.bit_order == "right" else "right"
        notes.append(
            f"With --bit-order {other} the mean would be {problem.reported(mirrored.mean):.6g}, "
            f"not {problem.reported(given.mean):.6g}. Check which end holds variable 0."
        )
    order = f", with variable 0 at the {args.bit_order} of each string" * (not counts.separate_bits)
    tell("\n  ".join([f"Read {path}: {shots} shots{order}.", *notes]), args.json)
    return given


def _read_counts(subject: "Problem | Constrained", path: Path, bit_order: str) -> "Counts":
    """A constrained model's strings may end in the slack bits of the textbook form."""
    from a2c.analysis.counts import read_counts
    from a2c.problem.constraints.penalty import PenaltyForm
    from a2c.problem.qubo import Problem

    if isinstance(subject, Problem):
        return read_counts(path, subject.n, bit_order, subject.names)
    try:
        return read_counts(path, subject.n, bit_order, subject.objective.names)
    except A2CError:
        with suppress(A2CError):
            names = PenaltyForm.of(subject, textbook=True).names
            return read_counts(path, len(names), bit_order, names)
        raise
