"""How the shots are split into rounds, twirls and jobs within the service's limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Annotated, Any

from pydantic import Field

MAX_SHOTS = 20_000_000  # for each schedule
MAX_EXECUTIONS = 10_000_000  # in a job
MAX_JOB_SECONDS = 0.8 * 3 * 3600  # the limit is 3 hours, and ours is only an estimate
JOB_OVERHEAD = 2.0  # seconds to load a job
MAX_TWIRLS = 256  # for each circuit in a round

Shots = Annotated[int, Field(ge=1, le=MAX_SHOTS)]


@dataclass(frozen=True)
class ShotPlan:
    """Every job holds whole rounds, and a round runs each schedule once with equal shots."""

    order: list[list[str]]  # the schedules of each job's circuits
    shots_per_circuit: int
    options: dict[str, Any]
    device_seconds: float | None = None


def interleave(
    names: Sequence[str], shots: int, shot_seconds: float, twirl_gates: bool = True
) -> ShotPlan:
    """Rounds in the order A B, B A, A B, B A, so that a steady drift favours no schedule."""
    room = int(min(MAX_EXECUTIONS, MAX_JOB_SECONDS / shot_seconds) / len(names))
    rounds = 4 if shots >= 1024 else 2
    while True:
        twirls, each = _twirls(ceil(shots / rounds))
        if twirls * each <= room:
            break
        rounds += 2
    turns = [list(names)[:: (-1) ** k] for k in range(rounds)]
    size = room // (twirls * each)
    order = [
        [name for turn in turns[k : k + size] for name in turn] for k in range(0, rounds, size)
    ]
    options = {
        "dynamical_decoupling": {
            "enable": True,
            "sequence_type": "XpXm",
            "skip_reset_qubits": True,  # pulses would only let a qubit that is still in |0⟩ decay
        },
        "twirling": {
            "enable_gates": twirl_gates,
            "enable_measure": True,
            "strategy": "active",  # idle qubits are left to the decoupling, with far fewer pulses
            "num_randomizations": twirls,
            "shots_per_randomization": each,
        },
    }
    seconds = rounds * len(names) * twirls * each * shot_seconds + JOB_OVERHEAD * len(order)
    return ShotPlan(order, twirls * each, options, seconds)


def device_seconds(schedules: int, shots: int, shot_seconds: float) -> float:
    """The time of a plan with this many schedules."""
    return interleave([""] * schedules, shots, shot_seconds).device_seconds or 0.0


def _twirls(shots: int) -> tuple[int, int]:
    """Randomisations of about 64 shots or more, chosen to round the total up the least."""
    most = min(ceil(shots / 64), MAX_TWIRLS)
    twirls = min(range(most, most // 2, -1), key=lambda count: -shots % count)
    return twirls, ceil(shots / twirls)
