import json
from pathlib import Path

import dimod
import numpy as np
import pytest

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.problem.objective import Objective, Terms
from a2c.problem.qubo import Problem
from a2c.problem.readers import read_problem
from a2c.problem.reference import find_reference
from a2c.problem.solvers import branch_and_bound

DATA = Path(__file__).parents[1] / "data"


def ring(n):
    """MaxCut on an odd ring: the best cut is n - 1, in 2n ways."""
    return Objective.of_cut(range(n), Terms.of([(k, (k + 1) % n, 1) for k in range(n)])).problem()


def test_the_reference_instances_have_their_stated_optima():
    optima = {
        row["file"]: row["optimum"] for row in json.loads((DATA / "expected.json").read_text())
    }
    for name, optimum in optima.items():
        problem = read_problem(DATA / name).problem
        reference = find_reference(problem)
        assert reference.cost == pytest.approx(optimum) == problem.cost(reference.bits)
        assert reference.certified == ("groups" not in name)


@pytest.mark.parametrize("seed", range(5))
def test_enumeration_agrees_with_dimod_on_cost_and_degeneracy(seed):
    rng = np.random.default_rng(seed)
    q = np.triu(rng.integers(-2, 3, (11, 11)) * (rng.random((11, 11)) < 0.25)) / 10
    lowest = dimod.ExactSolver().sample(dimod.BQM(q, "BINARY")).lowest()
    reference = find_reference(Problem.from_terms(11, *Terms.of_matrix(q)))
    assert reference.cost == pytest.approx(lowest.first.energy)
    assert reference.degeneracy == len(lowest)


def test_ties_are_counted_across_blocks_of_the_enumeration():
    reference = find_reference(ring(21))
    assert (reference.cost, reference.degeneracy, reference.certified) == (-20, 42, True)


def test_a_search_is_repeatable_and_not_certified():
    first, again = (find_reference(ring(41), seed=5) for _ in range(2))
    assert (first.cost, first.certified, first.degeneracy, first.bound) == (-40, False, None, None)
    assert np.array_equal(first.bits, again.bits)


def test_highs_certifies_a_searched_optimum():
    reference = find_reference(ring(41), certify_seconds=60)
    assert (reference.cost, reference.bound, reference.certified) == (-40, -40, True)


def test_highs_finds_the_enumerated_optimum_from_a_poor_start():
    rng = np.random.default_rng(1)
    problem = Problem.from_terms(12, *Terms.of_matrix(rng.normal(size=(12, 12))))
    bits, gap = branch_and_bound(problem.ising(), np.zeros(12, dtype=np.uint8), seconds=60)
    assert (problem.cost(bits), gap) == (pytest.approx(find_reference(problem).cost), 0)


def test_highs_out_of_time_leaves_a_gap():
    reference = find_reference(generate(90, seed=0, density=0.6), certify_seconds=0.01)
    assert not reference.certified
    assert -np.inf < reference.bound < reference.cost


def test_a_known_value_is_used_only_where_it_is_better_and_possible(caplog):
    supplied = find_reference(ring(41), known=41)
    assert (supplied.cost, supplied.bits, supplied.method) == (-41, None, "supplied")
    assert find_reference(ring(5), known=3).cost == -4
    assert "supplied optimum 3 is beaten by 4" in caplog.text
    assert find_reference(ring(5), known=4.0000001).certified
    with pytest.raises(A2CError, match="no string is better than 4"):
        find_reference(ring(5), known=5)
