"""Raw counts: written once, one file for each circuit run, and decoded the same way by all."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.files import write_json
from a2c.hardware.records.ledger import Ledger, read_record
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Problem


def decode(counts: Mapping[str, int], n: int) -> tuple[np.ndarray, np.ndarray]:
    """Strings [k, n], column i being variable i, and their counts. Qiskit prints bit 0 last."""
    if not counts or any(len(key) != n or key.strip("01") for key in counts):
        raise ValueError(f"the counts are not strings of {n} bits")
    text = np.frombuffer("".join(counts).encode(), dtype=np.uint8).reshape(-1, n)
    return text[:, ::-1] - ord("0"), np.array(list(counts.values()))


def count_files(attempt: Path, order: Sequence[Sequence[str]]) -> Iterator[list[tuple[str, Path]]]:
    """For each job, the schedule and counts file of each of its circuits, in order of running."""
    rounds: Counter[str] = Counter()
    for names in order:
        files = []
        for name in names:
            rounds[name] += 1
            files.append((name, attempt / "counts" / f"{name}-{rounds[name]}.json"))
        yield files


def save_counts(
    path: Path, counts: Mapping[str, int], compilation: Mapping[str, Any], **facts: Any
) -> None:
    """Keep counts as they came back. Those already on disk are never replaced."""
    if not path.exists():
        header = {
            "bit_order": "right",
            "map_sha256": compilation["decoder"]["map_sha256"],
            "requested_shots": compilation["shots_per_circuit"],
            "returned_shots": sum(counts.values()),
        }
        write_json(path, {**header, **facts, "counts": dict(sorted(counts.items()))})


def distributions(problem: Problem, folder: Path) -> dict[str, Distribution]:
    """Each schedule's distribution from the last attempt alone, over the shots that returned."""
    attempt = Ledger.read(folder).latest
    path = attempt / "compilation.json"
    compilation = read_record(path)
    try:
        pooled: dict[str, Counter[str]] = {name: Counter() for name in compilation["schedules"]}
        doubts = {name: [*compilation.get("doubts", [])] for name in pooled}
        for files in count_files(attempt, compilation["order"]):
            for name, path in files:
                record = read_record(path)
                _, times = decode(record["counts"], problem.n)
                if times.min() < 1 or times.sum() != record["returned_shots"]:
                    raise ValueError("the counts do not add up to the returned shots")
                pooled[name].update(record["counts"])
                doubts[name] += record.get("doubts", [])
        evidence = compilation["evidence"]
    except (KeyError, TypeError, ValueError) as error:
        raise A2CError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    found, simulator = {}, compilation.get("simulator", None if evidence == "hardware" else "aer")
    for name, counts in pooled.items():
        sampled = Distribution.from_samples(problem, *decode(counts, problem.n), evidence)
        reasons = tuple(doubts[name])
        found[name] = replace(sampled, trusted=not reasons, reasons=reasons, simulator=simulator)
    return found
