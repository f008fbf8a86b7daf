"""Warm starts from a regularised relaxation or from a solution, and the choice among them.

The relaxation minimises H_C(m) + λ Σ f_i m_i² / 2 over m in [-1, 1]^n, where f_i is the root mean
square of site i's local field, and c = (1 + m) / 2. A small λ gives a classical solution, which the
circuit can hardly leave, and a large one gives |+⟩.
"""

from collections.abc import Sequence

import numpy as np

from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.progress import progress
from a2c.search.descent import grow, strong_angles
from a2c.search.subproblem import rounded, standardize
from a2c.simulate.choice import choose
from a2c.simulate.protocol import Need
from a2c.simulate.semiclassical import SpinModel, spin_work

STRENGTHS = (0.5, 0.7, 0.9, 1.1, 1.3)  # of λ
SOFTENINGS = (0.05, 0.1, 0.25)  # the chance that a bit of a solution starts flipped
_LEAST_CHANCE = 1e-3  # of either value of a bit, so that every string stays within reach
_ALMOST_NEVER = 1e-12  # the same for a user's own chances, which must stay as good as unchanged
_MOST_DESCENTS, _SPINS = 100, 2**16  # a large problem gets fewer descents
# The width of each step's random kick. Without it, cuts of 3-regular graphs ended up to 3% lower.
_NOISES = np.r_[np.linspace(1.5, 0, 480), np.zeros(120)].astype(np.float32)
_MOMENTUM, _LEAST_WEIGHT = 0.9, 1e-6  # the second draws a free variable to 1/2
_TRIAL_DEPTH, _TRIAL_EVALUATIONS, _TRIAL_SECONDS = 2, 20, 0.3  # the last is for one gradient


def relaxed(ising: Ising, strength: float, seed: int) -> np.ndarray:
    """Each c_i, from the best of many projected descents with momentum and with fading noise."""
    model, rng = SpinModel.of(standardize(ising)[0]), np.random.default_rng(seed)
    weights = strength * np.sqrt(model.strengths(2)[:, None] + model.fields**2) + _LEAST_WEIGHT
    rates = 1 / (weights + model.strengths(1)[:, None])  # at most the inverse of the curvature
    descents = int(np.clip(_SPINS // spin_work(ising), 2, _MOST_DESCENTS))
    m = before = np.zeros((ising.n, descents), dtype=np.float32)
    for noise in _NOISES:
        step = _MOMENTUM * (m - before) - rates * (model.local_fields(m) + weights * m)
        m, before = (m + step + noise * (rng.random(m.shape, np.float32) - 0.5)).clip(-1, 1), m
    values = model.energies(m, model.local_fields(m)) + (weights * m**2).sum(axis=0) / 2
    return ((1 + m[:, values.argmin()].astype(float)) / 2).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)


def softened(given: np.ndarray, qubits: int) -> list[np.ndarray]:
    """A user's chances, or versions of a solution that a circuit can leave. Slack bits get 1/2."""
    margins = SOFTENINGS if np.isin(given, (0, 1)).all() else [_ALMOST_NEVER]
    return [np.r_[given.clip(e, 1 - e), np.full(qubits - len(given), 0.5)] for e in margins]


def best_start(ising: Ising, starts: Sequence[np.ndarray], depth: int, seed: int) -> np.ndarray:
    """The start with the lowest mean after a short search for a shallow circuit's angles."""
    standard, depth = standardize(ising)[0], min(depth, _TRIAL_DEPTH)

    def mean(start: np.ndarray) -> float:
        ansatz = Ansatz(**vars(standard), start=start)
        simulator = choose(ansatz, Need.GRADIENT, _TRIAL_SECONDS, depth=depth)[0]
        return grow(
            lambda layers: simulator.landscape(ansatz, layers, 0.0, seed),
            [strong_angles(depth)],
            _TRIAL_EVALUATIONS,
        )[1]

    if len(starts) == 1:
        return starts[0]
    means = [mean(start) for start in progress(starts, "trying warm starts")]
    return starts[int(rounded(np.array(means)).argmin())]
