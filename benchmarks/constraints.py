"""P(optimum) on constrained problems, exactly: chosen penalties against the textbook's.

python benchmarks/constraints.py [FIRST_SEED [SEEDS]]
"""

import sys
from pathlib import Path

import numpy as np

from a2c.problem.constraints.optimum import find_optimum
from a2c.problem.reference import find_reference
from a2c.problem.table import energy_table
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.free import AutoGuide
from a2c.search.penalties import Penalties
from a2c.simulate.adjoint import final_state

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.models import knapsack, portfolio

DEPTH = 8
TEXTBOOK_EVALUATIONS = 40  # its slack bits make each one 128 times dearer
FAMILIES = {
    "knapsack, 11 items": lambda seed: knapsack(11, seed),
    "portfolio, 4 of 11": lambda seed: portfolio(11, 4, seed),
}


def chances(model, form):
    """P(optimum) at the best of the guide's angles for the QUBO's mean, and at the search's own."""
    evaluations = TEXTBOOK_EVALUATIONS if form == "textbook" else None
    penalties = Penalties(form, evaluations=evaluations)
    chosen = penalties.apply(model, DEPTH)
    raw = chosen.raw_angles or penalties.angles(model, chosen.problem, DEPTH)[0]
    ising, guide = chosen.problem.ising(), AutoGuide(128, 40, evaluations=evaluations or 100)
    floor = (find_reference(chosen.problem).cost - ising.constant) / ising.scale
    ramps = vars(guide.search(ising, Schedule.linear(DEPTH, 0.6, 0.3), floor, 0))
    for_mean = [*ramps.values(), guide.optimize(ising, ramps, floor, 0, None).angles]
    costs, feasible = model.tables()
    best = feasible & np.isclose(costs, find_optimum(model).cost, rtol=1e-12)

    def chance(angles):
        state = final_state(energy_table(ising), angles)
        return np.sum(np.abs(state.reshape(-1, len(best))[:, best]) ** 2)

    return max(map(chance, for_mean)), chance(Angles(raw.gamma * ising.scale, raw.beta))


def main(first=100, count=10):
    print("| problem | penalties | angles for | geometric mean | lowest | at least 0.05 |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, make in FAMILIES.items():
        for form in ("textbook", "auto"):
            found = np.array([chances(make(seed), form) for seed in range(first, first + count)])
            for aim, p in zip(("the QUBO's mean", "good feasible strings"), found.T, strict=True):
                figures = f"{np.exp(np.log(p).mean()):.3g} | {p.min():.3g} | {np.sum(p >= 0.05)}"
                print(f"| {name} | {form} | {aim} | {figures} of {count} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
