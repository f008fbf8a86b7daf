"""One attempt's circuits, kept on disk with a record of how they were made."""

import gzip
import hashlib
import io
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.converters import circuit_to_dag

from a2c.errors import A2CError
from a2c.files import write_atomic, write_json
from a2c.hardware.assembly import Compiled
from a2c.hardware.circuit import logical_circuit, measurement_map
from a2c.hardware.device import TWO_QUBIT_GATES
from a2c.hardware.execution.decoder import self_test
from a2c.hardware.execution.shots import ShotPlan
from a2c.hardware.records.ledger import read_record
from a2c.problem.qubo import Ising, Problem
from a2c.schedule.angles import Angles

_COMPRESS_ABOVE = 20e6  # bytes


def record_experiment(
    attempt: Path,
    problem: Problem,
    ising: Ising,
    schedules: Mapping[str, Angles],
    compiled: Compiled,
    plan: ShotPlan,
    facts: Mapping[str, Any],
) -> dict[str, Any]:
    """Test the decoder, bind and save each schedule, and write `compilation.json` last."""
    decoder = self_test(problem, compiled)
    # Binding changes angles only, so the depths are those of the template.
    shared = {
        "logical_depth": logical_circuit(ising, next(iter(schedules.values()))).depth(),
        **_depths(compiled.template),
        "duration": compiled.duration,
        "errors_per_qubit": compiled.errors_per_qubit,
    }
    entries = {}
    for name, schedule in schedules.items():
        circuit = compiled.bind(schedule)
        gates = dict(circuit.count_ops())
        entries[name] = {
            **shared,
            "gates": gates,
            "two_qubit_gates": sum(gates.get(gate, 0) for gate in (*TWO_QUBIT_GATES, "rzz")),
            "gamma": schedule.gamma.tolist(),
            "beta": schedule.beta.tolist(),
            **save_circuit(circuit, name, attempt),
        }
    compilation = {
        **facts,
        "gate_set": {"used": compiled.gates, "noise": dict(compiled.gate_sets)},
        "terms_sha256": _terms_hash(ising),
        "routing": {
            "method": compiled.method,
            "seed": compiled.seed,
            "candidates": dict(compiled.candidates),
        },
        "layout": list(compiled.layout),
        "measurement_map": measurement_map(compiled.template),
        "decoder": decoder,
        **asdict(plan),
        "schedules": entries,
    }
    write_json(attempt / "compilation.json", compilation)
    return compilation


def recorded_experiment(
    attempt: Path, ising: Ising, schedules: Mapping[str, Angles]
) -> dict[str, Any]:
    """The record of an attempt already begun, which must be of this problem and these angles."""
    compilation = read_record(attempt / "compilation.json")
    saved = compilation["schedules"]
    same = (
        compilation["terms_sha256"] == _terms_hash(ising)
        and set(saved) == set(schedules)
        and all(
            len(saved[name]["gamma"]) == schedule.depth
            and np.allclose(saved[name]["gamma"], schedule.gamma, rtol=1e-9)
            and np.allclose(saved[name]["beta"], schedule.beta, rtol=1e-9)
            for name, schedule in schedules.items()
        )
    )
    if not same:
        raise A2CError(
            f"{attempt} holds the circuits of another problem or other schedules. "
            "Start a new run folder."
        )
    return compilation


def load_circuit(attempt: Path, entry: Mapping[str, Any]) -> QuantumCircuit:
    """The circuit that `save_circuit` kept, if it is unchanged."""
    path = attempt / entry["file"]
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise A2CError(f"{path} is missing or has changed. Restore it from a copy of the run.")
    return qpy.load(io.BytesIO(gzip.decompress(content) if path.suffix == ".gz" else content))[0]


def save_circuit(circuit: QuantumCircuit, name: str, attempt: Path) -> dict[str, str]:
    """Keep a circuit in Qiskit's QPY format, and return its file and hash."""
    stream = io.BytesIO()
    qpy.dump(circuit, stream)
    content, file = stream.getvalue(), f"circuits/{name}.qpy"
    if len(content) > _COMPRESS_ABOVE:
        content, file = gzip.compress(content, compresslevel=1, mtime=0), f"{file}.gz"
    write_atomic(attempt / file, content)
    return {"file": file, "sha256": hashlib.sha256(content).hexdigest()}


def _depths(circuit: QuantumCircuit) -> dict[str, int]:
    dag = circuit_to_dag(circuit, copy_operations=False)
    depth = dag.depth()
    for gate in set(dag.count_ops()) - {*TWO_QUBIT_GATES, "rzz"}:
        dag.remove_all_ops_named(gate)
    return {"depth": depth, "two_qubit_depth": dag.depth()}


def _terms_hash(ising: Ising) -> str:
    terms = (ising.fields.tolist(), ising.pairs.tolist(), ising.couplings.tolist())
    return hashlib.sha256(repr(terms).encode()).hexdigest()
