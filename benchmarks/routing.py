"""Expected errors of the matched compilation against Qiskit's plain optimisation level 3.

Both compile the same parameterised circuit for the ibm_pittsburgh snapshot, with the same seed,
and are priced as they would be sent. The exit code is 1 if our CZ circuit is ever the worse.
"""

import argparse
import sys
import time

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

from a2c.hardware.assembly import gate_census, logical_template
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import (
    DEAD,
    DEFAULT_DEVICE,
    gate_error,
    live_couplers,
    snapshot,
    snapshot_target,
)
from a2c.hardware.pricing import price
from a2c.problem.generate import generate
from a2c.schedule.ramp import Schedule

SEED = 88
CASES = {
    "n5": lambda: generate(5, seed=1),
    "n20": lambda: generate(20, seed=1),
    "n50": lambda: generate(50, seed=1),
    "n156_band": lambda: generate(156, seed=1, band=2),
    "n156_native": lambda: generate(156, seed=1, pairs=live_couplers()),
    "n100": lambda: generate(100, seed=1),
    "n156": lambda: generate(156, seed=1),
}


def describe(circuit: QuantumCircuit, target: Target, twirled: bool, seconds: float) -> str:
    dead = sum(
        count
        for (name, qubits), count in gate_census(circuit).items()
        if name == "cz" and gate_error(target, name, qubits) >= DEAD
    )
    gates = sum(circuit.count_ops().get(name, 0) for name in ("cz", "rzz"))
    errors = price(circuit, target, twirled).errors_per_qubit
    return f"{errors:.3f} | {gates:,} | {dead:,} | {seconds:.0f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES)[:5])
    parser.add_argument("--depth", type=int, default=12)
    args = parser.parse_args()
    target, worse = snapshot(DEFAULT_DEVICE).target, False
    print("| problem | compiler | errors a qubit | two-qubit gates | on dead couplers | CPU s |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in args.cases:
        ising = CASES[name]().ising()
        start = time.process_time()
        ours = compile_for(target, ising, args.depth, SEED, "auto", sat_seconds=10.0)
        row = describe(ours.template, target, True, time.process_time() - start)
        print(f"| {name} | a2c ({ours.method}) | {row} |", flush=True)

        start, native = time.process_time(), snapshot_target(DEFAULT_DEVICE)
        ramp = Schedule.linear(args.depth, 0.6, 0.3)
        folded = compile_for(native, ising, args.depth, SEED, "auto", 10.0, "fractional", [ramp])
        row = describe(folded.template, native, False, time.process_time() - start)
        print(f"| {name} | a2c, fractional ({folded.method}) | {row} |", flush=True)

        start = time.process_time()
        manager = generate_preset_pass_manager(3, target=target, seed_transpiler=SEED)
        plain = manager.run(logical_template(ising, args.depth))
        row = describe(plain, target, True, time.process_time() - start)
        print(f"| {name} | plain level 3 | {row} |", flush=True)
        worse |= (ours.errors_per_qubit or 0) > price(plain, target, True).errors_per_qubit + 1e-12
    return int(worse)


if __name__ == "__main__":
    sys.exit(main())
