"""`a2c verify`: the hashes, and then each arrow from the QUBO to result.json, made again."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np

from a2c.analysis.findings import as_record
from a2c.analysis.outcomes import score
from a2c.errors import A2CError
from a2c.hardware.records import counts
from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.constraints.penalty import PenaltyForm, Weights
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.progress import working
from a2c.run.config.parts import Parts
from a2c.run.config.settings import require_own_targets
from a2c.run.folder import environment, layout, records
from a2c.run.folder.archive import Archive, sha256
from a2c.run.folder.differences import differences
from a2c.run.folder.result import assemble
from a2c.run.terminal import explain
from a2c.schedule.density import pull_back
from a2c.schedule.plan import plan
from a2c.simulate.choice import offering
from a2c.simulate.protocol import Need
from a2c.stages.backends import Simulation
from a2c.stages.pipeline import Pipeline

Faults = Iterator[str]

_SAME_SAMPLES = 1e-6
# Other code or another processor sends Markov chains down other paths.
_OTHER_SAMPLES = 0.1
# For the rules of each older format, the part that today's rules cannot make again, and its keys.
_OUTDATED = {
    1: (
        "verdict",
        (
            *("verdict.recommendation", "verdict.winner", "verdict.tied", "verdict.decided_by"),
            *("comparisons.*.result", "comparisons.*.decided_by", "comparisons.*.gain"),
            *("comparisons.*.mean.interval", "outcomes.*.model_error"),
        ),
    ),
    2: ("recommendation", ("verdict.recommendation",)),
}
# Format 2 guessed and descended in other ways under constraints.
_OLD_BASELINES = ("verdict.random_mean", "outcomes.*.span_share", "outcomes.*.descent")


def verify(folder: Path) -> Iterator[tuple[str, list[str]]]:
    """Each check's title, with what it found wrong. Nothing is written."""
    archive = Archive.open(folder, tolerant=True)
    audit = _Audit(archive)
    checks: list[tuple[str | None, str, Callable[[], Faults]]] = [
        (None, "SHA-256 hashes and parent links", audit.hashes),
        (None, "the stages ended, with the freeze before the outcomes", audit.stages),
        ("instance", "the QUBO-Ising identity and the reference", audit.instance),
        ("profile", "the profile, measured again", audit.profile),
        ("schedule", "nodes, angles, the CEM search and the circuits", audit.schedules),
        ("outcomes", "distributions, count totals and outcomes", audit.outcomes),
        ("instance", "every figure in result.json", audit.result),
    ]
    for stage, title, check in checks:
        if stage is None or archive.done(stage):
            faults: list[str] = []
            try:
                with working(f"checking {title}"):
                    faults.extend(check())
            except Exception as error:  # a damaged file can break a reader in any way
                faults.append(explain(error) or f"cannot be recomputed: {error!r:.200}")
            yield title + audit.caveat, faults
            audit.caveat = ""


class _Audit:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.manifest = archive, archive.manifest
        self.saved = records.Records(archive.folder)
        self.caveat = ""

    @cached_property
    def parts(self) -> Parts:
        require_own_targets(self.manifest.settings)
        return Parts(self.manifest.settings)

    @cached_property
    def pipeline(self) -> Pipeline:
        """Its twins come from the folder's checkpoints, and are never trained."""
        saved, parts = self.saved, self.parts
        return Pipeline(parts, saved.posed, lambda n, _: saved.twin(n, parts.model))

    def hashes(self) -> Faults:
        files, result = self.manifest.files, self.archive.folder / layout.RESULT
        if not self.archive.sealed:
            yield f"{layout.MANIFEST} has been edited"
        for name in self.archive.damaged():
            yield f"{name} {_damage(self.archive.folder / name)}"
        if not result.is_file() or sha256(result) != self.manifest.result_sha256:
            yield f"{layout.RESULT} {_damage(result)}"
        for name, entry in files.items():
            for parent, hashed in entry.parents.items():
                if parent not in files or files[parent].sha256 != hashed:
                    yield f"{name} was made from another {parent}"
        if self.archive.done("outcomes"):
            patterns = [pattern for links in layout.LINKS.values() for pattern in links]
            found = {name for pattern in patterns for name in self.archive.find(pattern)}
            yield from (f"{name} is not in the manifest" for name in sorted(found - set(files)))

    def stages(self) -> Faults:
        stages, status = self.manifest.stages, self.manifest.status
        if status not in ("finished", "stopped"):
            remedy = "collect" if status == "pending" else "resume"
            yield f"the run has not ended: its status is {status}, so {remedy} it first"
        if tuple(stages) != layout.STAGES[: len(stages)]:
            yield f"the stages on record are {', '.join(stages)}"
        for (first, earlier), (second, later) in pairwise(stages.items()):
            if datetime.fromisoformat(later.started) < datetime.fromisoformat(earlier.finished):
                yield f"the {second} stage started before the {first} stage finished"

    def instance(self) -> Faults:
        problem, ising, config = self.saved.problem, self.saved.ising, self.parts.config
        mapped = records.ising_record(problem.ising(config.qaoa.normalize))
        stored = {key: self.saved.read(layout.ISING)[key] for key in mapped}
        yield from differences(stored, mapped, layout.ISING)
        bits = np.random.default_rng(0).integers(2, size=(64, problem.n))
        gap = problem.cost(bits) - ising.constant - ising.scale * ising.energy(2 * bits - 1)
        if np.abs(gap).max() > self._rounding:
            yield f"C(b) and {layout.ISING} differ by up to {np.abs(gap).max():.3g}"
        reference = self.saved.read(layout.REFERENCE)
        model, best = self.saved.posed.model, self.saved.optima.model.bits
        again = [] if best is None else [("value", problem.reported(float(model.cost(best))))]
        if best is not None and not model.feasible(best):
            yield f"the string in {layout.REFERENCE} is not feasible"
        if reference["method"] == "enumeration":
            enumerated = records.reference_record(model, find_optimum(model))
            again += [(key, enumerated[key]) for key in ("value", "degeneracy")]
        for key, figure in again:
            name = f"{layout.REFERENCE}: {key}"
            yield from differences(reference[key], figure, name, floor=self._rounding)
        if model.constrained:
            yield from self._penalties(model)
        ids = [self.manifest.id, self.manifest.execution_id]
        if ids != list(self.archive.identifiers()):
            yield "the identifiers are not those of this problem and these settings"

    def profile(self) -> Faults:
        stored, name = self.saved.read(layout.PROFILE), layout.PROFILE
        found = records.profile_record(
            self.pipeline.measure_hardness(), self.parts.profile.hardness
        )
        tolerance = _SAME_SAMPLES if stored["source"] == "exact" else self._sampling_tolerance()
        arrays = ("cost_std", "mixer_std", "energy_variance", "score_variance", "hardness")
        for key in arrays:
            floor = tolerance * float(np.mean(found[key]))
            yield from differences(stored[key], found[key], f"{name}: {key}", tolerance, floor)
        exact = ["source", "breaks", "durations", "tau", "segment", "knots"]
        if tolerance == _SAME_SAMPLES:
            exact += ["trusted", "validation"]
        for key in exact:
            yield from differences(stored[key], found[key], f"{name}: {key}", _SAME_SAMPLES, 1e-9)
        pulled = pull_back(self.parts.ramp, np.array(stored["tau"]), np.array(stored["hardness"]))
        yield from differences(stored["density"], pulled.values, f"{name}: density")

    def schedules(self) -> Faults:
        from a2c.hardware.circuit import qasm_lines

        saved = self.saved
        nodes = saved.read(layout.NODES)
        for name, entry in nodes.items():
            s = entry.get("nodes", [0, 1])  # free angles have none
            if s[0] != 0 or s[-1] != 1 or not np.all(np.diff(s) > 0):
                yield f"{layout.NODES}: the nodes of {name} do not rise strictly from 0 to 1"
                return
        # γ_p = Δγ and β_1 = Δβ follow, since every angle is made again from the nodes.
        angles = records.angles_record(saved.schedules, saved.posed)
        yield from differences(saved.read(layout.ANGLES), angles, layout.ANGLES)
        planned = plan(saved.density, self.parts.ramp, self.parts.cem)
        for name, entry in records.nodes_record(planned.schedules).items():
            yield from differences(nodes[name], entry, f"{layout.NODES}: {name}")
        if planned.refinement:
            search = records.cem_record(planned.refinement)
            yield from differences(saved.read(layout.CEM), search, layout.CEM, 1e-6, 1e-9)
        if estimates := saved.guesses.estimates:
            again, name = self.pipeline.estimates(saved.schedules), f"{layout.GUIDE}.estimates"
            floor = self._sampling_tolerance() * self._span
            yield from differences(estimates, again, name, 0.0, floor)
        for name, schedule in saved.schedules.items():
            path = layout.CIRCUIT.format(name=name)
            with (saved.folder / path).open() as stored:
                pairs = zip_longest(
                    _gates(stored), _gates(qasm_lines(saved.posed.ansatz, schedule))
                )
                if any(found != wanted for found, wanted in pairs):
                    yield f"{path} is not the circuit of the {name} angles"

    def outcomes(self) -> Faults:
        if self.saved.guesses.simulated:
            yield from self._judged_again(layout.SIMULATED)
        yield from self._judged_again(layout.OUTCOMES)

    def result(self) -> Faults:
        stored, found = self.saved.read(layout.RESULT), assemble(self.archive)
        instance = stored.get("instance", {})
        if "random_feasible" in instance and "random_optimum" not in instance:  # as in format 2
            found["instance"] |= {key: instance[key] for key in ("random_mean", "random_feasible")}
        yield from differences(stored, found, layout.RESULT, 0.0)

    def _penalties(self, model: Model) -> Faults:
        """The QUBO, made again from the model and the recorded weights."""
        weights = Weights.from_record(self.saved.read(layout.MODEL)["penalties"])
        qubo = PenaltyForm.of(model, self.parts.penalties.form == "textbook").qubo(weights)
        for key in ("linear", "pairs", "quadratic", "offset"):
            stored, name = np.asarray(getattr(self.saved.problem, key)), f"{layout.PROBLEM}.{key}"
            yield from differences(stored.tolist(), getattr(qubo, key), name, floor=self._rounding)

    def _judged_again(self, path: str) -> Faults:
        saved, stored = self.saved, self.saved.read(path)
        evidence = {name: outcome["evidence"] for name, outcome in stored["outcomes"].items()}
        if set(evidence.values()) <= set(layout.DISTRIBUTIONS):
            found = {name: saved.distribution(name, kind) for name, kind in evidence.items()}
            yield from self._simulated_again(found)
        else:
            found = counts.distributions(saved.problem, saved.folder / layout.HARDWARE)
        rules = stored["verdict"].get("rules", 2 if "left_out" in stored["verdict"] else 1)
        part, outdated = _OUTDATED.get(rules, ("", ()))
        if outdated and saved.posed.model.constrained:
            part, outdated = f"{part}, like its classical baseline,", (*outdated, *_OLD_BASELINES)
        if outdated and part not in self.caveat:
            self.caveat += f" (its {part} follows the rules of format {rules}, and is only hashed)"
        for fault in differences(stored, saved.judged(path, found), path, 1e-7):
            if not any(fnmatchcase(fault, f"{path}.{key}*") for key in outdated):
                yield fault

    def _simulated_again(self, stored: Mapping[str, Distribution]) -> Faults:
        """Ask the simulator that made each distribution to make it again."""
        saved, cost = self.saved, self.saved.optima.model.cost
        for simulator in dict.fromkeys(map(_simulator_of, stored.values())):
            names = [name for name, kept in stored.items() if _simulator_of(kept) == simulator]
            schedules = {name: saved.schedules[name] for name in names}
            found = self.pipeline.simulate(
                schedules, saved.optima.qubo, self._simulation(simulator)
            )
            exact = stored[names[0]].evidence == "exact"
            tolerance = _SAME_SAMPLES if exact else self._sampling_tolerance()
            for name in names:
                kept, again = (
                    as_record(score(saved.posed.model, d[name], cost)) for d in (stored, found)
                )
                label, floor = f"the stored distribution of {name}: ", tolerance * self._span
                if tolerance == _SAME_SAMPLES or None not in (kept["mean"], again["mean"]):
                    yield from differences(kept["mean"], again["mean"], f"{label}mean", 0, floor)
                if tolerance == _SAME_SAMPLES:
                    for key in ("success", "best", "trusted", "mean_error", "feasible"):
                        yield from differences(
                            kept.get(key), again.get(key), label + key, tolerance
                        )

    def _simulation(self, name: str) -> Simulation:
        """The named simulator, with the run's own settings where it has any."""
        pipeline, schedules = self.pipeline, self.saved.schedules
        own = pipeline.simulation(schedules).simulators
        for simulator in (*own, *offering(Need.OUTCOME), pipeline.twin(schedules)):
            if simulator.name == name:
                return Simulation((simulator,), insist=True)
        raise A2CError(f"The outcomes name the simulator {name!r}, which this release lacks.")

    @cached_property
    def _span(self) -> float:
        return abs(self.saved.optima.qubo.cost - self.saved.ising.constant)

    @cached_property
    def _rounding(self) -> float:
        problem = self.saved.problem
        terms = np.abs(np.r_[problem.coefficients, problem.offset])
        return 1e-11 * float(terms.sum())

    def _sampling_tolerance(self) -> float:
        here = environment.describe()
        if all(sitting[key] == here[key] for sitting in self.manifest.sittings for key in here):
            return _SAME_SAMPLES
        self.caveat = f" (samples to {_OTHER_SAMPLES:.0%}: the code or the machine is another)"
        return _OTHER_SAMPLES


def _simulator_of(distribution: Distribution) -> str:
    """Format 1 named no simulator, and had one for each kind of evidence."""
    return distribution.simulator or ("statevector" if distribution.evidence == "exact" else "twin")


def _gates(lines: Iterable[str]) -> Iterator[str]:
    return (line for line in lines if not line.startswith("//"))


def _damage(path: Path) -> str:
    return "has changed" if path.exists() else "is missing"
