"""What to do when a run ends: the files to take, and commands that can be pasted."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import islice
from pathlib import Path

from a2c.analysis.report.saved import Record, Result, read_json
from a2c.analysis.wording import ERROR_LIMIT
from a2c.defaults import GATES
from a2c.errors import A2CError
from a2c.run.config.settings import require_own_targets
from a2c.run.folder import layout
from a2c.run.terminal import command

Step = tuple[str, list[str]]  # what a command is for, and its arguments

DEFAULT_QUBITS = 156  # usable on the snapshot of backend=ibm's default device
_DEVICE_BACKENDS = ("IBMBackend", "FakeBackend")


def next_steps(folder: Path, result: Record, most: int | None = None) -> list[str]:
    """The lines that follow the recommendation, with at `most` so many files and commands."""
    lines, name = [], Result.of(result).recommended
    if name:
        lines.append(f"Circuit: {folder / layout.CIRCUIT.format(name=name)}")
        if Path(result["settings"]["backend"].get("device", "")).is_file():  # the user sends it
            compiled = folder.glob(f"{layout.HARDWARE}/*/circuits/{name}.qpy*")
            lines[:0] = [f"Compiled circuit: {path}" for path in compiled]
        lines.append(f"Angles:  {folder / layout.ANGLES}, under {name}")
    elif "schedules" in result:
        lines.append(f"Circuits: {(folder / layout.CIRCUIT).parent}")
        lines.append(f"Angles:   {folder / layout.ANGLES}")
    lines = lines[:most]
    try:
        require_own_targets(result["settings"])
    except A2CError:  # a command that names only the folder would be refused
        again = f"Next, to continue, repeat this run's command with resume={folder}"
        return lines + [again] * (result["status"] != "finished")
    for purpose, arguments in islice(_steps(folder, result), most):
        lines += [f"{purpose}:", f"  {command(*arguments)}"]
    return lines


def _steps(folder: Path, result: Record) -> Iterator[Step]:
    settings = result["settings"]
    on_ibm = _backend(settings) == "IBMBackend"
    submits = on_ibm and not settings["backend"]["dry_run"]
    if result["status"] == "pending":
        yield "Next, fetch the results of the jobs on the device", ["collect", str(folder)]
    elif result["status"] == "stopped":
        cost = ", which submits jobs and SPENDS DEVICE TIME" * submits
        yield f"Next, continue the stopped run{cost}", ["train", f"resume={folder}"]
    elif submits:
        yield "Next, check every figure against the saved counts", ["verify", str(folder)]
    else:
        yield from _after_dry_run(folder, result) if on_ibm else _dry_run(folder, result)
        purpose = "To score counts that you measure yourself, saved as COUNTS.json"
        yield purpose, ["score", str(folder), "COUNTS.json"]


def _dry_run(folder: Path, result: Record) -> Iterator[Step]:
    fitted = _backend(result["settings"]) in _DEVICE_BACKENDS
    if fitted or result["instance"]["n"] <= DEFAULT_QUBITS:
        purpose = "Next, compile for an IBM device and forecast its noise (offline, no device time)"
        yield purpose, [*_on_ibm(folder, result["settings"]), "backend.dry_run=true"]


def _after_dry_run(folder: Path, result: Record) -> Iterator[Step]:
    from a2c.hardware.devices import is_file

    audit, settings = read_json(folder / layout.HARDWARE / "audit.json"), result["settings"]
    errors = next(iter(audit["schedules"].values()))["errors_per_qubit"] or 0.0
    if errors < ERROR_LIMIT or settings["backend"]["force"]:
        if is_file(audit["device"]):  # its circuits are for the user to send
            return
        purpose = (
            f"Next, submit to {audit['device']} with your IBM account, which SPENDS about "
            f"{max(audit['device_seconds'], 1):,.0f} s of DEVICE TIME"
        )
        yield purpose, _on_ibm(folder, settings)
        return
    most = int(settings["qaoa"]["p"] * ERROR_LIMIT / errors)
    if most and "forecast" in audit:
        depths = ",".join(map(str, sorted({1, (most + 1) // 2, most})))
        purpose = "The circuit is too noisy to submit. Next, forecast smaller depths (offline)"
        flags = [f"--device={audit['device']}", f"--normalize={settings['qaoa']['normalize']}"]
        yield purpose, ["forecast", str(folder), f"--depths={depths}", *flags]


def _on_ibm(folder: Path, settings: Record) -> list[str]:
    """A run that reuses another inherits neither its backend's settings nor those of W&B."""
    arguments = ["train", f"reuse={folder}", "backend=ibm"]
    if _backend(settings) in _DEVICE_BACKENDS:
        from a2c.hardware.backends import IBMBackend

        usual = {field.name: field.default for field in fields(IBMBackend)} | {"gates": GATES}
        for key, value in settings["backend"].items():
            if key != "dry_run" and value != usual.get(key, value):
                text = f"[{','.join(value)}]" if isinstance(value, list) else value
                arguments.append(f"backend.{key}={text}")
    return arguments + ["wandb.mode=disabled"] * (settings["wandb"]["mode"] == "disabled")


def _backend(settings: Record) -> str:
    """Its class, since a user's own config file may give it any name."""
    return settings["backend"]["_target_"].rpartition(".")[2]
