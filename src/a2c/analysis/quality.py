"""One figure that weighs feasibility and objective together, for models with constraints.

    quality = the mean over all shots of exp(-(C - optimum) / σ), an infeasible string counting 0

σ is the objective's standard deviation over uniformly random strings, so no constant, scale or
sense changes the quality. The mean over feasible strings would ignore how few there may be.
"""

import math

import numpy as np

from a2c.analysis.findings import Quality
from a2c.problem.constraints.scoring import cost_spread
from a2c.problem.distribution import Distribution
from a2c.problem.qubo import Problem

_WEIGHTED_NOISE = 0.1  # an allowance for weighted samples, which have no count to give an interval


def quality(objective: Problem, part: Distribution, optimum: float) -> Quality:
    spread = cost_spread(objective)
    gains = np.exp(-np.maximum(part.costs - optimum, 0.0) / spread)
    value = float(part.probabilities @ gains)
    variance = max(float(part.probabilities @ gains**2) - value**2, 0.0)
    # An error δ in the mean is a factor of exp(δ / σ), and the feasible share has its own.
    log_error = (part.mean_error or 0.0) / spread + (part.share_error or 0.0)
    error = value * math.expm1(min(log_error, 1.0))
    if part.evidence == "model-predicted" and not part.shots:
        error += _WEIGHTED_NOISE * value
    return Quality(value, math.sqrt(variance), error)
