"""Train the default twin on a problem, and hold it against an exact solution."""

from dataclasses import dataclass
from functools import partial

from a2c.problem.distribution import Distribution
from a2c.problem.reference import Reference
from a2c.profile.checks import Tolerances
from a2c.profile.hardness import Hardness, Moments
from a2c.profile.learned import TwinProfile
from a2c.profile.prediction import TwinSimulator
from a2c.schedule.density import equalize, node_error
from a2c.twin.module import Twin
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.recipe import TwinRecipe
from a2c.twin.training.train import train


@dataclass(frozen=True)
class Trial:
    twin: Twin
    predicted: Distribution
    node_error: float
    mean_error: float  # over the optimum's size
    optimum: float
    span: float


def nodes_apart(ramp, first, second):
    """The node error between two pairs of (cost_std, mixer_std)."""
    moments = (Moments.from_deviations(ramp, *pair) for pair in (first, second))
    return node_error(*(equalize(Hardness().density(ramp, each), ramp) for each in moments))


def simulator(ising, twin=None):
    """It trains the default twin whenever it is asked about some angles, unless it is given one."""
    twin_of = partial(train, TwinRecipe(), ising, seed=88) if twin is None else lambda _: twin
    return TwinSimulator(TwinRecipe(), Cluster(), Tolerances(), twin_of)


def predicted(problem, angles, optimum, twin=None):
    ising, reference = problem.ising(), Reference(optimum, None, True, "supplied")
    return simulator(ising, twin).distribution(problem, ising, angles, reference, 88)


def trial(problem, ramp, solve, seed=88, **settings):
    ising, exact = problem.ising(), solve(problem, ramp)
    twin = train(TwinRecipe(**settings), ising, ramp, seed=seed)
    found = TwinProfile().estimate(twin, ramp, seed)[0].deviations(ramp)
    outcome = predicted(problem, ramp, exact.optimum, twin)
    error = nodes_apart(ramp, found, (exact.cost_std, exact.mixer_std))
    mean_error = (outcome.mean - exact.mean) / abs(exact.optimum)
    return Trial(twin, outcome, error, mean_error, exact.optimum, ising.constant - exact.optimum)
