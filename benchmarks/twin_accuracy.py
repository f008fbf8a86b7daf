"""The default twin against exact answers, on fresh draws of each family.

The mean's error and its estimate are shares of the span.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.problem.reference import find_reference
from a2c.profile.learned_validation import full_states
from a2c.profile.states import MAX_VARIABLES, layer_errors
from a2c.schedule.ramp import Schedule
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate.tensor import TensorNetwork

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the exact solvers live there
from support.accuracy import trial
from support.families import blocks, groups, maxcut_blocks, solve_blocks, solve_groups
from support.sparse import heavy_hex, spin_problem


def lattice(seed: int) -> Problem:
    """Heavy-hex with 164 sites. The seed picks normal or ±1 couplings, and fields or none."""
    weights, fields = (("normal", 0.0), ("signs", 0.0), ("signs", 1.0))[seed % 3]
    return spin_problem(heavy_hex(5, 5), seed, weights, fields)


def solve_sparse(problem: Problem, ramp: Schedule) -> SimpleNamespace:
    ising, network = problem.ising(), TensorNetwork()
    mean, spread = network.mean(ising, ramp), network.deviations(ising, ramp, 0)
    print("The tensor network:", mean, spread.reasons, file=sys.stderr)
    return SimpleNamespace(
        mean=ising.constant + ising.scale * mean.value,
        optimum=find_reference(problem).cost,
        cost_std=spread.cost_std,
        mixer_std=spread.mixer_std,
    )


def ramp_of(problem: Problem, deltas: tuple[float, float] | None, seed: int) -> Schedule:
    ramp = Schedule.linear(12, *(deltas or (0.6, 0.3)))
    if deltas:
        return ramp
    ising = problem.ising()
    lowest = (find_reference(problem).cost - ising.constant) / ising.scale
    return SemiclassicalGuide().search(ising, ramp, lowest, seed).tuned


DENSE = partial(generate, 14, density=0.5)
CASES = {  # family, solver, Δγ and Δβ (None for the guide's `tuned`), settings
    "n20": (partial(generate, 20), solve_blocks, (0.6, 0.3), {}),
    "n14": (DENSE, solve_blocks, (0.6, 0.3), {}),
    "n14-backbone": (DENSE, solve_blocks, (0.6, 0.3), {"blocks": 0}),
    "blocks": (blocks, solve_blocks, (0.6, 0.3), {}),
    "blocks-strong": (blocks, solve_blocks, (1.5, 0.6), {}),
    "groups": (groups, solve_groups, (0.6, 0.3), {}),
    "groups-strong": (groups, solve_groups, (1.5, 0.6), {}),
    "groups-strongest": (groups, solve_groups, (3.0, 0.7), {}),
    "maxcut": (maxcut_blocks, solve_blocks, (0.6, 0.3), {}),
    "heavy-hex": (lattice, solve_sparse, None, {}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[207, 208, 209])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    print("| case | seed | node error | mean's error | its estimate | fidelity | trusted |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name in args.cases:
        family, solve, deltas, settings = CASES[name]
        for seed in args.seeds:
            ramp = ramp_of(problem := family(seed), deltas, seed)
            found, fidelity = trial(problem, ramp, solve, **settings), ""
            if found.twin.ising.n <= MAX_VARIABLES:
                errors = layer_errors(found.twin.ising, ramp, full_states(found.twin))
                fidelity = f"{errors['fidelity'][-1]:.4f}"
            error = found.mean_error * abs(found.optimum) / found.span
            own = found.predicted.mean_error / found.span
            cells = (f"{found.node_error:.4f}", f"{error:+.2%}", f"{own:.1%}", fidelity)
            print("", name, seed, *cells, found.predicted.trusted, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
