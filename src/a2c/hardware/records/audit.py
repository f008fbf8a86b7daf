"""The fairness audit: what each schedule was given, what came back, and any imbalance.

It flags unequal circuits or shots, a second batch, a recalibration, errors that drift by over 20%,
broken qubits, and a shot longer than half of T2.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from statistics import median
from typing import Any

from a2c.files import write_json
from a2c.hardware.records.counts import count_files
from a2c.hardware.records.ledger import Ledger, read_record

log = logging.getLogger(__name__)

DRIFT = 0.2  # the relative change in a median error that is flagged
BROKEN_QUBIT = 0.5  # the SX or readout error from which a qubit gives only noise
MATCHED = ("depth", "two_qubit_depth", "gates", "duration")


def write_audit(ledger: Ledger, status: str) -> None:
    """Audit the last attempt from its files, into its own folder and into `audit.json`."""
    attempt = ledger.latest
    audit = read_record(attempt / "compilation.json")
    files = [*chain(*count_files(attempt, audit["order"]))]
    for name, entry in audit["schedules"].items():
        paths = [path for schedule, path in files if schedule == name]
        records = [read_record(path) for path in paths if path.exists()]
        entry["requested_shots"] = len(paths) * audit["shots_per_circuit"]
        entry["returned_shots"] = sum(r["returned_shots"] for r in records) or None
        if weights := [r["discarded_weight"] for r in records if "discarded_weight" in r]:
            entry["discarded_weight"] = max(weights)
    qubits = {str(qubit) for qubit in audit["layout"] + audit["measurement_map"]}
    audit |= {
        "attempt": max(len(ledger.attempts), 1),
        "status": status,
        "calibration": {
            when: _summary(attempt / f"calibration-{when}.json", qubits)
            for when in ("before", "after")
        },
        "jobs": [asdict(job) for job in ledger.jobs],
    }
    audit["flags"] = [*_imbalances(audit), *_device_flags(audit)]
    for path in (attempt / "audit.json", ledger.folder / "audit.json"):
        write_json(path, audit)
    if status != "pending":
        for flag in audit["flags"]:
            log.warning(flag)


def _summary(path: Path, qubits: set[str]) -> dict[str, object] | None:
    """A calibration's medians over the qubits that hold variables, and the couplers at them."""
    if not path.exists():
        return None
    record = read_record(path)
    used = {qubit: values for qubit, values in record["qubits"].items() if qubit in qubits}
    series = {
        "two_qubit_error": [e for c, e in record["couplers"].items() if qubits & set(c.split("-"))],
        **{key: [v[key] for v in used.values() if key in v] for key in ("readout_error", "t2")},
    }
    return {
        "updated": record["updated"],
        **{f"median_{key}": median(values) if values else None for key, values in series.items()},
        "broken_qubits": [
            int(qubit)
            for qubit, values in used.items()
            if max(values.get("sx_error", 0), values.get("readout_error", 0)) >= BROKEN_QUBIT
        ],
    }


def _imbalances(audit: Mapping[str, Any]) -> Iterator[str]:
    entries = audit["schedules"]
    first = next(iter(entries.values()))
    for key in MATCHED:
        if any(entry[key] != first[key] for entry in entries.values()):
            yield f"The schedules' circuits differ in {key.replace('_', ' ')}."
    if first["requested_shots"] != audit["shots"]:
        yield (
            f"Rounds and twirling round {audit['shots']:,} shots up to "
            f"{first['requested_shots']:,}, for every schedule alike."
        )
    if audit["status"] != "done":
        return
    for name, entry in entries.items():
        if entry["returned_shots"] != entry["requested_shots"]:
            yield (
                f"{name} returned {entry['returned_shots']:,} of {entry['requested_shots']:,} "
                "shots. Its probabilities divide by those returned."
            )
        if entry.get("discarded_weight"):
            yield (
                f"The matrix product state of {name} was truncated, discarding a weight of "
                f"{entry['discarded_weight']:.2g}."
            )
    if len({entry["returned_shots"] for entry in entries.values()}) > 1:
        yield "The schedules returned unequal numbers of shots."


def _device_flags(audit: Mapping[str, Any]) -> Iterator[str]:
    before, after = audit["calibration"]["before"], audit["calibration"]["after"]
    circuit = next(iter(audit["schedules"].values()))
    if before and before["broken_qubits"]:
        listed = ", ".join(map(str, before["broken_qubits"]))
        yield f"Variables sit on qubits that the calibration reports as broken: {listed}."
    if before and before["median_t2"] and (circuit["duration"] or 0) > before["median_t2"] / 2:
        yield (
            f"A shot lasts {circuit['duration'] * 1e6:,.0f} µs, and the median T2 is "
            f"{before['median_t2'] * 1e6:,.0f} µs. Expected errors leave idle decay out."
        )
    if before and after:
        if before["updated"] != after["updated"]:
            yield "The device was recalibrated between compiling and the end of the last job."
        for key in ("median_two_qubit_error", "median_readout_error"):
            if before[key] and after[key] and abs(after[key] / before[key] - 1) > DRIFT:
                name = key.replace("_", " ")
                yield f"The {name} moved from {before[key]:.2g} to {after[key]:.2g}."
    elif audit["evidence"] == "hardware" and audit["status"] == "done":
        yield "The device's calibration is not on record both before and after the jobs."
    if len({job["batch"] for job in audit["jobs"] if job["id"]}) > 1:
        yield "The first batch had closed before all jobs were sent, so they ran in several."
    for job in audit["jobs"]:
        if job["reason"]:
            yield f"Job {job['id']} ({job['status']}): {job['reason']}"
    if audit["attempt"] > 1:
        yield f"This is attempt {audit['attempt']}. Earlier ones stay on record and are not used."
