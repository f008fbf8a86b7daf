"""Submit an attempt's jobs at most once each, and collect them.

- Each job has a unique tag on disk. After an interruption the service is searched for it, and again
  after 60 s. A job that arrived is adopted, and only one that did not is sent.
- A batch lives for twice the planned time, and at least 8 hours. If it closes early, the remaining
  jobs go in a second batch.
- A job that is unknown or unreadable cancels nothing, and the next call asks again.
- Probabilities divide by the returned shots. A damaged jobs.json stops everything.
"""

import json
import logging
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from qiskit_ibm_runtime import Batch, RuntimeJobV2, SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobNotFound

from a2c.errors import A2CError
from a2c.files import write_json
from a2c.hardware.device import calibration, has_fractional
from a2c.hardware.execution.experiment import load_circuit
from a2c.hardware.execution.quota import require_time
from a2c.hardware.execution.service import Connection, describe, service_faults
from a2c.hardware.fractional import angles_of
from a2c.hardware.records.counts import count_files, decode, save_counts
from a2c.hardware.records.ledger import (
    ACTIVE,
    LOST,
    MISSING,
    Attempt,
    Job,
    Ledger,
    attempt_folder,
    read_record,
)

log = logging.getLogger(__name__)

SETTLE_SECONDS = 60  # for a request that was in flight at a crash to show in the job list
LEAST_LIFETIME = 8 * 3600  # seconds; what a batch gets by default on a paid plan
_TRY_AGAIN = "Nothing is lost, and no job will be sent twice: run `a2c collect` on the run folder."


def advance(ledger: Ledger, connection: Connection) -> None:
    """Learn how the jobs stand, send those never sent, and keep the counts of finished ones."""
    *earlier, current = ledger.attempts
    with service_faults("Cannot ask the service about the jobs", _TRY_AGAIN):
        for attempt in earlier:
            _stop(ledger, attempt, connection)
        _recover(ledger, current, connection)
        _collect(ledger, current, connection)
    if current.status == "pending" and current.with_status("planned"):
        with service_faults("Cannot submit a job", _TRY_AGAIN):
            _submit(ledger, current, connection)
    with service_faults("Cannot ask the service about the jobs", _TRY_AGAIN):
        _collect(ledger, current, connection)
        if current.with_status(*LOST):
            _stop(ledger, current, connection)


def _recover(ledger: Ledger, attempt: Attempt, connection: Connection) -> None:
    """Search by tag for jobs that reached the service although their ids never reached disk.

    Planned jobs are searched for too, in case a copy of this folder has sent them.
    """
    for job in attempt.with_status("sending", "planned"):
        _require_account(attempt, connection)
        found = list(connection.service.jobs(job_tags=[job.tag]))
        if not found and job.status == "sending":
            log.warning(
                "A submission was interrupted. Waiting %d s to see whether it arrived.",
                SETTLE_SECONDS,
            )
            time.sleep(SETTLE_SECONDS)
            found = list(connection.service.jobs(job_tags=[job.tag]))
        job.status = "queued" if found else "planned"
        if found:
            *others, oldest = found
            job.id, job.batch = oldest.job_id(), oldest.session_id
            if others:
                job.reason = f"It has copies, unused: {', '.join(o.job_id() for o in others)}."
        ledger.save()


def _require_account(attempt: Attempt, connection: Connection) -> None:
    """That a job cannot be found means something only in the instance that it was sent to."""
    if attempt.account != connection.account:
        raise A2CError(
            "This run's jobs belong to another IBM Quantum instance, and cannot be seen from this "
            "one. Use the account and QISKIT_IBM_INSTANCE that the run began with."
        )


def _submit(ledger: Ledger, attempt: Attempt, connection: Connection) -> None:
    folder = ledger.latest
    compilation = read_record(folder / "compilation.json")
    template, entries = load_circuit(folder, compilation["template"]), compilation["schedules"]
    if compilation.get("gate_set", {}).get("used") == "fractional":
        rows = {name: angles_of(load_circuit(folder, entry)) for name, entry in entries.items()}
    else:
        rows = {name: entry["beta"] + entry["gamma"] for name, entry in entries.items()}
    sizes = [len(names) for names in compilation["order"]]
    unsent = sum(k for k, job in zip(sizes, attempt.jobs, strict=True) if job.status == "planned")
    require_time(connection, compilation["device_seconds"] * unsent / sum(sizes))
    # Not `with batch`: an interruption must leave it open for the remaining jobs.
    batch = _batch(attempt, connection, compilation["device_seconds"])
    for job, names in zip(attempt.jobs, compilation["order"], strict=True):
        if job.status != "planned":
            continue
        options = {**compilation["options"], "environment": {"job_tags": ["a2c", job.tag]}}
        sampler = SamplerV2(batch, options=options)
        # One template with a row of angles for each circuit: the client then builds the twirls
        # and the decoupling once, and they are the same for every schedule.
        angles = [rows[name] for name in names]
        job.status, job.batch = "sending", batch.session_id
        ledger.save()
        sent = sampler.run([(template, angles)], shots=compilation["shots_per_circuit"])
        job.status, job.id = "queued", sent.job_id()
        log.info("Submitted job %s.", job.id)  # first, so that a full disk cannot hide the id
        ledger.save()
    with suppress(Exception):  # an open batch costs nothing and expires by itself
        batch.close()


def _batch(attempt: Attempt, connection: Connection, seconds: float) -> Batch:
    """The batch that the attempt began, if that still takes jobs, or else a new one."""
    begun = [job.batch for job in attempt.jobs if job.batch]
    if begun:
        fractional = has_fractional(connection.backend.target)
        batch = Batch.from_id(begun[-1], connection.service, use_fractional_gates=fractional)
        details = batch.details() or {}
        if details.get("accepting_jobs") and details.get("state") != "closed":
            return batch
    try:
        # The lifetime is wall time, in which other users' jobs may run between ours.
        return Batch(connection.backend, max_time=max(LEAST_LIFETIME, int(2 * seconds)))
    except Exception:
        # A plan may not allow that long. A lone job is safe anyway: one that runs is finished.
        if len(attempt.jobs) > 1:
            raise
        return Batch(connection.backend)


def _collect(ledger: Ledger, attempt: Attempt, connection: Connection) -> None:
    folder = attempt_folder(ledger.folder, attempt.number)
    for index, job in enumerate(attempt.jobs):
        if job.status not in (*ACTIVE, MISSING):
            continue
        if job.status == MISSING:
            job.reason = None
        try:
            remote = connection.service.job(job.id)
        except RuntimeJobNotFound:
            if attempt is ledger.attempts[-1]:
                _require_account(attempt, connection)
            job.status, job.reason = MISSING, "The service does not know this id."
        else:
            state = remote.status()
            if state == "DONE":
                _keep(job, remote, folder, index)
            elif state in ("ERROR", "CANCELLED"):
                job.status, reason = state.lower(), remote.error_message() or "It was cancelled"
                job.reason = describe(reason.removeprefix(f"Job {job.id} has failed:"))
            else:
                job.status = "running" if state == "RUNNING" else "queued"
        if attempt.status == "done":
            _keep_calibration(attempt, connection, folder)
        ledger.save()


def _keep(job: Job, remote: RuntimeJobV2, folder: Path, index: int) -> None:
    """Save a finished job's counts. A circuit with none at all fails the job."""
    compilation = read_record(folder / "compilation.json")
    files = list(count_files(folder, compilation["order"]))[index]
    try:
        result = remote.result()
    except (LookupError, TypeError, ValueError) as error:  # from decoding, not the network
        job.status, job.reason = MISSING, f"Its result cannot be read: {describe(error)}"
        return
    try:
        shots = result[0].data.c if result else None
        if shots is None or shots.shape != (len(files),) or not shots.num_shots:
            raise ValueError(f"it does not hold shots for each of {len(files)} circuits")
        returns = [shots.get_counts(row) for row in range(len(files))]
        for (name, path), counts in zip(files, returns, strict=True):
            save_counts(path, counts, compilation, schedule=name, job=job.id)
            decode(counts, len(compilation["layout"]))
    except ValueError as error:
        job.status, job.reason = "error", f"Its result cannot be used: {error}."
        return
    job.status = "done"
    with suppress(Exception):  # paid counts never wait on their metadata
        metrics = remote.metrics()
        job.metrics = json.loads(
            json.dumps({key: metrics.get(key) for key in ("timestamps", "usage")}, default=str)
        )


def _keep_calibration(attempt: Attempt, connection: Connection, folder: Path) -> None:
    """The calibration in force when the last job ended. The audit flags its absence."""
    with suppress(Exception):
        stamps = [
            ((job.metrics or {}).get("timestamps") or {}).get("finished") for job in attempt.jobs
        ]
        ended = max(map(datetime.fromisoformat, filter(None, stamps)), default=None)
        if record := calibration(connection.backend.properties(refresh=True, datetime=ended)):
            write_json(folder / "calibration-after.json", record)


def _stop(ledger: Ledger, attempt: Attempt, connection: Connection) -> None:
    """Cancel what is left of a failed attempt, whose counts could never be used."""
    _collect(ledger, attempt, connection)
    for job in attempt.with_status(*ACTIVE):
        with suppress(RuntimeInvalidStateError):  # it ended a moment ago
            connection.service.job(job.id).cancel()
            job.status, job.reason = "cancelled", "Another job of its attempt had failed."
            ledger.save()
    _collect(ledger, attempt, connection)
