import numpy as np
import pytest
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.utils import validate_isa_circuits
from support.circuits import bent, dense_probabilities, lopsided

from a2c.errors import A2CError
from a2c.hardware.assembly import compile_ideal, gate_census
from a2c.hardware.circuit import logical_circuit, measurement_map
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import live_couplers, snapshot
from a2c.hardware.pricing import price
from a2c.problem.generate import generate
from a2c.problem.qubo import Problem

TARGET = snapshot("ibm_pittsburgh").target


def probabilities(circuit):
    """The exact distribution of the classical bits, bit 0 being the lowest."""
    bare = circuit.remove_final_measurements(inplace=False)
    bare.save_probabilities(measurement_map(circuit))
    return AerSimulator().run(bare).result().data()["probabilities"]


@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize("routing", ["line", "sabre"])
@pytest.mark.parametrize(("n", "density"), [(6, 1.0), (8, 0.35)])
def test_routed_circuit_gives_the_exact_distribution(n, density, routing, depth):
    problem, schedule = lopsided(n, seed=depth, density=density), bent(depth)
    compiled = compile_for(TARGET, problem.ising(), depth, 1, routing, 5.0)
    circuit = compiled.bind(schedule)
    validate_isa_circuits([circuit], TARGET)
    assert compiled.method == routing
    assert probabilities(circuit) == pytest.approx(dense_probabilities(problem, schedule), abs=1e-9)


@pytest.mark.parametrize("depth", [3, 4])
def test_whole_circuit_route_gives_the_exact_distribution(monkeypatch, depth):
    for search in ("sabre_routes", "line_routes"):
        monkeypatch.setattr(f"a2c.hardware.compiler.{search}", lambda *_: [])
    problem, schedule = lopsided(6), bent(depth)
    compiled = compile_for(TARGET, problem.ising(), depth, 1, "auto", 0.0)
    assert compiled.method == "plain"
    exact = dense_probabilities(problem, schedule)
    assert probabilities(compiled.bind(schedule)) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("device", "problem"),
    [
        ("ibm_brisbane", lopsided(5)),  # ECR gates, which have a direction
        ("ibm_pittsburgh", lopsided(3, density=0.0)),
        ("ibm_pittsburgh", lopsided(1)),
        ("ibm_pittsburgh", Problem.from_terms(4, [1, 0], [3, 0], [1.0, -0.3])),
    ],
)
@pytest.mark.parametrize("routing", ["line", "sabre"])
def test_other_gate_sets_and_uncoupled_variables(device, problem, routing):
    target, schedule = snapshot(device).target, bent(11)  # gamma[10] must not sort before gamma[2]
    circuit = compile_for(target, problem.ising(), 11, 0, routing, 5.0).bind(schedule)
    validate_isa_circuits([circuit], target)
    assert probabilities(circuit) == pytest.approx(dense_probabilities(problem, schedule), abs=1e-9)


def test_reordered_ideal_circuit_gives_the_exact_distribution():
    chain = [3, 0, 5, 1, 4, 2]
    problem = Problem.from_terms(6, chain[:-1], chain[1:], [1.0, -2.0, 0.5, 3.0, -1.0])
    compiled = compile_ideal(problem.ising(), 3)
    assert np.abs(np.diff(np.array(compiled.layout)[chain])).max() == 1
    exact = dense_probabilities(problem, bent(3))
    assert probabilities(compiled.bind(bent(3))) == pytest.approx(exact, abs=1e-9)


def test_least_expected_error_wins_and_beats_plain_level_3():
    ising = generate(14, seed=2, density=0.3).ising()
    compiled = compile_for(TARGET, ising, 4, 7, "auto", 5.0)
    assert set(compiled.candidates) == {"sabre", "line", "plain"}
    assert compiled.errors_per_qubit == min(compiled.candidates.values())
    manager = generate_preset_pass_manager(3, target=TARGET, seed_transpiler=7)
    plain = manager.run(logical_circuit(ising, bent(4)))
    assert compiled.errors_per_qubit <= price(plain, TARGET, twirl_gates=True).errors_per_qubit
    assert compile_for(TARGET, ising, 4, 7, "auto", 5.0).template.count_ops() == (
        compiled.template.count_ops()
    )


def test_native_problem_fills_the_device_with_no_swap_and_no_dead_coupler():
    couplers = live_couplers()
    assert len(couplers) == 171
    ising = generate(156, seed=0, pairs=couplers).ising()
    template = compile_for(TARGET, ising, 1, 0, "sabre", 0.0).template
    assert template.count_ops()["cz"] == 2 * 171
    used = {tuple(sorted(on)) for name, on in gate_census(template) if name == "cz"}
    assert used == set(map(tuple, couplers.tolist()))


def test_a_missing_line_is_named():
    ising = lopsided(7, density=1.0).ising()
    with pytest.raises(A2CError, match=r"no line.*backend\.routing=auto"):
        compile_for(snapshot("ibm_nairobi").target, ising, 1, 0, "line", 0.0)
