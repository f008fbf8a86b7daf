"""Devices other than IBM's snapshots, from a model to a named answer."""

import json

import dimod
import networkx as nx
import numpy as np
import pytest
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import RGate, RXXGate, RZGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeNairobiV2
from qiskit_ibm_runtime.utils import validate_isa_circuits
from support.runs import DATA, read

import a2c
from a2c.hardware.device import ErrorMap
from a2c.hardware.devices import as_device

QUICK = {"profile": "exact", "cem": "none", "guide": "none"}
GRAPH, RAMP = nx.wheel_graph(6), (0.6, 0.3)
ERRORS = {"two_qubit_error": 0.01, "one_qubit_error": 0.001, "readout_error": 0.02}
IONS = "qubits: 6\ntopology: all-to-all\ngate: rzz\ntwo_qubit_error: 1e-2\n"
IONS += "one_qubit_error: 0.001\nreadout_error: 0.02\n"


def ion_trap(n=6):
    """All-to-all, in gates that a2c does not compile to."""
    target, a, b = Target(num_qubits=n), Parameter("a"), Parameter("b")
    pairs = {(i, j): InstructionProperties(error=0.01) for j in range(n) for i in range(j)}
    target.add_instruction(RXXGate(a), pairs)
    for gate, error in ((RGate(a, b), 0.001), (RZGate(a), 0.0), (Measure(), 0.02)):
        target.add_instruction(gate, {(q,): InstructionProperties(error=error) for q in range(n)})
    return target


def on_aer(circuit, noisy=True):
    """An average infidelity of r is depolarising at the rate r d / (d - 1)."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01 * 4 / 3, 2), ["cz", "rzz", "rxx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.001 * 2, 1), ["sx", "x", "rx", "r"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.02, 0.98]]))
    simulator = AerSimulator(noise_model=noise if noisy else None, seed_simulator=0)
    return simulator.run(circuit, shots=40_000).result().get_counts()


@pytest.fixture(scope="module")
def design():
    return a2c.design(GRAPH, p=4, **QUICK)


@pytest.mark.parametrize(
    "device",
    [
        {"qubits": 6, "topology": "all-to-all", "gate": "rzz", **ERRORS},
        {"qubits": 6, "topology": "2x3", **ERRORS},
        ion_trap(),
    ],
    ids=["all-to-all", "grid", "target"],
)
def test_the_forecast_is_what_aer_gives_for_the_compiled_circuit(design, device):
    row = a2c.forecast(GRAPH, [4], device=device, ramp=RAMP)["depths"]["4"]
    counts = on_aer(design.compile(device, "linear"))
    cuts = [nx.cut_size(GRAPH, [k for k in GRAPH if key[-1 - k] == "1"]) for key in counts]
    mean = np.average(cuts, weights=list(counts.values()))
    assert row["ideal"] - mean > 0.3 and row["device_seconds"] is None
    assert row["noisy"] == pytest.approx(mean, abs=0.03)  # 1.5% of the span


def test_a_backend_and_its_target_forecast_as_the_snapshot_does():
    backend, line = FakeNairobiV2(), nx.path_graph(3)
    found = [
        a2c.forecast(line, [2], device=device, ramp=RAMP)["depths"]["2"]["noisy"]
        for device in ("ibm_nairobi", backend, backend.target)
    ]
    assert found == pytest.approx([found[0]] * 3)


@pytest.mark.parametrize(
    "device", [GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=0), ion_trap()]
)
def test_a_compiled_circuit_fits_its_device_and_keeps_the_bits_in_order(device):
    design = a2c.design(DATA / "n5.qubo", p=2, **QUICK)
    circuit = design.compile(device, "refined")
    validate_isa_circuits([circuit], getattr(device, "target", device))
    scored, exact = a2c.score(design, on_aer(circuit, False)), design.outcomes["refined"]
    assert scored["mean"] == pytest.approx(exact["mean"], abs=4 * exact["std"] / 200)


def one_of_three():
    model, bits = dimod.CQM(), list(dimod.Binaries("abc"))
    model.set_objective(3 * bits[0] + bits[1] + 2 * bits[2])
    model.add_constraint(sum(bits) == 1)
    return model


@pytest.mark.parametrize(
    ("problem", "ansatz"),
    [(GRAPH, "warm"), (one_of_three(), "xy"), ({(0, 1, 2): 2, (1, 3): -1, (0,): -1}, "standard")],
)
def test_compiling_keeps_the_start_the_mixer_and_higher_terms(problem, ansatz):
    design = a2c.design(problem, p=1, ansatz=ansatz, **QUICK)
    scored = a2c.score(design, on_aer(design.compile(ion_trap(), "linear"), False))
    exact = design.outcomes["linear"]
    assert scored["mean"] == pytest.approx(exact["mean"], abs=4 * exact["std"] / 200)
    assert scored.get("feasible") == pytest.approx(exact.get("feasible"))


def test_counts_decode_and_score_on_the_users_own_variables(caplog):
    model, a = dimod.CQM(), dimod.Binary("a")
    k = dimod.Integer("k", lower_bound=-1, upper_bound=2)
    model.set_objective(-3 * a - 2 * k)
    model.add_constraint(2 * a + k <= 3)
    design = a2c.design(model, p=2, penalties="textbook", **QUICK)
    best = design.outcomes["linear"]["best_bits"][::-1].zfill(design.problem.n)
    assert design.problem.n > 3 and design.decode(best) == {"a": 1, "k": 1}
    with pytest.raises(a2c.A2CError, match="wrong length"):
        design.decode("1")
    result = StatevectorSampler(seed=0).run([design.circuit()]).result()
    counts = result[0].data.c.get_counts()
    values = [design.decode(key) for key, count in counts.items() for _ in range(count)]
    kept = [-3 * v["a"] - 2 * v["k"] for v in values if 2 * v["a"] + v["k"] <= 3]
    for given in (counts, result, result[0].data.c):
        scored = a2c.score(model, given)
        assert (scored["mean"], scored["feasible"]) == pytest.approx(
            (np.mean(kept), len(kept) / 1024)
        )
    assert "dropped as slack" in caplog.text


def test_cuda_qs_printed_counts_have_variable_0_leftmost(tmp_path):
    (tmp_path / "counts.txt").write_text("{ 100:200 110:100 }\n")
    costs = np.diag([1.0, 2, 4])
    assert a2c.score(costs, tmp_path / "counts.txt")["mean"] == pytest.approx(5 / 3)
    assert a2c.score(costs, tmp_path / "counts.txt", bit_order="right")["best"] == 4


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (CouplingMap.from_line(6), "with its error rates"),
        (AerSimulator(), "no error rates"),
        ({"qubits": 6, "topology": "2x3"}, "lacks `two_qubit_error`"),
        ({"qubits": 6, "topology": "2x3", "t1": 1, **ERRORS}, "has 't1'"),
        ({"qubits": 6, "topology": "3x3", **ERRORS}, "a grid of its 6 qubits"),
        ({"qubits": 6, "topology": [[0, 6]], **ERRORS}, "from 0 to 5"),
        ({"qubits": 6, "topology": [[0, 1]], **ERRORS}, "no connected set"),
        ({"qubits": 4, "topology": "2x2", **ERRORS}, "only 4 usable qubits"),
        ({"qubits": 6, "topology": "2x3", **ERRORS, "readout_error": "2%"}, "from 0 to 0.5"),
    ],
)
def test_a_device_that_cannot_be_forecast_is_refused(device, words):
    with pytest.raises(a2c.A2CError, match=words):
        a2c.forecast(GRAPH, [1], device=device, ramp=RAMP)


def test_a_file_reads_the_same_as_yaml_and_as_json(tmp_path):
    couplers = [[0, 1], [2, 1, 0.05]]
    (tmp_path / "a.json").write_text(json.dumps({"Qubits": 3, "Topology": couplers, **ERRORS}))
    text = IONS.replace("all-to-all", str(couplers)).replace("qubits: 6", "qubits: 3")
    (tmp_path / "a.yaml").write_text(text, encoding="utf-16")
    for name in ("a.json", "a.yaml"):
        errors = ErrorMap.of(as_device(tmp_path / name).target)
        assert (errors.couplers, errors.readout[2]) == ({(0, 1): 0.01, (1, 2): 0.05}, 0.02)


def test_the_commands_take_a_file_and_never_submit_to_it(a2c, tmp_path):
    (tmp_path / "my ions.yaml").write_text(IONS.replace("1e-2", "0.2"))
    problem, device = DATA / "n5.qubo", ["--device", "my ions.yaml"]
    shown = a2c("forecast", problem, "--depths", "1,2", "--ramp", "0.6,0.3", *device).out
    assert "Recommended: p=" in shown and "device time" not in shown
    run = ["run", problem, "--depth", "2", *device, "wandb.mode=disabled"]
    run += [f"{group}={option}" for group, option in QUICK.items()]
    assert "Only IBM's devices" in a2c(*run, "--submit").err
    ended = a2c(*run, "hydra.run.dir=dry")
    assert ended.code == 0 and "backend=ibm" not in ended.out.partition("Run folder")[2]
    audit = read("dry", "hardware/audit.json")
    assert 0.7 < audit["schedules"]["linear"]["errors_per_qubit"] < 1
    assert "near the limit" in ended.err and "Compiled circuit: " in ended.out
    assert a2c(*run, "backend=fake_pittsburgh", "--shots=20000", "hydra.run.dir=aer").code == 0
    outcome = read("aer")["outcomes"]["linear"]
    forecast = audit["forecast"]["schedules"]["linear"]["noisy"]
    assert outcome["mean"] == pytest.approx(forecast, abs=0.05 * outcome["std"])
