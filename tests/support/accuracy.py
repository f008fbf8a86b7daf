"""Train the default twin on a problem, and hold it against an exact solution."""

from dataclasses import dataclass

from a2c.problem.distribution import Distribution
from a2c.profile.hardness import Hardness, Moments
from a2c.profile.learned import TwinProfile
from a2c.profile.prediction import predict
from a2c.profile.trust import Tolerances
from a2c.schedule.density import equalize, node_error
from a2c.twin.module import Twin
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train


@dataclass(frozen=True)
class Trial:
    twin: Twin
    predicted: Distribution
    node_error: float
    mean_error: float  # over the optimum's size
    optimum: float


def nodes_apart(ramp, first, second):
    """The node error between two pairs of (cost_std, mixer_std)."""
    moments = (Moments.from_deviations(ramp, *pair) for pair in (first, second))
    return node_error(*(equalize(Hardness().density(ramp, each), ramp) for each in moments))


def trial(problem, ramp, solve, seed=88, **settings):
    ising, exact = problem.ising(), solve(problem, ramp)
    twin = train(TwinRecipe(**settings), ising, ramp, seed=seed)
    found = TwinProfile().estimate(twin, ramp, seed)[0].deviations(ramp)
    predicted = predict(problem, ising, twin, exact.optimum, seed, Tolerances())
    error = nodes_apart(ramp, found, (exact.cost_std, exact.mixer_std))
    mean_error = (predicted.mean - exact.mean) / abs(exact.optimum)
    return Trial(twin, predicted, error, mean_error, exact.optimum)
