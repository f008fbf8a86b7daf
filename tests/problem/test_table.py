import numpy as np
import pytest

from a2c.problem.generate import generate
from a2c.problem.table import components, energy_table, restrict


@pytest.mark.parametrize("n", [1, 2, 9])
def test_the_table_holds_each_strings_cost_with_bit_i_as_variable_i(n):
    problem = generate(n, seed=4, density=0.6)
    ising = problem.ising()
    bits = np.arange(2**n)[:, None] >> np.arange(n) & 1
    assert ising.constant + ising.scale * energy_table(ising) == pytest.approx(problem.cost(bits))


def test_components_are_sorted_and_their_energies_add_up():
    ising = generate(6, seed=0, pairs=[(5, 0), (3, 5), (4, 1)]).ising()
    parts = components(6, ising.pairs)
    assert [sites.tolist() for sites in parts] == [[0, 3, 5], [1, 4], [2]]
    spins = np.random.default_rng(0).choice([-1, 1], (20, 6))
    total = sum(restrict(ising, sites[::-1]).energy(spins[:, sites[::-1]]) for sites in parts)
    assert total == pytest.approx(ising.energy(spins))
