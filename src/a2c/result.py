"""What `a2c.design` returns: the schedules, their circuits, and the evidence for them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from a2c.analysis.conventions import for_own_hamiltonian
from a2c.analysis.counts import read_key
from a2c.analysis.findings import Outcome, from_record
from a2c.analysis.report.saved import Layers, Result
from a2c.analysis.wording import nearing
from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.model import Model
from a2c.problem.qubo import Ising, Problem
from a2c.profile.hardness import Profile
from a2c.ranges import check_value
from a2c.schedule.angles import Angles

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Frozen schedules for one problem, the one to use, and the evidence for both.

    A method that takes a schedule's name uses the recommended one unless it is given. Printed,
    it shows its table of outcomes, and in a notebook its plots too.
    """

    problem: Problem
    profile: Profile  # .source, .trusted and .reasons say how far to rely on `refined`
    schedules: Mapping[str, Angles]
    recommended: str
    reason: str
    outcomes: Mapping[str, Mapping[str, Any]]  # as in result.json; empty if no simulator applies
    estimates: Mapping[str, float]  # the guide's means, in the user's units
    _ising: Ising
    penalties: Mapping[str, Any] | None = None  # with constraints; `problem` then includes them
    _findings: Result | None = None  # more parts of result.json
    _model: Model | None = None

    @property
    def model(self) -> Model:
        """The user's own objective, variables and constraints."""
        return self._model or Model.of(self.problem)

    @property
    def ansatz(self) -> Mapping[str, Any]:
        """Its `name` and `start`, as in result.json."""
        return self._findings.ansatz if self._findings else Ansatz.of(self._ising).as_record()

    def circuit(self, name: str | None = None, measure: bool = True) -> "QuantumCircuit":
        """A Qiskit circuit with its angles bound. Measured bit i is variable i."""
        from a2c.hardware.circuit import logical_circuit

        return logical_circuit(self._ising, self._schedule(name), measure)

    def compile(
        self, device: Any, name: str | None = None, *, gates: str = "auto"
    ) -> "QuantumCircuit":
        """The circuit, routed and in the device's own gates. Measured bit i is variable i.

        `device` is as in `a2c.forecast`. A snapshot's name gets no fractional gates unless `gates`
        asks, since IBM's backends take them only when opened with use_fractional_gates=True.
        """
        from a2c.hardware.compiler import ROUTING_SEED, SAT_SECONDS, compile_for
        from a2c.hardware.device import Gates
        from a2c.hardware.devices import as_device
        from a2c.hardware.execution.preflight import require_device

        check_value("gates", gates, Gates)
        kind, angles = cast(Gates, gates), self._schedule(name)
        found = as_device(device, fractional=gates == "fractional")
        require_device(self._ising, kind, found.target, found.name)
        routing = ROUTING_SEED, "auto", SAT_SECONDS
        compiled = compile_for(found.target, self._ising, angles.depth, *routing, kind, [angles])
        if warning := nearing(compiled.errors_per_qubit):
            log.warning(warning)
        return found.translate(compiled.bind(angles))

    def decode(self, bitstring: str) -> dict[str, int]:
        """The user's variables by name, from a key of Qiskit's counts. Slack bits are dropped."""
        return self.model.decode(read_key(bitstring, self.problem.n))

    def pauli_terms(self) -> list[tuple[str, list[int], float]]:
        """The objective in the user's sense and units, for `SparsePauliOp.from_sparse_list`."""
        ising, reported = self._ising, self.problem.reported
        fields = enumerate(-ising.scale * ising.fields)  # Qiskit's Z is -z
        products = (ising.products() * ising.scale).items()
        return [
            ("", [], reported(ising.constant)),
            *(("Z", [site], reported(value)) for site, value in fields if value),
            *(("Z" * len(on), on, reported((-1) ** len(on) * value)) for on, value in products),
        ]

    def ansatz_parameters(self, name: str | None = None) -> np.ndarray:
        """All β and then all γ for Qiskit's `qaoa_ansatz` of the user's own objective.

        That ansatz applies exp(-iγH) and exp(-iβΣX), so γ carries the scale and the sense, and β
        changes sign.
        """
        if (name_of_ansatz := Ansatz.of(self._ising).name) != "standard":
            raise A2CError(
                f"qaoa_ansatz lacks the {name_of_ansatz} start and mixer. Use circuit()."
            )
        own = for_own_hamiltonian(self._schedule(name), self.problem, self._ising)
        return np.r_[own.beta, own.gamma]

    def __repr__(self) -> str:
        profile = self.profile
        trust = "trusted" if profile.trusted else f"not trusted: {' '.join(profile.reasons)}"
        return (
            f"Design for N={self.problem.n}, p={profile.ramp.depth}: {', '.join(self.schedules)}.\n"
            f"The {profile.source} profile is {trust.rstrip('.')}.\n"
            f"Recommended: {self.recommended}. {self.reason}"
        )

    def __str__(self) -> str:
        from a2c.analysis.report.table import render

        if not (result := self._result()) or not result.verdict:
            return repr(self)
        verdict = replace(result.verdict, recommendation=None)  # `repr` gives it, and the profile
        return f"{self!r}\n\n{render(replace(result, profile={}, verdict=verdict))}"

    def _repr_html_(self) -> str | None:
        from a2c.analysis.report.notebook import as_html

        return as_html(result) if (result := self._result()) else None

    def _result(self) -> Result | None:
        """What the report's tables and plots read."""
        return self._findings and replace(
            self._findings,
            profile=vars(self.profile),
            schedules={n: Layers([*s.gamma], [*s.beta]) for n, s in self.schedules.items()},
            outcomes=from_record(dict[str, Outcome], self.outcomes),
        )

    def _schedule(self, name: str | None) -> Angles:
        name = name or self.recommended
        if name not in self.schedules:
            known = ", ".join(map(repr, self.schedules))
            raise A2CError(f"The schedule is {name!r}; use one of {known}.")
        return self.schedules[name]
