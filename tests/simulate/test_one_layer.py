import numpy as np
import pytest
from support.families import groups, solve_blocks, solve_groups

from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.schedule.ramp import Schedule
from a2c.simulate.one_layer import one_layer_mean


def mean_cost(problem, gamma, beta):
    ising = problem.ising()
    return ising.constant + ising.scale * one_layer_mean(ising, gamma, beta)


@pytest.mark.parametrize(("n", "density"), [(1, 0.5), (6, 0.0), (9, 0.4), (8, 1.0)])
def test_closed_form_matches_a_state_vector(n, density):
    problem = generate(n, seed=3, density=density)
    exact = solve_blocks(problem, Schedule.linear(1, 1.3, 0.45))
    assert mean_cost(problem, 1.3, 0.45) == pytest.approx(exact.mean, abs=1e-10)


def test_closed_form_holds_on_a_complete_graph_of_156():
    problem = groups(seed=1)
    exact = solve_groups(problem, Schedule.linear(1, 1.5, 0.5))
    assert mean_cost(problem, 1.5, 0.5) == pytest.approx(exact.mean, rel=1e-9)


def test_closed_form_holds_where_every_cosine_vanishes():
    rows, columns = np.triu_indices(7)
    problem = Problem.from_terms(7, rows, columns, np.where(rows == columns, -11.5 + 0.1 * rows, 4))
    exact = solve_blocks(problem, Schedule.linear(1, np.pi / 4, 0.3))
    assert problem.ising().couplings == pytest.approx(1.0)
    assert mean_cost(problem, np.pi / 4, 0.3) == pytest.approx(exact.mean, abs=1e-10)
