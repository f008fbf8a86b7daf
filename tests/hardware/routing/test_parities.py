"""Circuits with higher terms, against dense matrices."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from support.circuits import bent, dense_probabilities
from support.polynomials import on_paths, scattered, spin_polynomial

from a2c.errors import A2CError
from a2c.hardware.circuit import logical_circuit, measurement_map, qasm_lines
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import snapshot_target
from a2c.problem.ansatz import Ansatz

FORK = on_paths(nx.Graph([(0, 4), (4, 2), (2, 3), (2, 1), (1, 5)]))


def test_the_exported_circuit_applies_every_term_once():
    problem, start = spin_polynomial(scattered(6, count=40)), np.linspace(0.1, 0.8, 6)
    circuit = qasm3.loads(
        "".join(qasm_lines(replace(Ansatz.of(problem.ising()), start=start), bent(2)))
    )
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    assert state.probabilities() == pytest.approx(dense_probabilities(problem, bent(2), start))


def test_a_cubic_term_on_a_path_needs_no_gate_beyond_its_couplings():
    counts = logical_circuit(spin_polynomial(FORK).ising(), bent(1)).count_ops()
    assert (counts["cx"], counts["rzz"]) == (8, 1)


@pytest.mark.parametrize(
    ("terms", "gates", "most"),
    [
        (FORK, "cz", 20),
        (FORK, "fractional", 18),
        ({(0, 1, 2): 1, (0,): 1}, "cz", 8),
        (scattered(5), "cz", 200),
    ],
)
def test_a_compiled_circuit_gives_the_same_strings(terms, gates, most):
    problem, target = spin_polynomial(terms), snapshot_target("ibm_pittsburgh")
    compiled = compile_for(target, problem.ising(), 2, 0, "sabre", 0.0, gates, [bent(2)])
    circuit = compiled.bind(bent(2))
    assert circuit.num_nonlocal_gates() <= most
    bare = circuit.remove_final_measurements(inplace=False)
    bare.save_probabilities(measurement_map(circuit))
    found = AerSimulator(method="matrix_product_state").run(bare).result().data()["probabilities"]
    assert found == pytest.approx(dense_probabilities(problem, bent(2)), abs=1e-6)


def test_fractional_gates_are_refused_where_higher_terms_need_swaps():
    ising, target = spin_polynomial(scattered(5)).ising(), snapshot_target("ibm_pittsburgh")
    with pytest.raises(A2CError, match=r"backend\.gates=cz"):
        compile_for(target, ising, 2, 0, "sabre", 0.0, "fractional", [bent(2)])
