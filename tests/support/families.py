"""Families with exact answers at any size, and solvers that share no code with the package.

Both solvers work alike: H_C is diagonal in one basis, ΣX in another, and a layer changes basis
twice. Blocks use the 2^k strings of each block; groups use the counts of ones in each group.
"""

import json
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.csgraph import connected_components

from a2c.problem.qubo import Problem
from a2c.schedule.ramp import Schedule

DATA = Path(__file__).parents[1] / "data"


@dataclass(frozen=True)
class Solution:
    cost_std: np.ndarray  # [p], of the normalised H_C
    mixer_std: np.ndarray  # [p]
    means: np.ndarray  # [p], of the minimised cost after each layer
    optimum: float
    p_optimum: float

    @property
    def mean(self):
        return float(self.means[-1])


def reference(name):
    """A reference instance in tests/data, such as "n156_blocks.qubo"."""
    rows, columns, values = np.loadtxt(DATA / name, skiprows=1).T
    return Problem.from_terms(int(columns.max()) + 1, rows, columns, values)


def expected(*names):
    """The rows of expected.json for instances such as "n20"."""
    rows = json.loads((DATA / "expected.json").read_text())
    return [row for row in rows if Path(row["file"]).stem in names]


def ramp_of(row):
    return Schedule.linear(row["p"], row["delta_gamma"], row["delta_beta"])


def blocks(seed, sizes=(18,) * 6 + (16,) * 3, density=0.6):
    """Independent blocks with the paper's coefficients, under shuffled labels."""
    rng = np.random.default_rng(seed)
    label = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n = len(label)
    coupled = (label[:, None] == label) & (rng.random((n, n)) < density)
    upper = np.triu(coupled * rng.uniform(1, 4, (n, n)), 1)
    return _from_matrix((upper + np.diag(rng.uniform(-11, -2, n))).round(4))


def maxcut_blocks(seed, sizes=(12,) * 13):
    """MaxCut on rings, each with random chords that pair up its nodes. It has no fields."""
    rng, edges, start = np.random.default_rng(seed), [], 0
    for size in sizes:
        ring = start + np.arange(size)
        edges += [*zip(ring, np.roll(ring, 1), strict=True), *rng.permutation(ring).reshape(-1, 2)]
        start += size
    upper = np.zeros((start, start))
    upper[tuple(np.sort(edges).T)] = 1
    return _from_matrix(2 * upper - np.diag((upper + upper.T).sum(1)))


def groups(seed, size=52):
    """A complete graph of three groups of interchangeable variables, under shuffled labels."""
    rng = np.random.default_rng(seed)
    linear = rng.uniform(-11, -2, 3)
    between = np.triu(rng.uniform(0.2, 0.8, (3, 3)))
    between += np.triu(between, 1).T
    label = rng.permutation(np.repeat(np.arange(3), size))
    upper = np.triu(between[np.ix_(label, label)], 1)
    return _from_matrix((upper + np.diag(linear[label])).round(3))


def choose_k(seed):
    """Choose k of 30 to 60 items of two or three values, under the penalty λ (Σb - k)²."""
    rng = np.random.default_rng(seed)
    n, kinds = rng.integers(30, 61), rng.integers(2, 4)
    # At k = n / 2 the penalty gives no field, so the couplings are as strong as they can be.
    k, penalty = round(n * min(rng.uniform(0.2, 0.6), 0.5)), rng.choice([2.0, 5.0, 10.0])
    values = rng.uniform(-2, 2, kinds)[rng.permutation(np.arange(n) % kinds)]
    upper = np.triu(np.full((n, n), 2 * penalty), 1) + np.diag(penalty * (1 - 2 * k) - values)
    return replace(_from_matrix(upper), offset=penalty * k**2)


def solve_blocks(problem, schedule, normalize="max"):
    """Any problem whose connected components have about 20 variables or fewer."""
    matrix, scale = _matrix(problem), problem.ising(normalize).scale
    count, label = connected_components(matrix != 0, directed=False)
    parts = []
    for block in range(count):
        sites = np.flatnonzero(label == block)
        costs, x_total = np.zeros(1), np.zeros(1)
        for k, site in enumerate(sites):
            added = np.full(1, matrix[site, site])
            for other in sites[:k]:
                added = np.concatenate([added, added + matrix[other, site]])
            costs = np.concatenate([costs, costs + added])
            x_total = np.concatenate([x_total + 1, x_total - 1])
        hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        chunks = np.array_split(sites, -(-len(sites) // 4))
        bases = [reduce(np.kron, [hadamard] * len(chunk)) for chunk in chunks]
        parts.append(_evolve(costs, x_total, bases, scale, schedule))
    return _join(parts, problem.offset)


def solve_groups(problem, schedule, normalize="max"):
    """A few groups of interchangeable variables, told apart by their linear terms."""
    matrix = _matrix(problem)
    linear, label = np.unique(problem.linear, return_inverse=True)
    members = [np.flatnonzero(label == g) for g in range(len(linear))]
    counts = np.meshgrid(*[np.arange(len(m) + 1) for m in members], indexing="ij", sparse=True)
    coupling = np.triu(matrix, 1) + np.triu(matrix, 1).T
    costs, x_total, bases = 0.0, 0.0, []
    for g, (sites, ones) in enumerate(zip(members, counts, strict=True)):
        costs = costs + linear[g] * ones + coupling[sites[0], sites[-1]] * ones * (ones - 1) / 2
        for other in range(g):
            costs = costs + coupling[sites[0], members[other][0]] * ones * counts[other]
        k = np.arange(len(sites))
        ladder = np.sqrt((k + 1.0) * (len(sites) - k))  # <k + 1| ΣX |k> between Dicke states
        values, vectors = eigh_tridiagonal(np.zeros(len(sites) + 1), ladder)
        x_total = x_total + values.reshape(ones.shape)
        bases.append(vectors)
    scale = problem.ising(normalize).scale
    return _join([_evolve(costs.ravel(), x_total.ravel(), bases, scale, schedule)], problem.offset)


def _from_matrix(upper):
    rows, columns = np.nonzero(upper)
    return Problem.from_terms(len(upper), rows, columns, upper[rows, columns])


def _matrix(problem):
    upper = np.diag(problem.linear)
    upper[tuple(problem.pairs.T)] = problem.quadratic
    return upper


def _transform(state, factors):
    """Apply a real Kronecker product. Each step contracts the first axis and moves it last."""
    parts = state.view(float)
    for factor in factors:
        parts = parts.reshape(len(factor), -1).T @ factor.T
    real, imaginary = parts.reshape(2, -1)
    return real + 1j * imaginary


def _moments(state, values):
    weights = state.real**2 + state.imag**2
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def _evolve(costs, x_total, bases, scale, schedule):
    """The columns of each basis are eigenvectors of its factor's ΣX; |+> has the largest value."""
    transposed = [basis.T for basis in bases]
    levels, level = np.unique(x_total.round(), return_inverse=True)
    state = _transform((level == len(levels) - 1).astype(complex), bases)
    cost_moments, mixer_std = [_moments(state, costs)], []
    for gamma, beta in zip(schedule.gamma, schedule.beta, strict=True):
        state = _transform(state * np.exp(-1j * gamma / scale * costs), transposed)
        mixer_std.append(_moments(state, x_total)[1])
        state = _transform(state * np.exp(1j * beta * levels)[level], bases)
        cost_moments.append(_moments(state, costs))
    means, cost_std = np.array(cost_moments).T
    p_optimum = np.sum(np.abs(state[costs < costs.min() + 1e-9]) ** 2)
    return Solution(cost_std[:-1] / scale, np.array(mixer_std), means[1:], costs.min(), p_optimum)


def _join(parts, offset):
    """Variances, means and optima add; the optimum's probability multiplies."""
    return Solution(
        cost_std=np.linalg.norm([part.cost_std for part in parts], axis=0),
        mixer_std=np.linalg.norm([part.mixer_std for part in parts], axis=0),
        means=offset + np.sum([part.means for part in parts], axis=0),
        optimum=float(offset + sum(part.optimum for part in parts)),
        p_optimum=float(np.prod([part.p_optimum for part in parts])),
    )
