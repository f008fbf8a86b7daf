"""⟨H_C⟩ of a QAOA circuit by three other simulators, each with the settings worth trying."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles


def with_quimb(ising: Ising, angles: Angles, bond: int) -> float:
    """A network of the graph's own shape, by the simple update. Mixers join the nearest gate."""
    import quimb
    from quimb.tensor import CircuitPEPSSimpleUpdate

    edges = [tuple(pair) for pair in ising.pairs.tolist()]
    circuit = CircuitPEPSSimpleUpdate(ising.n, edges=edges, max_bond=bond, renorm=True)
    zz, waiting = np.array([1, -1, -1, 1]), dict.fromkeys(range(ising.n), quimb.hadamard())
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        for (i, j), coupling in zip(edges, ising.couplings, strict=True):
            before = np.kron(waiting.pop(i, np.eye(2)), waiting.pop(j, np.eye(2)))
            circuit.apply_gate_raw(np.exp(-1j * gamma * coupling * zz)[:, None] * before, (i, j))
        waiting = dict.fromkeys(range(ising.n), quimb.Rx(-2 * beta))
    both = np.kron(waiting[0], waiting[0])
    observable = np.asarray(both.conj().T @ np.diag(zz) @ both)
    pairs = [circuit.local_expectation(observable, edge, optimize="greedy") for edge in edges]
    return float(np.real(pairs) @ ising.couplings)


def with_monoprop(ising: Ising, angles: Angles, setting: tuple[int, float]) -> float:
    """Pauli propagation with a largest weight and a smallest coefficient.

    X and Z are exchanged, so that the circuit starts from |0…0⟩.
    """
    from monoprop import Circuit, ExpGate, Pauli, PauliOperator, PauliPropagator

    n, (weight, smallest) = ising.n, setting
    terms = zip(ising.pairs.tolist(), ising.couplings.tolist(), strict=True)
    cost = {Pauli("XX", tuple(pair)): coupling for pair, coupling in terms}
    mixer = {Pauli("Z", site): 1.0 for site in range(n)}
    gates = [ExpGate(PauliOperator(h, num_qubits=n)) for _ in angles.gamma for h in (cost, mixer)]
    turns = np.column_stack([-angles.gamma, angles.beta]).ravel().tolist()
    circuit = Circuit(gates=gates, system_size=n, parameters=turns)
    observable = PauliOperator(cost, num_qubits=n)
    propagator = PauliPropagator.from_circuit(
        circuit, observable, cutoff=weight, lower_atol=smallest
    )
    return float(propagator.expectation_value())


def with_aer(ising: Ising, angles: Angles, bond: int) -> float:
    """A matrix product state, with the variables in an order that keeps couplings short."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Pauli
    from qiskit_aer import AerSimulator

    place = np.argsort(reverse_cuthill_mckee(ising.matrix(), symmetric_mode=True))
    pairs, circuit = np.sort(place[ising.pairs]), QuantumCircuit(ising.n)
    circuit.h(circuit.qubits)
    for gamma, beta in zip(angles.gamma, angles.beta, strict=True):
        for k in np.lexsort(pairs.T[::-1]):
            circuit.rzz(2 * gamma * ising.couplings[k], *pairs[k].tolist())
        circuit.rx(-2 * beta, circuit.qubits)
    for k, pair in enumerate(pairs.tolist()):
        circuit.save_expectation_value(Pauli("ZZ"), pair, label=str(k))
    simulator = AerSimulator(
        method="matrix_product_state", matrix_product_state_max_bond_dimension=bond
    )
    found = simulator.run(circuit, shots=1).result().data()
    return float(np.array([found[str(k)] for k in range(len(pairs))]) @ ising.couplings)


# From the cheapest setting to the most accurate.
PEERS = {
    "quimb": (with_quimb, [4, 5, 6, 8]),
    "monoprop": (
        with_monoprop,
        [(4, 1e-3), (6, 1e-3), (6, 1e-4), (8, 1e-4), (8, 3e-5), (10, 1e-5)],
    ),
    "qiskit_aer": (with_aer, [8, 16, 32, 64]),
}
