"""From a problem in memory to schedules and a circuit, with no configuration and no files."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from a2c.analysis.outcomes import judge
from a2c.errors import A2CError
from a2c.problem.convert import as_problem
from a2c.problem.qubo import Ising, Problem, Sense
from a2c.problem.readers import read_problem
from a2c.problem.reference import find_reference
from a2c.profile.exact import ExactProfile
from a2c.profile.hardness import Profile
from a2c.profile.semiclassical import SemiclassicalProfile
from a2c.schedule.cem import CrossEntropy
from a2c.schedule.plan import plan
from a2c.schedule.ramp import Schedule
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate import statevector

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

__all__ = ["Design", "design", "read_problem"]

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Frozen schedules for one problem, the one to use, and the evidence for both.

    A method that takes a schedule's name uses the recommended one unless it is given.
    """

    problem: Problem
    profile: Profile  # .source, .trusted and .reasons say how far to rely on `refined`
    schedules: Mapping[str, Schedule]
    recommended: str
    reason: str
    outcomes: Mapping[str, Mapping[str, Any]]  # as in result.json; empty if no state vector fits
    estimates: Mapping[str, float]  # the guide's means, in the user's units
    _ising: Ising

    def circuit(self, name: str | None = None, measure: bool = True) -> "QuantumCircuit":
        """A Qiskit circuit with its angles bound. Measured bit i is variable i."""
        from a2c.hardware.circuit import logical_circuit

        return logical_circuit(self._ising, self._schedule(name), measure)

    def pauli_terms(self) -> list[tuple[str, list[int], float]]:
        """The objective in the user's sense and units, for `SparsePauliOp.from_sparse_list`."""
        ising, reported = self._ising, self.problem.reported
        fields = enumerate(-ising.scale * ising.fields)  # Qiskit's Z is -z
        couplings = zip(ising.pairs.tolist(), ising.scale * ising.couplings, strict=True)
        return [
            ("", [], reported(ising.constant)),
            *(("Z", [site], reported(field)) for site, field in fields if field),
            *(("ZZ", pair, reported(coupling)) for pair, coupling in couplings),
        ]

    def ansatz_parameters(self, name: str | None = None) -> np.ndarray:
        """All β and then all γ for Qiskit's `qaoa_ansatz` of the user's own objective.

        That ansatz applies exp(-iγH) and exp(-iβΣX), so γ carries the scale and the sense, and β
        changes sign.
        """
        schedule = self._schedule(name)
        return np.r_[-schedule.beta, self.problem.reported(1 / self._ising.scale) * schedule.gamma]

    def __repr__(self) -> str:
        profile = self.profile
        trust = "trusted" if profile.trusted else f"not trusted: {' '.join(profile.reasons)}"
        return (
            f"Design for N={self.problem.n}, p={profile.ramp.depth}: {', '.join(self.schedules)}.\n"
            f"The {profile.source} profile is {trust.rstrip('.')}.\n"
            f"Recommended: {self.recommended}. {self.reason}"
        )

    def _schedule(self, name: str | None) -> Schedule:
        return self.schedules[_choose("The schedule", name or self.recommended, *self.schedules)]


def design(
    problem: Any,
    p: int = 12,
    *,
    sense: Sense | None = None,
    delta_gamma: float = 0.6,
    delta_beta: float = 0.3,
    normalize: str = "max",
    profile: str = "twin",
    cem: str = "integral",
    guide: str = "semiclassical",
    seed: int = 88,
) -> Design:
    """Make QAOA schedules of depth `p`, by the method and defaults of the command line.

    `problem` is a NumPy or SciPy matrix (x'Qx), a dimod model, a `SparsePauliOp`, a networkx graph
    (MaxCut), a path, or what `read_problem` returns. `profile` is twin, exact or semiclassical.
    """
    _choose("profile", profile, "twin", "exact", "semiclassical")
    _choose("cem", cem, "integral", "paper", "none")
    _choose("guide", guide, "semiclassical", "none")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31:
        raise A2CError(f"seed is {seed!r}; use a whole number from 0 to 2^31 - 1.")
    ramp = Schedule.linear(p, delta_gamma, delta_beta)
    qubo = as_problem(problem, sense)
    ising = qubo.ising(normalize)

    measured = _measure(profile, ising, ramp, seed)
    if not measured.trusted:
        log.warning("The %s profile is not trusted. %s", profile, " ".join(measured.reasons))
    refiner = None if cem == "none" else CrossEntropy(objective=cem)
    schedules = dict(plan(measured.density, ramp, refiner).schedules)
    reference, estimates = find_reference(qubo, seed).cost, {}
    if guide != "none":
        searcher = SemiclassicalGuide()
        found = searcher.search(ising, ramp, (reference - ising.constant) / ising.scale, seed)
        schedules |= {"tuned": found.tuned, "guided": found.guided}
        for name, schedule in schedules.items():
            mean = searcher.mean(ising, schedule, seed)
            estimates[name] = qubo.reported(ising.constant + ising.scale * mean)

    simulated = schedules if statevector.fits(ising) else {}
    exact = {name: statevector.distribution(qubo, ising, s) for name, s in simulated.items()}
    judged = judge(qubo, exact, reference, estimates)
    advice = judged["verdict"]["recommendation"] or {
        "schedule": "refined",
        "reason": "No state vector fits and no guide ran, so this is only a default.",
    }
    choice, reason = advice["schedule"], advice["reason"]
    return Design(qubo, measured, schedules, choice, reason, judged["outcomes"], estimates, ising)


def _measure(source: str, ising: Ising, ramp: Schedule, seed: int) -> Profile:
    if source != "twin":
        direct = ExactProfile() if source == "exact" else SemiclassicalProfile()
        direct.check(ising, ramp)
        return direct.measure(ising, ramp, seed)
    from a2c.profile.learned import TwinProfile
    from a2c.twin.recipe import TwinRecipe
    from a2c.twin.training.train import train

    learned, recipe = TwinProfile(), TwinRecipe()
    learned.check(ising, ramp)
    recipe.check(ising, ramp)
    return learned.measure(ising, ramp, seed, train(recipe, ising, ramp, seed=seed))


def _choose(what: str, value: str, *options: str) -> str:
    if value not in options:
        raise A2CError(f"{what} is {value!r}; use one of {', '.join(map(repr, options))}.")
    return value
