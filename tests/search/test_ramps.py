import numpy as np
import pytest
from scipy.stats import gmean
from support import families

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.schedule.ramp import Schedule
from a2c.search.ramps import SemiclassicalGuide
from a2c.simulate.semiclassical import estimate
from a2c.simulate.statevector import distribution

RAMP = Schedule.linear(12, 0.6, 0.3)
QUICK = SemiclassicalGuide(samples=128, steps=30)


def search(problem, guide=QUICK, ramp=RAMP, normalize="max"):
    return guide.search(problem.ising(normalize), ramp, None, seed=0)


def chances(problem):
    """The exact P(optimum) under linear, tuned and guided, with the default search."""
    found = search(problem, SemiclassicalGuide())
    outcomes = [
        distribution(problem, problem.ising(), s) for s in (RAMP, found.tuned, found.guided)
    ]
    return [o.probabilities[o.costs < o.costs.min() + 1e-9].sum() for o in outcomes]


def maxcut(n, seed):
    i, j = generate(n, seed, density=0.35).pairs.T
    values = np.repeat([1.0, 1.0, -2.0], len(i))
    return Problem.from_terms(n, np.r_[i, j, i], np.r_[i, j, j], values, sense="max")


def test_gains_on_the_papers_family():
    linear, tuned, guided = gmean([chances(generate(20, seed)) for seed in range(4)])
    assert guided >= 6 * linear
    assert guided >= 1.1 * tuned


def test_gains_on_the_blocks():
    linear, tuned, guided = chances(families.blocks(0))
    assert guided >= 1e6 * linear
    assert guided >= 2 * tuned


def test_the_groups_end_within_five_percent_of_the_optimum():
    problem = families.groups(0)
    solution = families.solve_groups(problem, search(problem, SemiclassicalGuide()).guided)
    assert solution.mean <= 0.95 * solution.optimum


@pytest.mark.parametrize("depth", [1, 6])
@pytest.mark.parametrize(
    "problem",
    [generate(1, 0), generate(8, 0, density=0.0), maxcut(10, 0)],
    ids=["one variable", "no couplings", "no fields"],
)
def test_odd_problems_improve_too(problem, depth):
    ramp = Schedule.linear(depth, 0.6, 0.3)
    found = search(problem, ramp=ramp)
    assert found.tuned.nodes.tolist() == ramp.nodes.tolist()
    linear, tuned, guided = (
        families.solve_blocks(problem, s).mean for s in (ramp, found.tuned, found.guided)
    )
    assert max(tuned, guided) < linear


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_the_units_of_the_problem_do_not_matter(factor):
    problem = generate(10, 0)
    ising = problem.ising()
    scaled = type(ising)(factor * ising.fields, ising.pairs, factor * ising.couplings)
    plain, found = search(problem), QUICK.search(scaled, RAMP, None, seed=0)
    assert factor * found.guided.gamma == pytest.approx(plain.guided.gamma, rel=1e-3)


def test_thousands_of_sparse_variables():
    ising = generate(3000, 0, density=0.001).ising()
    ramp = Schedule.linear(3, 0.6, 0.3)
    found = SemiclassicalGuide(steps=10).search(ising, ramp, None, seed=0)
    before, after = (estimate(ising, s, samples=32).mean[-1] for s in (ramp, found.guided))
    assert after < 1.1 * before < 0
    assert SemiclassicalGuide().mean(ising, found.guided, 0) == pytest.approx(after, rel=0.01)


def test_a_seed_gives_the_same_schedule_again():
    first, second = (search(generate(6, 0)).guided for _ in range(2))
    assert first.gamma.tolist() == second.gamma.tolist()


@pytest.mark.parametrize("name", ["samples", "steps"])
def test_a_bad_setting_is_refused_by_name(name):
    with pytest.raises(A2CError, match=f"guide.{name}"):
        SemiclassicalGuide(**{name: 0})
