"""What a device will give at each depth, before any of its time is spent.

    problem -> QUBO -> each depth's angles -> circuit on the device -> ideal and noisy mean

The first two steps are a run's own. Measured results, if there are any, fit the noise.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from statistics import median_high
from typing import Any

from a2c import defaults
from a2c.analysis.outcomes import random_figures
from a2c.analysis.start import describe_ansatz, start_notes
from a2c.analysis.wording import ERROR_LIMIT, nearing
from a2c.errors import A2CError
from a2c.forks import refuse_fork
from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import SMALL
from a2c.hardware.device import DEFAULT_DEVICE, ErrorMap, Gates, is_plain, pause
from a2c.hardware.devices import Device, as_device
from a2c.hardware.execution.preflight import gate_choice, require_device
from a2c.hardware.execution.shots import Shots, device_seconds
from a2c.hardware.forecast import feasible
from a2c.hardware.forecast.measured import Depth, Measured, Results, read_measured
from a2c.hardware.forecast.model import Fit, Prediction, fit, measured_energy
from a2c.hardware.forecast.placement import place
from a2c.hardware.forecast.trajectories import Circuit, rough_seconds
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.convert import as_model
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Sense
from a2c.problem.reference import find_reference
from a2c.progress import progress
from a2c.ranges import Positive, Seed, check_value
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.descent import lengthen
from a2c.search.free import AutoGuide
from a2c.search.penalties import Penalties
from a2c.stages.angles import search_angles
from a2c.stages.ansatz import AnsatzOption, ansatz_option, groups_of
from a2c.stages.method import Method
from a2c.stages.posing import Posed, as_qubo

_DEFAULT_RAMP = defaults.DELTA_GAMMA, defaults.DELTA_BETA  # from which a search begins
_COMPILED_COUPLINGS = 5000  # times layers; further layers are taken to be like these
_COMPILING_SECONDS = 3.0
_POOR_FIT = 0.03  # of the distance from random guessing to the ideal mean


class Row(Prediction):
    device_seconds: float | None  # known for IBM's devices
    errors_per_qubit: float
    gamma: list[float]
    beta: list[float]


def forecast(
    problem: Any,
    depths: Iterable[int],
    *,
    device: Any = None,
    ramp: Sequence[float] | None = None,
    measured: Results = (),
    gates: Gates = defaults.GATES,
    shots: int = defaults.SHOTS,
    sense: Sense | None = None,
    normalize: str = defaults.NORMALIZE,
    seed: int = defaults.SEED,
    ansatz: str = defaults.OPTIONS["ansatz"],
    start: Sequence[float] | str | None = None,
) -> dict[str, Any]:
    """The ideal and the noisy mean at each depth, and the depth to run, as `a2c forecast --json`.

    `problem` is anything that `design` takes. `ramp` is (Δγ, Δβ) of a linear ramp; without it
    each depth has its own best angles. `measured` holds means by depth, of those same angles, or
    run folders. `device` is an offline snapshot's name, a Qiskit `BackendV2` or `Target`, or a
    device's file or its content. By default it is the folders', or ibm_pittsburgh.

    With constraints, each depth has the penalty weights of a run at that depth, and the means are
    over feasible strings. The noisy P(optimum) chooses the depth, or past 14 qubits the quality.
    """
    model = as_model(problem, sense)
    asked = depths, device, ramp, measured, gates, shots
    work = Forecast(model, *asked, normalize, seed, Penalties(), ansatz_option(ansatz, start))
    return work.summary(dict(work.rows()))


class Forecast:
    """`forecast` in steps. Making one checks the arguments, and `rows` does the long work."""

    def __init__(
        self,
        model: Model,
        depths: Iterable[int],
        device: Any,
        ramp: Sequence[float] | None,
        measured: Results,
        gates: Gates,
        shots: int,
        normalize: str,
        seed: int,
        penalties: Penalties,
        ansatz: AnsatzOption,
    ) -> None:
        self.depths = _checked(depths, ramp, gates=gates, shots=shots, seed=seed)
        refuse_fork()
        self.model, self.ramp, self.gates, self.shots = model, ramp, gates, shots
        self.normalize, self.seed, self.penalties, self.ansatz = normalize, seed, penalties, ansatz
        self.measured = read_measured(measured, model, normalize)
        self.device = _one_device(device, self.measured)
        # Each of these is slow, and is asked the same more than once.
        self._posed_at = cache(lambda depth: as_qubo(model, self._method(depth), normalize))
        self._circuit_at, self._placed = cache(self._circuit_of), cache(self._place)
        self._reference = cache(find_reference)
        self._searched: dict[Posed, dict[int, Angles]] = {}
        self._assumptions: list[str] = []

        self._usual_ramp = self._method(median_high(self.depths)).ramp
        if model.n > SMALL and groups_of(ansatz, model):
            raise A2CError(
                f"The forecast takes XY mixers on up to {SMALL} qubits. A dry run still "
                "counts their errors."
            )
        if model.constrained:
            find_optimum(model, seed)  # refuses a model that has no feasible point
        self.qubo = self._posed_at(self._usual_ramp.depth)  # for all depths, without constraints
        require_device(self.qubo.ansatz, gates, self.device.target, self.device.name)

    def seconds(self) -> float:
        """Roughly how long `rows` takes on two cores."""
        ising, total = self.qubo.ansatz, 0.0
        for depth in {*self.depths, *(run.depth for run in self.measured)}:
            total += _COMPILING_SECONDS + rough_seconds(ising, depth)
            if self.ramp is None:
                total += AutoGuide().seconds(ising, depth) + AutoGuide().descent_seconds(
                    ising, depth
                )
        return total

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each depth with its figures, as soon as they are known."""
        for depth in progress(self.depths, "Forecasting"):
            circuit = self._circuit_at(depth)
            seconds = device_seconds(1, self.shots, circuit.duration + pause(self.device.backend))
            row: Row = {
                **feasible.predict(self.model, circuit, self._fit),
                "device_seconds": None if is_plain(self.device.target) else seconds,
                "errors_per_qubit": circuit.errors_per_qubit,
                "gamma": circuit.angles.gamma.tolist(),
                "beta": circuit.angles.beta.tolist(),
            }
            yield depth, row

    def summary(self, rows: Mapping[int, Row]) -> dict[str, object]:
        """The rows with the recommended depth, and what to keep in mind about them."""
        model = self.model
        if model.constrained:
            best = max(rows, key=lambda depth: self._merit(rows[depth]))
        else:
            best = min(rows, key=lambda depth: model.objective.reported(rows[depth]["noisy"]))
        compiled = self._circuit_at(best).compiled
        guessing, ansatz = random_figures(model), describe_ansatz(model, compiled.ising)
        classical = start_notes(ansatz, model.sense, [row["noisy"] for row in rows.values()])
        fitted = {"scale": self._fit.scale, "contrast": self._fit.contrast}
        return {
            "evidence": "model-predicted",
            "device": self.device.name,
            "gates": compiled.gates,
            "shots": int(self.shots),
            "sense": self.model.sense,
            "ansatz": ansatz,
            "random_mean": guessing["random_mean"],
            "ramp": None if self.ramp is None else [float(delta) for delta in self.ramp],
            "fitted": bool(self.measured),
            "fit": fitted if self.measured else None,
            "measured": [
                {"source": run.source, "depth": run.depth, "mean": run.mean}
                for run in self.measured
            ],
            "depths": {str(depth): row for depth, row in rows.items()},
            "recommended": best,
            "notes": [*self._notes(best, rows[best], compiled), *classical],
        }

    def _best_angles(self, posed: Posed, depth: int, previous: Angles | None) -> Angles:
        """By a run's search for `optimized`. A shallower depth's angles spare it the ramps."""
        method, reference = self._method(depth), self._reference(posed.problem, self.seed)
        if previous is None or posed.model.constrained:
            return search_angles(posed, method, {"linear": method.ramp}, reference)[0]["optimized"]
        start, floor = {"previous": lengthen(previous, depth)}, posed.floor(reference)
        return AutoGuide().optimize(posed.ansatz, start, floor, self.seed, None).angles

    def _angles(self, posed: Posed, depth: int) -> Angles:
        if self.ramp is not None:
            return self._method(depth).ramp
        known = self._searched.setdefault(posed, {})
        shallower = max((other for other in known if other < depth), default=0)
        known[depth] = self._best_angles(posed, depth, known.get(shallower))
        return known[depth]

    def _method(self, depth: int) -> Method:
        ramp = Schedule.linear(depth, *(_DEFAULT_RAMP if self.ramp is None else self.ramp))
        groups = {"guide": AutoGuide(), "penalties": self.penalties, "ansatz": self.ansatz}
        return Method(ramp, self.seed, groups.get)

    def _merit(self, row: Row) -> float:
        """Sampled strings hit the optimum too rarely to compare depths by it."""
        return (row["optimum"] if self.qubo.ansatz.n <= SMALL else row["quality"])["noisy"]

    def _circuit_of(self, depth: int) -> Circuit:
        posed = self._posed_at(depth) if self.model.constrained else self.qubo
        return self._circuit(posed.ansatz, self._angles(posed, depth), self.gates)

    def _circuit(self, ising: Ising, angles: Angles, gates: Gates) -> Circuit:
        """A large problem is compiled once, as its layers differ little from depth to depth."""
        like = angles if ising.n <= SMALL else self._usual_ramp
        compiled = self._placed(ising, like, gates)
        return Circuit(angles, compiled, self.seed, other_day=bool(self.measured))

    def _place(self, ising: Ising, angles: Angles, gates: Gates) -> Compiled:
        layers = max(2, _COMPILED_COUPLINGS // max(len(ising.products()), 1))
        compiled, notes = place(self.device.target, ising, [angles.first(layers)], gates)
        self._assumptions += notes
        return compiled

    @cached_property
    def _fit(self) -> Fit:
        known = []
        for run in self.measured:
            if run.angles and run.ansatz:
                circuit = self._circuit(run.ansatz, run.angles, run.gates)
            else:
                circuit = self._circuit_at(run.depth)
            known.append((circuit, measured_energy(run, circuit)))
        return fit(known)

    def _notes(self, best: int, row: Row, compiled: Compiled) -> Iterator[str]:
        yield from dict.fromkeys(self._assumptions)
        if self.model.constrained:
            yield (
                "As in a run, each depth has its own penalty weights, and the means are over "
                "feasible strings. The recommended depth has the highest noisy "
                f"{'P(optimum)' if self.qubo.ansatz.n <= SMALL else 'quality'}."
            )
        yield gate_choice(compiled.gates, compiled.gate_sets, is_plain(self.device.target))
        if best == self.depths[-1] != self.depths[0]:
            yield "The deepest circuit is the best, so a deeper one may be better still."
        if (errors := row["errors_per_qubit"]) >= ERROR_LIMIT:
            way_out = "so a run needs backend.force=true"
            yield f"At p={best} a qubit expects {errors:.2g} errors, {way_out}."
        elif warning := nearing(errors):
            yield warning
        if (miss := self._fit.residual) > _POOR_FIT:
            yield f"The fit misses a measured mean by {miss:.0%} of the ideal gain over guessing."
        if len({run.depth for run in self.measured}) == 1:
            yield "One measured depth cannot tell the scale from the contrast. Add a deeper one."
        if any(run.evidence != "hardware" for run in self.measured):
            yield "It is fitted to simulated noise, and not to a real device's."


def _checked(depths: Iterable[int], ramp: Sequence[float] | None, **settings: object) -> list[int]:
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


def _one_device(asked: Any, measured: Sequence[Measured]) -> Device:
    usual = (measured and measured[0].device) or DEFAULT_DEVICE
    device = as_device(usual if asked is None or asked == "" else asked)
    errors = ErrorMap.of(device.target)
    if not any([*errors.couplers.values(), *errors.single.values(), *errors.readout.values()]):
        raise A2CError("The device reports no error rates, so there is no noise to forecast.")
    for run in measured:
        if run.device not in (None, device.name.replace("fake_", "ibm_"), device.name):
            raise A2CError(f"{run.source} ran on {run.device}, and not on {device.name}.")
    return device
