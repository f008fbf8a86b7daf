"""The paper's three schedules, from one hardness profile."""

from dataclasses import dataclass

from a2c.schedule.cem import CrossEntropy, Refinement
from a2c.schedule.density import Density, equalize
from a2c.schedule.ramp import Schedule

PAPER = ("linear", "equalized", "refined")
EXTENSION = ("tuned", "guided", "optimized")  # from the guide, which is not in the paper
RAMPS = (*PAPER, "tuned", "guided")  # those that have nodes and deltas
GIVEN = "given"  # the user's own angles
SCHEDULES = (*PAPER, *EXTENSION, GIVEN)


@dataclass(frozen=True, eq=False)
class Plan:
    """`linear`, `equalized` and `refined`, with the search's record if there was a search."""

    schedules: dict[str, Schedule]
    refinement: Refinement | None


def plan(density: Density, ramp: Schedule, cem: CrossEntropy | None) -> Plan:
    """Equalize the ramp, then refine it. Without `cem`, refined is the same as equalized."""
    equalized = equalize(density, ramp)
    refinement = cem.refine(density, ramp) if cem else None
    refined = refinement.schedule if refinement else equalized
    return Plan(dict(zip(PAPER, (ramp, equalized, refined), strict=True)), refinement)
