"""The decoder self-test: known strings go in at the compiled layout and must come out."""

import hashlib

import numpy as np
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit
from qiskit.transpiler.passes import ConsolidateBlocks
from qiskit_aer import AerSimulator

from a2c.errors import A2CError
from a2c.hardware import isolation
from a2c.hardware.assembly import Compiled
from a2c.hardware.circuit import measurement_map, opening, to_qiskit
from a2c.hardware.records.counts import decode
from a2c.problem.qubo import Problem
from a2c.progress import working

PROBE_LIMIT = 50_000  # gates, beyond which only the first layers are tested
_LONG_GATES = 20_000  # take Aer a few seconds


@working("testing the decoder")
def self_test(problem: Problem, compiled: Compiled) -> dict[str, object]:
    """Run strings through the compiled gates at zero angles, where they only move variables.

    The strings spell each variable's index in binary, so that no two variables can be confused.
    """
    n, probe, layers = problem.n, compiled.unspread or compiled.template, compiled.depth
    if len(probe) > PROBE_LIMIT and compiled.first_layers:
        layers = 2 - layers % 2  # each further pair of layers puts every variable back
        probe = compiled.first_layers(layers)
    strings = (np.arange(1, n + 1) >> np.arange(n.bit_length())[:, None]) & 1

    # RX(π) sets a bit. The circuit's own opening then undoes the inverse that is put before it.
    flips = ParameterVector("flip", n)
    circuit = probe.copy_empty_like()
    for flip, qubit in zip(flips, compiled.layout, strict=True):
        circuit.rx(flip, qubit)
    start = to_qiskit(opening(compiled.ising, compiled.layout, spread=0.0), probe.num_qubits)
    circuit.compose(start.inverse(), inplace=True)
    idle = probe.assign_parameters(np.zeros(probe.num_parameters))
    if compiled.unspread:  # half an XY gate does entangle, so each is applied whole
        idle = ConsolidateBlocks(force_consolidate=True)(idle)
    circuit.compose(idle, inplace=True)
    binds = dict(zip(flips, (np.pi * strings.T).tolist(), strict=True))
    counts = isolation.call(_simulate, circuit, binds, is_long=len(circuit) > _LONG_GATES)

    measured, rows = measurement_map(compiled.template), []
    for index, sent in enumerate(strings):
        bits, _ = decode(counts[index], n)
        if not np.array_equal(bits, [sent]) or measurement_map(probe) != measured:
            raise A2CError(
                f"The decoder self-test failed: a known string came back changed from the circuit "
                f"routed by {compiled.method}. Nothing was submitted. Try another backend.routing, "
                "and report this as a fault."
            )
        objective = problem.reported(float(problem.cost(bits[0])))
        rows.append({"bits": "".join(map(str, sent)), "objective": objective})
    return {
        "passed": True,
        "strings": rows,  # variable 0 leftmost
        "layers": layers,
        "map_sha256": hashlib.sha256(repr((compiled.layout, measured)).encode()).hexdigest(),
    }


def _simulate(circuit: QuantumCircuit, binds: dict[Parameter, list[float]]) -> list[dict[str, int]]:
    """The counts for each string."""
    # The state stays a product, so this is cheap at any width. The cap keeps a fault cheap too.
    # Aer's own check of the memory ignores the cap, and is turned off.
    simulator = AerSimulator(
        method="matrix_product_state", matrix_product_state_max_bond_dimension=8, max_memory_mb=-1
    )
    result = simulator.run(circuit, parameter_binds=[binds], shots=8, seed_simulator=0).result()
    return [result.get_counts(index) for index in range(len(result.results))]
