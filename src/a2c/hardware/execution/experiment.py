"""One attempt's circuits, kept on disk with a record of how they were made."""

import gzip
import hashlib
import io
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.converters import circuit_to_dag

from a2c.errors import A2CError
from a2c.files import write_atomic, write_json
from a2c.hardware.assembly import Compiled
from a2c.hardware.circuit import logical_circuit, measurement_map
from a2c.hardware.device import ENTANGLING
from a2c.hardware.execution.decoder import self_test
from a2c.hardware.execution.preflight import announce
from a2c.hardware.execution.shots import ShotPlan
from a2c.hardware.records.ledger import Ledger, read_record
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising, Problem
from a2c.schedule.angles import Angles

_COMPRESS_ABOVE = 20e6  # bytes


@dataclass(frozen=True, eq=False)
class Experiment:
    """The schedules, of one depth, that the ledger's last attempt compares."""

    problem: Problem
    ising: Ising
    schedules: Mapping[str, Angles]
    seed: int
    ledger: Ledger

    @property
    def depth(self) -> int:
        return next(iter(self.schedules.values())).depth

    def record(self, compiled: Compiled, plan: ShotPlan, facts: Mapping[str, object]) -> None:
        """Test the decoder, bind and save each schedule, and write `compilation.json` last."""
        decoder, first = self_test(self.problem, compiled), next(iter(self.schedules.values()))
        # Binding changes angles only, so the depths are those of the template.
        shared = {
            "logical_depth": logical_circuit(self.ising, first).depth(),
            **_depths(compiled.template),
            "duration": compiled.duration,
            "errors_per_qubit": compiled.errors_per_qubit,
        }
        entries = {}
        for name, schedule in self.schedules.items():
            circuit = compiled.bind(schedule)
            entries[name] = {
                **shared,
                "gates": dict(circuit.count_ops()),
                "two_qubit_gates": circuit.num_nonlocal_gates(),
                "gamma": schedule.gamma.tolist(),
                "beta": schedule.beta.tolist(),
                **save_circuit(circuit, name, self.ledger.latest),
            }
        compilation = {
            **facts,
            "gate_set": {"used": compiled.gates, "noise": dict(compiled.gate_sets)},
            "terms_sha256": _terms_hash(self.ising),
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
        write_json(self.ledger.latest / "compilation.json", compilation)
        announce(compilation)

    def recorded(self) -> dict[str, Any]:
        """The record of a begun attempt, which must be of this problem and these angles."""
        compilation = read_record(self.ledger.latest / "compilation.json")
        saved = {name: e["gamma"] + e["beta"] for name, e in compilation["schedules"].items()}
        same = saved.keys() == self.schedules.keys() and all(
            len(saved[name]) == 2 * self.depth and np.allclose(saved[name], own.vector, rtol=1e-9)
            for name, own in self.schedules.items()
        )
        if not same or compilation["terms_sha256"] != _terms_hash(self.ising):
            raise A2CError(
                f"{self.ledger.latest} holds the circuits of another problem or other schedules. "
                "Start a new run folder."
            )
        return compilation


def load_circuit(attempt: Path, entry: Mapping[str, str]) -> QuantumCircuit:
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
    for gate in set(dag.count_ops()) - {*ENTANGLING}:
        dag.remove_all_ops_named(gate)
    return {"depth": depth, "two_qubit_depth": dag.depth()}


def _terms_hash(ising: Ising) -> str:
    arrays = ising.fields, ising.pairs, ising.couplings, Ansatz.of(ising).start
    terms = tuple(array.tolist() for array in arrays if array is not None)
    terms += (*ising.higher.items(), *map(tuple, Ansatz.of(ising).groups))
    return hashlib.sha256(repr(terms).encode()).hexdigest()
