"""Weighted strings that stand for the whole distribution, down to its rarest and best costs.

The best strings that a classical search finds are listed, each with its own probability.
The weight of all others comes from samples at a series of tilts.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.problem.table import components
from a2c.simulate.tensor.amplitudes import Amplitudes
from a2c.simulate.tensor.cycles import find_loops
from a2c.simulate.tensor.estimate import Estimate
from a2c.simulate.tensor.population import Population
from a2c.simulate.tensor.sampling import follow

_READS = 256  # of simulated annealing, for up to 200 variables
_CLOSELY_LISTED = 8  # the best strings, which get amplitudes at the largest bond
_PLATEAU_SWEEPS = 4  # among degenerate optima; each can list as many more as there are reads
_MAX_ERROR = 3.0  # of a log probability; an amplitude more in doubt gives way to the sampler's
_LEAST_ERROR = 0.01  # of the same, wherever there are loops
_CHAIN_ERROR = 0.3  # of the same, where it rests on chains, whose amplitudes ignore loops
_MAX_UNSEEN = 0.25  # share of new optima in a sweep beyond which the list is far from complete
_MAX_MISFIT = 0.04  # of the span; sampling at a smaller bond than the mean's gave up to half of it
_MAX_ANCHORING = 1.5  # of a log probability; a larger miss says little about the other strings
_TIE = 1e-11  # of the span


@dataclass(frozen=True, eq=False)
class Weighted:
    bits: np.ndarray  # [count, n]
    probabilities: np.ndarray
    optimum_error: float | None  # of the logarithm of the lowest energy's probability
    reasons: tuple[str, ...]  # why the strings cannot be trusted


def weighted_strings(
    found: Estimate, depth: int, best: np.ndarray | None, count: int, seed: int
) -> Weighted:
    population = Population.of(found.states, np.random.default_rng(seed))
    graph, ising = population.state.layout.graph, population.state.layout.graph.ising
    flips, tie = _symmetries(ising), _TIE * graph.span
    listed, unseen = _best_strings(population, best, flips)
    listed, logs, errors = _with_probabilities(listed, found, population, depth)
    energies, logs = _energies(ising, listed), logs + len(flips) * np.log(2)

    bits, sampled, families = population.tilted(energies.min(), count)
    costs, known = _energies(ising, bits), {row.tobytes() for row in listed}
    reasons, lowest = _misfit(found, costs, np.exp(sampled)), min(energies.min(), costs.min()) + tie
    reached = costs.min() <= lowest
    new = np.array([row.tobytes() not in known for row in _unflipped(bits, flips)])
    if not graph.is_forest:
        depths = ((found.mean.value - costs) / max(found.mean.value - lowest, tie)).clip(0, 1)
        exact = logsumexp(logs[energies <= lowest]) if errors[0] < _MAX_ERROR else -np.inf
        sampled += depths * _anchored(sampled, families, ~new & (costs <= lowest), exact)
    bits, sampled, families, costs = bits[new], sampled[new], families[new], costs[new]

    share = float(np.exp(min(logsumexp(logs), 0.0))) if len(bits) else 1.0
    weights = share * softmax(logs)
    if share < 1:
        rest = (found.mean.value - weights @ energies) / (1 - share)
        weights = np.r_[weights, (1 - share) * _centred(sampled, costs, rest)]

    optimal, hits = energies <= lowest, costs <= lowest
    own, others = np.split(softmax(np.r_[logs[optimal], sampled[hits]]), [optimal.sum()])
    error = own @ errors[optimal] + 2 * np.linalg.norm(np.bincount(families[hits], others))
    error += others.sum() * (errors[0] + _CHAIN_ERROR * (not graph.is_forest))
    if not reached and optimal.sum() > 1:  # nothing stands in for the optima that are not listed
        error += np.log(optimal.sum())
    bits, can_tell = np.vstack([listed, bits])[: len(weights)], reached or unseen < _MAX_UNSEEN
    return Weighted(bits, weights, float(error) if can_tell else None, reasons)


def measured_strings(found: Estimate, count: int, seed: int) -> np.ndarray:
    """Strings [count, n] of equal weight, or an error if they do not have the state's mean."""
    population = Population.of(found.states, np.random.default_rng(seed))
    bits = population.samples(count)
    energies = _energies(population.state.layout.graph.ising, bits)
    if reasons := _misfit(found, energies, np.full(len(bits), 1 / len(bits))):
        raise A2CError(f"{reasons[0]} Raise backend.max_bond, or use another backend.")
    return bits[:count]


def _misfit(found: Estimate, energies: np.ndarray, weights: np.ndarray) -> tuple[str, ...]:
    """A reason, if samples miss the mean by more than its error and theirs allow.

    Samples that share their ancestors can be off by a good part of a standard deviation.
    """
    span, mean = found.states[0].layout.graph.span or 1.0, weights @ energies
    miss, spread = abs(mean - found.mean.value), np.sqrt(weights @ (energies - mean) ** 2)
    if miss <= found.mean.error + _MAX_MISFIT * span + spread / 2:
        return ()
    return (f"The tensor network's samples miss its mean by {miss / span:.0%} of the span.",)


def _best_strings(
    population: Population, best: np.ndarray | None, flips: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """What annealing finds, and the likeliest optima that moves at no cost lead to from there.

    Also gives the share of the last sweep's strings that were new.
    """
    graph = population.state.layout.graph
    found = _annealed(graph.ising)
    found = found if best is None else np.vstack([best.astype(np.uint8), found])
    listed = np.unique(_unflipped(found, flips), axis=0)
    energies = _energies(graph.ising, listed)
    optimal = listed[energies <= energies.min() + _TIE * graph.span]
    walkers = population.walkers(graph.indices(np.resize(optimal, found.shape)))
    for _ in range(_PLATEAU_SWEEPS):
        walkers.sweep(1e6 / graph.unit)
        before, moved = len(listed), _unflipped(graph.bits(walkers.indices), flips)
        if len(listed := np.unique(np.vstack([listed, moved]), axis=0)) == before:
            break
    return listed, (len(listed) - before) / len(found)


def _with_probabilities(
    listed: np.ndarray, found: Estimate, population: Population, depth: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The strings whose amplitudes are sound, best first, with log probabilities and errors."""
    graph, amplitudes = population.state.layout.graph, Amplitudes(population.state)
    logs, errors = amplitudes.log_probabilities(graph.indices(listed))
    energies = _energies(graph.ising, listed)
    order = np.lexsort((-logs, np.round((energies - energies.min()) / graph.span, 10)))
    listed, logs, errors, close = listed[order], logs[order], errors[order], slice(_CLOSELY_LISTED)
    closer, doubts = _closely(found, indices := graph.indices(listed[close]), depth)
    rough = follow(amplitudes.sites, indices) - amplitudes.log_norm
    failed = ~(np.maximum(doubts, np.abs(closer - rough) / 2) < _MAX_ERROR)
    closer[failed], doubts[failed] = rough[failed], _MAX_ERROR
    sound = (errors < _MAX_ERROR / 3) & ~failed.all()
    logs += np.median(closer - logs[close])  # the others are taken to shift as these do
    errors += np.median(doubts)
    logs[close], errors[close], sound[close] = closer, doubts, True
    return listed[sound], logs[sound], errors[sound]


def _energies(ising: Ising, bits: np.ndarray) -> np.ndarray:
    chunks = np.array_split(bits, 1 + bits.size // 2**21)  # bounds the float copies
    return np.concatenate([ising.energy(2.0 * chunk - 1) for chunk in chunks])


def _anchored(logs: np.ndarray, families: np.ndarray, hits: np.ndarray, exact: float) -> np.ndarray:
    """Shifts of the log weights, from how far the samples miss a probability that is known.

    A family that is too heavy at the optimum is too heavy near it, so this is a control variate.
    """
    if not hits.any() or exact == -np.inf:
        return np.zeros(len(logs))
    shares = np.bincount(families[hits], softmax(logs[hits]), families.max() + 1)
    miss = np.clip(exact - logsumexp(logs[hits]), -_MAX_ANCHORING, _MAX_ANCHORING)
    return miss * np.minimum(shares / (shares @ shares), 1.5)[families]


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
    reads = int(np.clip(_READS * 200 / ising.n, 4, _READS))
    found = SimulatedAnnealingSampler().sample(model, num_reads=reads, num_sweeps=500, seed=0)
    return (found.record.sample[:, np.argsort(found.variables)] > 0).astype(np.uint8)
