"""The stages' products as plain files, and back.

Each stage reads its inputs from here, so a resumed run sees what an unbroken one sees.
"""

import io
import json
import math
import shutil
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import from_json

from a2c.analysis import findings
from a2c.analysis.conventions import angles_entry
from a2c.analysis.outcomes import judge
from a2c.analysis.recommendation import Guesses
from a2c.files import write_atomic, write_json
from a2c.problem.ansatz import Ansatz
from a2c.problem.distribution import Distribution
from a2c.problem.model import Model
from a2c.problem.products import Products
from a2c.problem.qubo import Ising, Problem
from a2c.problem.reference import Reference
from a2c.profile.hardness import Hardness, Profile
from a2c.run.config.instances import Instance
from a2c.run.folder import layout
from a2c.schedule.angles import Angles
from a2c.schedule.cem import Refinement
from a2c.schedule.density import Density
from a2c.schedule.ramp import as_record, from_record
from a2c.stages.posing import Optima, Posed
from a2c.stages.twins import CANDIDATE, candidate_name

if TYPE_CHECKING:
    from a2c.twin.segments import Recipe, SegmentModule

Record = dict[str, Any]


class Records:
    """Reads and writes the files of one run folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, name: str) -> Any:
        """Nothing can interrupt a parser, and on a large problem pydantic's is the quicker."""
        content = (self.folder / name).read_bytes()
        try:
            return from_json(content)
        except ValueError:  # it refuses the lone surrogates of a name that was not UTF-8
            return json.loads(content)

    def optional(self, name: str) -> Any:
        """The content of a file that only some runs have, or None."""
        return self.read(name) if (self.folder / name).exists() else None

    def write(self, name: str, content: Any) -> None:
        write_json(self.folder / name, content)

    def twin_folder(self, schedule: str) -> Path:
        return self.folder / layout.TWIN.format(name=schedule)

    def twin(self, schedule: str, recipe: "Recipe") -> "SegmentModule":
        from a2c.twin.training.train import load

        return load(self.twin_folder(schedule), recipe)

    def name_candidates(self, schedules: Mapping[str, Angles]) -> None:
        """A twin that the search trained takes its schedule's name, or goes if it has none."""
        names = {candidate_name(angles): name for name, angles in schedules.items()}
        for folder in list(self.folder.glob(layout.TWIN.format(name=f"{CANDIDATE}*"))):
            if name := names.get(folder.name):
                shutil.rmtree(self.twin_folder(name), ignore_errors=True)
                folder.rename(self.twin_folder(name))
            else:
                shutil.rmtree(folder)

    def write_history(self, schedule: str, twin: "SegmentModule") -> None:
        rows = [row | {"seconds": t} for row, t in zip(twin.history, twin.seconds, strict=True)]
        self.write(layout.HISTORY.format(name=schedule), rows)

    @cached_property
    def problem(self) -> Problem:
        record = self.read(layout.PROBLEM)
        pairs = _pairs(record)
        sites = np.arange(record["n"])
        return Problem.from_terms(
            record["n"],
            np.r_[sites, pairs[:, 0]],
            np.r_[sites, pairs[:, 1]],
            np.r_[record["linear"], record["quadratic"]],
            offset=record["offset"],
            sense=record["sense"],
            names=record["names"],
            higher=Products.of(record["n"], record.get("higher", [])),
        )

    @cached_property
    def ising(self) -> Ising:
        record = self.read(layout.ISING)
        fields, couplings = np.array(record["fields"]), np.array(record["couplings"], dtype=float)
        terms = fields, _pairs(record), couplings, record["scale"], record["constant"]
        return Ansatz(*terms, Products.of(len(fields), record.get("higher", []))).ising

    @cached_property
    def posed(self) -> Posed:
        ansatz = Ansatz.from_record(self.ising, self.optional(layout.ANSATZ))
        if not (record := self.optional(layout.MODEL)):
            return Posed(self.problem, ansatz, Model.of(self.problem))
        joint = record["joint_angles"] and from_record(record["joint_angles"])
        model = Model.from_record(record["model"])
        return Posed(self.problem, ansatz, model, record["penalties"], joint)

    @cached_property
    def optima(self) -> Optima:
        own = _reference(self.problem, self.read(layout.REFERENCE))
        if not self.posed.model.constrained:
            return Optima(own, own)
        return Optima(own, _reference(self.problem, self.read(layout.MODEL)["qubo_reference"]))

    def write_posed(self, instance: Instance, posed: Posed, optima: Optima) -> None:
        self.write(layout.PROBLEM, problem_record(instance, posed.problem))
        self.write(layout.ISING, ising_record(posed.ansatz.ising))
        self.write(layout.REFERENCE, reference_record(posed.model, optima.model))
        for name in (layout.MODEL, layout.ANSATZ):  # a failed start may have left them
            (self.folder / name).unlink(missing_ok=True)
        if posed.ansatz.name != "standard":
            self.write(layout.ANSATZ, posed.ansatz.as_record())
        if posed.model.constrained:
            record = {
                "model": posed.model.as_record(),
                "penalties": posed.penalties,
                "joint_angles": posed.joint_angles and as_record(posed.joint_angles),
                "qubo_reference": reference_record(Model.of(posed.problem), optima.qubo),
            }
            self.write(layout.MODEL, record)

    @cached_property
    def density(self) -> Density:
        record = self.read(layout.PROFILE)
        return Density(np.array(record["knots"]), np.array(record["density"]))

    @cached_property
    def schedules(self) -> dict[str, Angles]:
        return {name: from_record(entry) for name, entry in self.read(layout.NODES).items()}

    @property
    def guesses(self) -> Guesses:
        """What the guide knew of the frozen schedules, and any simulation before a circuit run."""
        known = (self.optional(layout.GUIDE) or {}) | {"simulated": self.optional(layout.SIMULATED)}
        return findings.from_record(Guesses, known)

    def judged(self, path: str, found: Mapping[str, Distribution]) -> Record:
        """The content of OUTCOMES, or of SIMULATED, which must not rest on an earlier one."""
        guesses = self.guesses if path == layout.OUTCOMES else replace(self.guesses, simulated=None)
        posed, reference = self.posed, self.optima.model.cost
        return findings.as_record(judge(posed.model, found, reference, guesses, posed.ansatz))

    def write_distribution(self, name: str, distribution: Distribution) -> None:
        """Keep an exact or predicted distribution. Sampled ones are kept as raw counts."""
        if path := layout.DISTRIBUTIONS.get(distribution.evidence):
            costs_alone = replace(distribution, strings=None)
            fields = {key: v for key, v in asdict(costs_alone).items() if v is not None}
            stream = io.BytesIO()
            np.savez_compressed(stream, allow_pickle=False, **fields)
            write_atomic(self.folder / path.format(name=name), stream.getvalue())

    def distribution(self, name: str, evidence: str) -> Distribution:
        path = self.folder / layout.DISTRIBUTIONS[evidence].format(name=name)
        with np.load(path, allow_pickle=False) as saved:
            fields = {key: v.item() if v.ndim == 0 else v for key, v in saved.items()}
        return Distribution(**fields | {"reasons": tuple(map(str, fields["reasons"]))})


def problem_record(instance: Instance, problem: Problem) -> Record:
    """The instance's QUBO, with its coefficients in the user's own sense."""
    sign = problem.reported(1.0)
    return {
        "name": instance.name,
        "reading": instance.reading,
        "objective": "offset + sum linear[i] b[i] + sum quadratic[k] b[pairs[k][0]] b[pairs[k][1]]",
        "n": problem.n,
        "sense": problem.sense,
        "offset": problem.reported(problem.offset),
        "names": list(problem.names),
        "linear": (sign * problem.linear + 0.0).tolist(),
        "pairs": problem.pairs.tolist(),
        "quadratic": (sign * problem.quadratic).tolist(),
    } | _higher_record(problem.higher * sign)


def ising_record(ising: Ising) -> Record:
    terms = {key: value for key, value in vars(ising).items() if key != "higher"}
    identity = "minimised cost = constant + scale H_C(z), with z = 2b - 1"
    return {"identity": identity, **terms, **_higher_record(ising.higher)}


def _higher_record(higher: Products) -> Record:
    """Each term's sites and weight. A problem with none has no such key, and so keeps its id."""
    meaning = "each adds its weight times the product of 2 b[i] - 1 over its sites"
    return {"higher": higher.items(), "higher_meaning": meaning} if higher else {}


def reference_record(model: Model, reference: Reference) -> Record:
    problem = model.objective
    bits = None if reference.bits is None else reference.bits.astype(int).tolist()
    bound, count = reference.bound, reference.degeneracy
    return {
        "value": problem.reported(reference.cost),
        "certified": bool(reference.certified),
        "method": reference.method,
        "degeneracy": count if count is not None and count < 10**300 else None,  # past any float
        "bound": problem.reported(bound) if bound is not None and math.isfinite(bound) else None,
        "bits": bits and "".join(map(str, bits)),
        "solution": bits and model.decode(bits),
    }


def profile_record(profile: Profile, hardness: Hardness) -> Record:
    ramp, moments = profile.ramp, profile.moments
    return {
        "source": profile.source,
        "cost_std": profile.cost_std,
        "mixer_std": profile.mixer_std,
        "trusted": bool(profile.trusted),
        "reasons": list(profile.reasons),
        "breaks": ramp.breaks,
        "durations": ramp.durations,
        **asdict(moments),
        "segment": ramp.segment_at(moments.tau),
        "hardness": hardness.along(ramp, moments),
        "knots": profile.density.knots,
        "density": profile.density.values,
        "validation": dict(profile.validation),
    }


def cem_record(refinement: Refinement) -> Record:
    return {key: getattr(refinement, key) for key in ("seed", "components", "history")}


def guide_record(guesses: Guesses) -> Record:
    return {key: value for key, value in asdict(guesses).items() if value}


def nodes_record(schedules: Mapping[str, Angles]) -> Record:
    return {name: as_record(schedule) for name, schedule in schedules.items()}


def angles_record(schedules: Mapping[str, Angles], posed: Posed) -> Record:
    return {name: angles_entry(s, posed.problem, posed.ansatz) for name, s in schedules.items()}


def _reference(problem: Problem, record: Record) -> Reference:
    bits = np.array(list(record["bits"]), dtype=np.uint8) if record["bits"] else None
    bound = None if record["bound"] is None else problem.reported(record["bound"])
    facts = {key: record[key] for key in ("certified", "method", "degeneracy")}
    return Reference(problem.reported(record["value"]), bits, bound=bound, **facts)


def _pairs(record: Record) -> np.ndarray:
    return np.array(record["pairs"], dtype=np.int64).reshape(-1, 2)
