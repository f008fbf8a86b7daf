"""Terms of any order, from each kind of source to the optimum."""

import dimod
import networkx as nx
import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from support.circuits import all_strings
from support.polynomials import labs, on_paths, scattered, spin_costs, spin_polynomial

from a2c.errors import A2CError
from a2c.problem import reference
from a2c.problem.convert import as_model, as_problem
from a2c.problem.descent import descend
from a2c.problem.generate import cut_off
from a2c.problem.readers import read_problem
from a2c.problem.table import energy_table

OPERATOR = SparsePauliOp(["IZZZ", "ZZZZ", "ZIIZ", "IIZI", "IIII"], [1.5, -3, 1, 0.25, 2])
NAMED = {("a", "b", "c"): 2, ("c", "d"): -1, ("a",): 0.5, ("b", "c", "d", "e"): -3, (): 4}


def values(problem):
    return [problem.reported(cost) for cost in problem.cost(all_strings(problem.n))]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("form", ["object", "printed", "lines"])
def test_a_pauli_operator_keeps_its_diagonal(tmp_path, form, sense):
    lines = "\n".join(f"{label}, {value.real}" for label, value in OPERATOR.to_list())
    (path := tmp_path / "a.txt").write_text(lines if form == "lines" else repr(OPERATOR))
    problem = as_problem(OPERATOR if form == "object" else path, sense)
    assert values(problem) == pytest.approx(OPERATOR.to_matrix().diagonal().real)
    ising = problem.ising()
    table = ising.constant + ising.scale * energy_table(ising)
    assert ising.scale == 3 and table == pytest.approx(problem.cost(all_strings(4)))


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("form", ["dimod", "dict", "list"])
def test_a_polynomial_has_dimods_energies(form, vartype):
    polynomial = dimod.BinaryPolynomial(NAMED, vartype)
    terms = NAMED if form == "dict" else [[list(key), value] for key, value in NAMED.items()]
    problem = as_problem(polynomial if form == "dimod" else {"terms": terms, "vartype": vartype})
    samples = all_strings(5) if vartype == "BINARY" else 2 * all_strings(5) - 1
    assert values(problem) == pytest.approx(polynomial.energies((samples, list(problem.names))))


def test_a_file_of_bare_keys_is_over_bits_and_says_how_to_read_it_as_spins(tmp_path):
    (path := tmp_path / "a.json").write_text('{"(0,)": "1", "(0, 1, 2)": "-2", "(0, 1, 1)": "4"}')
    (a, b, c), bits = all_strings(3).T, read_problem(path)
    assert values(bits.problem) == pytest.approx(a - 2 * a * b * c + 4 * a * b)
    assert "instance.format=coo-spin" in bits.describe() and "1 higher term" in bits.describe()
    spins = read_problem(path, "coo-spin").problem
    assert values(spins) == pytest.approx(spin_costs({(0,): 5, (0, 1, 2): -2}))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({tuple(range(30)): 1}, "2\\^k gates"),
        ({(0, 1, 2): float("nan")}, "NaN|nan"),
        ({(0, 1, 2): "x"}, "number"),
        ({"spin_terms": [[[0, 1, 2], 1]], "minimum": 2}, "could change the objective"),
        ({"edges": [[[0, 1, 2], 1]]}, "Cubic"),
    ],
)
def test_bad_terms_are_refused(source, message):
    with pytest.raises(A2CError, match=message):
        as_model(source)


def test_spin_terms_may_come_with_their_lowest_energy():
    problem = as_problem({"n": 3, "minimum": -2, "spin_terms": [[[0, 1, 2], 1], [[1], -1]]})
    assert values(problem) == pytest.approx(spin_costs({(0, 1, 2): 1, (1,): -1}))


def test_a_cutoff_is_refused():
    with pytest.raises(A2CError, match="only pairs"):
        cut_off(as_problem(NAMED), 1)


def test_enumeration_finds_the_published_optimum_of_a_sequence():
    found = reference.find_reference(spin_polynomial(labs(18)))
    assert (found.cost + 18 * 17 / 2, found.degeneracy, found.certified) == (25, 16, True)


@pytest.mark.parametrize("method", ["variable elimination", "search"])
def test_the_other_solvers_agree_with_brute_force(monkeypatch, method):
    monkeypatch.setattr(reference, "MAX_ENUMERATED", 2)
    if method == "search":
        monkeypatch.setattr(reference, "_ELIMINATION_BUDGET", 0)
    for terms in (scattered(13, count=40), on_paths(nx.cycle_graph(12))):
        found = reference.find_reference(spin_polynomial(terms))
        assert found.cost == pytest.approx(spin_costs(terms).min())
        assert found.method.startswith(method) and found.certified == (method != "search")


def test_descent_ends_where_no_flip_helps():
    terms = scattered(8, count=30)
    costs, ends = spin_costs(terms), descend(spin_polynomial(terms), all_strings(8))
    index = ends @ 2 ** np.arange(8)
    assert np.all(costs[index] <= costs)
    assert all(np.all(costs[index] <= costs[index ^ 2**site]) for site in range(8))


def test_the_layout_of_kipus_benchmarks_is_over_spins_unless_the_user_says_otherwise(tmp_path):
    (path := tmp_path / "a.json").write_text('{"(0,)": "1", "(0, 1, 2)": "-2"}')
    (a, b, c), spins = all_strings(3).T, read_problem(path)
    assert values(spins.problem) == pytest.approx(spin_costs({(0,): 1, (0, 1, 2): -2}))
    assert "instance.format=coo takes" in spins.describe()
    assert values(read_problem(path, "coo").problem) == pytest.approx(a - 2 * a * b * c)
