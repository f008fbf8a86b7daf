"""Weighted strings that stand for the whole distribution, down to its rarest and best costs.

The best strings that annealing finds are listed, each with its own probability. All others are
sampled at a series of tilts and weighted by their amplitudes, so nothing is counted twice.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import logsumexp, softmax

from a2c.problem.qubo import Ising
from a2c.problem.table import components
from a2c.simulate.tensor.amplitudes import ROUNDS, Amplitudes
from a2c.simulate.tensor.estimate import Estimate
from a2c.simulate.tensor.loops import find_loops
from a2c.simulate.tensor.sampling import draw, effective_count, resampled
from a2c.simulate.tensor.state import State

_TILTS = 6  # at most; together they get three quarters of the samples
_SPACING = 2.0  # standard deviations between the means of two tilts, so that they overlap
_LISTED = 256
_CLOSELY_LISTED = 16  # the best of them, which get the largest bond and the loop series
_SECONDS = 2.0  # counted, for each 150 nodes: once for the draws and once for the amplitudes


@dataclass(frozen=True, eq=False)
class Weighted:
    bits: np.ndarray  # [count, n]
    probabilities: np.ndarray
    optimum_error: float  # of the logarithm of the lowest energy's probability


def born_samples(states: list[State], count: int, rng: np.random.Generator) -> np.ndarray:
    """Strings [count, n] of equal weight. Where loops or a small bond bias a draw, some repeat."""
    graph, (drawing, weighing) = states[0].layout.graph, _affordable(states, count)
    amplitudes, parts = Amplitudes(weighing), []
    for size in np.diff([*range(0, count, 4096), count]):
        indices, log_weights = draw(drawing, 0.0, size, rng)
        rows = resampled(log_weights + amplitudes.log_probabilities(indices), rng)
        parts.append(graph.bits(indices[:, rng.permutation(rows)]))
    return np.concatenate(parts)


def weighted_strings(
    found: Estimate, depth: int, best: np.ndarray | None, count: int, seed: int
) -> Weighted:
    graph, rng = found.states[0].layout.graph, np.random.default_rng(seed)
    ising, (drawing, weighing) = graph.ising, _affordable(found.states, count)
    flips, amplitudes = _symmetries(ising), Amplitudes(weighing)
    listed = _annealed(ising) if best is None else np.vstack([best, _annealed(ising)])
    listed = np.unique(_unflipped(listed.astype(np.uint8), flips), axis=0)
    energies = ising.energy(2.0 * listed - 1)
    listed, energies = listed[np.argsort(energies)], np.sort(energies)

    logs = amplitudes.log_probabilities(graph.indices(listed))
    close = slice(_CLOSELY_LISTED)
    closer, errors = _closely(found, graph.indices(listed[close]), depth)
    optimal = energies <= energies[0] + 1e-11 * graph.span
    # The optimal strings beyond the first few are taken to shift as those do.
    logs[optimal] += logsumexp(closer[optimal[close]]) - logsumexp(logs[close][optimal[close]])
    logs[close] = closer
    logs += len(flips) * np.log(2)

    bits, sampled = _tilted_samples(drawing, amplitudes, energies[0], count, rng)
    known = {row.tobytes() for row in listed}
    new = np.array([row.tobytes() not in known for row in _unflipped(bits, flips)])
    bits, sampled = bits[new], sampled[new]

    share = min(float(np.exp(logsumexp(logs))), 1.0) if len(bits) else 1.0
    weights = np.concatenate(
        [share * softmax(logs), (1 - share) * np.exp(sampled - logsumexp(sampled))]
    )
    also = sampled[ising.energy(2.0 * bits - 1) <= energies[0] + 1e-11 * graph.span]
    # Resampling makes strings depend on each other, so the noise is taken to be twice the usual.
    noise = 2 * np.linalg.norm(softmax(np.r_[logsumexp(logs[optimal]), also])[1:])
    error = errors[optimal[close]] @ softmax(closer[optimal[close]]) + noise
    return Weighted(np.vstack([listed, bits]), weights, float(error))


def _tilted_samples(
    state: State, amplitudes: Amplitudes, lowest: float, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Strings and their log probabilities. Each tilt answers for the energies that it favours."""
    graph, tilt, runs = state.layout.graph, 0.0, []
    for left in range(_TILTS, -1, -1):
        indices, logs = draw(state, tilt, max(count // (8 if tilt else 4), 2), rng)
        logs += amplitudes.log_probabilities(indices)
        bits = graph.bits(indices)
        gaps = graph.ising.energy(2.0 * bits - 1) - lowest
        tilted = logs - tilt * gaps
        runs.append((bits, logs, gaps, tilt, np.log(effective_count(tilted)) - logsumexp(tilted)))
        mean, spread = np.average(gaps, weights=softmax(tilted)), np.std(gaps)
        if not left or min(mean, spread) < 1e-9 * graph.span or (tilt and mean < spread):
            break
        # The spread shrinks towards the optimum, which about doubles the distance to go.
        tilt += max(_SPACING, 2 * mean / spread / left) / max(spread, mean / graph.ising.n)
    tilts, offsets = np.array([run[3:] for run in runs]).T
    parts = []
    for own, (_, logs, gaps, *_) in enumerate(runs):
        densities = offsets[:, None] - tilts[:, None] * gaps
        parts.append(logs + densities[own] - logsumexp(densities, axis=0))
    return np.concatenate([run[0] for run in runs]), np.concatenate(parts)


def _closely(found: Estimate, indices: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Log probabilities at the largest bond and with the loop series, and their errors."""
    *lower, state = found.states
    amplitudes, lost = Amplitudes(state), state.discarded.sum()
    logs = amplitudes.log_probabilities(indices)
    errors = np.full(len(logs), 2 * np.sqrt(max(lost, 0.0)))
    if lower and lost > 0:
        change = np.abs(logs - Amplitudes(lower[-1]).log_probabilities(indices))
        errors = np.maximum(errors, change * np.sqrt(lost / max(lower[-1].discarded.sum(), lost)))
    if groups := find_loops(state.layout.graph, 4 * depth + 12)[0]:
        terms = amplitudes.loop_terms(indices, groups)
        logs += terms.sum(axis=0) - found.loops.log_norm
        errors += np.abs(terms).sum(axis=0) / 2 + abs(found.loops.log_norm)
    return logs, errors


def _affordable(states: list[State], count: int) -> tuple[State, State]:
    """The largest bonds at which `count` strings can be drawn, and weighed, within the budget."""
    graph = states[0].layout.graph
    room = _SECONDS * max(1, len(graph.states) / 150) / min(count, 4096)
    drawing, weighing = states[0], states[0]
    for state in states:
        sizes = [(t.size, t.shape[1], t.shape[2:]) for t in state.tensors]
        if sum(size / d * sum(bonds) * len(bonds) * 2e-10 for size, d, bonds in sizes) <= room:
            drawing = state
        rounds = 1 if graph.is_forest else ROUNDS
        if sum(size * (rounds * len(bonds) + 1) * 2e-10 for size, _, bonds in sizes) <= room:
            weighing = state
    return drawing, weighing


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
