"""`a2c verify`: the hashes, and then each arrow from the QUBO to result.json, made again."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from a2c.analysis.outcomes import judge
from a2c.hardware.records import counts
from a2c.problem.distribution import Distribution
from a2c.problem.reference import find_reference
from a2c.run.backends import Predictor, Statevector
from a2c.run.config.parts import Parts
from a2c.run.config.settings import require_own_targets
from a2c.run.folder import environment, layout, records
from a2c.run.folder.archive import Archive, sha256
from a2c.run.folder.differences import differences
from a2c.run.folder.result import assemble
from a2c.run.terminal import explain
from a2c.schedule.density import pull_back
from a2c.schedule.plan import plan

Faults = Iterator[str]

_SAME_SAMPLES = 1e-6
# Other code or another processor sends Markov chains down other paths.
_OTHER_SAMPLES = 0.1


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

    def hashes(self) -> Faults:
        files, result = self.manifest.files, self.archive.folder / layout.RESULT
        if not self.archive.sealed:
            yield f"{layout.MANIFEST} has been edited"
        for name in self.archive.damaged():
            yield f"{name} {_fate(self.archive.folder / name)}"
        if not result.is_file() or sha256(result) != self.manifest.result_sha256:
            yield f"{layout.RESULT} {_fate(result)}"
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
        mapped = asdict(problem.ising(config.qaoa.normalize))
        stored = {key: self.saved.read(layout.ISING)[key] for key in mapped}
        yield from differences(stored, mapped, layout.ISING)
        bits = np.random.default_rng(0).integers(2, size=(64, problem.n))
        gap = problem.cost(bits) - ising.constant - ising.scale * ising.energy(2 * bits - 1)
        if np.abs(gap).max() > self._rounding:
            yield f"C(b) and {layout.ISING} differ by up to {np.abs(gap).max():.3g}"
        reference = self.saved.read(layout.REFERENCE)
        again = {}
        if reference["bits"]:
            again["value"] = problem.reported(
                float(problem.cost(list(map(int, reference["bits"]))))
            )
        if reference["method"] == "enumeration":
            enumerated = records.reference_record(problem, find_reference(problem))
            yield from self._figures(reference, enumerated, ("value", "degeneracy"))
        yield from self._figures(reference, again, tuple(again))
        ids = [self.manifest.id, self.manifest.execution_id]
        if ids != list(self.archive.identifiers()):
            yield "the identifiers are not those of this problem and these settings"

    def profile(self) -> Faults:
        stored, name = self.saved.read(layout.PROFILE), layout.PROFILE
        found = records.measure(self.parts, self.saved)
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
        from a2c.hardware.circuit import to_qasm

        saved = self.saved
        nodes = saved.read(layout.NODES)
        for name, entry in nodes.items():
            s = entry["nodes"]
            if s[0] != 0 or s[-1] != 1 or not np.all(np.diff(s) > 0):
                yield f"{layout.NODES}: the nodes of {name} do not rise strictly from 0 to 1"
                return
        # γ_p = Δγ and β_1 = Δβ follow, since every angle is made again from the nodes.
        angles = records.angles_record(saved.schedules)
        yield from differences(saved.read(layout.ANGLES), angles, layout.ANGLES)
        planned = plan(saved.density, self.parts.ramp, self.parts.cem)
        for name, entry in records.nodes_record(planned.schedules).items():
            yield from differences(nodes[name], entry, f"{layout.NODES}: {name}")
        if planned.refinement:
            search = records.cem_record(planned.refinement)
            yield from differences(saved.read(layout.CEM), search, layout.CEM, 1e-6, 1e-9)
        if saved.estimates:
            means = self.parts.estimate(saved.ising, saved.schedules)
            guide = records.guide_record(saved.problem, saved.ising, means)
            tolerance = self._sampling_tolerance()
            floor = tolerance * abs(saved.reference_cost - saved.ising.constant)
            yield from differences(saved.read(layout.GUIDE), guide, layout.GUIDE, 0.0, floor)
        for name, schedule in saved.schedules.items():
            path = layout.CIRCUIT.format(name=name)
            if _gates((saved.folder / path).read_text()) != _gates(to_qasm(saved.ising, schedule)):
                yield f"{path} is not the circuit of the {name} angles"

    def outcomes(self) -> Faults:
        saved, stored = self.saved, self.saved.read(layout.OUTCOMES)
        evidence = {name: outcome["evidence"] for name, outcome in stored["outcomes"].items()}
        if set(evidence.values()) <= set(layout.DISTRIBUTIONS):
            found = {name: saved.distribution(name, kind) for name, kind in evidence.items()}
            yield from self._simulated_again(found)
        else:
            found = counts.distributions(saved.problem, saved.folder / layout.HARDWARE)
        judged = judge(saved.problem, found, saved.reference_cost, saved.estimates)
        yield from differences(stored, judged, layout.OUTCOMES, 1e-7)

    def result(self) -> Faults:
        stored, found = self.saved.read(layout.RESULT), assemble(self.archive)
        yield from differences(stored, found, layout.RESULT, 0.0)

    def _simulated_again(self, stored: Mapping[str, Distribution]) -> Faults:
        """Exact distributions from the angles, and predicted ones from the checkpoints."""
        if not stored:
            return
        saved = self.saved
        exact = next(iter(stored.values())).evidence == "exact"
        twins = Predictor(
            self.parts, lambda name, _: saved.twin(name), lambda: saved.reference_cost
        )
        found = (Statevector() if exact else twins).run(
            saved.problem, saved.ising, saved.schedules, self.parts.seed, saved.folder
        )
        tolerance = _SAME_SAMPLES if exact else self._sampling_tolerance()
        scored = [
            judge(saved.problem, d, saved.reference_cost)["outcomes"] for d in (stored, found)
        ]
        size = abs(saved.reference_cost - saved.ising.constant)
        for name in found:
            kept, again = (outcomes[name] for outcomes in scored)
            label = f"the stored distribution of {name}: "
            yield from differences(kept["mean"], again["mean"], f"{label}mean", 0, tolerance * size)
            if tolerance == _SAME_SAMPLES:
                for key in ("success", "best", "trusted"):
                    yield from differences(kept[key], again[key], label + key, tolerance)

    def _figures(self, stored: Mapping, found: Mapping, keys: tuple[str, ...]) -> Faults:
        for key in keys:
            name = f"{layout.REFERENCE}: {key}"
            yield from differences(stored[key], found[key], name, floor=self._rounding)

    @cached_property
    def _rounding(self) -> float:
        problem = self.saved.problem
        terms = np.abs(np.r_[problem.linear, problem.quadratic, problem.offset])
        return 1e-11 * float(terms.sum())

    def _sampling_tolerance(self) -> float:
        here = environment.describe()
        if all(sitting[key] == here[key] for sitting in self.manifest.sittings for key in here):
            return _SAME_SAMPLES
        self.caveat = f" (samples to {_OTHER_SAMPLES:.0%}: the code or the machine is another)"
        return _OTHER_SAMPLES


def _gates(qasm: str) -> list[str]:
    return [line for line in qasm.splitlines() if not line.startswith("//")]


def _fate(path: Path) -> str:
    return "has changed" if path.exists() else "is missing"
