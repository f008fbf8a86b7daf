"""The default twin against exact answers, on fresh draws of each family."""

import argparse
import sys
from functools import partial
from pathlib import Path

from a2c.problem.generate import generate
from a2c.profile.learned_validation import whole_states
from a2c.profile.states import MAX_VARIABLES, layer_errors
from a2c.schedule.ramp import Schedule

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # the exact solvers live there
from support.accuracy import trial
from support.families import blocks, groups, solve_blocks, solve_groups

DENSE = partial(generate, 14, density=0.5)
CASES = {  # family, solver, Δγ, Δβ, transformer blocks
    "n20": (partial(generate, 20), solve_blocks, 0.6, 0.3, 1),
    "n14": (DENSE, solve_blocks, 0.6, 0.3, 1),
    "n14-backbone": (DENSE, solve_blocks, 0.6, 0.3, 0),
    "blocks": (blocks, solve_blocks, 0.6, 0.3, 1),
    "blocks-strong": (blocks, solve_blocks, 1.5, 0.6, 1),
    "groups": (groups, solve_groups, 0.6, 0.3, 1),
    "groups-strong": (groups, solve_groups, 1.5, 0.6, 1),
    "groups-strongest": (groups, solve_groups, 3.0, 0.7, 1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    print("| case | seed | node error | mean's error | fidelity | trusted |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in args.cases:
        family, solve, delta_gamma, delta_beta, depth = CASES[name]
        ramp = Schedule.linear(12, delta_gamma, delta_beta)
        for seed in args.seeds:
            found, fidelity = trial(family(seed), ramp, solve, blocks=depth), ""
            if found.twin.ising.n <= MAX_VARIABLES:
                errors = layer_errors(found.twin.ising, ramp, whole_states(found.twin))
                fidelity = f"{errors['fidelity'][-1]:.4f}"
            cells = (f"{found.node_error:.4f}", f"{found.mean_error:+.2%}", fidelity)
            print("", name, seed, *cells, found.predicted.trusted, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
