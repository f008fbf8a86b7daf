"""From a problem in memory to schedules and a circuit, with no configuration and no files."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from a2c import defaults, options
from a2c.analysis.conventions import read_angles
from a2c.analysis.findings import Recommendation, as_record
from a2c.analysis.measuring import measure
from a2c.analysis.outcomes import judge
from a2c.analysis.report.saved import Result
from a2c.analysis.start import describe_ansatz
from a2c.errors import A2CError
from a2c.forks import refuse_fork
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.convert import as_model
from a2c.problem.qubo import Sense
from a2c.problem.readers import read_problem
from a2c.ranges import Seed, check_value
from a2c.result import Design
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.penalties import Penalties
from a2c.simulate.choice import offering
from a2c.simulate.protocol import Need
from a2c.stages.ansatz import AnsatzOption, ansatz_option
from a2c.stages.method import Method
from a2c.stages.pipeline import STAGES, Pipeline
from a2c.stages.posing import Optima, Posed, pose
from a2c.stages.twins import twins_in_memory

__all__ = ["Design", "design", "evaluate", "read_problem", "score"]

log = logging.getLogger(__name__)


def design(
    problem: Any,
    p: int = defaults.DEPTH,
    *,
    sense: Sense | None = None,
    delta_gamma: float = defaults.DELTA_GAMMA,
    delta_beta: float = defaults.DELTA_BETA,
    normalize: str = defaults.NORMALIZE,
    profile: str = defaults.OPTIONS["profile"],
    cem: str = defaults.OPTIONS["cem"],
    guide: str = defaults.OPTIONS["guide"],
    seed: int = defaults.SEED,
    backend: str = defaults.OPTIONS["backend"],
    objective: str = defaults.OBJECTIVE,
    penalties: str | float = defaults.PENALTIES,
    ansatz: str = defaults.OPTIONS["ansatz"],
    start: ArrayLike | str | None = None,
    angles: Any = None,
) -> Design:
    """Make QAOA schedules of depth `p`, by the method and defaults of the command line.

    `problem` is a matrix (x'Qx), a dimod model, a `SparsePauliOp`, a graph (MaxCut), a path, or
    what `read_problem` returns. The other arguments name options of the config groups. For a model
    with constraints, `penalties` is auto, textbook, or one weight for them all. `angles` adds your
    own, such as (gamma, beta), as the schedule `given`. `start` is a warm start of your own, as
    a list or a file.
    """
    ramp = Schedule.linear(p, delta_gamma, delta_beta)
    chosen = {"profile": profile, "cem": cem, "guide": guide, "backend": backend}
    method = _method(ramp, seed, objective, penalties, ansatz_option(ansatz, start), **chosen)
    method.angles = None if angles is None else read_angles(angles, p)
    # Where `auto` finds no simulator the outcomes stay empty, and that is no error here.
    stages = [stage for stage in STAGES if (stage, backend) != ("outcomes", "auto")]
    pipeline, optima = _pose(problem, sense, normalize, method, lambda ready: ready.check(stages))
    measured = pipeline.measure_hardness()
    if not measured.trusted:
        log.warning(
            "The %s profile is not trusted. %s", measured.source, " ".join(measured.reasons)
        )
    frozen = pipeline.make_schedules(measured.density, optima.qubo)
    found = pipeline.simulate(frozen.schedules, optima.qubo)
    judged = judge(pipeline.posed.model, found, optima.model.cost, frozen.guesses, pipeline.ansatz)
    default = "There are no outcomes and no guide ran, so this is only a default."
    advice = judged.verdict.recommendation or Recommendation("refined", "none", default)
    verdict = replace(judged.verdict, recommendation=advice)
    instance = {
        "n": pipeline.posed.model.n,
        "sense": pipeline.problem.sense,
        "random_mean": verdict.random_mean,
        "reference": {"value": verdict.reference, "certified": optima.model.certified},
    }
    return Design(
        pipeline.problem,
        measured,
        frozen.schedules,
        advice.schedule,
        advice.reason,
        as_record(judged)["outcomes"],
        frozen.guesses.estimates,
        pipeline.ansatz,
        pipeline.posed.penalties,
        Result(
            **vars(frozen.guesses),
            instance=instance,
            ansatz=describe_ansatz(pipeline.posed.model, pipeline.ansatz),
            verdict=verdict,
        ),
        pipeline.posed.model,
    )


def evaluate(
    problem: Any,
    gamma: ArrayLike,
    beta: ArrayLike,
    backend: str = defaults.OPTIONS["backend"],
    normalize: str = defaults.NORMALIZE,
    *,
    sense: Sense | None = None,
    seed: int = defaults.SEED,
    penalties: str | float = defaults.PENALTIES,
    ansatz: str = defaults.OPTIONS["ansatz"],
    start: ArrayLike | str | None = None,
) -> dict[str, Any]:
    """The outcome of any angles, both in the form of result.json.

    Layer l applies exp(-iγ_l H_C) and then exp(iβ_l ΣX), with H_C scaled as `normalize` says.
    """
    angles = Angles(gamma, beta)
    _choose("backend", backend, *(name for name in _options("mean")["backend"] if name != "none"))
    unused_ramp = Schedule.linear(angles.depth, 1.0, 1.0)
    method = _method(
        unused_ramp, seed, "mean", penalties, ansatz_option(ansatz, start), backend=backend
    )
    schedules = {"given": angles}

    def check(ready: Pipeline) -> None:
        ready.simulation(schedules).check(ready.problem, ready.ansatz, angles)

    pipeline, optima = _pose(problem, sense, normalize, method, check)
    found = pipeline.simulate(schedules, optima.qubo)
    return as_record(judge(pipeline.posed.model, found, optima.model.cost).outcomes["given"])


def score(
    problem: Any,
    counts: Any,
    *,
    sense: Sense | None = None,
    bit_order: Literal["right", "left"] | None = None,
    evidence: Literal["hardware", "simulated"] = "hardware",
    optimum: float | None = None,
) -> dict[str, Any]:
    """The outcome of measured counts, as `evaluate` gives one. `problem` may also be a `Design`.

    `counts` is a dict, a sampler's result or a file. Variable 0 is rightmost, as in Qiskit.
    """
    _choose("evidence", evidence, "hardware", "simulated")
    refuse_fork()
    qubits = problem.problem.names if isinstance(problem, Design) else ()
    model = as_model(problem.model if qubits else problem, sense)
    found, (_, *notes) = measure(model, counts, bit_order, evidence, qubits)
    for note in notes:
        log.warning("The counts: %s", re.sub(r"--bit-order (\w+)", r'bit_order="\1"', note))
    reference = find_optimum(model, 0, optimum)
    return as_record(judge(model, {"counts": found}, reference.cost).outcomes["counts"])


def _pose(
    problem: Any,
    sense: Sense | None,
    normalize: str,
    method: Method,
    check: Callable[[Pipeline], None],
) -> tuple[Pipeline, Optima]:
    def pipeline(posed: Posed) -> Pipeline:
        return Pipeline(method, posed, twins_in_memory(method, posed.ansatz.ising))

    refuse_fork()
    posed, optima = pose(as_model(problem, sense), method, normalize, lambda p: check(pipeline(p)))
    return pipeline(posed), optima


def _method(
    ramp: Schedule,
    seed: int,
    objective: str,
    penalties: str | float,
    ansatz: AnsatzOption,
    **chosen: str,
) -> Method:
    """Each group at its chosen option, or else at its default."""
    check_value("seed", seed, Seed)
    groups = _options(_choose("objective", objective, "mean", "tail"))
    names = {
        group: _choose(group, chosen.get(group, defaults.OPTIONS[group]), *known)
        for group, known in groups.items()
    }
    if objective != "mean" and names["guide"] != "auto":
        raise A2CError(f"objective is {objective!r}, which only guide='auto' can aim at.")
    if isinstance(penalties, str):
        weights = Penalties(form=penalties)  # type: ignore[arg-type]
    else:
        weights = Penalties(weight=penalties)
    builders = {group: groups[group][name] for group, name in names.items()}
    builders |= {"penalties": lambda: weights, "ansatz": lambda: ansatz}
    return Method(ramp, seed, lambda group: builders[group]())


def _options(objective: str) -> dict[str, dict[str, Callable[[], object]]]:
    """The options of each config group that need no files."""

    def option(name: str, **settings: str) -> Callable[[], object]:
        return lambda: getattr(options, name)(**settings)

    return {
        "model": {"compact": option("TwinRecipe")},
        "trainer": {"default": option("Cluster")},
        "profile": {"twin": option("TwinProfile")}
        | {s.name: option("SimulatedProfile", simulator=s.name) for s in offering(Need.PROFILE)}
        | {"exact": option("ExactProfile"), "semiclassical": option("SemiclassicalProfile")},
        "cem": {name: option("CrossEntropy", objective=name) for name in ("integral", "paper")}
        | {"none": lambda: None},
        "guide": {
            "auto": option("AutoGuide", objective=objective),
            "semiclassical": option("SemiclassicalGuide"),
            "none": lambda: None,
        },
        "backend": {"auto": option("Auto")}
        | {simulator.name: type(simulator) for simulator in offering(Need.OUTCOME)}
        | {"twin": option("Twin"), "none": option("NoBackend")},
    }


def _choose(what: str, value: str, *known: str) -> str:
    if value not in known:
        raise A2CError(f"{what} is {value!r}; use one of {', '.join(map(repr, known))}.")
    return value
