"""Constrained models in dimod's form, and what dimod itself says of their strings."""

import dimod
import networkx as nx
import numpy as np

from a2c.problem.constraints.convert import from_model


def all_strings(n):
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def facts(model):
    """The objective of each feasible assignment, in the model's sense and by sorted names."""
    strings = all_strings(model.n)
    return {
        tuple(sorted(model.decode(bits).items())): round(model.objective.reported(cost), 9)
        for bits, cost in zip(strings, model.cost(strings), strict=True)
        if model.feasible(bits)
    }


def dimod_facts(cqm, sign=1):
    rows = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    return {
        tuple(sorted((name, int(value)) for name, value in sample.items())): round(sign * energy, 9)
        for sample, energy in rows.data(["sample", "energy"])
    }


def mixed():
    """Integers before and between binary variables, squares, and every kind of relation."""
    k, m = dimod.Integer("k", lower_bound=-2, upper_bound=3), dimod.Integer("m", upper_bound=2)
    a, b = dimod.Binaries("ab")
    cqm = dimod.CQM()
    cqm.add_variables("INTEGER", ["k"], lower_bound=-2, upper_bound=3)
    cqm.set_objective(0.5 * k * k - 3 * a * k + 2 * a * b - m * k - 1.5 * m + 7)
    cqm.add_constraint(k + 2 * a + m + 1 <= 5, label="cap")
    cqm.add_constraint(a + b == 1, label="one")
    cqm.add_constraint(0.5 * k - b >= -1.5, label="floor")
    return cqm


def knapsack(n, seed):
    rng, x, cqm = np.random.default_rng(seed), list(dimod.Binaries(range(n))), dimod.CQM()
    values, weights = rng.integers(1, 30, (2, n)).tolist()
    cqm.set_objective(-dimod.quicksum(v * b for v, b in zip(values, x, strict=True)))
    cqm.add_constraint(zip(range(n), weights, strict=True), "<=", sum(weights) // 2, label="weight")
    return from_model(cqm)


def portfolio(n, k, seed):
    """Risk less return, with k of n assets chosen."""
    rng, cqm = np.random.default_rng(seed), dimod.CQM()
    factors = rng.normal(size=(n, n))
    q = 0.5 * factors @ factors.T / n - np.diag(rng.uniform(0, 1, n))
    cqm.set_objective(dimod.BQM(q, "BINARY"))
    cqm.add_constraint([(i, 1) for i in range(n)], "==", k, label="budget")
    return from_model(cqm)


def assignment(n, seed):
    """n workers take one job each."""
    costs, cqm = np.random.default_rng(seed).integers(1, 30, (n, n)), dimod.CQM()
    cqm.set_objective(dimod.BQM(dict(enumerate(costs.ravel().tolist())), {}, 0, "BINARY"))
    return _with_permutation(cqm, n)


def tour(n, seed):
    """Bit n i + t says that city i is visited at step t."""
    places, cqm = np.random.default_rng(seed).uniform(0, 100, (n, 2)), dimod.CQM()
    distances = np.linalg.norm(places[:, None] - places, axis=2).round()
    cqm.set_objective(dimod.BQM(np.kron(distances, np.roll(np.eye(n), 1, axis=1)), "BINARY"))
    return _with_permutation(cqm, n)


def _with_permutation(cqm, n):
    grid = np.arange(n * n).reshape(n, n)
    for k, line in enumerate([*grid.tolist(), *grid.T.tolist()]):
        cqm.add_constraint([(bit, 1) for bit in line], "==", 1, label=f"line{k}")
    return from_model(cqm)


def side_by_side(*models):
    """Independent parts of one model."""
    cqm, objective, first = dimod.CQM(), dimod.BQM("BINARY"), 0
    for model in models:
        own = model.objective
        objective.add_linear_from(enumerate(own.linear, first))
        objective.add_quadratic_from(
            zip(*(first + own.pairs.T).tolist(), own.quadratic, strict=True)
        )
        cqm.set_objective(objective)
        for row, low, high in zip(model.rows.toarray(), model.low, model.high, strict=True):
            cqm.add_constraint(enumerate(row, first), "==" if low == high else "<=", high)
        first += model.n
    return from_model(cqm)


def independent_set(n, seed, hubs=False):
    graph = nx.barabasi_albert_graph(n, 2, seed) if hubs else nx.random_regular_graph(3, n, seed)
    cqm = dimod.CQM()
    cqm.set_objective(dimod.BQM(dict.fromkeys(range(n), -1), {}, 0, "BINARY"))
    for u, v in graph.edges:
        cqm.add_constraint([(u, 1), (v, 1)], "<=", 1, label=f"edge_{u}_{v}")
    return from_model(cqm)
