"""Any device that a user can name: an IBM snapshot, a Qiskit backend or target, or a small file.

a2c compiles to IBM's gates. A device with others gets a stand-in target with the same couplers and
errors, and its circuits are translated back at the end.
"""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import rustworkx as rx
import yaml
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target, TranspilerError

from a2c.errors import A2CError
from a2c.hardware.device import TWO_QUBIT_GATES, snapshot, snapshot_target
from a2c.problem.text.fault import quote
from a2c.problem.text.record import Record, plain_key
from a2c.problem.text.source import Source, new_source, opened

Instructions = Mapping[tuple[int, ...], InstructionProperties | None]

MAX_COUPLERS = 20_000  # all-to-all on 200 qubits; routing visits every coupler
_ANY_ANGLE = ("rzz", "rxx", "ryy", "rzx")
_PULSES = ("sx", "rx", "r", "ry", "u", "u3")
_ERRORS = ("two_qubit_error", "one_qubit_error", "readout_error")


@dataclass(frozen=True, eq=False)
class Device:
    name: str
    target: Target  # in the gates that a2c compiles to
    backend: BackendV2 | None = None
    native: Target | None = None  # where its own gates are others

    def translate(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """A routed circuit in the device's own gates, on the same qubits."""
        if self.native is None:
            return circuit
        fixed = {"initial_layout": list(range(circuit.num_qubits)), "routing_method": "none"}
        gates, level = set(self.native), 1
        try:
            if {"r", "rz"} <= gates:  # Qiskit would spend two R pulses where one and an RZ do
                pulsed = [*gates & {*_ANY_ANGLE, *TWO_QUBIT_GATES}, "rx", "rz"]
                circuit, level = transpile(circuit, basis_gates=pulsed, optimization_level=1), 0
            return transpile(circuit, target=self.native, optimization_level=level, **fixed)
        except TranspilerError as error:
            raise A2CError(f"Qiskit cannot translate to {self.name}'s gates: {error}") from error


def is_file(device: str) -> bool:
    """No device's name has a dot or a slash."""
    return not re.fullmatch(r"[\w-]*", device)


def as_device(given: Any, fractional: bool = True) -> Device:
    """Without `fractional`, a snapshot has only the gates that its backend has by default."""
    if isinstance(given, str) and not is_file(given):
        backend = snapshot(name := re.sub("^fake_", "ibm_", given))
        return Device(name, snapshot_target(name) if fractional else backend.target, backend)
    if isinstance(given, str | os.PathLike):
        with opened(Path(os.path.expanduser(given))) as source:  # noqa: PTH111
            return Device(str(given), _described(source, _content(source)))
    if isinstance(given, dict):
        with new_source("The device") as source:
            source.hold_document(given)
            return Device("your device", _described(source, given))
    backend = given if isinstance(given, BackendV2) else None
    if not isinstance(target := backend.target if backend else given, Target):
        raise A2CError(
            f"device is a {type(given).__name__}. Give a name such as 'ibm_fez', a Qiskit "
            "BackendV2 or Target, or a topology with its error rates, as docs/hardware.md shows."
        )
    name = backend.name if backend else "your device"
    has_ibm_gates = all(gate in target for gate in ("rz", "sx", "x", "delay", "measure"))
    if has_ibm_gates and any(g in target and None not in target[g] for g in TWO_QUBIT_GATES):
        return Device(name, target, backend)
    return Device(name, _like(target), native=target)


def _like(target: Target) -> Target:
    """The stand-in for a target with other gates."""
    two, one = (
        next((gate for gate in gates if gate in target), None)
        for gates in ((*_ANY_ANGLE, *TWO_QUBIT_GATES), _PULSES)
    )
    if not (two and one and "measure" in target and (n := target.num_qubits)):
        raise A2CError(
            f"The device needs a number of qubits, measure, one of {', '.join(_PULSES)}, and one "
            f"of {', '.join((*TWO_QUBIT_GATES, *_ANY_ANGLE))}. Or describe it in a file."
        )

    def spread(gate: str, width: int) -> Instructions:
        """A gate that names no qubits works on all."""
        own = dict(target[gate])
        return dict.fromkeys(_all_of(n, width), own[None]) if None in own else own

    any_angle = two in _ANY_ANGLE and target.operation_from_name(two).is_parameterized()
    like = _stand_in(n, spread(two, 2), spread(one, 1), spread("measure", 1), any_angle)
    like.qubit_properties = target.qubit_properties
    return like


def _stand_in(
    n: int, two: Instructions, one: Instructions, readout: Instructions, any_angle: bool
) -> Target:
    """It has no delay, which tells the forecast that nothing twirls or decouples its circuits."""
    both_ways = {**{on[::-1]: properties for on, properties in two.items()}, **two}
    gates = {"rz": dict.fromkeys(one), "sx": one, "x": one, "measure": readout, "cz": both_ways}
    target, standard = Target(num_qubits=n), get_standard_gate_name_mapping()
    for name, properties in (gates | ({"rzz": both_ways, "rx": one} if any_angle else {})).items():
        target.add_instruction(standard[name], dict(properties))
    return target


def _all_of(n: int, width: int) -> list[tuple[int, ...]]:
    if n * (n - 1) / 2 > MAX_COUPLERS and width == 2:
        raise A2CError(f"All-to-all on {n} qubits is over {MAX_COUPLERS:,} couplers. Use fewer.")
    return list(combinations(range(n), width))


def _content(source: Source) -> Any:
    """JSON, or YAML whose values stay text, so that they are read as any file's numbers are."""
    if source.is_document:
        return source.document
    try:
        content = yaml.load(text := source.text.expandtabs(), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise A2CError(f"It is no YAML or JSON: {' '.join(str(error).split())}") from None
    if isinstance(content, dict) and len(next(yaml.compose_all(text)).value) > len(content):
        raise A2CError("A key stands twice in it. Keep one.")
    return content


def _described(source: Source, content: Any) -> Target:
    record = Record(content.items() if isinstance(content, Mapping) else ())
    keys = ("qubits", "topology", *_ERRORS)
    found = {key: part.value for key in (*keys, "gate", "name") if (part := record.take(key))}
    wrong = [f"lacks `{key}`" for key in keys if key not in found]
    if wrong := wrong + [f"has {quote(part.key)}" for part in record.parts]:
        raise A2CError(f"It {wrong[0]}. A device has {', '.join(keys)}, and optionally gate.")
    if (gate := str(found.get("gate", "cz")).lower()) not in (*TWO_QUBIT_GATES, *_ANY_ANGLE):
        raise A2CError(f"Its gate is {quote(gate)}; use rzz for one of any angle, or cz.")

    def number(key: str, value: object, low: float, high: float) -> float:
        with suppress(A2CError):
            if low <= (real := source.numbers.real(str(value), 1)) <= high:
                return real
        raise A2CError(f"Its {key} is {quote(value)}; use a number from {low} to {high}.")

    n = int(number("qubits", found["qubits"], 2, MAX_COUPLERS))
    two, one, readout = (number(key, found[key], 0, 0.5) for key in _ERRORS)
    couplers = {}
    for pair in _couplers(found["topology"], n):
        if not isinstance(pair, list | tuple) or len(pair) not in (2, 3) or pair[0] == pair[1]:
            raise A2CError(f"{quote(pair)} is no coupler. Write [a, b] or [a, b, error].")
        on = tuple(int(number("coupler's qubit", end, 0, n - 1)) for end in pair[:2])
        error = number("coupler's error", pair[2], 0, 1) if pair[2:] else two
        couplers[on] = InstructionProperties(error=error)
    pulses, readings = (
        dict.fromkeys(_all_of(n, 1), InstructionProperties(error=error)) for error in (one, readout)
    )
    return _stand_in(n, couplers, pulses, readings, gate in _ANY_ANGLE)


def _couplers(topology: Any, n: int) -> list[Any]:
    if not isinstance(topology, str) and isinstance(topology, Iterable):
        return list(topology)
    if plain_key(topology) == "alltoall":
        return _all_of(n, 2)
    grid = re.fullmatch(r"(?:grid)? *(\d{1,5}) *[x×] *(\d{1,5})", str(topology).lower())
    if grid and int(grid[1]) * int(grid[2]) == n:
        return list(rx.generators.grid_graph(int(grid[1]), int(grid[2])).edge_list())
    raise A2CError(
        f"Its topology is {quote(topology)}; use all-to-all, a grid of its {n} qubits such as "
        f"1x{n}, or a list of couplers such as [[0, 1], [1, 2]]."
    )
