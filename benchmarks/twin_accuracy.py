"""The default twin against exact answers, on fresh draws of each family.

The mean's error and its estimate are shares of the span.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from a2c.problem.generate import generate
from a2c.profile.learned_validation import full_states
from a2c.profile.states import MAX_VARIABLES, layer_errors
from a2c.schedule.ramp import Schedule

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the exact solvers live there
from support.accuracy import trial
from support.families import blocks, groups, maxcut_blocks, solve_blocks, solve_groups

DENSE = partial(generate, 14, density=0.5)
STARVED = {"samples": 256, "blocks": 0}
CASES = {  # family, solver, Δγ, Δβ, settings
    "n20": (partial(generate, 20), solve_blocks, 0.6, 0.3, {}),
    "n14": (DENSE, solve_blocks, 0.6, 0.3, {}),
    "n14-backbone": (DENSE, solve_blocks, 0.6, 0.3, {"blocks": 0}),
    "blocks": (blocks, solve_blocks, 0.6, 0.3, {}),
    "blocks-strong": (blocks, solve_blocks, 1.5, 0.6, {}),
    "groups": (groups, solve_groups, 0.6, 0.3, {}),
    "groups-strong": (groups, solve_groups, 1.5, 0.6, {}),
    "groups-strongest": (groups, solve_groups, 3.0, 0.7, {}),
    "maxcut": (maxcut_blocks, solve_blocks, 0.6, 0.3, {}),
    "starved-blocks": (blocks, solve_blocks, 1.5, 0.6, STARVED | {"samples": 32}),
    "starved-groups": (groups, solve_groups, 3.0, 0.7, STARVED),
    "starved-modes": (groups, solve_groups, 3.0, 0.7, STARVED | {"modes": 0}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[201, 202, 203, 204, 205])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    print("| case | seed | node error | mean's error | its estimate | fidelity | trusted |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name in args.cases:
        family, solve, delta_gamma, delta_beta, settings = CASES[name]
        ramp = Schedule.linear(12, delta_gamma, delta_beta)
        for seed in args.seeds:
            found, fidelity = trial(family(seed), ramp, solve, **settings), ""
            if found.twin.ising.n <= MAX_VARIABLES:
                errors = layer_errors(found.twin.ising, ramp, full_states(found.twin))
                fidelity = f"{errors['fidelity'][-1]:.4f}"
            error = found.mean_error * abs(found.optimum) / found.span
            own = found.predicted.mean_error / found.span
            cells = (f"{found.node_error:.4f}", f"{error:+.2%}", f"{own:.1%}", fidelity)
            print("", name, seed, *cells, found.predicted.trusted, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
