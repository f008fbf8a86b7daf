"""Whether counts look as if their strings were read from the wrong end."""

import numpy as np

from a2c.analysis.counts import Counts
from a2c.analysis.wording import number
from a2c.problem.model import Model

_SUSPICIOUS = 6.0  # standard errors by which the other bit order must win
_LEAST_SHOTS = 100  # for a standard error that can be relied on


def if_reversed(model: Model, counts: Counts) -> str | None:
    """What the reversed strings would give, if that is clearly better.

    An infeasible string counts as worse than every feasible one that was seen, so that neither a
    better objective nor a larger feasible share decides alone.
    """
    shots = counts.counts.sum()
    if shots < _LEAST_SHOTS or counts.separate_bits:
        return None
    weights = counts.counts / shots
    orders = counts.bits[:, : model.n], counts.bits[:, ::-1][:, : model.n]
    costs = np.array([model.cost(bits) for bits in orders])  # [2, strings]
    feasible = np.array([model.feasible(bits) for bits in orders])
    if not feasible[1].any():
        return None
    seen = np.unique(costs[feasible])
    step = np.ptp(seen) / (len(seen) - 1) if len(seen) > 1 else 1 + abs(seen[0])
    ranked = np.where(feasible, costs, seen[-1] + step)
    gains = ranked[0] - ranked[1]  # a paired test, since both rows come from the same shots
    gain = weights @ gains
    error = np.sqrt(weights @ (gains - gain) ** 2 / shots)
    if gain <= _SUSPICIOUS * error + 1e-9 * abs(weights @ ranked[0]):
        return None
    shares = feasible @ weights
    given, other = (
        number(model.objective.reported(total / share)) if share else "undefined"
        for total, share in zip((costs * feasible) @ weights, shares, strict=True)
    )
    mean = f"mean would be {other}, not {given}"
    share = f"{shares[1]:.0%} of the shots would be feasible, not {shares[0]:.0%}"
    return f"{share}, and their {mean}" if model.constrained else f"the {mean}"
