"""Our extension: search all 2p angles with the best simulator that applies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from a2c.problem.qubo import Ising
from a2c.ranges import PositiveCount
from a2c.schedule.angles import Angles
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate.catalog import SIMULATORS
from a2c.simulate.protocol import Mean, Simulator


@dataclass(frozen=True, eq=False)
class Optimized:
    """Free angles, with how they were found and judged."""

    angles: Angles
    searched_with: str
    judged_by: str | None
    objective: str  # what was really aimed at
    evaluations: int
    means: dict[str, Mean]  # the judge's ⟨H_C⟩, for "optimized" and each rival that it judged
    kept: str | None  # the rival whose angles these are, where the search did not beat it
    note: str


@dataclass(frozen=True)
class AutoGuide(SemiclassicalGuide):
    """`tuned` and `guided`, and then `optimized` in at most `evaluations` gradients."""

    objective: Literal["mean", "tail"] = "mean"
    evaluations: PositiveCount | None = None

    def optimize(
        self,
        ising: Ising,
        rivals: Mapping[str, Angles],
        floor: float,
        seed: int,
        twin: Simulator | None,
    ) -> Optimized:
        """Improve on `rivals`. `floor` is the reference optimum in units of H_C."""
        start = rivals["guided"]
        affordable = (s for s in SIMULATORS if s.cost(ising, start.depth) < 0.2)
        simulator = next(affordable, SIMULATORS[-1])
        tilt = 40 / -floor if self.objective == "tail" and simulator.tilts else 0.0
        landscape = simulator.landscape(ising, start.depth, tilt, seed)
        result = minimize(
            lambda x: landscape(Angles(*np.split(x, 2))),
            start.vector,
            jac=True,
            method="L-BFGS-B",
            options={"maxfun": self.evaluations or 40},
        )
        entries = {**rivals, "optimized": Angles(*np.split(result.x, 2))}
        judge = twin if twin and simulator is SIMULATORS[-1] else simulator
        means = {name: judge.mean(ising, angles, seed) for name, angles in entries.items()}
        scores = means
        if tilt:
            scores = {k: simulator.objective(ising, a, tilt, seed) for k, a in entries.items()}
        best = min(scores, key=lambda name: scores[name].value)
        return Optimized(
            Angles(entries[best].gamma, entries[best].beta),
            simulator.name,
            judge.name,
            "tail" if tilt else "mean",
            int(result.nfev),
            means | {"optimized": means[best]},
            None if best == "optimized" else best,
            f"Searched with {simulator.name} and judged by {judge.name}.",
        )
