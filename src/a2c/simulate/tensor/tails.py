"""Weighted strings that stand for the whole distribution, down to its rarest and best costs.

The best strings that annealing finds are listed, each with its own probability.
The weight of all others comes from samples at a series of tilts.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

from a2c.problem.qubo import Ising
from a2c.problem.table import components
from a2c.simulate.tensor.amplitudes import Amplitudes
from a2c.simulate.tensor.cycles import find_loops
from a2c.simulate.tensor.estimate import Estimate
from a2c.simulate.tensor.sampling import draw, effective_count, follow, resampled
from a2c.simulate.tensor.state import State

_TILTS = 6  # at most; together they get three quarters of the samples
_SPACING = 2.0  # standard deviations between the means of two tilts, so that they overlap
_MAX_TILT = 12.0  # over the largest coefficient; beyond it messages lose too many digits
_LISTED = 256
_CLOSELY_LISTED = 8  # the best of them, which get amplitudes at the largest bond
_MAX_ERROR = 3.0  # of a log probability; an amplitude more in doubt gives way to the sampler's
_LEAST_ERROR = 0.01  # of the same, wherever there are loops
_CHUNK = 4096  # strings drawn together
_SECONDS = 3.0  # counted, for the draws, for each 150 variables


@dataclass(frozen=True, eq=False)
class Weighted:
    bits: np.ndarray  # [count, n]
    probabilities: np.ndarray
    optimum_error: float  # of the logarithm of the lowest energy's probability


def born_samples(found: Estimate, count: int, rng: np.random.Generator) -> np.ndarray:
    """Strings [count, n] of equal weight. They are independent on a tree; elsewhere some repeat."""
    state, parts = _affordable(found.states, min(count, _CHUNK)), []
    for size in np.diff([*range(0, count, _CHUNK), count]):
        indices, logs = draw(state, 0.0, size, rng)
        parts.append(state.layout.graph.bits(indices[:, rng.permutation(resampled(logs, rng))]))
    return np.concatenate(parts)


def weighted_strings(
    found: Estimate, depth: int, best: np.ndarray | None, count: int, seed: int
) -> Weighted:
    state = _affordable(found.states, min(count, _CHUNK))
    graph, ising = state.layout.graph, state.layout.graph.ising
    flips, amplitudes = _symmetries(ising), Amplitudes(state)
    listed = _annealed(ising) if best is None else np.vstack([best, _annealed(ising)])
    listed = np.unique(_unflipped(listed.astype(np.uint8), flips), axis=0)
    energies = ising.energy(2.0 * listed - 1)
    listed, energies = listed[np.argsort(energies)], np.sort(energies)
    tie = energies[0] + 1e-11 * graph.span

    close, optimal = slice(_CLOSELY_LISTED), energies <= tie
    logs = follow(amplitudes.sites, graph.indices(listed)) - amplitudes.log_norm
    closer, errors = _closely(found, graph.indices(listed[close]), depth)
    failed = ~(np.maximum(errors, np.abs(closer - logs[close]) / 2) < _MAX_ERROR)
    closer[failed], errors[failed] = logs[close][failed], _MAX_ERROR
    logs += np.median(closer - logs[close])  # the others are taken to shift as these do
    logs[close] = closer
    logs += len(flips) * np.log(2)

    bits, sampled = _tilted_samples(state, energies[0], count, np.random.default_rng(seed))
    known = {row.tobytes() for row in listed}
    new = np.array([row.tobytes() not in known for row in _unflipped(bits, flips)])
    bits, sampled = bits[new], sampled[new] - amplitudes.log_norm
    costs = ising.energy(2.0 * bits - 1)

    share = float(np.exp(min(logsumexp(logs), 0.0))) if len(bits) else 1.0
    weights = share * softmax(logs)
    if share < 1:
        rest = (found.mean.value - weights @ energies) / (1 - share)
        weights = np.r_[weights, (1 - share) * _centred(sampled, costs, rest)]
    shares = softmax(np.r_[logsumexp(logs[optimal]), sampled[costs <= tie]])
    # Resampling makes strings depend on each other, so the noise is more than their count says.
    error = 2 * np.linalg.norm(shares[1:]) + (1 - shares[0]) * (not graph.is_forest) / 2
    error += errors[optimal[close]] @ softmax(closer[optimal[close]])
    return Weighted(np.vstack([listed, bits])[: len(weights)], weights, float(error))


def _tilted_samples(
    state: State, lowest: float, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Strings and the logs of their weights. Each tilt answers for the energies that it favours."""
    graph, tilts, offsets, strings, gaps, logs = state.layout.graph, [0.0], [], [], [], []
    for left in range(_TILTS, -1, -1):
        indices, weights = draw(state, tilts[-1], count // (8 if left < _TILTS else 4), rng)
        strings.append(graph.bits(indices))
        gaps.append(graph.ising.energy(2.0 * strings[-1] - 1) - lowest)
        weights += tilts[-1] * lowest
        offsets.append(np.log(effective_count(weights)) - logsumexp(weights))
        logs.append(weights + offsets[-1])
        mean, spread = float(gaps[-1].mean()), float(gaps[-1].std())
        if not left or min(mean, spread) < 1e-9 * graph.span or (tilts[-1] and mean < spread):
            break
        # The spread shrinks towards the optimum, which about doubles the distance to go.
        step = max(_SPACING, 2 * mean / spread / left)
        tilts.append(
            min(tilts[-1] + step / max(spread, mean / graph.ising.n), _MAX_TILT / graph.unit)
        )
    # All tilts' samples at an energy, over the probability of that energy.
    densities = np.array(offsets)[:, None] - np.outer(tilts, np.concatenate(gaps))
    return np.concatenate(strings), np.concatenate(logs) - logsumexp(densities, axis=0)


def _centred(logs: np.ndarray, energies: np.ndarray, mean: float) -> np.ndarray:
    """Probabilities whose bulk is shifted towards a known mean. The far tails stay as they are."""
    offsets = energies - softmax(logs) @ energies
    scores = offsets / (np.sqrt(softmax(logs) @ offsets**2) + 1e-100)
    shape = scores * np.exp(-np.square(scores.clip(-100, 100)) / 8)

    def miss(shift: float) -> float:
        return abs(softmax(logs + shift * shape) @ energies - mean)

    return softmax(logs + minimize_scalar(miss, bounds=(-1, 1)).x * shape)


def _closely(found: Estimate, indices: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Log probabilities at the largest bond and with the loop series, and their errors."""
    *lower, state = found.states
    groups, lost = find_loops(state.layout.graph, 4 * depth + 12)[0], state.discarded.clip(0).sum()
    logs, errors = Amplitudes(state).log_probabilities(indices, groups)
    change = 2 * np.sqrt(lost)
    if lower and lost:
        before = Amplitudes(lower[-1]).log_probabilities(indices, groups)[0]
        ratio = lost / max(lower[-1].discarded.sum(), lost)
        change = np.maximum(change, np.abs(logs - before) * np.sqrt(ratio))
    return logs, errors + change + found.loops.norm_error + _LEAST_ERROR * bool(groups)


def _affordable(states: list[State], count: int) -> State:
    """The largest bond at which `count` strings can be drawn within the budget."""

    def seconds(state: State) -> float:
        shapes = (tensor.shape for tensor in state.tensors)
        return 2e-10 * count * sum(n * math.prod(b) * sum(b) * len(b) for n, _, *b in shapes)

    room = _SECONDS * max(1, states[0].layout.graph.ising.n / 150)
    return [states[0], *(state for state in states if seconds(state) <= room)][-1]


def _symmetries(ising: Ising) -> list[np.ndarray]:
    """The components without fields. Flipping one changes neither a cost nor a probability."""
    bound = 1e-13 * np.abs(np.r_[ising.fields, ising.couplings]).max()
    parts = components(ising.n, ising.pairs)
    return [sites for sites in parts if np.abs(ising.fields[sites]).max() <= bound]


def _unflipped(bits: np.ndarray, flips: list[np.ndarray]) -> np.ndarray:
    """Of all the strings that the symmetries relate, the one with 0 at each component's start."""
    bits = np.array(bits, order="C")
    for sites in flips:
        bits[:, sites] ^= bits[:, sites[:1]]
    return bits


@lru_cache(maxsize=4)
def _annealed(ising: Ising) -> np.ndarray:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    model = dimod.BQM.from_numpy_vectors(
        ising.fields, (*ising.pairs.T, ising.couplings), 0.0, dimod.SPIN
    )
    reads = int(np.clip(_LISTED * 200 / ising.n, 4, _LISTED))
    found = SimulatedAnnealingSampler().sample(model, num_reads=reads, num_sweeps=500, seed=0)
    return (found.record.sample[:, np.argsort(found.variables)] > 0).astype(np.uint8)
