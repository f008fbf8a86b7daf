"""What a device will give at each depth, before any of its time is spent."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from statistics import median_high
from typing import Annotated, Any

from pydantic import Field

from a2c.analysis.outcomes import random_figures
from a2c.errors import A2CError
from a2c.forks import refuse_fork
from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import SMALL, require_gates
from a2c.hardware.device import DEFAULT_DEVICE, Gates, pause, snapshot, snapshot_target
from a2c.hardware.execution.preflight import ERROR_LIMIT, gate_choice, require_qubits
from a2c.hardware.execution.shots import Shots, device_seconds
from a2c.hardware.forecast import feasible
from a2c.hardware.forecast.measured import Measured, read_run
from a2c.hardware.forecast.model import Circuit, fit
from a2c.hardware.forecast.placement import place
from a2c.hardware.records.ledger import read_record
from a2c.problem.ansatz import Ansatz
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.convert import as_model
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem, Sense
from a2c.problem.reference import find_reference
from a2c.progress import progress
from a2c.ranges import Positive, Seed, check_value
from a2c.schedule.angles import MAX_DEPTH, Angles
from a2c.schedule.ramp import Schedule
from a2c.search.free import AutoGuide
from a2c.search.penalties import Penalties
from a2c.stages.posing import Posed

Depth = Annotated[int, Field(ge=1, le=MAX_DEPTH)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Result = tuple[int, float] | str | os.PathLike[str]  # a depth with its mean, or a run folder

_START = 0.6, 0.3  # the default ramp, from which a search begins
_COMPILED_COUPLINGS = 5000  # times layers; further layers are taken to be like these
_PLAUSIBLE = -0.25, 1.25  # a measured mean, from random guessing (0) to the ideal mean (1)
_POOR_FIT = 0.03  # of the same distance
_FEASIBLE = (
    "As in a run, each depth has its own penalty weights, and the means are over feasible "
    f"strings. The range is for up to {feasible.RANGE_FACTOR:g} times fewer or more gate "
    "errors. The recommended depth has the highest noisy P(optimum)."
)
_PENALIZED = (
    "The means include the constraints' penalties, with the weights chosen for p={}. They compare "
    "depths, but are not a run's means over feasible strings, and can lie beyond the optimum."
)


def forecast(
    problem: Any,
    depths: Iterable[int],
    *,
    device: str | None = None,
    ramp: Sequence[float] | None = None,
    measured: Mapping[int, float] | Iterable[Result] | str | os.PathLike[str] = (),
    gates: Gates = "auto",
    shots: int = 4096,
    sense: Sense | None = None,
    normalize: str = "max",
    seed: int = 88,
) -> dict[str, Any]:
    """The ideal and the noisy mean at each depth, and the depth to run, as `a2c forecast --json`.

    `problem` is anything that `design` takes. `ramp` is (Δγ, Δβ) of a linear ramp; without it
    each depth has its own best angles. `measured` holds means by depth, of those same angles, or
    run folders. `device` names an offline snapshot: by default the folders', or ibm_pittsburgh.

    With constraints and up to 14 qubits, each depth has the penalty weights of a run at that depth,
    the means are over feasible strings, and the noisy P(optimum) chooses the depth. For larger
    problems, or with `measured`, the means are those of one QUBO, penalties included.
    """
    depths = _checked(depths, ramp, gates=gates, shots=shots, seed=seed)
    refuse_fork()
    subject, (means, folders) = as_model(problem, sense), _split(measured)
    model = subject if subject.constrained else None
    if model and means:
        raise A2CError(
            "With constraints, a mean leaves out the infeasible strings, so the noise cannot be "
            "fitted to it. Give the folder of the run instead."
        )
    posed_at = _posing(subject, normalize, seed)
    weights_depth = _depth_of(folders) or median_high(depths)
    qubo, ising = posed_at(weights_depth).problem, posed_at(weights_depth).ansatz
    runs = [run for folder in folders for run in read_run(folder, qubo, ising)]
    layers = max(2, _COMPILED_COUPLINGS // max(len(ising.pairs), 1))
    scored = model if ising.n <= SMALL and depths[-1] <= layers and not runs else None
    notes: list[str] = []
    device = device or (runs and runs[0].device) or DEFAULT_DEVICE
    if others := [run for run in runs if run.device != device]:
        raise A2CError(f"{others[0].source} ran on {others[0].device}, and not on {device}.")
    target = snapshot_target(device)
    require_qubits(ising, target, device)
    require_gates(target, gates)
    angles_at = _angles(qubo, ising, ramp, seed)

    @cache
    def placed(ising: Ising, angles: Angles, gates: Gates) -> Compiled:
        found = place(target, ising, Angles(angles.gamma[:layers], angles.beta[:layers]), gates)
        notes.extend(found.notes)
        return found.compiled

    @cache
    def circuit(angles: Angles, gates: Gates) -> Circuit:
        """A large problem is compiled once, as its layers differ little from depth to depth."""
        own = angles if ising.n <= SMALL else angles_at(median_high(depths))
        return Circuit(ising, angles, placed(ising, own, gates), seed, other_day=bool(runs))

    def circuit_at(depth: int) -> Circuit:
        if not scored:
            return circuit(angles_at(depth), gates)
        own = posed_at(depth)
        angles = own.joint_angles if own.joint_angles and ramp is None else angles_at(depth)
        return Circuit(own.ansatz, angles, placed(own.ansatz, angles, gates), seed)

    runs += [Measured(f"p={p}", angles_at(p), qubo.reported(mean), gates) for p, mean in means]
    known = [(circuit(run.angles, run.gates), _energy(run, ising)) for run in runs]
    for run, (each, _) in zip(runs, known, strict=True):
        _require_plausible(run, each, qubo)
    fitted, rows = fit(known), {}
    for depth in progress(depths, "Forecasting"):
        each = circuit_at(depth)
        shot_seconds = (each.duration or 0.0) + pause(snapshot(device))
        row = feasible.predict(scored, each) if scored else fitted.predict(qubo, each)
        rows[str(depth)] = row | {
            "device_seconds": device_seconds(1, shots, shot_seconds),
            "errors_per_qubit": each.errors_per_qubit,
            "gamma": each.angles.gamma.tolist(),
            "beta": each.angles.beta.tolist(),
        }

    if scored:
        best = max(depths, key=lambda depth: rows[str(depth)]["optimum"]["noisy"])
        random_mean = random_figures(scored)["random_mean"]
        notes.append(_FEASIBLE)
    else:
        best = min(depths, key=lambda depth: qubo.reported(rows[str(depth)]["noisy"]))
        random_mean = qubo.reported(ising.constant)
        notes += [_PENALIZED.format(weights_depth)] * bool(model)
    compiled = circuit_at(best).compiled
    notes.append(gate_choice(compiled.gates, compiled.gate_sets))
    notes += _cautions(depths, best, rows[str(best)]["errors_per_qubit"], fitted.residual, runs)
    return {
        "evidence": "model-predicted",
        "device": device,
        "gates": compiled.gates,
        "shots": int(shots),
        "sense": qubo.sense,
        "random_mean": random_mean,
        "ramp": None if ramp is None else [float(delta) for delta in ramp],
        "fitted": bool(runs),
        "fit": {"scale": fitted.scale, "contrast": fitted.contrast} if runs else None,
        "measured": [
            {"source": run.source, "depth": run.angles.depth, "mean": qubo.reported(run.cost)}
            for run in runs
        ],
        "depths": rows,
        "recommended": best,
        "notes": list(dict.fromkeys(notes)),
    }


def _checked(depths: Iterable[int], ramp: Sequence[float] | None, **settings: Any) -> list[int]:
    """The distinct depths in rising order, once every argument is known to be usable."""
    depths = list(depths) if isinstance(depths, Iterable) else [depths]
    if not depths:
        raise A2CError("depths is empty; give one or more, such as 3,5,10.")
    for depth in depths:
        check_value("A depth", depth, Depth)
    if ramp is not None:
        if not isinstance(ramp, Iterable) or len(ramp) != 2:
            raise A2CError(f"ramp is {ramp!r}; give its two deltas, such as 0.6,0.3.")
        for delta in ramp:
            check_value("A delta of the ramp", delta, Positive)
    for key, kind in {"gates": Gates, "shots": Shots, "seed": Seed}.items():
        check_value(key, settings[key], kind)
    return sorted({int(depth) for depth in depths})


def _posing(subject: Model, normalize: str, seed: int) -> Callable[[int], Posed]:
    """The QUBO that a run at a depth would have, with any constraints as penalties."""
    if not subject.constrained:
        posed = Posed(subject.objective, Ansatz.of(subject.objective.ising(normalize)), subject)
        return lambda depth: posed
    find_optimum(subject, seed)  # refuses a model that has no feasible point

    @cache
    def posed_at(depth: int) -> Posed:
        chosen = Penalties().apply(subject, depth, seed)
        ising = Ansatz.of(chosen.problem.ising(normalize))
        return Posed(chosen.problem, ising, subject, joint_angles=chosen.angles(ising))

    return posed_at


def _split(
    measured: Mapping[int, float] | Iterable[Result] | str | os.PathLike[str],
) -> tuple[list[tuple[int, float]], list[Path]]:
    """The plain means, and the run folders."""
    means, folders = [], []
    if isinstance(measured, str | os.PathLike):
        measured = [measured]
    for entry in measured.items() if isinstance(measured, Mapping) else measured:
        if isinstance(entry, str | os.PathLike):
            folders.append(Path(entry))
        elif isinstance(entry, Sequence) and len(entry) == 2:
            check_value("A measured depth", entry[0], Depth)
            check_value("A measured mean", entry[1], Finite)
            means.append((int(entry[0]), float(entry[1])))
        else:
            raise A2CError(f"measured holds {entry!r}; use pairs (depth, mean) or run folders.")
    return means, folders


def _depth_of(folders: Sequence[Path]) -> int | None:
    """The depth of the first run. If it has none, `read_run` will say what is wrong."""
    with suppress(A2CError, LookupError, TypeError):
        return len(read_record(folders[0] / "schedules" / "angles.json")["linear"]["gamma"])
    return None


def _angles(
    problem: Problem, ising: Ising, ramp: Sequence[float] | None, seed: int
) -> Callable[[int], Angles]:
    """The angles at a depth: the ramp's, or those of a run's `optimized` schedule."""
    if ramp is not None:
        return cache(lambda depth: Schedule.linear(depth, *ramp))
    floor = (find_reference(problem, seed).cost - ising.constant) / ising.scale

    @cache
    def best(depth: int) -> Angles:
        guide, linear = AutoGuide(), Schedule.linear(depth, *_START)
        found = guide.search(ising, linear, floor, seed)
        rivals = {"linear": linear, "tuned": found.tuned, "guided": found.guided}
        return guide.optimize(ising, rivals, floor, seed, None).angles

    return best


def _energy(run: Measured, ising: Ising) -> float:
    return (run.cost - ising.constant) / ising.scale


def _require_plausible(run: Measured, circuit: Circuit, problem: Problem) -> None:
    ising, ideal = circuit.ising, circuit.ideal[1].value
    share = _energy(run, ising) / ideal if abs(ideal) > 1e-9 else math.inf
    if not _PLAUSIBLE[0] <= share <= _PLAUSIBLE[1]:
        mean, guess, best = (
            problem.reported(cost)
            for cost in (run.cost, ising.constant, ising.constant + ising.scale * ideal)
        )
        raise A2CError(
            f"The measured mean for {run.source} is {mean:.6g}, and noise can only give one "
            f"between random guessing, {guess:.6g}, and the ideal {best:.6g}. Give it in the "
            "problem's own units, and with the ramp that was run."
        )


def _cautions(
    depths: Sequence[int], best: int, errors: float, residual: float, runs: Sequence[Measured]
) -> list[str]:
    cautions = {
        "The deepest circuit is the best, so a deeper one may be better still.": (
            best == depths[-1] != depths[0]
        ),
        f"At p={best} a qubit expects {errors:.2g} errors, so a run needs backend.force=true.": (
            errors >= ERROR_LIMIT
        ),
        f"The fit misses a measured mean by {residual:.0%} of the ideal gain over guessing.": (
            residual > _POOR_FIT
        ),
        "Means at one depth cannot tell the scale from the contrast. Add a much deeper one.": (
            len({run.angles.depth for run in runs}) == 1
        ),
        "It is fitted to simulated noise, and not to a real device's.": any(
            run.evidence != "hardware" for run in runs
        ),
    }
    return [caution for caution, applies in cautions.items() if applies]
