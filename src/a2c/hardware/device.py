"""What a device offers: its offline snapshot, its error rates and its calibration."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from a2c.errors import A2CError

DEFAULT_DEVICE = "ibm_pittsburgh"
DEAD = 1.0  # the error that IBM reports for a gate that does not work
TWO_QUBIT_GATES = ("cz", "ecr", "cx")
ENTANGLING = (*TWO_QUBIT_GATES, "rzz")
STANDARD = ("rz", "sx", "x", "delay", "measure", *TWO_QUBIT_GATES)
FRACTIONAL = ("rzz", "rx")
USUAL_PAUSE = 250e-6  # seconds between shots, where the device does not say

Gates = Literal["auto", "cz", "fractional"]
Coupler = tuple[int, int]  # lower qubit first


@cache
def snapshot(device: str) -> BackendV2:
    """The layout and calibration of `device` that ship with Qiskit Runtime."""
    from qiskit_ibm_runtime import fake_provider

    known = {
        kind.backend_name.replace("fake_", "ibm_"): kind
        for kind in vars(fake_provider).values()
        if isinstance(kind, type) and hasattr(kind, "backend_name")
    }
    if device not in known:
        raise A2CError(
            f"Qiskit Runtime has no offline snapshot of a device named {device!r}. "
            f"Set backend.device to one of: {', '.join(sorted(known))}, or to a device's file."
        )
    return known[device]()


@cache
def snapshot_target(device: str) -> Target:
    """The snapshot's instructions, with the fractional gates that only its calibration lists."""
    from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

    backend = snapshot(device)
    configuration, properties = backend.configuration(), backend.properties()
    if not properties or not {gate.gate for gate in properties.gates}.issuperset(FRACTIONAL):
        return backend.target
    configuration.basis_gates = [*configuration.basis_gates, *FRACTIONAL]
    return convert_to_target(configuration, properties)


def has_fractional(target: Target) -> bool:
    return all(name in target for name in ("cz", *FRACTIONAL))


def restrict(target: Target, names: Collection[str], qubits: set[int] | None = None) -> Target:
    """The device with these instructions only, and if `qubits` are given, only on those."""
    part = Target(
        num_qubits=target.num_qubits,
        dt=target.dt,
        qubit_properties=target.qubit_properties,
        **vars(target.timing_constraints()),
    )
    for name in sorted(set(names) & set(target)):
        kept = {on: p for on, p in target[name].items() if not qubits or qubits.issuperset(on)}
        part.add_instruction(target.operation_from_name(name), kept)
    return part


def is_plain(target: Target) -> bool:
    """Whether circuits run as they are. Runtime twirls and decouples those for IBM's gates."""
    return "delay" not in target


def pause(backend: BackendV2 | None) -> float:
    """The seconds between two shots."""
    configuration = getattr(backend, "configuration", lambda: None)()
    return getattr(configuration, "default_rep_delay", None) or USUAL_PAUSE


def gate_error(target: Target, gate: str, qubits: tuple[int, ...]) -> float:
    """The reported error of one instruction, or zero where there is no report."""
    properties = target[gate].get(qubits)
    return float(properties.error or 0.0) if properties else 0.0


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """The error rates that routing weighs."""

    couplers: dict[Coupler, float]
    single: dict[int, float]  # of one SX pulse, for each qubit that can be driven and measured
    readout: dict[int, float]
    width: int
    rzz: dict[Coupler, float] = field(default_factory=dict)  # where one RZZ beats two CZ

    @classmethod
    def of(cls, target: Target) -> Self:
        gate = next((name for name in TWO_QUBIT_GATES if name in target), None)
        if "sx" not in target or "measure" not in target:
            raise A2CError("This device has no SX gate or no measurement. Choose another one.")
        qubits = sorted(q for (q,) in set(target["sx"]) & set(target["measure"]))
        couplers: dict[Coupler, float] = {}
        for a, b in sorted(target[gate]) if gate else []:
            if gate and a in qubits and b in qubits:
                key = (min(a, b), max(a, b))
                couplers[key] = min(couplers.get(key, DEAD), gate_error(target, gate, (a, b)))
        single = {q: gate_error(target, "sx", (q,)) for q in qubits}
        rzz = {}
        for a, b in target["rzz"] if has_fractional(target) else []:
            key, error = (min(a, b), max(a, b)), gate_error(target, "rzz", (a, b))
            if key in couplers and error < min(DEAD, 2 * couplers[key] + single[a] + single[b]):
                rzz[key] = error
        return cls(
            couplers,
            single,
            {q: gate_error(target, "measure", (q,)) for q in qubits},
            target.num_qubits,
            rzz,
        )

    @property
    def is_uniform(self) -> bool:
        """Whether all qubits are alike, and every two have a like coupler that works."""
        alike = all(len({*e.values()}) == 1 for e in (self.couplers, self.single, self.readout))
        return alike and len(self.below(DEAD)) == math.comb(len(self.single), 2)

    def below(self, limit: float) -> list[Coupler]:
        """The couplers whose error is under `limit`."""
        return [coupler for coupler, error in self.couplers.items() if error < limit]

    def between(self, a: int, b: int) -> float:
        """What one two-qubit gate costs: its error on both qubits, and a pulse on each."""
        return 2 * self.couplers[min(a, b), max(a, b)] + self.single[a] + self.single[b]

    def coupling(self, a: int, b: int) -> float:
        """What a coupling costs: one RZZ where that is in use, and otherwise two gates."""
        native = self.rzz.get((min(a, b), max(a, b)))
        return 2 * (self.between(a, b) if native is None else native)

    def for_rzz(self) -> Self:
        """The same map, in which a live coupler has the error of its RZZ, or of two CZ."""
        live = {c: self.rzz.get(c, min(2 * self.couplers[c], 0.99)) for c in self.below(DEAD)}
        return replace(self, couplers=live)

    def holding(self, qubit: int, depth: int) -> float:
        """What it costs to keep a variable on `qubit` through `depth` mixers and measure it."""
        return self.readout[qubit] + (2 * depth + 1) * self.single[qubit]


def live_couplers(device: str = DEFAULT_DEVICE) -> np.ndarray:
    """The working couplers [m, 2] of the device's offline snapshot."""
    return np.array(sorted(ErrorMap.of(snapshot(device).target).below(DEAD)))


def calibration(properties: Any) -> dict[str, Any] | None:
    """Gate errors, readout errors and coherence times from Runtime's `BackendProperties`."""
    if properties is None:
        return None
    qubits = {
        str(q): {
            name.lower(): value
            for name, (value, _) in properties.qubit_property(q).items()
            if name in ("T1", "T2", "readout_error")
        }
        for q in range(len(properties.qubits))
    }
    couplers, rzz = {}, {}
    for gate in properties.gates:
        for error in (entry.value for entry in gate.parameters if entry.name == "gate_error"):
            if gate.gate in TWO_QUBIT_GATES:
                couplers["-".join(map(str, sorted(gate.qubits)))] = error
            elif gate.gate == "rzz":
                rzz["-".join(map(str, sorted(gate.qubits)))] = error
            elif gate.gate == "sx":
                qubits[str(gate.qubits[0])]["sx_error"] = error
    return {
        "updated": properties.last_update_date.isoformat(),
        "couplers": couplers,
        "rzz": rzz,
        "qubits": qubits,
    }
