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
from tabulate import tabulate

from a2c.errors import A2CError
from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import TWO_QUBIT_GATES, ErrorMap
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles

log = logging.getLogger(__name__)

ERROR_LIMIT = 1.0  # expected errors for each qubit
MAX_TWO_QUBIT_GATES = 5_000_000  # in a circuit, by the service's limits
_LARGE_CONSTANT = 1e3  # times the gain over guessing, which then shows in under three of six digits


def require_qubits(ising: Ising, target: Target, device: str) -> None:
    usable = len(ErrorMap.of(target).single)
    if ising.n > usable:
        raise A2CError(
            f"The problem has {ising.n} variables, and {device} has only {usable} usable qubits. "
            "Choose a larger backend.device, or use backend=twin."
        )


def require_runnable(compiled: Compiled, target: Target) -> None:
    """Runtime's own check that the circuit fits the device, which its sampler does not make."""
    try:
        validate_isa_circuits([compiled.template], target)
    except IBMInputValueError as error:
        raise A2CError(f"The compiled circuit does not fit the device: {error.message}") from error
    gates = sum(compiled.template.count_ops().get(gate, 0) for gate in (*TWO_QUBIT_GATES, "rzz"))
    if gates > MAX_TWO_QUBIT_GATES:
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
    if 0 < near.sum() < len(near):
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


def gate_choice(used: str, noise: Mapping[str, float]) -> str:
    """Which gates are used, why, and what that means for twirling."""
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
    circuit = compilation["schedules"][names[0]]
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
            f"  about {compilation['device_seconds']:,.0f} s of device time",
            indent(fill(gate_choice(**compilation["gate_set"]), 98), "  "),
        ]
    if forecast := compilation.get("forecast"):
        lines += _forecast_lines(forecast)
    log.info("\n".join(lines))


def _forecast_lines(forecast: Mapping[str, Any]) -> list[str]:
    """A table with a column for each schedule, and what its figures mean."""
    entries, guess = forecast["schedules"], forecast["random_mean"]
    rows = entries.values()
    spread = max(abs(row["ideal"] - guess) for row in rows)
    origin = guess if abs(guess) > _LARGE_CONSTANT * spread > 0 else 0.0
    table = [
        ["ideal mean", *(f"{row['ideal'] - origin:.6g}" for row in rows)],
        ["noisy mean", *(f"{row['noisy'] - origin:.6g}" for row in rows)],
        ["  range from", *(f"{row['range'][0] - origin:.6g}" for row in rows)],
        ["  to", *(f"{row['range'][1] - origin:.6g}" for row in rows)],
    ]
    scored = all("feasible" in row for row in rows)
    if scored:
        table += [
            [f"{kind} {title}", *(f"{row[key][kind]:#.3g}" for row in rows)]
            for key, title in (("feasible", "feasible"), ("optimum", "P(optimum)"))
            for kind in ("ideal", "noisy")
        ]
    simulators = ", ".join(dict.fromkeys(row["simulator"] for row in rows))
    doubted = ", ".join(name for name, row in entries.items() if row["reasons"])
    notes = {
        f"Ideal means are by {simulators}.": True,
        f"They are not trusted for {doubted}.": doubted,
        "The means are over feasible strings.": scored,
        "The means include the constraints' penalties, so they can lie beyond the optimum, and "
        "do not rank the schedules.": forecast["includes_penalties"],
        f"To show their differences, the mean of random guessing, {origin:.6g}, is subtracted "
        "from all means.": origin,
    }
    grid = tabulate(
        table,
        ["", *entries],
        colalign=["left", *["right"] * len(entries)],
        disable_numparse=True,
        preserve_whitespace=True,
    )
    note = fill(" ".join(note for note, applies in notes.items() if applies), 98)
    title = "Forecast, model-predicted from the calibration and not fitted:"
    return [title, indent(grid, "  "), indent(note, "  ")]
