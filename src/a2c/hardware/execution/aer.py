"""Aer, ideal or with a device's noise, and the sizes that it can take."""

import re
from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, RelaxationNoisePass
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_ibm_runtime.executor_sampler.prepare import prepare
from qiskit_ibm_runtime.options_models.sampler import SamplerOptions

from a2c.errors import A2CError
from a2c.hardware import isolation
from a2c.hardware.assembly import gate_census
from a2c.hardware.device import FRACTIONAL, STANDARD, is_plain, restrict
from a2c.hardware.pricing import coherence_times
from a2c.hardware.routing.line import narrow_order
from a2c.memory import require_memory
from a2c.problem.qubo import Ising

Method = Literal["auto", "statevector", "matrix_product_state"]
Sampled = tuple[dict[str, int], dict[str, object]]  # counts, and facts to keep with them

SMALL = 22  # qubits up to which a state vector is always quick
NARROW = 4  # variables that couple across any cut of a nearly one-dimensional problem
MAX_DISCARDED = 0.01  # the truncated weight from which counts are not trusted
MAX_NOISY_WORK = 1e12  # gates × amplitudes × repetitions: of the order of an hour
_IDEAL_SECONDS, _NOISY_SECONDS = 1e-9, 3e-9  # for each gate and amplitude, on two cores
_LONG_WORK = 5e8  # gates × amplitudes × repetitions: a second or two
_ROUTED_GATES = 15  # native gates for each term of a layer, with its swaps


def ideal_method(ising: Ising, method: str, max_bond: int) -> str:
    """The simulation method for `method`, once it is known to fit in memory."""
    if method == "auto":
        chain = ising.n > SMALL and cut_width(ising) <= NARROW
        method = "matrix_product_state" if chain else "statevector"
    if method == "statevector":
        require_memory(
            _amplitude_bytes(ising.n),
            f"Aer's state vector of {ising.n} qubits",
            "Use backend=twin, or backend.method=matrix_product_state and accept truncation.",
        )
    else:
        bond = min(max_bond, 2 ** min(ising.n // 2, 30))
        require_memory(
            32.0 * bond**2 * (2 * ising.n + 16),
            f"A matrix product state with bond dimension {max_bond}",
            "Lower backend.max_bond.",
        )
    return method


def ideal_seconds(ising: Ising, depth: int) -> float:
    """Roughly how long one circuit takes as a state vector."""
    return _IDEAL_SECONDS * depth * (ising.products().members.nnz / 2 + 2 * ising.n) * 2.0**ising.n


def noisy_seconds(ising: Ising, depth: int, shots: int) -> float:
    """Roughly how long one circuit takes with noise, before it is compiled."""
    gates = _ROUTED_GATES * depth * (ising.products().members.nnz / 2 + ising.n)
    return _NOISY_SECONDS * gates * 2.0**ising.n * min(2**ising.n, shots)


def cut_width(ising: Ising) -> int:
    """The most variables that couple across one cut of the line, counted on the lesser side."""
    left, right = np.sort(np.argsort(narrow_order(ising))[ising.links]).T
    crossing = ((left <= cut) & (cut < right) for cut in range(ising.n))
    return max(min(len(set(left[edges])), len(set(right[edges]))) for edges in crossing)


def sample_ideal(
    circuit: QuantumCircuit, shots: int, seed: int, method: str, max_bond: int
) -> Sampled:
    """Counts, and for a matrix product state how much of it was cut away."""
    n = circuit.num_qubits
    size = 2**n if method == "statevector" else min(max_bond, 2 ** (n // 2)) ** 3
    is_long = len(circuit) * size > _LONG_WORK
    return isolation.call(_sample_ideal, circuit, shots, seed, method, max_bond, is_long=is_long)


def _sample_ideal(
    circuit: QuantumCircuit, shots: int, seed: int, method: str, max_bond: int
) -> Sampled:
    if method == "statevector":
        return _run(circuit, shots, seed, method=method).get_counts(), {"method": method}
    options = {
        "method": method,
        "matrix_product_state_max_bond_dimension": max_bond,
        "mps_log_data": True,
    }
    # Aer keeps one log for the whole process, so what earlier runs left in it is subtracted.
    idle = QuantumCircuit(1)
    idle.measure_all()
    earlier = _discarded(_run(idle, 1, seed, **options))
    result = _run(circuit, shots, seed, **options)
    discarded = sum(_discarded(result)[len(earlier) :])
    facts: dict[str, object] = {"method": method}
    facts["discarded_weight"] = discarded if discarded > 1e-9 else 0.0
    if discarded > MAX_DISCARDED:
        facts["doubts"] = [
            f"truncating the matrix product state discarded a weight of {discarded:.2g}; "
            "raise backend.max_bond"
        ]
    return result.get_counts(), facts


def noisy_method(circuit: QuantumCircuit, shots: int, patient: bool) -> str:
    """One density matrix or a state vector for each shot, whichever is less work."""
    n = len(_active(circuit))
    way_out = "Use about 12 variables or fewer, backend=aer, or backend.dry_run=true."
    require_noisy_memory(n)
    dense = 2**n <= shots and _amplitude_bytes(2 * n) < 5e9
    if len(circuit) * 2.0**n * (2**n if dense else shots) > MAX_NOISY_WORK and not patient:
        raise A2CError(
            f"Simulating noise on {n} qubits for {shots:,} shots would take hours or more. "
            f"{way_out} Fewer backend.shots help too, and backend.force=true runs it anyway."
        )
    if dense:
        require_memory(_amplitude_bytes(2 * n), f"A density matrix of {n} qubits", way_out)
    return "density_matrix" if dense else "statevector"


def require_noisy_memory(n: int) -> None:
    require_memory(
        _amplitude_bytes(n),
        f"Simulating noise on {n} qubits",
        "Use about 12 variables or fewer, or backend.dry_run=true to see the circuit's cost.",
    )


def sample_noisy(
    circuit: QuantumCircuit,
    target: Target,
    shots: int,
    seed: int,
    method: str,
    options: Mapping[str, Any],
) -> dict[str, int]:
    """Counts under the device's gate and readout errors, and relaxation while qubits idle.

    The circuit first gets the pulses that the sampler's `options` add.
    """
    # Aer leaves out the qubits on which the model has no instruction.
    part = restrict(target, (*STANDARD, *FRACTIONAL), _active(circuit))
    model = NoiseModel(basis_gates=list(part.operation_names))
    for qubits, error in basic_device_readout_errors(target=part):
        model.add_readout_error(error, qubits)
    for gate, qubits, error in basic_device_gate_errors(target=part):
        model.add_quantum_error(error, gate, qubits)
    if options:
        padded, flips = as_sent(circuit, part, options, seed)
    elif is_plain(target):  # a device's file gives no times, so no qubit idles
        padded, flips = circuit, 0
    else:  # a folder of format 1 has none
        schedule = PassManager([ALAPScheduleAnalysis(target=part), PadDelay(target=part)])
        padded, flips = schedule.run(circuit), 0
    relax = RelaxationNoisePass(*coherence_times(target), dt=target.dt, op_types=Delay)
    run = partial(_run, relax(padded), shots, seed, method=method, noise_model=model)
    states = 2 ** len(_active(circuit))
    work = len(circuit) * states * (states if method == "density_matrix" else shots)
    counts = isolation.call(run, is_long=work > _LONG_WORK).get_counts()
    return {f"{int(key, 2) ^ flips:0{len(key)}b}": count for key, count in counts.items()}


def as_sent(
    circuit: QuantumCircuit, target: Target, options: Mapping[str, Any], seed: int
) -> tuple[QuantumCircuit, int]:
    """One twirl of the circuit that Runtime's client would send, and the bits that it flips."""
    device: Any = SimpleNamespace(target=target)  # all that decoupling asks of a backend
    program, _ = prepare([circuit], SamplerOptions(**options), shots=1, backend=device)
    (item,) = program.items
    twirl = item.samplex.sample({}, num_randomizations=1, rng=seed)
    flips = sum(int(bit) << k for k, bit in enumerate(twirl["measurement_flips.c"].ravel()))
    return item.circuit.assign_parameters(twirl["parameter_values"][0].tolist()), flips


def _active(circuit: QuantumCircuit) -> set[int]:
    return {qubit for _, qubits in gate_census(circuit) for qubit in qubits}


def _amplitude_bytes(qubits: int) -> float:
    return 16 * 2.0 ** min(qubits, 1000)


def _discarded(result: Any) -> list[float]:
    text = result.results[0].metadata.get("MPS_log_data", "")
    return [float(value) for value in re.findall(r"discarded_value=([-+.e\d]+)", text)]


def _run(circuit: QuantumCircuit, shots: int, seed: int, **options: Any) -> Any:
    result = AerSimulator(**options).run(circuit, shots=shots, seed_simulator=seed).result()
    if not result.success:
        raise A2CError(f"Aer could not simulate the circuit: {result.status}")
    return result
