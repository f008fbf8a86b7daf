import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector
from support.circuits import bent, dense_probabilities, lopsided, warm

from a2c.hardware.circuit import logical_circuit, qasm_lines
from a2c.problem.qubo import Problem


@pytest.mark.parametrize(("n", "depth"), [(1, 1), (5, 3), (6, 4)])
def test_exported_circuit_gives_the_exact_distribution(n, depth):
    problem, schedule = lopsided(n), bent(depth)
    circuit = qasm3.loads("".join(qasm_lines(problem.ising(), schedule)))
    measured = [
        (circuit.find_bit(step.qubits[0]).index, circuit.find_bit(step.clbits[0]).index)
        for step in circuit.get_instructions("measure")
    ]
    assert measured == [(i, i) for i in range(n)]
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    assert state.probabilities() == pytest.approx(dense_probabilities(problem, schedule), abs=1e-12)


def test_logical_circuit_gives_the_exact_distribution():
    problem, schedule = lopsided(6, seed=3), bent(5)
    state = Statevector(logical_circuit(problem.ising(), schedule, measure=False))
    assert state.probabilities() == pytest.approx(dense_probabilities(problem, schedule), abs=1e-12)


def test_a_rewarded_variable_is_measured_as_one():
    problem = Problem.from_terms(2, [0, 1], [0, 1], [-1.0, 1.0])
    state = Statevector(logical_circuit(problem.ising(), bent(8), measure=False))
    assert np.argmax(state.probabilities()) == 0b01


def test_a_warm_start_reaches_the_logical_and_the_exported_circuit():
    problem, schedule = lopsided(5), bent(3)
    ansatz = warm(problem)
    exported = qasm3.loads("".join(qasm_lines(ansatz, schedule)))
    exact = dense_probabilities(problem, schedule, ansatz.start)
    for circuit in (logical_circuit(ansatz, schedule), exported):
        state = Statevector(circuit.remove_final_measurements(inplace=False))
        assert state.probabilities() == pytest.approx(exact, abs=1e-12)
