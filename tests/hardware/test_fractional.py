import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.utils import validate_isa_circuits
from support.circuits import dense_probabilities, lopsided, warm

from a2c.hardware.assembly import compile_plain, gate_census
from a2c.hardware.circuit import logical_circuit, measurement_map
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import STANDARD, ErrorMap, restrict, snapshot_target
from a2c.hardware.execution import decoder
from a2c.hardware.fractional import fold
from a2c.hardware.routing.route import build_route
from a2c.problem.qubo import Problem
from a2c.schedule.angles import Angles

TARGET = snapshot_target("ibm_pittsburgh")
SCHEDULES = [
    Angles([0.2, 0.4, 0.6], [0.3, 0.2, 0.1]),
    Angles([-0.7, 0.0, 1.3], [0.0, -0.4, np.pi / 2]),
    Angles([11.0, -47.3, 2.5], [2.0, 5.5, -9.0]),
    Angles([np.pi / 4, -np.pi / 2, 3 * np.pi / 4], [np.pi / 4, np.pi / 2, 0.3]),
]


def probabilities(circuit):
    """Qiskit's state vector of the qubits in use."""
    used = sorted({qubit for _, on in gate_census(circuit) for qubit in on})
    small = QuantumCircuit(len(used))
    for step in circuit.data:
        if step.name != "measure":
            small.append(
                step.operation, [used.index(circuit.find_bit(q).index) for q in step.qubits]
            )
    return Statevector(small).probabilities([used.index(q) for q in measurement_map(circuit)])


def chain(n):
    return Problem.from_terms(n, range(n - 1), range(1, n), np.resize([1.0, -1.0, -1.0], n - 1))


@pytest.mark.parametrize("routing", ["line", "sabre"])
@pytest.mark.parametrize(
    "problem", [lopsided(5, density=1.0), lopsided(7, seed=2, density=0.3), chain(6), lopsided(1)]
)
def test_any_angles_give_matched_legal_and_exact_circuits(problem, routing):
    ising = problem.ising("couplings")
    compiled = compile_for(TARGET, ising, 3, 0, routing, 1.0, "fractional", SCHEDULES)
    circuits = [compiled.bind(schedule) for schedule in SCHEDULES]
    validate_isa_circuits(circuits, TARGET)  # which holds RZZ to [0, π/2]
    assert len({tuple((step.name, step.qubits) for step in c.data) for c in circuits}) == 1
    for schedule, circuit in zip(SCHEDULES, circuits, strict=True):
        exact = Statevector(logical_circuit(ising, schedule, measure=False)).probabilities()
        assert probabilities(circuit) == pytest.approx(exact, abs=1e-9)


def test_a_native_problem_has_half_the_two_qubit_gates_and_auto_takes_them():
    ising = chain(10).ising()
    plain, auto = (
        compile_for(TARGET, ising, 3, 0, "sabre", 0, g, SCHEDULES) for g in ("cz", "auto")
    )
    assert plain.template.count_ops()["cz"] == 2 * auto.template.count_ops()["rzz"] == 2 * 9 * 3
    assert auto.gate_sets["fractional"] < auto.gate_sets["cz"]


def test_a_coupler_that_is_dead_for_rzz_alone_gets_two_cz():
    errors, ising = ErrorMap.of(TARGET), chain(2).ising()
    a, b = next(on for on in errors.below(1) if TARGET["rzz"][on].error == 1)
    route = build_route(ising, {0: a, 1: b}, [], errors, 3)
    circuit = fold(route, ising, SCHEDULES, errors, TARGET)(SCHEDULES[2])
    assert circuit.count_ops()["cz"] == 6 and "rzz" not in circuit.count_ops()
    exact = Statevector(logical_circuit(ising, SCHEDULES[2], measure=False)).probabilities()
    assert probabilities(circuit) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(("limit", "layers"), [(10**6, 3), (0, 1)])
def test_the_decoder_test_passes(monkeypatch, limit, layers):
    monkeypatch.setattr(decoder, "PROBE_LIMIT", limit)
    problem = lopsided(5, density=1.0)
    compiled = compile_for(TARGET, problem.ising(), 3, 0, "line", 0.0, "fractional", SCHEDULES)
    assert decoder.self_test(problem, compiled)["layers"] == layers


@pytest.mark.parametrize("gates", ["fractional", "cz", "plain"])
def test_a_warm_start_follows_its_variables_through_the_swaps(gates):
    problem = lopsided(5, density=1.0)
    ansatz = warm(problem)
    if gates == "plain":
        compiled = compile_plain(ansatz, 3, restrict(TARGET, STANDARD), 0)
    else:
        compiled = compile_for(TARGET, ansatz, 3, 0, "line", 0.0, gates, SCHEDULES)
    assert decoder.self_test(problem, compiled)["passed"]
    for schedule in SCHEDULES:
        validate_isa_circuits([circuit := compiled.bind(schedule)], TARGET)
        exact = dense_probabilities(problem, schedule, ansatz.start)
        assert probabilities(circuit) == pytest.approx(exact, abs=1e-9)
