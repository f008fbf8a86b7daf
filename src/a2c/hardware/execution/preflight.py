"""What is said and checked before any device time is spent."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from textwrap import fill, indent
from typing import Any

import numpy as np
from qiskit.transpiler import Target
from qiskit_ibm_runtime.exceptions import IBMInputValueError
from qiskit_ibm_runtime.utils import validate_isa_circuits

from a2c.analysis.report.table import render_forecast
from a2c.analysis.wording import ERROR_LIMIT
from a2c.errors import A2CError
from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import ErrorMap, Gates, has_fractional
from a2c.problem.qubo import Ising
from a2c.progress import DETAIL
from a2c.schedule.angles import Angles

log = logging.getLogger(__name__)

MAX_TWO_QUBIT_GATES = 5_000_000  # in a circuit, by the service's limits


def require_device(ising: Ising, gates: Gates, target: Target, device: str) -> None:
    """Refuse a device that lacks the qubits or the gates."""
    usable = len(ErrorMap.of(target).single)
    if ising.n > usable:
        raise A2CError(
            f"The problem has {ising.n} variables, and {device} has only {usable} usable qubits. "
            "Choose a larger backend.device, or use backend=twin."
        )
    if gates == "fractional" and not has_fractional(target):
        raise A2CError("This device has no fractional gates. Use backend.gates=auto or cz.")


def require_runnable(compiled: Compiled, target: Target) -> None:
    """Runtime's own check that the circuit fits the device, which its sampler does not make."""
    try:
        validate_isa_circuits([compiled.template], target)
    except IBMInputValueError as error:
        raise A2CError(f"The compiled circuit does not fit the device: {error.message}") from error
    if (gates := compiled.template.num_nonlocal_gates()) > MAX_TWO_QUBIT_GATES:
        raise A2CError(
            f"The circuit has {gates:,} two-qubit gates, and the service takes at most "
            f"{MAX_TWO_QUBIT_GATES:,}. Lower qaoa.p, or set instance.cutoff."
        )


def objection(
    compiled: Compiled, ising: Ising, schedules: Sequence[Angles], target: Target
) -> str | None:
    """Why the circuit is too noisy to be worth running, and what would fit."""
    expected, depth = compiled.errors_per_qubit or 0.0, schedules[0].depth
    if expected < ERROR_LIMIT:
        return None
    fits = []
    if layers := int(0.95 * depth * ERROR_LIMIT / expected):  # the margin covers the readout
        fits.append(f"qaoa.p={layers} or less")
    near = np.diff(ising.pairs).ravel() <= 2
    if 0 < near.sum() < len(near) and not ising.higher:
        cut = replace(ising, pairs=ising.pairs[near], couplings=ising.couplings[near])
        seed = compiled.seed or 0
        fewer = compile_for(target, cut, depth, seed, "sabre", 0.0, compiled.gates, schedules)
        if (fewer.errors_per_qubit or 0.0) < ERROR_LIMIT:
            fits.append(
                f"instance.cutoff=2, which changes the problem: it keeps {near.sum()} of "
                f"{len(near):,} couplings"
            )
    fits.append("a smaller or sparser problem")
    return (
        f"The circuit expects {expected:.2f} errors for each qubit, and at {ERROR_LIMIT:g} or more "
        f"the counts are mostly noise. What would fit: {'; '.join(fits)}. "
        "backend.force=true runs it anyway."
    )


def gate_choice(used: str, noise: Mapping[str, float], plain: bool) -> str:
    """Which gates are used, why, and what that means for twirling."""
    if plain:
        gates = "two gates" if used == "cz" else "one gate"
        return f"A coupling takes {gates}, and the circuit runs with no twirling or decoupling."
    why, other = "", "fractional" if used == "cz" else "cz"
    if noise.get(other):
        rival = "fractional gates" if used == "cz" else "CZ"
        why = f" (forecast to have {1 - noise[used] / noise[other]:.0%} less noise than {rival})"
    if used == "cz":
        return f"CZ gates{why}, with gate and measurement twirling."
    return (
        f"Fractional gates{why}. They run without gate twirling, so coherent errors can add up, "
        "which the forecast leaves out. backend.gates=cz keeps the twirling."
    )


def announce(compilation: Mapping[str, Any]) -> None:
    """Print the size, the price and the forecast of the experiment."""
    names = list(compilation["schedules"])
    circuit, seconds = compilation["schedules"][names[0]], compilation["device_seconds"]
    lines = [
        f"{', '.join(names)} on {compilation['device']}, {compilation['shots']:,} shots each:",
        f"  depth {circuit['depth']:,} (two-qubit depth {circuit['two_qubit_depth']:,}), "
        f"{circuit['two_qubit_gates']:,} two-qubit gates",
    ]
    if circuit["errors_per_qubit"] is not None:
        tried = ", ".join(
            f"{method} {'has no live route' if score is None else f'{score:.3g}'}"
            for method, score in compilation["routing"]["candidates"].items()
        )
        lines += [
            f"  {circuit['errors_per_qubit']:.3g} expected errors for each qubit as sent, "
            f"routed by {compilation['routing']['method']} (tried: {tried})",
            *([f"  about {seconds:,.0f} s of device time"] if seconds else []),
            indent(fill(gate_choice(**compilation["gate_set"], plain=not seconds), 98), "  "),
        ]
    if forecast := compilation.get("forecast"):
        lines.append(render_forecast(forecast))
    log.info("\n".join(lines), extra=DETAIL)
