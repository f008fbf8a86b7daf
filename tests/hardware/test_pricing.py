import pytest
from qiskit import QuantumCircuit
from support.circuits import bent, lopsided

from a2c.hardware.assembly import gate_census
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import gate_error, snapshot_target
from a2c.hardware.execution.aer import as_sent
from a2c.hardware.execution.shots import interleave
from a2c.hardware.pricing import price


@pytest.mark.parametrize(
    ("device", "gates"),
    [("ibm_pittsburgh", "cz"), ("ibm_pittsburgh", "fractional"), ("ibm_nairobi", "cz")],
)
def test_the_price_is_that_of_the_circuit_that_runtime_s_client_builds(device, gates):
    target, ising = snapshot_target(device), lopsided(6, seed=3).ising()
    compiled = compile_for(target, ising, 2, 0, "sabre", 0.0, gates, [bent(2)])
    options = interleave(["linear"], 1, 1e-3, twirl_gates=gates == "cz").options
    sent, _ = as_sent(compiled.bind(bent(2)), target, options, seed=0)
    errors = sum(
        count * len(on) * gate_error(target, name, on)
        for (name, on), count in gate_census(sent).items()
        if name != "barrier"
    )
    assert compiled.errors_per_qubit == pytest.approx(errors / 6)
    assert compiled.duration == pytest.approx(sent.estimate_duration(target))


def test_errors_follow_a_variable_through_a_swap():
    target, circuit = snapshot_target("ibm_pittsburgh"), QuantumCircuit(156, 2)
    for _ in range(1000):
        circuit.x(0)
    for _ in range(3):
        circuit.cz(0, 1)
    circuit.measure([0, 1], [0, 1])
    stretches = price(circuit, target, twirl_gates=False).stretches[0]
    assert [stretch.site for stretch in stretches] == [1, 0, 1, 0]
    infidelity = 2 / 3 * (2 * stretches[0].flip + stretches[0].phase)
    assert infidelity == pytest.approx(1000 * target["x"][0,].error, rel=0.01)
